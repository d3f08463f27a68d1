"""Pair a log's trials with markers. A doubtful pair is left out; nothing is ever shifted."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from covote import limits
from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.eeg.markers import DROPPED, MarkedTrials, tags
from covote.eeg.matching.evidence import (
    Codes,
    Delay,
    learnt_mapping,
    mappings,
    nearest,
    numbered,
    spread,
)
from covote.errors import InputError

_DECISIVE = 9.0  # log Bayes factor at which a cue counts: about 8,000 to 1
_OTHER_TRIAL = 1e-3  # the largest accepted chance that a marker is another trial's
_LIKELY = 0.9
_LOOSEST = 0.1  # seconds of jitter past which a delay does not confirm anything

IN_ORDER = "order"


@dataclass(frozen=True)
class Logged:
    """What the log knows of each trial, in the order in which they were run."""

    rt: FloatArray
    onset: FloatArray
    marker: Array  # texts, "" if unknown; so are the values
    values: dict[str, Array] = field(default_factory=dict)  # truth, choice, correct

    def __len__(self) -> int:
        return len(self.rt)


@dataclass(frozen=True)
class Alignment:
    trials: IntArray
    markers: IntArray
    method: str
    rt: Delay | None = None  # fitted, if the response markers bear out the log's RTs


class Ambiguous(InputError):
    """The log and the markers cannot be paired with certainty. The argument says why."""


def align(log: Logged, marked: MarkedTrials, same_clock: bool = False) -> Alignment:
    """Pair trials with markers. With `same_clock`, the log's onsets may be the markers' own."""
    starts = marked.starts.times
    rt, onsets = _rt_cue(log, marked), _onsets(log.onset, starts)
    stated = _stated_codes(log, marked)
    if same_clock and onsets is not None:
        found = _by_clock(onsets, starts, 0.002)
        if len(found.trials) > 0.9 * len(log):
            return replace(found, rt=rt and rt.refitted(found.trials, found.markers))
    intervals = [] if onsets is None else _interval_cues(onsets, starts)
    if len(log) == len(starts) and (
        found_in_order := _if_in_order(log, marked, rt, intervals, stated)
    ):
        return found_in_order
    if len(log) * len(starts) > limits.ALIGNMENT_PAIRS:
        raise Ambiguous(
            f"That is over covote's limit of {limits.ALIGNMENT_PAIRS:,} pairs to search."
        )
    searched = _search(log, marked, rt, intervals, stated)
    if searched and 2 * len(searched.trials) >= min(len(log), len(starts)):
        return searched
    if onsets is not None and (by_ends := _by_ends(onsets, starts, rt, stated)):
        return by_ends
    if searched:
        raise Ambiguous(f"By {searched.method}, only {len(searched.trials):,} pairs are certain.")
    return _by_count(log, marked, rt, stated)


def _rt_cue(log: Logged, marked: MarkedTrials) -> Delay | None:
    if marked.anchor != "stimulus" or min(np.isfinite(log.rt).sum(), len(marked.responses)) < 3:
        return None
    answered = marked.first(marked.responses) >= 0
    return Delay(log.rt, marked.starts.times, marked.responses.times, answered=answered)


def _onsets(onset: FloatArray, starts: FloatArray) -> FloatArray | None:
    """The log's onsets in seconds, if it has usable ones."""
    steps = np.diff(onset[np.isfinite(onset)])
    if len(steps) < 2 or len(starts) < 3 or np.median(steps) <= 0:
        return None
    in_ms = np.median(steps) > 100 * np.median(np.diff(starts))
    return onset / 1000 if in_ms else onset


def _interval_cues(onsets: FloatArray, starts: FloatArray) -> list[Delay]:
    """The times to nearby trials, which are blind to the clocks' offset, drift and resets."""
    cues = []
    for lag in (1, 2):
        steps, ends = onsets[lag:] - onsets[:-lag], np.full(lag, np.nan)
        steps = np.where(steps > 0, steps, np.nan)
        cues += [
            Delay(delays, starts, starts) for delays in (np.r_[steps, ends], np.r_[ends, -steps])
        ]
    return cues


