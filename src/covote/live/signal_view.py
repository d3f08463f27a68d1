"""One member's EEG as the signal check shows it. `web/pages/signals-channels.js` reads the keys.

It is made in the hub's event loop, so it thins the samples first and draws few traces at a time.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray
from covote.eeg.channels import positions, short_name
from covote.errors import listing
from covote.live.streams import quality
from covote.live.streams.mains import FREQUENCIES, find_mains
from covote.live.streams.quality import Signal
from covote.live.streams.status import Glimpse, ModelFit

# In seconds:
_TRACED = 4.0
_FOR_MAINS = 1.0

_LOWEST_THINNED_RATE = 200  # Hz, well above twice the mains
_TRACES_AT_ONCE = 16
_STROKES_PER_SECOND = 64  # each from a moment's lowest value to its highest, so that hum shows
_STRONG_HUM = 20.0  # µV RMS
_LARGEST_DRAWN = 1e6  # µV
_LARGEST_NUMBER = 1e30  # sums of larger ones overflow in 32 bits
_LOWEST_PLACE = 1.15  # from Cz, in radii of the head's outline


class _Channels(NamedTuple):
    """Each field has a value per channel."""

    labels: Array
    levels: Array  # "good", "poor", "bad" or "unused"
    states: Array  # its problem, or why it is not used; empty if it is good
    sizes: FloatArray  # µV RMS
    is_referenced: BoolArray  # to the mean of the good channels

    @property
    def is_reference(self) -> BoolArray:
        return np.logical_and(self.is_referenced, self.levels == "good")


def signal_view(glimpse: Glimpse, channel: int) -> dict[str, Any] | None:
    """With the traces of `channel`, an index, and of its neighbours. None while it is too early."""
    n_judged = max(int(quality.JUDGED_SECONDS * glimpse.rate), quality.FEWEST_SAMPLES)
    if len(glimpse.samples) < n_judged:
        return None
    channels = _judge(glimpse, n_judged)
    samples, rate = _thinned(glimpse)
    mains, is_mostly_hum = _check_mains(samples, rate, channels)
    states = np.where(is_mostly_hum, "Mains hum", channels.states)
    rows = zip(
        channels.labels, channels.levels, states, _places(tuple(glimpse.labels)), strict=True
    )
    return {
        "channels": [
            {"label": label, "level": level, "state": state or "Good", "place": place}
            for label, level, state, place in rows
        ],
        "count": glimpse.count,
        "mains": mains._asdict(),
        "fit": _describe_fit(glimpse.fit),
        **_traces(samples, rate, channels, channel),
    }


def _judge(glimpse: Glimpse, n_judged: int) -> _Channels:
    states = _why_unused(glimpse)
    is_used = states == ""
    latest = glimpse.samples[-n_judged :: max(n_judged // quality.SAMPLES_TO_JUDGE, 1)]
    judged = quality.judge_channels(latest[:, is_used])
    states[is_used] = judged.problems
    sizes = np.zeros(len(states))
    sizes[is_used] = judged.sizes
    levels = np.array([quality.PROBLEMS.get(state, "good") for state in states], object)
    levels[~is_used] = "unused"
    has_reference = judged.shared is not None and (levels == "good").sum() > 1
    # Taking the shared signal from a dead channel would give it a trace.
    is_dead = np.isin(states, [quality.NAN, quality.FLAT, quality.RAILED])
    labels = np.array([short_name(label) for label in glimpse.labels], object)
    return _Channels(labels, levels, states, sizes, is_used & ~is_dead & has_reference)


def _check_mains(samples: FloatArray, rate: float, channels: _Channels) -> tuple[Signal, BoolArray]:
    """A line on the mains, and per channel whether the mains is why it is too loud."""
    is_used = channels.levels != "unused"
    mains = find_mains(_drift_free(samples[-round(_FOR_MAINS * rate) :, is_used]), rate)
    if mains is None:
        line = Signal("good", "Mains: no hum at 50 or 60 Hz.")
        if rate <= 2 * max(FREQUENCIES):
            line = Signal("poor", "Mains: the sampling rate is too low to tell.")
        return line, np.zeros_like(is_used)
    hum = np.zeros(len(is_used), complex)
    hum[is_used] = mains.hum
    text = f"Mains: {mains.frequency} Hz, {np.median(abs(mains.hum)):.1f} µV in a typical channel"
    if channels.is_reference.any():
        hum[channels.is_referenced] -= hum[channels.is_reference].mean()
        text += f" and {np.median(abs(hum[is_used])):.1f} µV once referenced"
    is_loud = np.isin(channels.states, [quality.NOISY, quality.HUGE])
    is_mostly_hum = is_loud & (2 * abs(hum) ** 2 > channels.sizes**2)
    # Any loud noise has some power at this frequency, which is no fault of the mains.
    is_strong = is_mostly_hum | ((channels.levels == "good") & (abs(hum) > _STRONG_HUM))
    if is_strong.any():
        names = listing(channels.labels[is_strong], 6)
        return Signal("poor", f"{text}. Strong in {names}: check their contact."), is_mostly_hum
    return Signal("good", f"{text}."), is_mostly_hum


def _traces(samples: FloatArray, rate: float, channels: _Channels, wanted: int) -> dict[str, Any]:
    first = min(wanted, len(channels.labels) - 1) // _TRACES_AT_ONCE * _TRACES_AT_ONCE
    shown = slice(first, first + _TRACES_AT_ONCE)
    waves = samples[:, shown].astype(float)
    note = f"The last {_TRACED:g} s, without offset and slope"
    if channels.is_reference.any():
        reference = samples[:, channels.is_reference].mean(axis=1, keepdims=True)
        waves[:, channels.is_referenced[shown]] -= reference
        note += ", against the mean of the good channels"
    per_stroke = max(round(rate / _STROKES_PER_SECOND), 1)
    return {
        "first": first,
        "traces": _strokes(waves, per_stroke),
        "width": 2 * int(_TRACED * rate / per_stroke),
        "sizes": channels.sizes[shown].round().tolist(),
        "note": f"{note}.",
    }


def _why_unused(glimpse: Glimpse) -> Array:
    """Per channel; empty for one that is used as EEG."""
    reasons = {"eeg": "", "eog": "Eye channel", "other": "Not EEG"}
    why = np.array([reasons[kind] for kind in glimpse.kinds], object)
    why[np.isin(glimpse.labels, glimpse.bads)] = "Listed as bad"
    return why


def _thinned(glimpse: Glimpse) -> tuple[FloatArray, float]:
    """Samples and their rate. Steps count from the first sample ever, or traces would shimmer."""
    step = max(int(glimpse.rate / _LOWEST_THINNED_RATE), 1)
    samples = glimpse.samples[-round(_TRACED * glimpse.rate) :]
    thinned = samples[(len(samples) - glimpse.count) % step :: step]
    return np.where(np.abs(thinned) < _LARGEST_NUMBER, thinned, np.nan), glimpse.rate / step


def _drift_free(samples: FloatArray) -> FloatArray:
    """A missing sample counts as its channel's mean."""
    is_number = ~np.isnan(samples)
    if is_number.all():
        return quality.without_drift(samples.astype(float))
    values = np.where(is_number, samples, 0).astype(float)
    means = values.sum(axis=0) / np.maximum(is_number.sum(axis=0), 1)
    return quality.without_drift(np.where(is_number, values, means))


