"""Cut every recording as a decoder wants it, and tell what was lost."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from covote import notes
from covote.arrays import Array, FloatArray
from covote.decoders.samples import Layout
from covote.eeg.preprocessing.filters import plan_filters
from covote.eeg.settings import Chain
from covote.errors import InputError, Unavailable, count, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.study.context import Context
from covote.study.decoding.stores import Cut, Store, Windows, bare_store
from covote.study.decoding.windows import has_unnamed_marker, reaches, shortened, within_epochs
from covote.study.inputs import Inputs, settle

if TYPE_CHECKING:
    from covote.eeg.matching.events import Matched

_PREPARATION = 0.25  # seconds before a key press in which the EEG shows which hand it will be
_MANY_LOST = 0.05  # of the trials: worth a warning
_APART = 1e7  # seconds; longer than any recording


@dataclass(frozen=True)
class Recipe:
    chain: Chain
    windows: Windows
    # Seconds that must pass between a trial's windows and each of these events, or it is not used.
    leads: dict[str, float] = field(default_factory=dict)


class CutSummary(NamedTuple):
    """What cutting one recording gave."""

    cut: Cut
    layout: Layout
    reasons: Array  # per trial of the recording: why it has no epoch, or ""


def choose_recipe(steps: dict[str, Any], usual: Windows, chosen: Windows, inputs: Inputs) -> Recipe:
    """The `chosen` windows; or else those of the `usual` ones whose events the study has."""
    timed = _timed(inputs)
    possible = {event: window for event, window in usual.items() if event in timed}
    windows = chosen or possible or usual
    _require_events(windows, inputs)
    baselines = steps.get("baseline", {})
    baselines = {event: span for event, span in baselines.items() if event in windows}
    chain = Chain.parse(steps | {"baseline": baselines}, "eeg.preprocessing")
    return Recipe(chain, within_epochs(windows, inputs, chain.rate))


def stopped_in_time(recipe: Recipe, inputs: Inputs, of_ratings: bool, shorten: bool) -> Recipe:
    """Keep the feedback from a decoder, and from a decoder of ratings the rating's key press.

    Zero-phase filters would carry either back by seconds, so they give way to minimum-phase ones.
    """
    timed = _timed(inputs)
    harmful = ["feedback", "rating"] if of_ratings else ["feedback"]
    events = [event for event in harmful if event in timed]
    chain = recipe.chain
    if (events or has_unnamed_marker(inputs)) and "minimum_phase" not in chain.model_fields_set:
        chain = chain.changed(minimum_phase=True)
    if not shorten or not events:
        return Recipe(chain, recipe.windows)
    blur = max(_blur(chain, matched) for matched in inputs.recordings)
    # A rating is given before the feedback, so its key press may be as late as that.
    leads = dict.fromkeys(events, blur + (_PREPARATION if of_ratings else 0.0))
    windows = shortened(recipe.windows, inputs, leads)
    baseline = {
        event: span
        for event, span in chain.baseline.items()
        if event in windows and span[1] <= windows[event][1]
    }
    return Recipe(chain.changed(baseline=baseline), windows, leads)


def _blur(chain: Chain, matched: "Matched") -> float:
    """Seconds past a window's end that its last sample draws on, by rounding and interpolation."""
    plan = plan_filters(chain, matched.rate, matched.file.name)
    return 0.5 / (chain.rate or matched.rate) + plan.half_width / plan.inner_rate


def _timed(inputs: Inputs) -> set[str]:
    """The events that some trial has a time for."""
    return {
        event
        for matched in inputs.recordings
        for event, times in matched.times.items()
        if np.isfinite(times).any()
    }


def _require_events(windows: Windows, inputs: Inputs) -> None:
    if lacking := windows.keys() - _timed(inputs):
        raise Unavailable(
            f"Epochs around the {min(lacking)} are wanted, but no trial has a time for it.",
            f"Set eeg.events.{min(lacking)}, or choose other decode.windows.",
        )


