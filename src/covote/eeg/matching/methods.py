"""The ways to pair a log's trials with markers, and the order in which they are tried."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from covote import limits
from covote.arrays import FloatArray
from covote.eeg.markers import DROPPED, MarkedTrials
from covote.eeg.matching.comparison import Comparison, Log, Pairs, compare, with_median_lag
from covote.eeg.matching.evidence import MAX_JITTER, Delay, nearest, spread
from covote.eeg.matching.unbroken import pace_follows_rts
from covote.errors import InputError

BY_ORDER_ALONE = "order"  # the `method` of pairs that nothing could confirm


class Ambiguous(InputError):
    """The log and the markers cannot be paired with certainty. The argument says why."""


def pair_trials(log: Log, marked: MarkedTrials, same_clock: bool = False) -> Pairs:
    """Pair trials with markers, leaving out doubtful pairs, or raise `Ambiguous`.

    With `same_clock`, the log's onsets may be the very times of the markers.
    """
    try:
        pairs = _pair_all(compare(log, marked), same_clock)
    except Ambiguous:
        if pairs_of_some := _pair_those_alike(log, marked, allow_order=True):
            return pairs_of_some
        raise
    pairs_of_some = _pair_those_alike(log, marked, allow_order=False)
    return max(pairs, pairs_of_some or pairs, key=lambda pairs: len(pairs.trials))


def _pair_those_alike(log: Log, marked: MarkedTrials, allow_order: bool) -> Pairs | None:
    """The pairing in order, if counts agree without what only the log or the markers can have.

    A miss has no response marker, and a log may lack the trials whose epochs were dropped.
    """
    every_trial = np.arange(len(log))
    every_marker = np.arange(len(marked.starts))
    kept = every_marker[marked.starts.codes != DROPPED]
    candidates = [(every_trial, kept)]
    if marked.anchor == "response":
        answered = every_trial[np.isfinite(log.rt)]
        candidates = [(answered, every_marker), *candidates, (answered, kept)]
    for trials, markers in candidates:
        if len(trials) != len(markers) or len(log) == len(every_marker) or not len(trials):
            continue
        some = replace(marked, starts=marked.starts[markers], correct=marked.correct[markers])
        comparison = compare(log[trials], some)
        pairs = _by_confirmed_order(comparison)
        if pairs is None and allow_order:
            with suppress(Ambiguous):
                pairs = _by_order_alone(comparison)
        if pairs:
            return replace(pairs, trials=trials, markers=markers)
    return None


def _pair_all(comparison: Comparison, same_clock: bool) -> Pairs:
    if same_clock and (pairs := _by_same_clock(comparison)):
        return pairs
    if pairs := _by_confirmed_order(comparison):
        return pairs
    searched = _by_search(comparison)
    if searched and 2 * len(searched.trials) >= min(len(comparison.log), len(comparison.starts)):
        return searched
    if pairs := _by_both_ends(comparison):
        return pairs
    if searched:
        raise Ambiguous(f"By {searched.method}, only {len(searched.trials):,} pairs are certain.")
    return _by_order_alone(comparison)


def _by_same_clock(comparison: Comparison) -> Pairs | None:
    """The pairs whose onset is the marker's time, if nearly all trials have such a marker."""
    if comparison.onsets is None:
        return None
    pairs = _coinciding(comparison.onsets, comparison, tolerance=0.002)
    return pairs if len(pairs.trials) > 0.9 * len(comparison.log) else None


def _by_confirmed_order(comparison: Comparison) -> Pairs | None:
    """The pairing in order, if there is evidence for it and not one trial speaks against it."""
    if len(comparison.log) != len(comparison.starts):
        return None
    order = np.arange(len(comparison.log))
    used = []
    rt = _rt_in_order(comparison)
    if rt:
        if not _confirms_order(rt):
            return None
        used.append("RT")
    if comparison.intervals:
        if not _intervals_agree(comparison.intervals[0]):
            return None
        if _is_uneven(comparison.intervals[0]):
            used.append("onsets")
    stated = comparison.stated_codes
    if stated and stated.contradicts(order, order).any():
        return None
    if stated or comparison.tracking_codes(order, order, slack=0):
        used.append("codes")
    if not used and pace_follows_rts(comparison):
        used.append("pace")
    if not used or (used == ["codes"] and _has_stray(comparison.starts)):
        return None
    return Pairs(order, order, " and ".join(used), rt)


def _by_search(comparison: Comparison) -> Pairs | None:
    if len(comparison.log) * len(comparison.starts) > limits.SEARCH_PAIRS:
        raise Ambiguous(f"That is over covote's limit of {limits.SEARCH_PAIRS:,} pairs to search.")
    from covote.eeg.matching.search import search  # loads Numba, which clean markers do not need

    return search(comparison)


def _by_both_ends(comparison: Comparison) -> Pairs | None:
    """For evenly paced trials, whose intervals are all alike and so say nothing in a search.

    If log and markers span the same time, both ends must be there, and they tie the two clocks.
    """
    onsets = comparison.onsets
    if onsets is None:
        return None
    starts = comparison.starts
    if len(onsets) == len(starts) and _intervals_agree(comparison.intervals[0]):
        return None  # as many evenly paced trials span the same time wherever they began
    pace = float(np.median(np.diff(starts)))
    logged_span = onsets[-1] - onsets[0]
    marked_span = starts[-1] - starts[0]
    clock_error = 0.02 + 2e-4 * logged_span  # jitter, and drift
    same_span = abs(marked_span - logged_span) < min(pace / 4, clock_error)
    if not same_span or logged_span <= 0:
        return None
    on_markers_clock = starts[0] + (onsets - onsets[0]) * marked_span / logged_span
    pairs = _coinciding(on_markers_clock, comparison, tolerance=min(0.025, pace / 8))
    if len(pairs.trials) < 0.8 * len(onsets):
        return None
    stated = comparison.stated_codes
    if stated and stated.contradicts(pairs.trials, pairs.markers).any():
        return None
    if pairs.rt and pairs.rt.jitter > MAX_JITTER:
        return None
    return pairs