def _strokes(samples: FloatArray, per_stroke: int) -> list[list[int | None]]:
    """Per channel, in whole µV: each stroke's lowest and highest value, or None in a gap."""
    waves = np.where(np.isnan(samples), np.nan, _drift_free(samples))
    n_channels = waves.shape[1]
    moments = waves[len(waves) % per_stroke :].reshape(-1, per_stroke, n_channels)
    ends = np.hstack([moments.min(axis=1), moments.max(axis=1)]).reshape(-1, n_channels).T
    drawn = np.nan_to_num(ends).clip(-_LARGEST_DRAWN, _LARGEST_DRAWN).round().astype(int)
    traces: list[list[int | None]] = np.where(np.isnan(ends), np.array(None), drawn).tolist()
    return traces


@lru_cache(maxsize=64)
def _places(labels: tuple[str, ...]) -> list[list[float] | None]:
    """Seen from above: to the right and to the front, with the ears at 1. None if not known."""
    x, y, z = positions(labels).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    # Nets reach down to the cheeks, and are shrunk to fit.
    radius /= max(np.nan_to_num(radius).max() / _LOWEST_PLACE, 1)
    azimuth = np.arctan2(x, y)
    places = np.c_[radius * np.sin(azimuth), radius * np.cos(azimuth)].round(3)
    return [place.tolist() if np.isfinite(place).all() else None for place in places]


def _describe_fit(fit: ModelFit | None) -> dict[str, str]:
    if fit is None:
        return {"level": "unused", "text": "Model: none that uses EEG, so there is nothing to fit."}
    if not fit.usable:
        text = f"Model: does not fit, so this member votes without EEG. {fit.reason}"
        return {"level": "bad", "text": text}
    if fit.lacking:
        names = listing(map(short_name, fit.lacking))
        return {"level": "poor", "text": f"Model: fits, with {names} missing and interpolated."}
    return {"level": "good", "text": "Model: the stream has all of its channels."}
