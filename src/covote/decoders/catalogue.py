"""The decoders by name. Each is imported when first asked for."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from covote.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from covote.decoders.base import Decoder

HOMES = {
    "auto": ("auto", "Auto"),
    "pca-lars": ("pca_lars", "PcaLars"),
    "xdawn-svm": ("xdawn_svm", "XdawnSvm"),
    "erp-ann": ("erp_ann", "ErpAnn"),
    "asgc": ("graph", "Asgc"),
    "sgc": ("graph", "Sgc"),
    "deep4": ("deep4", "Deep4"),
    "rlda": ("rlda", "Rlda"),
    "de-svm": ("de_svm", "DeSvm"),
    "mean": ("baselines", "TrainingMean"),
    "rt": ("baselines", "RtAlone"),
}
BASELINES = ("mean", "rt")  # they read no EEG


def baselines_last(names: list[str]) -> list[str]:
    """The first decoder speaks for the EEG, so a baseline leads only where there is no other."""
    return sorted(dict.fromkeys(names), key=lambda name: name in BASELINES)


def decoder_class(name: str) -> "type[Decoder]":
    if name not in HOMES:
        raise InputError(f"There is no decoder '{name}'.", did_you_mean(name, HOMES))
    module, class_name = HOMES[name]
    return getattr(import_module(f"covote.decoders.{module}"), class_name)


def make_decoder(name: str, **settings: Any) -> "Decoder":
    """The decoder that a study file calls `name`, with the settings of `[decode.settings.NAME]`."""
    decoder = decoder_class(name)()
    _check_settings(name, settings, decoder.get_params(deep=False))
    return decoder.set_params(**settings)


def _check_settings(name: str, settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    for key, value in settings.items():
        if key not in defaults:
            raise InputError(
                f"The decoder {name} has no setting '{key}'.", did_you_mean(key, defaults)
            )
        kind = type(defaults[key])
        allowed = {bool: (bool,), int: (int,), float: (int, float), str: (str,)}.get(kind)
        if allowed and type(value) not in allowed:
            raise InputError(
                f"The setting {key} of the decoder {name} cannot be {value!r}.",
                f"Give a value like its default, {defaults[key]!r}.",
            )