def _stated_codes(log: Logged, marked: MarkedTrials) -> Codes | None:
    """The log's `marker` column, against the stimulus codes or else the response codes."""
    logged = numbered(log.marker)
    stated = {
        int(i): tags(code)
        for i, code in dict(zip(logged, log.marker, strict=True)).items()
        if i >= 0
    }
    for codes in (marked.starts.codes, marked.response_codes()):
        meaning = {c: next((i for i, t in stated.items() if t <= tags(c)), -1) for c in set(codes)}
        if max(meaning.values()) >= 0:
            other = len(stated)  # a code that the log never states belongs to no trial
            known = {
                c: -1 if c in ("", DROPPED) else i if i >= 0 else other for c, i in meaning.items()
            }
            return Codes(logged, np.array([known[code] for code in codes]))
    return None


def _code_series(log: Logged, marked: MarkedTrials) -> Iterator[tuple[IntArray, IntArray]]:
    """Columns of the log, each with marker codes that may track it."""
    first = numbered(np.where(marked.starts.codes == DROPPED, "", marked.starts.codes))
    second = numbered(marked.response_codes())
    scored = np.nan_to_num(marked.correct, nan=-1).astype(int)
    series = {"truth": [first], "choice": [second], "correct": [scored, first]}
    for role, values in log.values.items():
        yield from ((numbered(values), codes) for codes in series[role])


def _tracking_codes(
    log: Logged, marked: MarkedTrials, trials: IntArray, markers: IntArray, slack: float
) -> list[Codes]:
    """The codes that follow a column of the log in all these pairs, bar a share of `slack`."""
    cues = (learnt_mapping(*series, trials, markers) for series in _code_series(log, marked))
    return [cue for cue in cues if cue and cue.contradicts(trials, markers).mean() <= slack]


def _if_in_order(
    log: Logged,
    marked: MarkedTrials,
    rt: Delay | None,
    intervals: list[Delay],
    stated: Codes | None,
) -> Alignment | None:
    """The pairing in order, if there is evidence for it and not one trial speaks against it."""
    order, used = np.arange(len(log)), []
    if rt:
        rt = _centred(rt, marked).refitted(order, order)
    for name, cue in (("RT", rt), ("onsets", intervals[0] if intervals else None)):
        if cue:
            if (
                cue.jitter > _LOOSEST
                or not cue.confirms(order, order)[np.isfinite(cue.delays)].all()
            ):
                return None
            used.append(name)
    if stated and stated.contradicts(order, order).any():
        return None
    if stated or _tracking_codes(log, marked, order, order, 0):
        used.append("codes")
    if not used or (used == ["codes"] and _has_stray(marked.starts.times)):
        return None
    return Alignment(order, order, " and ".join(used), rt)


def _centred(rt: Delay, marked: MarkedTrials) -> Delay:
    """Allow for a constant lag between the log's RT and the markers', known only roughly."""
    latency = marked.times_of(marked.responses) - marked.starts.times
    if np.isnan(latency).all():
        return rt
    delays = rt.delays[np.isfinite(rt.delays)]
    offset = float(np.nanmedian(latency) - np.median(delays))
    return replace(rt, offset=offset, jitter=max(spread(delays) / 4, rt.jitter))


