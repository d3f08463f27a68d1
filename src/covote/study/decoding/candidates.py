"""The decoders of a study, each checked against the data before any long work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from covote import notes
from covote.behaviour.levels import has
from covote.crossval.labels import Kind, Labels
from covote.decoders.base import Decoder
from covote.decoders.catalogue import HOMES, baselines_last, decoder_class, make_decoder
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
    settings: StudySettings,
    inputs: Inputs,
    labels: Labels,
    seed: int,
    estimators: Mapping[str, Any],
) -> list[Candidate]:
    """The user's `estimators` come first. The problems of all decoders are raised at once."""
    decode = settings.decode
    has_rt = has(inputs.trials, "rt") and labels.column != "rt"
    names = list(estimators)
    if not estimators or "decoders" in decode.model_fields_set:
        names += decode.decoders
    if labels.kind == "scale":  # it is compared with the baselines unasked
        names += ["mean", "rt"] if has_rt else ["mean"]
    if unused := decode.settings.keys() - set(names):
        notes.warn(f"decode.settings.{min(unused)} has no effect: it is not among decode.decoders.")
    chosen = []
    problems = []
    for name in baselines_last(names):
        try:
            if name in estimators:
                decoder = _wrapped(name, estimators[name])
            else:
                decoder = _built_in(name, settings, labels, seed)
            recipe = _recipe(decoder, settings, inputs, labels)
            decoder._check(_layout(recipe, inputs, decode.features), has_rt)
            chosen.append(Candidate(name, decoder, recipe))
        except CovoteError as error:
            cause, *remedies = error.args
            if name not in cause:
                cause = f"Decoder {name}: {cause}"
            problems += [cause, *remedies]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return chosen


def _recipe(
    decoder: Decoder, settings: StudySettings, inputs: Inputs, labels: Labels
) -> Recipe | None:
    """The study's windows and steps win over the decoder's."""
    if not settings.eeg or settings.decode.features:
        return None
    steps = decoder.preprocessing | settings.eeg.preprocessing.model_dump(exclude_unset=True)
    chosen = settings.decode.windows
    recipe = choose_recipe(steps, decoder.windows, chosen, inputs)
    if not decoder.reads_eeg:
        return recipe
    of_ratings = labels.column == "confidence"
    return stopped_in_time(recipe, inputs, of_ratings, shorten=not chosen)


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
        settings={each.name: each.decoder.get_params(deep=False) for each in candidates},
        features=channels if reads_eeg and not recipe else [],
        channels=channels,
        windows=recipe.windows if recipe else {},
        chain=recipe.chain.model_dump() if recipe else {},
        descriptions={each.name: each.decoder.description for each in candidates},
    )


def _built_in(name: str, settings: StudySettings, labels: Labels, seed: int) -> Decoder:
    defaults: dict[str, Any] = {"random_state": seed}
    if name == "auto" and labels.column == "confidence":
        defaults["use_rt"] = True
    if settings.eeg and settings.eeg.preprocessing.causal:
        defaults["alignment"] = "past"
    accepted = make_decoder(name).get_params(deep=False)
    defaults = {key: value for key, value in defaults.items() if key in accepted}
    return make_decoder(name, **defaults | settings.decode.settings.get(name, {}))


def _wrapped(name: str, estimator: Any) -> Decoder:
    from covote.decoders.wrappers import as_decoder

    decoder = as_decoder(estimator)
    is_another_decoders = name in HOMES and type(decoder) is not decoder_class(name)
    if is_another_decoders or name.startswith("calibrated"):
        raise InputError(f"The report uses the name '{name}'. Call your decoder something else.")
    return decoder


def _layout(recipe: Recipe | None, inputs: Inputs, features: list[str]) -> Layout:
    """What the data will look like, to within a sample."""
    if recipe is None:
        return Layout(tuple(features))
    rate = recipe.chain.rate or inputs.recordings[0].rate
    windows = [
        Window(event, start, int(np.round((end - start) * rate)) + 1)
        for event, (start, end) in recipe.windows.items()
    ]
    return Layout(tuple(inputs.channels), rate, tuple(windows))
