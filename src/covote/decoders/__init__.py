"""Decoders: scikit-learn classifiers that take MNE Epochs or arrays.

The public names are `make_decoder` and the classes that `catalogue.py` lists. Each is imported on
first use. `base.py` says how to add one.
"""

import lazy_loader

from covote.decoders.catalogue import names_by_module as _names_by_module

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_names_by_module())