def _cut(cache: Cache, cut: Cut) -> Entry:
    try:
        return Entry(values=cut.make(cache).values)
    except InputError as error:
        return Entry(values={"problem": list(error.args)})


def cut_recordings(
    context: Context, recipe: Recipe, label: str, channels: list[str]
) -> tuple[list[CutSummary], list[InputError]]:
    """The recordings that could be cut, and the problems of the others."""
    _require_events(recipe.windows, context.inputs)
    cuts = [_plan(context, matched, recipe, channels) for matched in context.inputs.recordings]
    jobs = [Job(content_key("summary", cut.key), _cut, (cut,)) for cut in cuts]
    entries = context.workers.map(f"Cutting epochs for {label}", jobs)
    summaries = []
    problems = []
    for cut, entry in zip(cuts, entries, strict=True):
        if "problem" in entry.values:
            problems.append(InputError(*entry.values["problem"]))
        else:
            layout = Layout.from_json(entry.values["layout"])
            reasons = np.array(entry.values["reasons"], dtype=object)
            summaries.append(CutSummary(cut, layout, reasons))
    return summaries, problems


def epoch_store(context: Context, recipe: Recipe, label: str, channels: list[str]) -> Store:
    """The trials that have all of the recipe's windows. `label` names the epochs in messages."""
    trials = context.trials
    summaries, problems = cut_recordings(context, recipe, label, channels)
    settle(context.inputs.problems + problems, context.keep_going)
    answered = trials["correct"].notna().to_numpy()
    too_soon = {
        event: reaches(context.inputs, recipe.windows, event, lead)
        for event, lead in recipe.leads.items()
    }
    place = np.full((len(trials), 2), -1)
    lost = Counter[str]()
    for index, (cut, _, reasons) in enumerate(summaries):
        rows = cut.matched.rows
        for event, soon in too_soon.items():
            reasons[soon[rows] & (reasons == "")] = f"the {event} came unusually soon"
        kept = np.flatnonzero(reasons == "")
        place[rows[kept], 0] = index
        place[rows[kept], 1] = kept
        lost.update(reasons[(reasons != "") & answered[rows]].tolist())

    usable = place[:, 0] >= 0
    why = list_losses(lost)
    if not usable[answered].any():
        raise Unavailable(f"No trial has an epoch for {label}: {why}.")
    rates = {summary.layout.rate for summary in summaries}
    if len(rates) > 1:
        raise InputError(
            f"The recordings differ in rate: {listing(rates)} Hz.", "Set eeg.preprocessing.rate."
        )
    if lost:
        tell = notes.warn if lost.total() > _MANY_LOST * answered.sum() else notes.say
        tell(f"For {label}, {count(lost.total(), 'trial')} will vote without EEG: {why}.")
    store = bare_store(trials, summaries[0].layout, usable)
    return replace(store, cuts=tuple(summary.cut for summary in summaries), place=place)


def list_losses(lost: Counter[str]) -> str:
    return listing(f"{reason} ({number:,})" for reason, number in lost.most_common())


def _plan(context: Context, matched: "Matched", recipe: Recipe, channels: list[str]) -> Cut:
    assert context.settings.eeg is not None
    shared = (context.settings.eeg, recipe.chain, recipe.windows, channels)
    files = context.hashes.recordings[matched.file.name]
    key = content_key(files, matched.person, matched.times, *shared)
    return Cut(key, matched, *shared)


def epoch_spans(inputs: Inputs, windows: Windows) -> FloatArray:
    """(trials, 2): when each trial's epochs start and end, with the recordings set far apart."""
    spans = np.full((len(inputs.trials), 2), np.nan)
    for index, matched in enumerate(inputs.recordings):
        edges = [matched.times[event] + edge for event in windows for edge in windows[event]]
        spans[matched.rows, 0] = np.min(edges, axis=0) + index * _APART
        spans[matched.rows, 1] = np.max(edges, axis=0) + index * _APART
    return spans
