"""Search all pairings of a log and its markers, and keep the pairs that are certain.

RTs, intervals and codes are each tested for whether they tell the markers apart at all. The
evidence of those that do is added up, and the pair HMM turns it into a probability for each pair.

`baseline` is the HMM's support where there is no evidence, which any evidence has to beat.
"""

from dataclasses import replace

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.eeg.matching.comparison import Comparison, Pairs, with_median_lag
from covote.eeg.matching.evidence import (
    MAX_JITTER,
    Codes,
    Delay,
    all_mappings,
    learnt_mapping,
    nearest,
)
from covote.eeg.matching.pair_hmm import learnt_skip, posterior, support
from covote.eeg.matching.unbroken import against_the_pace, pair_unbroken

_DECISIVE = 9.0  # log Bayes factor at which evidence counts: about 8,000 to 1
_LIKELY = 0.9  # the least probability of an accepted pair
_OTHER_TRIAL = 1e-3  # the largest accepted chance that its marker is another trial's
_INTERVAL_WEIGHT = 0.75  # a trial's four intervals all start at its marker, so each counts for less


def search(comparison: Comparison) -> Pairs | None:
    """The certain pairs, however few. None if nothing tells the markers apart."""
    n_trials = len(comparison.log)
    n_markers = len(comparison.starts)
    evidence = np.zeros((n_trials, n_markers), np.float32)
    baseline = support(evidence)
    used = []

    rt = _informative_rt(comparison, baseline)
    if rt:
        evidence += rt.evidence()
        used.append("RT")

    intervals = _informative_intervals(comparison, baseline)
    if intervals:
        for interval in intervals:
            evidence += _INTERVAL_WEIGHT * interval.evidence()
        used.append("onsets")

    has_timing = bool(rt or intervals)
    if comparison.stated_codes:
        mappings = [comparison.stated_codes]
    elif has_timing:  # the pairs that timing settles show what the codes mean
        trials, markers = np.nonzero(posterior(evidence) > 0.99)
        mappings = comparison.tracking_codes(trials, markers, slack=0.02)
    else:
        mappings = _guessed_mappings(comparison, baseline)
    if mappings:
        for mapping in mappings:
            evidence += mapping.evidence()
        used.append("codes")

    if not used:
        return None
    by_pace = None if has_timing else pair_unbroken(comparison, mappings, _DECISIVE)
    if not (has_timing or _is_decisive(evidence, baseline)):
        return by_pace
    trials, markers, certain = _likely_pairs(evidence)
    all_paired = len(trials) == n_trials == n_markers
    if not all_paired:
        certain &= ~_suspect(trials, markers, rt, intervals, mappings)
    if not all_paired and not has_timing:
        certain &= ~against_the_pace(comparison, mappings, trials, markers)
    if by_pace and len(by_pace.trials) > certain.sum():
        return by_pace
    return Pairs(trials[certain], markers[certain], " and ".join(used), rt)


def _is_decisive(evidence: FloatArray, baseline: float) -> bool:
    return support(evidence) > baseline + _DECISIVE


def _informative_rt(comparison: Comparison, baseline: float) -> Delay | None:
    """The RTs, with their lag and jitter fitted, if they tell the markers apart."""
    if comparison.rt is None:
        return None
    lagged = with_median_lag(comparison.rt, comparison.marked)
    better = max(comparison.rt, lagged, key=lambda rt: support(rt.evidence()))
    return _fitted_if_informative(better, baseline)


def _informative_intervals(comparison: Comparison, baseline: float) -> list[Delay]:
    """All intervals, with the jitter fitted, if that to the next trial tells the markers apart."""
    if not comparison.intervals:
        return []
    to_next = _fitted_if_informative(comparison.intervals[0], baseline)
    if to_next is None:
        return []
    return [replace(interval, jitter=to_next.jitter) for interval in comparison.intervals]


def _fitted_if_informative(delay: Delay, baseline: float) -> Delay | None:
    for _ in range(2):  # better pairs give a better offset and jitter, and those better pairs
        trials, markers = np.nonzero(posterior(delay.evidence()) > 0.5)
        delay = delay.refitted(trials, markers)
    if delay.jitter <= MAX_JITTER and _is_decisive(delay.evidence(), baseline):
        return delay
    return None


def _guessed_mappings(comparison: Comparison, baseline: float) -> list[Codes]:
    """What the codes mean, where no timing gives any pairs to learn that from."""
    guesses = (
        _best_mapping(logged, codes, baseline) for logged, codes in comparison.value_columns()
    )
    return [guess for guess in guesses if guess]


def _best_mapping(logged: IntArray, codes: IntArray, baseline: float) -> Codes | None:
    """The mapping of codes to values that decisively beats both the baseline and all others."""
    candidates = all_mappings(logged, codes)
    if not candidates and len(logged) == len(codes):
        order = np.arange(len(logged))
        if in_order := learnt_mapping(logged, codes, order, order):
            candidates = [in_order]
    if not candidates:
        return None
    supports = [support(candidate.evidence()) for candidate in candidates]
    best = int(np.argmax(supports))
    runner_up = max([baseline, *supports[:best], *supports[best + 1 :]])
    return candidates[best] if supports[best] > runner_up + _DECISIVE else None


def _likely_pairs(evidence: FloatArray) -> tuple[IntArray, IntArray, BoolArray]:
    """Their trials and markers, and for each whether no other trial has a claim to its marker."""
    probability = posterior(evidence, learnt_skip(evidence))
    trials, markers = np.nonzero(probability > _LIKELY)
    of_any_trial = probability.sum(axis=0)[markers]
    of_another_trial = of_any_trial - probability[trials, markers]
    return trials, markers, of_another_trial < _OTHER_TRIAL


def _suspect(
    trials: IntArray,
    markers: IntArray,
    rt: Delay | None,
    intervals: list[Delay],
    mappings: list[Codes],
) -> BoolArray:
    """Pairs that hold only by their place: a stray marker may stand where the true one was lost."""
    suspect = np.zeros(len(trials), bool)
    if intervals:
        n_confirming = np.sum(
            [interval.confirms(trials, markers) for interval in intervals], axis=0
        )
        suspect |= n_confirming < 2
    elif rt and len(trials):
        suspect |= _suspect_by_rt(trials, markers, rt)
    for mapping in mappings:
        suspect |= mapping.contradicts(trials, markers)
    return suspect


def _suspect_by_rt(trials: IntArray, markers: IntArray, rt: Delay) -> BoolArray:
    """Pairs that no response confirms, unless all around them is in order."""
    confirmed = rt.confirms(trials, markers)

    # Had the true marker been lost, its response would remain: near by, and claimed by no pair.
    claimed = nearest(rt.later, rt.expected(trials, markers)[confirmed])
    unclaimed = np.delete(rt.later, claimed)
    starts = np.concatenate([[-np.inf], rt.starts[markers], [np.inf]])
    n_unclaimed_before = np.searchsorted(unclaimed, starts)
    unclaimed_between_neighbours = n_unclaimed_before[2:] > n_unclaimed_before[:-2]

    # A trial without a response leaves no such trace, so nothing may be skipped on either side.
    next_trial = np.diff(trials, prepend=trials[0] - 1) == 1
    next_marker = np.diff(markers, prepend=-1) == 1
    no_skip_before = next_trial & next_marker
    enclosed = no_skip_before & np.append(no_skip_before[1:], True)

    return ~confirmed & (unclaimed_between_neighbours | ~enclosed)
