"""Cut every recording as a decoder wants it, and tell what was lost."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.samples import Layout
from covote.eeg.preprocessing.filters import plan_filters
from covote.eeg.settings import Chain, EegSettings
from covote.errors import InputError, Unavailable, count, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.study.context import Context
from covote.study.decoding.stores import Cut, Store, Windows, bare_store
from covote.study.decoding.windows import has_unnamed_marker, reaches, shortened, within_epochs
from covote.study.inputs import Inputs, settle

if TYPE_CHECKING:
    from covote.eeg.matching.recordings import Matched

_PREPARATION = 0.25  # seconds before a key press in which the EEG shows which hand it will be


@dataclass(frozen=True)
class Recipe:
    chain: Chain
    windows: Windows
    # Seconds that must pass between a trial's windows and each of these events, or it is not used.
    leads: dict[str, float] = field(default_factory=dict)


def choose_recipe(
    preprocessing: dict[str, Any],
    own: Windows,
    chosen: Windows,
    settings: EegSettings,
    inputs: Inputs,
) -> Recipe:
    """The user's windows and steps win. Of its own windows a decoder gets those with events."""
    windows = chosen or {event: own[event] for event in own if event in _timed(inputs)} or own
    _require_events(windows, inputs)
    steps = preprocessing | settings.preprocessing.model_dump(exclude_unset=True)
    steps["baseline"] = {e: span for e, span in steps.get("baseline", {}).items() if e in windows}
    chain = Chain.parse(steps, "eeg.preprocessing")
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
    return 0.5 / (chain.rate or matched.rate) + plan.reach / plan.inner_rate


def _timed(inputs: Inputs) -> set[str]:
    return {
        e for one in inputs.recordings for e, times in one.times.items() if np.isfinite(times).any()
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
) -> tuple[list[Cut], list[dict[str, Any]]]:
    """Each recording's cut, and its `layout` and `reasons` or else its `problem`."""
    inputs = context.inputs
    _require_events(recipe.windows, inputs)
    cuts = [_plan(context, matched, recipe, channels) for matched in inputs.recordings]
    jobs = [Job(content_key("summary", cut.key), _cut, (cut,)) for cut in cuts]
    found = [entry.values for entry in context.workers.map(f"Cutting epochs for {label}", jobs)]
    return cuts, found


def epoch_store(context: Context, recipe: Recipe, label: str, channels: list[str]) -> Store:
    """`label` names the epochs in messages."""
    trials, inputs = context.trials, context.inputs
    cuts, found = cut_recordings(context, recipe, label, channels)
    problems = [InputError(*values["problem"]) for values in found if "problem" in values]
    settle(inputs.problems + problems, context.keep_going)
    place, lost, layouts = np.full((len(trials), 2), -1), Counter[str](), []
    answered = trials["correct"].notna().to_numpy()
    too_soon = {e: reaches(inputs, recipe.windows, e, lead) for e, lead in recipe.leads.items()}
    for index, (cut, values) in enumerate(zip(cuts, found, strict=True)):
        if "problem" not in values:
            rows, reasons = cut.matched.rows, np.array(values["reasons"], dtype=object)
            for event, soon in too_soon.items():
                reasons[soon[rows] & (reasons == "")] = f"the {event} came unusually soon"
            kept = np.flatnonzero(reasons == "")
            place[rows[kept]] = np.column_stack([np.full(len(kept), index), kept])
            lost.update(reasons[(reasons != "") & answered[rows]].tolist())
            layouts.append(Layout.from_json(values["layout"]))
    why = listing(f"{reason} ({number:,})" for reason, number in lost.most_common())
    if not (place[answered, 0] >= 0).any():
        raise Unavailable(f"No trial has an epoch for {label}: {why}.")
    if len(rates := {layout.rate for layout in layouts}) > 1:
        raise InputError(
            f"The recordings differ in rate: {listing(rates)} Hz.", "Set eeg.preprocessing.rate."
        )
    if lost:
        tell = notes.warn if lost.total() > 0.05 * answered.sum() else notes.say
        tell(f"For {label}, {count(lost.total(), 'trial')} will vote without EEG: {why}.")
    return replace(bare_store(trials, layouts[0], place[:, 0] >= 0), cuts=tuple(cuts), place=place)


def _plan(context: Context, matched: "Matched", recipe: Recipe, channels: list[str]) -> Cut:
    assert context.settings.eeg is not None
    shared = (context.settings.eeg, recipe.chain, recipe.windows, channels)
    key = content_key(
        context.hashes.recordings[matched.file.name], matched.person, matched.times, *shared
    )
    return Cut(key, matched, *shared)


def epoch_spans(inputs: Inputs, windows: Windows) -> FloatArray:
    """(trials, 2): when each trial's epochs start and end, with the recordings set far apart."""
    spans = np.full((len(inputs.trials), 2), np.nan)
    for index, matched in enumerate(inputs.recordings):
        edges = np.array([matched.times[e] + t for e, window in windows.items() for t in window])
        spans[matched.rows] = np.column_stack([edges.min(axis=0), edges.max(axis=0)]) + index * 1e7
    return spans
