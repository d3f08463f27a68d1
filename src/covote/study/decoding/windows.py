"""Windows against what follows a decision: the feedback, and the key press of a rating."""

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, FloatArray
from covote.errors import Unavailable, count
from covote.study.decoding.stores import Windows
from covote.study.inputs import Inputs

_EARLIEST = 0.02  # this share of trials may lose its EEG, so that a few do not shorten everyone's
_BLOCK = 20  # trials
_NEARLY_ALL = 0.9
_SHORTEST = 0.1  # seconds
_ROUNDING = 1.5  # samples by which epochs may fall short of the times that they were cut for


def event_times(inputs: Inputs, event: str) -> FloatArray:
    """Per trial: seconds on its recording's clock, or NaN. A miss has none."""
    times = np.full(len(inputs.trials), np.nan)
    for matched in inputs.recordings:
        times[matched.rows] = matched.times[event]
    return np.where(inputs.trials["correct"].notna(), times, np.nan)


def window_ends(inputs: Inputs, windows: Windows) -> FloatArray:
    """Per trial: when its last window ends."""
    return np.max([event_times(inputs, event) + end for event, (_, end) in windows.items()], axis=0)


def reaches(inputs: Inputs, windows: Windows, event: str, lead: float = 0.0) -> BoolArray:
    """The trials in which a window ends less than `lead` seconds before the event, or after it."""
    return window_ends(inputs, windows) + lead > event_times(inputs, event) + 1e-9


def has_unnamed_marker(inputs: Inputs) -> bool:
    """Whether a marker that no event names follows most responses, most of the wrong ones, or
    nearly all in some block.
    """
    responded = np.isfinite(event_times(inputs, "response"))
    followed = np.isfinite(event_times(inputs, "unnamed"))
    wrong = responded & (inputs.trials["correct"] == 0).to_numpy()
    if any(2 * followed[rows].sum() > rows.sum() for rows in (responded, wrong)):
        return True
    for matched in inputs.recordings:
        rows = matched.rows[responded[matched.rows]]
        share_in_block = pd.Series(followed[rows]).rolling(_BLOCK).mean()
        if (share_in_block >= _NEARLY_ALL).any():
            return True
    return False


def shortened(windows: Windows, inputs: Inputs, leads: dict[str, float]) -> Windows:
    """End each window `leads[event]` seconds before each of those events, in nearly all trials."""
    kept = {}
    for anchor, (start, end) in windows.items():
        for event, lead in leads.items():
            delays = event_times(inputs, event) - event_times(inputs, anchor)
            delays = delays[np.isfinite(delays)]
            if len(delays):
                earliest = np.quantile(delays, _EARLIEST, method="lower")
                end = min(end, float(np.floor(100 * (earliest - lead))) / 100)
        if end - start >= _SHORTEST:
            kept[anchor] = (start, end)
    if not kept:
        raise Unavailable(
            f"The {' or the '.join(leads)} comes too early to leave a window before it.",
            "Check eeg.events, or set decode.windows.",
        )
    return kept


def within_epochs(windows: Windows, inputs: Inputs, rate: float | None) -> Windows:
    """Pull in an edge that passes the end of ready-cut epochs by no more than rounding can."""
    windows = dict(windows)
    for matched in inputs.recordings:
        step = 1 / (rate or matched.rate)  # seconds; `slack`, `first` and `last` count steps
        slack = (_ROUNDING / matched.rate + step / 2) / step
        for event in windows.keys() & matched.epoch_spans.keys():
            start, end = windows[event]
            first, last = np.round(np.array(matched.epoch_spans[event]) / step, 3)
            if 0 < first - round(start / step) <= slack:
                start = float(np.ceil(first) * step)
            if 0 < round(end / step) - last <= slack:
                end = float(np.floor(last) * step)
            windows[event] = (start, end)
    return windows


def warn_of_feedback(inputs: Inputs, windows: Windows, usable: BoolArray, label: str) -> None:
    if reaching := int(np.sum(reaches(inputs, windows, "feedback") & usable)):
        notes.warn(
            f"In {count(reaching, 'trial')} the epoch of {label} reaches into the feedback. It may "
            "read the reaction to being told, which a real team would not have. End "
            "decode.windows sooner."
        )
