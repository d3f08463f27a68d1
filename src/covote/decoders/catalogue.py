"""The one table of decoders. Study files, model files and `covote.decoders` all read it.

The table holds names and not classes, so that checking a study file imports no scikit-learn.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from covote.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from covote.decoders.base import Decoder


class Home(NamedTuple):
    module: str  # in covote.decoders
    class_name: str
    is_baseline: bool = False  # it reads no EEG


HOMES = {
    "auto": Home("auto", "Auto"),
    "pca-lars": Home("pca_lars", "PcaLars"),
    "xdawn-svm": Home("xdawn_svm", "XdawnSvm"),
    "erp-ann": Home("erp_ann", "ErpAnn"),
    "asgc": Home("graph", "Asgc"),
    "sgc": Home("graph", "Sgc"),
    "deep4": Home("deep4", "Deep4"),
    "rlda": Home("rlda", "Rlda"),
    "de-svm": Home("de_svm", "DeSvm"),
    "mean": Home("baselines", "TrainingMean", is_baseline=True),
    "rt": Home("baselines", "RtAlone", is_baseline=True),
}
BASELINES = tuple(name for name, home in HOMES.items() if home.is_baseline)

# By the type of a setting's default. Each decoder checks its settings of other types itself.
_ALLOWED_TYPES = {bool: (bool,), int: (int,), float: (int, float), str: (str,)}


def names_by_module() -> dict[str, list[str]]:
    """The public names of `covote.decoders`, by the module that holds them."""
    names = {"catalogue": ["make_decoder"]}
    for home in HOMES.values():
        names.setdefault(home.module, []).append(home.class_name)
    return names


def baselines_last(names: list[str]) -> list[str]:
    """The names without repeats, with the baselines at the end.

    The first decoder speaks for the EEG, so a baseline leads only where there is no other.
    """
    return sorted(dict.fromkeys(names), key=lambda name: name in BASELINES)


def decoder_class(name: str) -> "type[Decoder]":
    if name not in HOMES:
        raise InputError(f"There is no decoder '{name}'.", did_you_mean(name, HOMES))
    home = HOMES[name]
    return getattr(import_module(f"covote.decoders.{home.module}"), home.class_name)


def make_decoder(name: str, **settings: Any) -> "Decoder":
    """Make the decoder that a study file calls `name`.

    Parameters
    ----------
    name : str
        Such as ``"auto"``, ``"pca-lars"`` or ``"deep4"``. Each class in `covote.decoders` has its
        own in the attribute ``name``.
    **settings
        Parameters of that class, as under ``[decode.settings.NAME]`` in a study file. The others
        keep their defaults.

    Returns
    -------
    Decoder
        A scikit-learn classifier, not yet fitted.

    Raises
    ------
    InputError
        If there is no such decoder or setting, or a value's type is unlike its default's. Whether
        a value is in range is checked by ``fit``.

    Examples
    --------
    >>> from covote.decoders import make_decoder
    >>> make_decoder("pca-lars", n_components=8)
    PcaLars(n_components=8)
    """
    decoder = decoder_class(name)()
    _check_settings(name, settings, decoder.get_params(deep=False))
    return decoder.set_params(**settings)


def _check_settings(name: str, settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    for key, value in settings.items():
        if key not in defaults:
            raise InputError(
                f"The decoder {name} has no setting '{key}'.", did_you_mean(key, defaults)
            )
        allowed = _ALLOWED_TYPES.get(type(defaults[key]))
        if allowed and type(value) not in allowed:
            raise InputError(
                f"The setting {key} of the decoder {name} cannot be {value!r}.",
                f"Give a value like its default, {defaults[key]!r}.",
            )
