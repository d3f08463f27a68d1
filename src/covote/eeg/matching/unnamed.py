"""Markers that follow the responses and that no event names. They may be feedback, or ratings."""

from collections import Counter

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.markers import MarkedTrials, Markers

_SAME_MOMENT = 0.05  # seconds; so near to a logged RT, a marker may be the response's own
_ONE_FRAME = 0.015  # seconds; sooner after the response's marker, no screen can have changed
_SELDOM = 0.1  # of a code's markers may come before the response


def after_responses(
    marked: MarkedTrials, stimuli: FloatArray, responses: FloatArray
) -> tuple[FloatArray, list[str]]:
    """The time of each trial's first such marker, or NaN; and their codes, the commonest first.

    A marker of the outcome counts too if it comes a frame after the response: it is then feedback.
    """
    unnamed = _only_late_codes(marked.unnamed, stimuli, responses)
    soonest = (0.0, _ONE_FRAME) if len(marked.responses) else (_SAME_MOMENT, _SAME_MOMENT)
    starts = marked.starts.times
    next_start = np.append(starts, np.inf)[np.searchsorted(starts, responses, side="right")]
    times, codes = np.full(len(responses), np.inf), np.full(len(responses), "", dtype=object)
    for markers, delay in zip((unnamed, marked.outcomes), soonest, strict=True):
        first = np.searchsorted(markers.times, responses + delay, side="right")
        time = np.append(markers.times, np.inf)[first]
        sooner = time < np.minimum(times, next_start)
        times[sooner], codes[sooner] = time[sooner], markers.codes[first[sooner]]
    found = np.isfinite(times)
    commonest = [code for code, _ in Counter(codes[found]).most_common()]
    return np.where(found, times, np.nan), commonest


def _only_late_codes(markers: Markers, stimuli: FloatArray, responses: FloatArray) -> Markers:
    """Without codes that also come while people decide, such as a scanner's or a heartbeat's."""
    timed = np.isfinite(stimuli + responses)
    begun = np.searchsorted(np.sort(stimuli[timed]), markers.times)
    ended = np.searchsorted(np.sort(responses[timed] - _SAME_MOMENT), markers.times)
    early, total = Counter(markers.codes[begun > ended]), Counter(markers.codes)
    late = [early[code] <= _SELDOM * total[code] for code in markers.codes]
    return markers[np.array(late, dtype=bool)]
