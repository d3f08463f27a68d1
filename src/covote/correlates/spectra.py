"""Single trials' band power and time-frequency power, as Valeriani et al. (2022) took them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray
from covote.correlates.averages import Group, centre
from covote.correlates.clusters import Grid, time_points
from covote.decoders.samples import Layout, Window
from covote.errors import Unavailable

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}  # Hz
_FREQUENCIES = np.arange(4.0, 31.0, 2)  # Hz, of time-frequency power
_TAPER_SECONDS = 0.5
_TIME_BANDWIDTH = 4.0
_STEP_SECONDS = 0.04  # between the times of time-frequency power


def band_names(layout: Layout, top: float) -> list[str]:
    """The bands that lie wholly below `top`, the highest frequency that the epochs hold."""
    names = [name for name, (_, high) in BANDS.items() if high <= top]
    if len(names) < 2:
        raise Unavailable(f"The epochs hold nothing above {top:g} Hz.")
    _check_length(layout)
    return names


def _check_length(layout: Layout) -> None:
    if min(window.length for window in layout.windows) <= _TAPER_SECONDS * layout.rate + 1:
        raise Unavailable(f"Spectra need windows longer than {_TAPER_SECONDS} s.")


def relative_power(data: FloatArray, layout: Layout, bands: list[str]) -> FloatArray:
    """Each band's share of the bands' power in Hann periodograms.

    `data` is (trials, channels, times). Gives (trials, channels, events × bands).
    """
    from scipy.fft import rfft, rfftfreq

    shares = []
    for span in layout.slices():
        epochs = data[..., span] - data[..., span].mean(axis=2, keepdims=True)
        length = epochs.shape[2]
        taper = np.hanning(length + 1)[:-1].astype(np.float32)  # periodic, as for a spectrum
        # Shares need none of the scaling that scipy.signal.periodogram would add.
        power = np.abs(rfft(epochs * taper)) ** 2
        hertz = rfftfreq(length, 1 / layout.rate)
        edges = [BANDS[band] for band in bands]
        inside = [(hertz >= low) & (hertz < high) for low, high in edges]
        sums = power @ np.array(inside, dtype=np.float32).T
        shares.append(sums / np.maximum(sums.sum(axis=2, keepdims=True), 1e-20))
    return np.concatenate(shares, axis=2)


def band_grid(layout: Layout, bands: list[str], near: BoolArray) -> Grid:
    points = [(window.event, band) for window in layout.windows for band in bands]
    nodes = pd.DataFrame({"channel": layout.channels})
    return Grid(nodes, pd.DataFrame(points, columns=["event", "band"]), near)


def frequencies(layout: Layout, top: float) -> list[float]:
    """The frequencies of time-frequency power, up to `top` Hz."""
    _check_length(layout)
    kept = _FREQUENCIES[top >= _FREQUENCIES]
    if len(kept) < 2:
        raise Unavailable(f"The epochs hold nothing above {top:g} Hz.")
    return kept.tolist()


def _decimation(layout: Layout) -> int:
    return max(1, round(_STEP_SECONDS * layout.rate))


def _thinned(layout: Layout) -> Layout:
    """The layout of time-frequency power, which keeps only every few samples."""
    step = _decimation(layout)
    windows = tuple(Window(w.event, w.start, math.ceil(w.length / step)) for w in layout.windows)
    return Layout(layout.channels, layout.rate / step, windows)


def multitaper_power(
    data: FloatArray, layout: Layout, channels: list[str], hertz: list[float]
) -> FloatArray:
    """In dB re 1 µV²: (trials, channels × frequencies, points)."""
    from mne.time_frequency import tfr_array_multitaper

    picked = data[:, [layout.channels.index(name) for name in channels]]
    parts = []
    for span in layout.slices():
        power = tfr_array_multitaper(
            picked[..., span].astype(float),
            layout.rate,
            np.array(hertz),
            n_cycles=np.array(hertz) * _TAPER_SECONDS,
            time_bandwidth=_TIME_BANDWIDTH,
            decim=_decimation(layout),
            output="power",
            verbose="error",
        )
        parts.append(10 * np.log10(np.maximum(power, 1e-20)))
    return np.concatenate(parts, axis=3).reshape(len(data), len(channels) * len(hertz), -1)


def frequency_grid(layout: Layout, channels: list[str], hertz: list[float]) -> Grid:
    """Clusters spread over time and frequency, within a channel."""
    nodes = pd.MultiIndex.from_product([channels, hertz], names=["channel", "frequency"])
    steps = np.arange(len(hertz))
    adjacent = np.abs(steps - steps[:, None]) <= 1
    near = np.kron(np.eye(len(channels)), adjacent).astype(bool)
    return Grid(nodes.to_frame(index=False), time_points(_thinned(layout)), near)


def as_tfrs(group: Group, grid: Grid, layout: Layout) -> dict[tuple[str, str], Any]:
    """The grand average of each level and each effect, as an AverageTFR by event and name."""
    from mne.time_frequency import AverageTFRArray

    from covote.eeg.channels import make_info

    layout = _thinned(layout)
    hertz = grid.nodes["frequency"].unique()
    info = make_info(list(grid.nodes["channel"].unique()), layout.rate)
    maps = dict(zip(group.contrast.levels, centre(group.values, group.average), strict=True))
    maps |= dict(zip(group.contrast.effects, centre(group.effects, group.average), strict=False))
    tfrs = {}
    for name, values in maps.items():
        for window in layout.windows:
            span, times = layout.locate(window.event)
            power = values[:, span].reshape(-1, len(hertz), len(times))
            if np.isfinite(power).any():
                tfrs[window.event, name] = AverageTFRArray(
                    info, power, times, hertz, nave=len(group.people), comment=name
                )
    return tfrs
