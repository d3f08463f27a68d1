"""One member's EEG as the signal check shows it. `web/pages/signals-channels.js` reads the keys.

It is made in the hub's event loop, so it thins the samples first and draws few traces at a time.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from covote.arrays import Array, FloatArray
from covote.eeg.channels import positions, short_name
from covote.errors import listing
from covote.live.streams import quality
from covote.live.streams.mains import FREQUENCIES, Mains, find_mains
from covote.live.streams.quality import Signal
from covote.live.streams.status import Glimpse, ModelFit

# In seconds:
_TRACED = 4.0
_FOR_MAINS = 1.0
_JUDGED = 0.5  # as for the dashboard's line, so that the two agree

_SAMPLES_TO_JUDGE = 64
_LOWEST_THINNED_RATE = 200  # Hz, well above twice the mains
_TRACES_AT_ONCE = 16
_STROKES_PER_SECOND = 64  # each from a moment's lowest value to its highest, so that hum shows
_STRONG_HUM = 20.0  # µV RMS
_LARGEST_DRAWN = 1e6  # µV
_LOWEST_PLACE = 1.15  # from Cz, in radii of the head's outline


def signal_view(glimpse: Glimpse, channel: int) -> dict[str, Any] | None:
    """With the traces of `channel`, an index, and of its neighbours. None while it is too early."""
    n_judged = max(int(_JUDGED * glimpse.rate), quality.FEWEST_SAMPLES)
    if len(glimpse.samples) < n_judged:
        return None
    labels = [short_name(label) for label in glimpse.labels]
    states = _why_unused(glimpse)
    is_used = states == ""
    latest = glimpse.samples[-n_judged :: max(n_judged // _SAMPLES_TO_JUDGE, 1)]
    judged = quality.judge_channels(latest[:, is_used])
    states[is_used] = judged.problems
    sizes = np.zeros(len(labels))
    sizes[is_used] = judged.sizes
    levels = np.where(is_used, [quality.PROBLEMS.get(state, "good") for state in states], "unused")

    # Taking the shared signal from a dead channel would give it a trace.
    is_referenced = is_used & ~np.isin(states, [quality.FLAT, quality.RAILED])
    is_referenced &= judged.shared is not None and (levels == "good").sum() > 1
    is_reference = is_referenced & (levels == "good")
    samples, rate = _thinned(glimpse)

    mains = find_mains(_drift_free(samples[-round(_FOR_MAINS * rate) :, is_used]), rate)
    hum = np.zeros(len(labels))
    if mains:
        shared_hum = mains.hum[is_reference[is_used]].mean() if is_reference.any() else 0
        hum[is_used] = np.abs(mains.hum - shared_hum * is_referenced[is_used])
        is_mostly_hum = np.isin(states, [quality.NOISY, quality.HUGE]) & (2 * hum**2 > sizes**2)
        states[is_mostly_hum] = "Mains hum"

    first = min(channel, len(labels) - 1) // _TRACES_AT_ONCE * _TRACES_AT_ONCE
    shown = slice(first, first + _TRACES_AT_ONCE)
    reference = np.zeros(len(samples))
    if is_reference.any():
        reference = samples[:, is_reference].mean(axis=1)
    waves = samples[:, shown] - np.where(is_referenced[shown], reference[:, None], 0)
    per_stroke = max(round(rate / _STROKES_PER_SECOND), 1)
    against = ", against the mean of the good channels" if is_reference.any() else ""
    return {
        "channels": [
            {"label": label, "level": level, "state": state or "Good", "place": place}
            for label, level, state, place in zip(
                labels, levels.tolist(), states, _places(tuple(glimpse.labels)), strict=True
            )
        ],
        "count": glimpse.count,
        "first": first,
        "traces": _strokes(waves, per_stroke),
        "width": 2 * int(_TRACED * rate / per_stroke),
        "sizes": sizes[shown].round().tolist(),
        "note": f"The last {_TRACED:g} s, without offset and slope{against}.",
        "mains": _describe_mains(mains, hum[is_used], np.array(labels)[is_used], rate)._asdict(),
        "fit": _describe_fit(glimpse.fit),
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
    return np.where(np.abs(thinned) < 1e30, thinned, np.nan), glimpse.rate / step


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


def _describe_mains(mains: Mains | None, hum: FloatArray, labels: Array, rate: float) -> Signal:
    """`hum` is what each channel has beyond the shared hum, which a reference takes away."""
    if mains is None:
        if rate <= 2 * max(FREQUENCIES):
            return Signal("poor", "Mains: the sampling rate is too low to tell.")
        return Signal("good", "Mains: no hum at 50 or 60 Hz.")
    text = (
        f"Mains: {mains.frequency} Hz, {np.median(np.abs(mains.hum)):.1f} µV in a typical channel"
    )
    if np.median(hum) < np.median(np.abs(mains.hum)) / 2:
        text += f" and {np.median(hum):.1f} µV once referenced"
    is_strong = hum > _STRONG_HUM
    if is_strong.any():
        names = "all channels" if is_strong.all() else listing(labels[is_strong], 6)
        return Signal("poor", f"{text}. Strong in {names}: check their contact.")
    return Signal("good", f"{text}.")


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