def _search(
    log: Logged,
    marked: MarkedTrials,
    rt: Delay | None,
    intervals: list[Delay],
    stated: Codes | None,
) -> Alignment | None:
    """Weigh all alignments by the cues that prove informative. None if no cue does."""
    from covote.eeg.matching.pair_hmm import learnt_skip, posterior, support

    total = np.zeros((len(log), len(marked.starts)), np.float32)
    needed, used = support(total) + _DECISIVE, []
    if rt:
        rt = _sharpened(max((rt, _centred(rt, marked)), key=lambda cue: support(cue.evidence())))
        if rt.jitter <= _LOOSEST and support(evidence := rt.evidence()) > needed:
            total += evidence
            used.append("RT")
        else:
            rt = None
    if intervals:
        first = _sharpened(intervals[0])
        if first.jitter <= _LOOSEST and support(first.evidence()) > needed:
            intervals = [replace(cue, jitter=first.jitter) for cue in intervals]
            for cue in intervals:  # they share the trial's own marker, so each counts for less
                total += 0.75 * cue.evidence()
            used.append("onsets")
        else:
            intervals = []
    codes = [stated] if stated else []
    if used and not stated:
        trials, markers = np.nonzero(posterior(total) > 0.99)
        codes = _tracking_codes(log, marked, trials, markers, slack=0.02)
    elif not stated:
        codes = list(filter(None, (_best_mapping(*s, needed) for s in _code_series(log, marked))))
    for code_cue in codes:
        total += code_cue.evidence()
    if not used and (not codes or support(total) <= needed):
        return None
    chance = posterior(total, learnt_skip(total))
    trials, markers = np.nonzero(chance > _LIKELY)
    sure = chance.sum(axis=0)[markers] - chance[trials, markers] < _OTHER_TRIAL
    if not len(trials) == len(log) == len(marked.starts):
        sure &= ~_suspect(trials, markers, rt, intervals, codes)
    return Alignment(trials[sure], markers[sure], " and ".join(used + ["codes"] * bool(codes)), rt)


def _sharpened(cue: Delay) -> Delay:
    from covote.eeg.matching.pair_hmm import posterior

    for _ in range(2):
        cue = cue.refitted(*np.nonzero(posterior(cue.evidence()) > 0.5))
    return cue


def _best_mapping(logged: IntArray, codes: IntArray, needed: float) -> Codes | None:
    from covote.eeg.matching.pair_hmm import support

    cues = list(mappings(logged, codes))
    if not cues and len(logged) == len(codes):
        order = np.arange(len(logged))
        cues = list(filter(None, [learnt_mapping(logged, codes, order, order)]))
    scores = np.array([needed - _DECISIVE, *(support(cue.evidence()) for cue in cues)])
    best, *others = np.argsort(-scores)
    return cues[best - 1] if best and scores[best] > scores[others[0]] + _DECISIVE else None


def _suspect(
    trials: IntArray,
    markers: IntArray,
    rt: Delay | None,
    intervals: list[Delay],
    codes: list[Codes],
) -> BoolArray:
    """Pairs that hold only by their place: a stray marker may stand where the true one was lost."""
    suspect = np.zeros(len(trials), bool)
    if intervals:
        suspect |= np.sum([cue.confirms(trials, markers) for cue in intervals], axis=0) < 2
    elif rt and len(trials):
        confirmed = rt.confirms(trials, markers)
        # The true trial would have left its response behind, near by and claimed by no other.
        expected = rt.starts[markers] + rt.delays[trials] + rt.offset
        orphans = np.delete(rt.later, nearest(rt.later, expected[confirmed]))
        bounds = np.concatenate([[-np.inf], rt.starts[markers], [np.inf]])
        edges = np.searchsorted(orphans, bounds)
        # A trial without a response leaves no such trace, so its neighbours must enclose it.
        steps = (np.diff(trials, prepend=trials[0] - 1) == 1) & (np.diff(markers, prepend=-1) == 1)
        enclosed = steps & np.append(steps[1:], True)
        suspect |= ~confirmed & ((edges[2:] > edges[:-2]) | ~enclosed)
    for code_cue in codes:
        suspect |= code_cue.contradicts(trials, markers)
    return suspect


def _by_clock(onsets: FloatArray, starts: FloatArray, tolerance: float) -> Alignment:
    closest = nearest(starts, onsets)
    trials = np.flatnonzero(np.abs(starts[closest] - onsets) <= tolerance)
    alone = np.bincount(closest[trials], minlength=len(starts))[closest[trials]] == 1
    return Alignment(trials[alone], closest[trials[alone]], "onsets")


