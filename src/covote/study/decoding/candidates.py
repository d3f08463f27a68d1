"""The decoders of a study, each checked against the data before any long work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covote import notes
from covote.behaviour.levels import has
from covote.crossval.labels import Kind, Labels
from covote.decoders.base import Decoder
from covote.decoders.catalogue import BASELINES, HOMES, baselines_last, decoder_class, make_decoder
from covote.decoders.samples import Layout, Window
from covote.errors import CovoteError, InputError
from covote.report.findings import DecodingFacts
from covote.study.decoding.epoching import Recipe, choose_recipe, stopped_in_time
from covote.study.inputs import Inputs
from covote.study.settings import StudySettings


@dataclass(frozen=True)
class Candidate:
    name: str
    decoder: Decoder
    recipe: Recipe | None  # None for feature columns


def choose_decoders(
    settings: StudySettings, inputs: Inputs, labels: Labels, seed: int, own: Mapping[str, Any]
) -> list[Candidate]:
    """The user's own estimators come first. A scale is compared with the baselines unasked."""
    decode, trials = settings.decode, inputs.trials
    has_rt = has(trials, "rt") and labels.column != "rt"
    names = [*own, *(decode.decoders if "decoders" in decode.model_fields_set or not own else [])]
    if labels.kind == "scale":
        names += BASELINES[: 1 + has_rt]
    if unused := decode.settings.keys() - set(names):
        notes.warn(f"decode.settings.{min(unused)} has no effect: it is not among decode.decoders.")
    chosen, problems = [], []
    for name in baselines_last(names):
        try:
            decoder = (
                _own_decoder(name, own[name])
                if name in own
                else _named(name, settings, labels, seed)
            )
            recipe = None
            if settings.eeg and not decode.features:
                recipe = choose_recipe(
                    decoder.preprocessing, decoder.windows, decode.windows, settings.eeg, inputs
                )
                if decoder.reads_eeg:
                    of_ratings = labels.column == "confidence"
                    recipe = stopped_in_time(recipe, inputs, of_ratings, not decode.windows)
            decoder._check(_layout(recipe, inputs, decode.features), has_rt)
            chosen.append(Candidate(name, decoder, recipe))
        except CovoteError as error:
            problems += [
                line if name in line or i else f"Decoder {name}: {line}"
                for i, line in enumerate(error.args)
            ]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return chosen


def describe_decoders(
    candidates: list[Candidate],
    target: str,
    kind: Kind,
    channels: list[str],
    protocols: list[str],
    folds: int,
) -> DecodingFacts:
    """`channels` are the first decoder's electrodes or feature columns."""
    reads_eeg = candidates[0].decoder.reads_eeg
    recipe = candidates[0].recipe if reads_eeg else None
    return DecodingFacts(
        target=target,
        kind=kind,
        decoders=[candidate.name for candidate in candidates],
        protocols=protocols,
        folds=folds,
        settings={c.name: c.decoder.get_params(deep=False) for c in candidates},
        features=channels if reads_eeg and not recipe else [],
        channels=channels,
        windows=recipe.windows if recipe else {},
        chain=recipe.chain.model_dump() if recipe else {},
    )


def _named(name: str, settings: StudySettings, labels: Labels, seed: int) -> Decoder:
    defaults: dict[str, Any] = {"random_state": seed}
    if name == "auto" and labels.column == "confidence":
        defaults["use_rt"] = True
    if settings.eeg and settings.eeg.preprocessing.causal:
        defaults["alignment"] = "past"
    accepted = make_decoder(name).get_params(deep=False)
    defaults = {key: value for key, value in defaults.items() if key in accepted}
    return make_decoder(name, **defaults | settings.decode.settings.get(name, {}))


def _own_decoder(name: str, estimator: Any) -> Decoder:
    from covote.decoders.wrappers import as_decoder

    decoder = as_decoder(estimator)
    if name.startswith("calibrated") or (
        name in HOMES and type(decoder) is not decoder_class(name)
    ):
        raise InputError(f"The report uses the name '{name}'. Call your decoder something else.")
    return decoder


def _layout(recipe: Recipe | None, inputs: Inputs, features: list[str]) -> Layout:
    """What the data will look like, to within a sample."""
    if recipe is None:
        return Layout(tuple(features))
    rate = recipe.chain.rate or inputs.recordings[0].rate
    windows = [
        Window(e, t0, int(np.round((t1 - t0) * rate)) + 1) for e, (t0, t1) in recipe.windows.items()
    ]
    return Layout(tuple(inputs.channels), rate, tuple(windows))
