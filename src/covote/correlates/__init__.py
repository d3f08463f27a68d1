"""Where confidence lives in the brain: ERPs, spectra, what decoders use, and fMRI.

The names in `__all__` are public. They are imported on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {"activation_pattern": "saliency", "compare_erps": "erps", "perturbation_maps": "saliency"}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'covote.correlates' has no attribute {name!r}")
    return getattr(import_module(f"covote.correlates.{_HOMES[name]}"), name)
