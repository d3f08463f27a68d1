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

    `stimuli` and `responses` are those trials' times. A marker of the outcome counts too if it
    comes a frame after the response: it is then feedback.
    """
    unnamed = _only_late_codes(marked.unnamed, stimuli, responses)
    if len(marked.responses):
        least_delays = [(unnamed, 0.0), (marked.outcomes, _ONE_FRAME)]
    else:
        least_delays = [(unnamed, _SAME_MOMENT), (marked.outcomes, _SAME_MOMENT)]
    starts = marked.starts.times
    next_starts = np.append(starts, np.inf)[np.searchsorted(starts, responses, side="right")]
    times = np.full(len(responses), np.inf)
    codes = np.full(len(responses), "", dtype=object)
    for markers, least_delay in least_delays:
        first = np.searchsorted(markers.times, responses + least_delay, side="right")
        first_times = np.append(markers.times, np.inf)[first]
        sooner = first_times < np.minimum(times, next_starts)
        times[sooner] = first_times[sooner]
        codes[sooner] = markers.codes[first[sooner]]
    has_marker = np.isfinite(times)
    commonest = [code for code, _ in Counter(codes[has_marker]).most_common()]
    return np.where(has_marker, times, np.nan), commonest


def _only_late_codes(markers: Markers, stimuli: FloatArray, responses: FloatArray) -> Markers:
    """Without codes that also come while people decide, such as a scanner's or a heartbeat's."""
    timed = np.isfinite(stimuli + responses)
    n_begun = np.searchsorted(np.sort(stimuli[timed]), markers.times)
    n_ended = np.searchsorted(np.sort(responses[timed] - _SAME_MOMENT), markers.times)
    while_deciding = Counter(markers.codes[n_begun > n_ended])
    in_all = Counter(markers.codes)
    is_late = [while_deciding[code] <= _SELDOM * in_all[code] for code in markers.codes]
    return markers[np.array(is_late, dtype=bool)]
