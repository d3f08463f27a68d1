"""The epochs for ERPs and spectra. They are cut apart from a decoder's, and filtered gently."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covote import notes
from covote.arrays import BoolArray
from covote.correlates.scalp import neighbours
from covote.decoders.samples import Layout
from covote.eeg.channels import make_info, short_name, standard_name
from covote.eeg.settings import Chain
from covote.errors import InputError, Unavailable, did_you_mean
from covote.study.context import Context
from covote.study.decoding.epoching import Recipe, choose_recipe, cut_recordings, list_losses
from covote.study.decoding.stores import Store, bare_store

_WINDOWS = {"stimulus": (-0.2, 1.0), "response": (-0.6, 0.6), "feedback": (-0.2, 0.8)}
_BASELINES = {"stimulus": (-0.2, 0.0), "response": (-0.4, -0.2), "feedback": (-0.2, 0.0)}
_HIGH_PASS = 0.15  # Hz
_LOW_PASS = 30.0
_RATE = 100.0
_DISTORTING = {"standardise", "causal", "minimum_phase"}


@dataclass(frozen=True)
class ErpEpochs:
    store: Store
    chain: Chain
    info: Any  # an mne.Info
    neighbours: BoolArray  # (n_channels, n_channels)
    chosen_channels: list[str]  # by the study file; may be empty

    @property
    def layout(self) -> Layout:
        return self.store.layout

    @property
    def highest_frequency(self) -> float:
        """In Hz: what the filters and the sampling rate leave."""
        edges = [self.layout.rate / 2]
        if self.chain.band:
            edges.append(self.chain.band[1] or np.inf)
        if self.chain.smooth:
            edges.append(self.chain.smooth[0] or np.inf)
        return min(edges)


def cut_erp_epochs(context: Context) -> ErpEpochs:
    if not context.inputs.recordings:
        raise Unavailable("They need recordings, and this study has only feature columns.")
    chosen = chosen_channels(context)
    recipe = erp_recipe(context)
    store = _store(context, recipe)
    info = make_info(store.layout.channels, store.layout.rate)
    return ErpEpochs(store, recipe.chain, info, neighbours(info), chosen)


def chosen_channels(context: Context) -> list[str]:
    """`correlates.channels`, as the study's recordings spell them."""
    known = {short_name(name).casefold(): name for name in context.inputs.channels}
    chosen = []
    for name in context.settings.correlates.channels:
        key = standard_name(short_name(name)).casefold()
        if key not in known:
            raise InputError(
                f"correlates.channels names '{name}', which is not among the study's channels.",
                did_you_mean(name, map(short_name, context.inputs.channels)),
            )
        chosen.append(known[key])
    return list(dict.fromkeys(chosen))


def erp_recipe(context: Context) -> Recipe:
    """The study's steps hold here too, but for those that distort a waveform's size or timing."""
    eeg = context.settings.eeg
    correlates = context.settings.correlates
    assert eeg is not None
    rate = min(_RATE, *(recording.rate for recording in context.inputs.recordings))
    steps = {"rate": rate, "ocular": True, "baseline": _BASELINES}
    steps |= eeg.preprocessing.model_dump(exclude_unset=True, exclude=_DISTORTING)
    steps |= correlates.preprocessing.model_dump(exclude_unset=True)
    too_slow_for_low_pass = isinstance(steps["rate"], float) and steps["rate"] < 2.5 * _LOW_PASS
    steps.setdefault("band", (_HIGH_PASS, None if too_slow_for_low_pass else _LOW_PASS))
    return choose_recipe(steps, _WINDOWS, correlates.windows, context.inputs)


def _store(context: Context, recipe: Recipe) -> Store:
    """Unlike a decoder's, it keeps a trial that lacks one of its events."""
    summaries, problems = cut_recordings(context, recipe, "ERPs", context.inputs.channels)
    layouts = {summary.layout for summary in summaries}
    if not layouts:
        remedy = "Set correlates.windows and correlates.preprocessing."
        raise Unavailable(problems[0].args[0], remedy)
    if len(layouts) > 1:
        raise Unavailable("The recordings differ in rate.", "Set correlates.preprocessing.rate.")
    for problem in problems:
        notes.warn(f"Left out of the ERPs and spectra: {problem.args[0]}")

    answered = context.trials["correct"].notna().to_numpy()
    place = np.full((len(context.trials), 2), -1)
    lost = Counter[str]()
    for index, (cut, _, reasons) in enumerate(summaries):
        rows = cut.matched.rows
        place[rows, 0] = index
        place[rows, 1] = np.arange(len(rows))
        lost.update(reasons[(reasons != "") & answered[rows]].tolist())
    if lost:
        notes.say(f"In the ERPs and spectra, some trials lack an epoch: {list_losses(lost)}.")
    store = bare_store(context.trials, layouts.pop(), usable=place[:, 0] >= 0)
    return replace(store, cuts=tuple(summary.cut for summary in summaries), place=place)
