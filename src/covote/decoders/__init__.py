"""Decoders: scikit-learn classifiers that take MNE Epochs or arrays.

The names in `__all__` are public. They are imported on first use.
"""

from typing import Any

from covote.decoders.catalogue import HOMES, decoder_class, make_decoder

_NAMES = {class_name: name for name, (_, class_name) in HOMES.items()}
__all__ = ["make_decoder"]
__all__ += _NAMES


def __getattr__(name: str) -> Any:
    if name not in _NAMES:
        raise AttributeError(f"module 'covote.decoders' has no attribute {name!r}")
    return decoder_class(_NAMES[name])