def _by_ends(
    onsets: FloatArray, starts: FloatArray, rt: Delay | None, stated: Codes | None
) -> Alignment | None:
    """Evenly paced trials, where log and markers span the same time: both ends must be there."""
    pace, span = float(np.median(np.diff(starts))), onsets[-1] - onsets[0]
    if not abs(starts[-1] - starts[0] - span) < min(pace / 4, 0.02 + 2e-4 * span) or span <= 0:
        return None
    mapped = starts[0] + (onsets - onsets[0]) * (starts[-1] - starts[0]) / span
    found = _by_clock(mapped, starts, min(0.025, pace / 8))
    pairs = found.trials, found.markers
    if len(found.trials) < 0.8 * len(onsets) or (stated and stated.contradicts(*pairs).any()):
        return None
    rt = rt and rt.refitted(*pairs)
    return None if rt and rt.jitter > _LOOSEST else replace(found, rt=rt)


def _has_stray(starts: FloatArray) -> bool:
    """Whether a marker breaks into an even pace. With equal counts, another must then be lost."""
    if len(starts) < 10:
        return False
    steps = np.diff(starts)
    short, long = np.quantile(steps, [0.2, 0.8])
    early = np.flatnonzero((steps < 0.55 * short) & (long < 1.5 * short))
    lag = starts - np.median(steps) * np.arange(len(starts))
    # A wireless link may bunch a few markers, but those after them are then on time again.
    return any(
        short - steps[i] > 0.25
        or np.median(lag[i + 1 : i + 16]) - np.median(lag[max(i - 14, 0) : i + 1]) < -0.7 * short
        for i in early
    )


def _onsets_disagree(onset: FloatArray, marked: MarkedTrials) -> bool:
    """Whether onsets that span the recording, in s or ms, are spaced unlike as many markers."""
    known = np.isfinite(onset)
    onset, starts = onset[known], marked.starts.times[known]
    if len(starts) < 10:
        return False
    steps = np.diff(starts)
    # Responses follow their stimuli by RTs, which vary by less than the pace of the trials.
    tolerance = _LOOSEST if marked.anchor == "stimulus" else np.median(steps)
    return any(
        np.ptp(starts) / 2 < np.ptp(seconds) < 2 * np.ptp(starts)
        # Times within each trial may span as much by chance, but some then lie close together.
        and np.quantile(np.diff(np.sort(seconds)), 0.1) > np.quantile(steps, 0.1) / 2
        and np.median(np.abs(np.diff(seconds) - steps)) > tolerance
        for seconds in (onset, onset / 1000)
    )


def _by_count(
    log: Logged, marked: MarkedTrials, rt: Delay | None, stated: Codes | None
) -> Alignment:
    """The last resort: as many markers as trials, and nothing against pairing them in order."""
    order = np.arange(len(log))
    if len(log) != len(marked.starts):
        tried = "The log's RTs do not single out a pairing." if rt else ""
        raise Ambiguous(tried or "Neither timing nor codes tell which belong together.")
    if rt:
        rt = _centred(rt, marked).refitted(order, order)
        usual = spread(rt.delays[np.isfinite(rt.delays)])
        if rt.jitter > min(max(usual / 2, 0.02), _LOOSEST):
            raise Ambiguous(
                "The log's RTs disagree with the response markers: is it the right log?"
            )
    if _onsets_disagree(log.onset, marked):
        raise Ambiguous(
            "The log's onsets are spaced unlike the markers: is it the right log, in the order in "
            'which it was run? If they time something else, set trials.columns.onset = "".'
        )
    if stated and stated.contradicts(order, order).any():
        raise Ambiguous("The log's marker column disagrees with the markers' codes.")
    if _has_stray(marked.starts.times):
        raise Ambiguous("Their spacing shows a stray marker, so another must be lost.")
    return Alignment(order, order, IN_ORDER, rt)
