"""Pair by codes and pace together, where a recording holds one stretch of its log.

Codes alone cannot rule out a lost marker within a run of equal codes, or near an end. But a lost
marker doubles the time between two others, and a stray one cuts it short. So between markers that
come at the usual pace there is no fault, and their codes need only say where in the log they are.
"""

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.eeg.matching.comparison import Comparison, Log, Pairs
from covote.eeg.matching.evidence import Codes, spread

_SHORTEST = 0.8  # times a short step from marker to marker; the longest is well under two of those
_LONGEST = 1.55
_SELDOM = 0.15
_FEWEST = 8  # markers, to show a pace


def pair_unbroken(comparison: Comparison, mappings: list[Codes], decisive: float) -> Pairs | None:
    """The pairs, if just one stretch of the log has the markers' codes.

    That must be no coincidence: `decisive` is the log likelihood ratio which rules one out.
    """
    n_trials = len(comparison.log)
    n_markers = len(comparison.starts)
    if comparison.marked.epoched or min(n_trials, n_markers) < _FEWEST:
        return None
    every_marker = np.arange(n_markers)
    conflicts = np.zeros((n_markers, n_trials), bool)
    for mapping in mappings:
        conflicts |= mapping.contradicts(np.arange(n_trials), every_marker[:, None])
    shifts = _fitting_shifts(conflicts, every_marker, min(n_trials, n_markers) / 2)
    if len(shifts) != 1:
        return None
    (shift,) = shifts
    markers = every_marker[(every_marker + shift >= 0) & (every_marker + shift < n_trials)]
    trials = markers + shift
    if sum(mapping.evidence()[trials, markers].sum() for mapping in mappings) < decisive:
        return None

    steps = _steps_beyond_rts(comparison.starts[markers], comparison.log.rt[trials])
    too_short, too_long = _off_pace(steps)
    beside_stray = np.r_[too_short, False] | np.r_[False, too_short]
    pieces = np.split(np.arange(len(markers)), np.flatnonzero(too_short | too_long) + 1)
    certain = np.zeros(len(markers), bool)
    for piece in pieces:
        piece = piece[~beside_stray[piece]]
        if len(piece) >= _FEWEST:
            others = _fitting_shifts(conflicts, markers[piece], len(piece) - 2)
            if others == [shift]:
                certain[_without_loose_ends(piece, trials, mappings, comparison.log)] = True
    return Pairs(trials[certain], markers[certain], "codes and pace")


def against_the_pace(
    comparison: Comparison, mappings: list[Codes], trials: IntArray, markers: IntArray
) -> BoolArray:
    """Pairs in a run of equal codes at which the pace breaks, though the pairing skips nothing.

    A lost marker and a stray one may then make up for each other, and shift those between them.
    """
    if comparison.marked.epoched or len(trials) < _FEWEST:
        return np.zeros(len(trials), bool)
    steps = _steps_beyond_rts(comparison.starts[markers], comparison.log.rt[trials])
    too_short, too_long = _off_pace(steps)
    unexplained = (too_short | too_long) & (np.diff(trials) == 1)
    if unexplained.mean() > _SELDOM:  # there is no pace to break
        return np.zeros(len(trials), bool)
    run = np.r_[0, np.cumsum(_code_changes(mappings, trials))]
    return np.isin(run, [*run[:-1][unexplained], *run[1:][unexplained]])


def _code_changes(mappings: list[Codes], trials: IntArray) -> BoolArray:
    """Whether each of these trials but the first has another code than the one before it."""
    codes = np.array([mapping.logged[trials] for mapping in mappings])
    return np.count_nonzero(np.diff(codes), axis=0) > 0


def _without_loose_ends(
    piece: IntArray, trials: IntArray, mappings: list[Codes], log: Log
) -> IntArray:
    """Without the runs of equal codes at either end, unless the log's trials are numbered there.

    A row that was deleted from the log shifts the pairs beyond it, and leaves the pace as it is.
    Only a change of code shows that.
    """
    changes = np.flatnonzero(_code_changes(mappings, trials[piece])) + 1
    if not len(changes):
        return piece[:0]
    follows = log.follows_previous
    if follows is None:
        follows = np.zeros(len(log), bool)
    start = changes[0]
    stop = changes[-1]
    if follows[trials[piece[1 : start + 1]]].all():
        start = 0
    if follows[trials[piece[changes[-1] :]]].all():
        stop = len(piece)
    return piece[start:stop]


def _fitting_shifts(conflicts: BoolArray, markers: IntArray, least_overlap: float) -> list[int]:
    """Each number that, added to these markers, gives trials of which none has another code."""
    n_markers, n_trials = conflicts.shape
    overlaps = np.zeros(n_markers + n_trials)  # entry i is for the shift i - n_markers
    for marker in markers:
        first = n_markers - marker
        overlaps[first : first + n_trials] += np.where(conflicts[marker], -np.inf, 1)
    return (np.flatnonzero(overlaps >= least_overlap) - n_markers).tolist()


def _steps_beyond_rts(starts: FloatArray, rt: FloatArray) -> FloatArray:
    """The time from each marker to the next; less its trial's RT, if trials wait for responses."""
    steps = np.diff(starts)
    rest = steps - rt[:-1]
    known = np.isfinite(rest)
    if known.sum() < _FEWEST or np.std(rest[known]) >= np.std(steps[known]):
        return steps
    return np.where(known, rest, np.inf)  # how long a trial without a response took is not known


def _off_pace(steps: FloatArray) -> tuple[BoolArray, BoolArray]:
    """The steps so short that a marker may be a stray, and so long that one may be lost."""
    short = np.quantile(steps[np.isfinite(steps)], 0.1)
    return steps < _SHORTEST * short, steps > _LONGEST * short


def pace_follows_rts(comparison: Comparison) -> bool:
    """Whether, in order, each next marker waits for its trial's response, and none is a stray."""
    steps = np.diff(comparison.starts)
    rest = steps - comparison.log.rt[:-1]
    known = np.isfinite(rest)
    if comparison.marked.epoched or comparison.marked.anchor != "stimulus" or known.sum() < 20:
        return False
    too_short, _ = _off_pace(rest[known])
    # By parts, since a log that is right only in part must not pass.
    parts = np.array_split(np.flatnonzero(known), known.sum() // 20)
    follows = all(spread(rest[part]) < 0.5 * spread(steps[part]) for part in parts)
    return follows and not too_short.any()