def _by_order_alone(comparison: Comparison) -> Pairs:
    """The last resort: as many markers as trials, and nothing against pairing them in order."""
    if len(comparison.log) != len(comparison.starts):
        if comparison.rt:
            raise Ambiguous("The log's RTs do not single out a pairing.")
        raise Ambiguous("Neither timing nor codes tell which belong together.")
    order = np.arange(len(comparison.log))
    rt = _rt_in_order(comparison)
    if rt and _rts_disagree(rt):
        raise Ambiguous("The log's RTs disagree with the response markers: is it the right log?")
    if _onsets_disagree(comparison.log.onset, comparison.marked):
        raise Ambiguous(
            "The log's onsets are spaced unlike the markers: is it the right log, in the order in "
            'which it was run? If they time something else, set trials.columns.onset = "".'
        )
    stated = comparison.stated_codes
    if stated and stated.contradicts(order, order).any():
        raise Ambiguous("The log's marker column disagrees with the markers' codes.")
    if _has_stray(comparison.starts):
        raise Ambiguous("Their spacing shows a stray marker, so another must be lost.")
    return Pairs(order, order, BY_ORDER_ALONE, rt)


def _coinciding(onsets: FloatArray, comparison: Comparison, tolerance: float) -> Pairs:
    """Each trial with the marker at its onset, unless another trial's onset is there too.

    `onsets` are on the markers' clock; they and `tolerance` are in seconds.
    """
    starts = comparison.starts
    closest = nearest(starts, onsets)
    trials = np.flatnonzero(np.abs(starts[closest] - onsets) <= tolerance)
    markers = closest[trials]
    undisputed = np.bincount(markers, minlength=len(starts))[markers] == 1
    pairs = Pairs(trials[undisputed], markers[undisputed], "onsets")
    if comparison.rt is None:
        return pairs
    return replace(pairs, rt=comparison.rt.refitted(pairs.trials, pairs.markers))


def _rt_in_order(comparison: Comparison) -> Delay | None:
    """The RTs, with the lag and jitter that they have if trial i belongs to marker i."""
    if comparison.rt is None:
        return None
    order = np.arange(len(comparison.log))
    return with_median_lag(comparison.rt, comparison.marked).refitted(order, order)


def _confirms_order(delay: Delay) -> bool:
    """Whether every trial that has this delay finds it at the marker of the same number."""
    known = np.flatnonzero(np.isfinite(delay.delays))
    return delay.jitter <= MAX_JITTER and bool(delay.confirms(known, known).all())


def _intervals_agree(to_next: Delay) -> bool:
    """Whether each marker is followed by the very next one after the time that the log gives."""
    errors = np.diff(to_next.starts) - to_next.delays[:-1]
    known = np.isfinite(errors)
    return bool((np.abs(errors[known]) <= to_next.tolerance).all())


def _is_uneven(to_next: Delay) -> bool:
    """Equal intervals fit any shift of the log, and so confirm none."""
    intervals = to_next.delays[np.isfinite(to_next.delays)]
    return bool((np.abs(np.diff(intervals)) > 2 * to_next.tolerance).any())


def _rts_disagree(rt: Delay) -> bool:
    """Whether the markers scatter about the RTs nearly as much as those of other trials would."""
    between_trials = spread(rt.delays[np.isfinite(rt.delays)])
    return bool(rt.jitter > np.clip(between_trials / 2, 0.02, MAX_JITTER))


def _onsets_disagree(onsets: FloatArray, marked: MarkedTrials) -> bool:
    """Whether onsets that span the recording, in s or ms, are spaced unlike as many markers."""
    known = np.isfinite(onsets)
    starts = marked.starts.times[known]
    if len(starts) < 10 or marked.epoched:
        return False
    steps = np.diff(starts)
    # Responses follow their stimuli by RTs, which vary by less than the pace of the trials.
    tolerance = MAX_JITTER if marked.anchor == "stimulus" else np.median(steps)
    for seconds in (onsets[known], onsets[known] / 1000):
        spans_recording = np.ptp(starts) / 2 < np.ptp(seconds) < 2 * np.ptp(starts)
        # Times within each trial may span as much by chance, but some then lie close together.
        well_apart = np.quantile(np.diff(np.sort(seconds)), 0.1) > np.quantile(steps, 0.1) / 2
        # A log that is sorted by condition keeps the steps within its runs of one condition.
        mismatch = np.quantile(np.abs(np.diff(seconds) - steps), 0.85)
        if spans_recording and well_apart and mismatch > tolerance:
            return True
    return False


def _has_stray(starts: FloatArray) -> bool:
    """Whether a marker breaks into an even pace. With equal counts, another must then be lost."""
    if len(starts) < 10:
        return False
    steps = np.diff(starts)
    short, long = np.quantile(steps, [0.2, 0.8])
    if long >= 1.5 * short:  # there is no even pace to break
        return False
    behind_pace = starts - np.median(steps) * np.arange(len(starts))
    for i in np.flatnonzero(steps < 0.55 * short):
        far_too_early = short - steps[i] > 0.25
        # A wireless link may bunch a few markers, but those after them are then on time again.
        before = np.median(behind_pace[max(i - 14, 0) : i + 1])
        after = np.median(behind_pace[i + 1 : i + 16])
        stays_early = after - before < -0.7 * short
        if far_too_early or stays_early:
            return True
    return False
