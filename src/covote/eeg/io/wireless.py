"""Samples from a wireless headset as a recording: its true rate, and where samples were lost.

Markers are stored with their samples, so timestamps need not place them. These only say when a
packet arrived. Late packets are caught up on, whereas a loss leaves all later samples behind.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.recording import Recording, Segments, as_markers
from covote.errors import count

_BRIDGED = 0.021  # seconds: a shorter loss is interpolated, and a longer one is a gap
_CATCH_UP = 2.0  # seconds within which late packets have arrived
_SHORTEST_LOSS = 0.028  # seconds that timestamps can show; a packet of Muse's lasts 0.047
_SHORTEST_UNCOUNTED = 0.2  # likewise, where a counter already shows the short ones


def rough_rate(stamps: FloatArray) -> float:
    """Samples per second, in spite of bursts and pauses. Infinite if the stamps hardly change."""
    lag = min(512, len(stamps) // 4)
    seconds = float(np.median(stamps[lag:] - stamps[:-lag])) if lag else 0
    return lag / seconds if seconds > 1e-6 else np.inf


def assemble(
    name: str,
    labels: list[str],
    samples: FloatArray,
    marks: list[tuple[int, str]],
    stamps: FloatArray | None,
    stated_rate: float,
    lost: IntArray | None = None,
) -> Recording:
    """`samples` are (rows, labels) in µV. `lost` is how many a counter misses before each row."""
    shortest = _SHORTEST_LOSS if lost is None else _SHORTEST_UNCOUNTED
    if lost is None:
        lost = np.zeros(len(samples), int)
    ticks = np.arange(len(samples)) + np.cumsum(lost)  # of the amplifier's clock
    first_rows = np.union1d([0], np.flatnonzero(lost > _BRIDGED * stated_rate))
    if stamps is None:
        rate = stated_rate
        starts = ticks[first_rows] / rate
    else:
        first_rows, rate = _stretches(stamps, ticks, first_rows, stated_rate, shortest)
        starts = _starts(stamps, ticks, first_rows, rate)
        _tell_of_rate(name, stated_rate, rate)

    starts_stretch = np.isin(np.arange(len(samples)), first_rows)
    bridged = np.where(starts_stretch, 0, lost)
    places = np.arange(len(samples)) + np.cumsum(bridged)
    n_samples = int(places[-1]) + 1
    firsts = places[first_rows]
    lengths = np.diff(firsts, append=n_samples)
    # On the markers' clock, no stretch may start before the previous one has ended.
    pauses = np.maximum.accumulate(starts - starts[0] - firsts / rate)
    segments = Segments(firsts / rate + pauses, np.full(len(firsts), rate), firsts, lengths)
    _tell_of_losses(name, int(bridged.sum()), len(firsts) - 1, float(pauses[-1]))

    every = np.arange(n_samples)
    signals = np.array([np.interp(every, places, column) for column in samples.T], np.float32)
    times = places / rate + pauses[np.cumsum(starts_stretch) - 1]
    return Recording(
        name,
        rate,
        n_samples,
        labels,
        read=lambda start, stop: signals[:, start:stop].copy(),
        markers=as_markers([(times[row], code) for row, code in marks], name),
        gaps=[(first / rate, first / rate) for first in firsts[1:]],
        segments=segments if len(firsts) > 1 else None,
    )


def _stretches(
    stamps: FloatArray, ticks: IntArray, counted: IntArray, stated_rate: float, shortest: float
) -> tuple[IntArray, float]:
    """The first row of each unbroken stretch, with those that are `counted`; and the rate."""
    rate = stated_rate
    if not 0.75 < rough_rate(stamps) / stated_rate < 1.5:
        rate = rough_rate(stamps)
    for _ in range(2):  # at a wrong rate samples fall behind too, as if some were lost
        delays = stamps - stamps[0] - ticks / rate
        first_rows = np.union1d(counted, _breaks(delays, rate, shortest))
        rate = _true_rate(stamps, ticks, first_rows, stated_rate)
    return first_rows, rate


def _breaks(delays: FloatArray, rate: float, shortest: float) -> IntArray:
    """The rows from which the delay of the samples stays higher, or the clock was set back."""
    width = 2 * max(round(_CATCH_UP * rate / 2), 1) + 1
    least_ahead = minimum_filter1d(delays, width, mode="nearest", origin=-(width // 2))
    least_behind = minimum_filter1d(delays, width, mode="nearest", origin=width // 2)
    may_be_loss = (least_ahead[1:] - least_behind[:-1] > shortest) & (np.diff(least_ahead) > 0)
    may_be_loss[-width // 4 :] = False  # the last packets have had no time to catch up
    lasting: list[int] = []
    for row in np.flatnonzero(may_be_loss) + 1:
        since = max(row - width, lasting[-1] if lasting else 0)
        has_least_risen = least_ahead[row] - delays[since:row].min() > shortest
        usual_before = np.median(delays[max(row - width, 0) : row])
        if has_least_risen and np.median(delays[row : row + width]) - usual_before > shortest:
            lasting.append(int(row))
    set_back = np.flatnonzero(np.diff(delays) < -_CATCH_UP) + 1
    return np.r_[lasting, set_back].astype(int)


def _true_rate(stamps: FloatArray, ticks: IntArray, first_rows: IntArray, stated: float) -> float:
    """The stated rate, unless the timestamps within the stretches clearly give another."""
    x = np.concatenate([part - part.mean() for part in np.split(ticks, first_rows[1:])])
    y = np.concatenate([part - part.mean() for part in np.split(stamps, first_rows[1:])])
    period = float(x @ y / max(x @ x, 1))
    jitter = np.std(y - period * x)
    drift = abs(period - 1 / stated) * np.ptp(x)
    is_plausible = 0.05 < period * stated < 20
    if not is_plausible or abs(period * stated - 1) < 0.002 or drift < 6 * jitter:
        return stated
    return 1 / period


def _starts(stamps: FloatArray, ticks: IntArray, first_rows: IntArray, rate: float) -> FloatArray:
    """When each stretch began, by the least delayed of its first samples."""
    delays = stamps - stamps[0] - ticks / rate
    width = max(round(_CATCH_UP * rate), 1)
    stretches = pairwise([*first_rows, len(stamps)])
    least = [delays[first : min(first + width, stop)].min() for first, stop in stretches]
    return np.array(ticks[first_rows] / rate + least)


def _tell_of_rate(name: str, stated: float, rate: float) -> None:
    text = f"{name} should be at {stated:g} Hz, but its timestamps give {rate:.2f} Hz."
    if abs(rate / stated - 1) > 0.01:
        notes.warn(f"{text} That was used. If samples were lost, the file does not show where.")
    elif rate != stated:
        notes.say(text)


def _tell_of_losses(name: str, n_bridged: int, n_gaps: int, seconds: float) -> None:
    if n_bridged:
        notes.say(f"{name}: {count(n_bridged, 'lost sample')} interpolated.")
    if n_gaps:
        notes.warn(
            f"{name} has {count(n_gaps, 'gap')} where samples were lost or it was paused, "
            f"{seconds:.2f} s in all. Epochs that touch one are left out."
        )
