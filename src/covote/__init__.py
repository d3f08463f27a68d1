"""Decode decision confidence, and weight a team's votes by it.

`__init__.pyi` lists the public names. Each is imported on first use.
"""

import lazy_loader

from covote import errors as errors  # tracebacks say covote.errors.InputError, so that must work
from covote import numba_cache as _numba_cache

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_numba_cache.choose_folder()  # before any module with compiled loops is imported, ours or MNE's
