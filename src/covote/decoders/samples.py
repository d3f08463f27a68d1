"""What a decoder is given: epochs or feature columns, with what is known about each trial."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from covote.arrays import Array, FloatArray
from covote.errors import InputError, Unavailable, listing

_NUMBERED = "#"  # the channels of a plain array are called #1, #2, and so on


class Window(NamedTuple):
    event: str  # "" where the data do not say
    start: float  # seconds from the event
    length: int  # samples


@dataclass(frozen=True)
class Layout:
    """Names the axes. Windows follow one another along time; feature columns have none."""

    channels: tuple[str, ...]
    rate: float = 0.0
    windows: tuple[Window, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        if not self.windows:
            return (len(self.channels),)
        return len(self.channels), sum(window.length for window in self.windows)

    @property
    def has_names(self) -> bool:
        """False for a plain array, whose channels are only numbered."""
        return not any(name.startswith(_NUMBERED) for name in self.channels[:1])

    def slices(self) -> list[slice]:
        """Where each window lies along time."""
        ends = np.cumsum([window.length for window in self.windows]).tolist()
        return [
            slice(end - window.length, end) for window, end in zip(self.windows, ends, strict=True)
        ]

    def locate(self, event: str) -> tuple[slice, FloatArray]:
        """Where an event's window lies along time, and its times in seconds."""
        for window, place in zip(self.windows, self.slices(), strict=True):
            if window.event in (event, ""):
                return place, window.start + np.arange(window.length) / self.rate
        raise Unavailable(f"There are no {event}-locked epochs.")

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        windows = tuple(Window(*window) for window in values["windows"])
        return cls(tuple(values["channels"]), values["rate"], windows)


@dataclass(frozen=True)
class Samples:
    """`data` is (trials, channels, times) in µV, or (trials, features).

    `rt` is in seconds, NaN if unknown. Trials of one `source` share a head and a cap.
    """

    data: FloatArray
    layout: Layout
    rt: FloatArray
    source: Array

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: Any) -> "Samples":
        return Samples(self.data[rows], self.layout, self.rt[rows], self.source[rows])

    @property
    def has_rt(self) -> bool:
        return bool(np.isfinite(self.rt).any())

    def flat(self) -> FloatArray:
        """One row per trial."""
        return self.data.reshape(len(self), -1)


def joined(parts: Sequence[Samples]) -> Samples:
    """The trials of all the parts, which have one layout."""
    return Samples(
        np.concatenate([part.data for part in parts]),
        parts[0].layout,
        np.concatenate([part.rt for part in parts]),
        np.concatenate([part.source for part in parts]),
    )


def as_samples(trials: Any, rate: float, start: float) -> Samples:
    """Accept Samples, MNE Epochs or an array.

    An array of epochs is taken to have this `rate` (Hz) and to begin at `start` (s).
    """
    if isinstance(trials, Samples):
        return trials
    if "mne" in sys.modules:  # else these are no Epochs, and MNE is slow to import
        import mne

        if isinstance(trials, list) and trials and isinstance(trials[0], mne.BaseEpochs):
            return _from_epochs(trials)  # what scikit-learn's splitters make of Epochs
        if isinstance(trials, mne.BaseEpochs):
            return _from_epochs([trials])
    return _from_array(trials, rate, start)


def _from_array(trials: Any, rate: float, start: float) -> Samples:
    try:
        data = np.asarray(trials, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A decoder takes MNE Epochs or an array of numbers: {error}.") from None
    if data.ndim not in (2, 3) or not data.size:
        raise InputError(
            "A decoder takes (trials, channels, times) or (trials, features), "
            f"not an array of shape {data.shape}."
        )
    names = tuple(f"{_NUMBERED}{index + 1}" for index in range(data.shape[1]))
    if data.ndim == 3:
        layout = Layout(names, rate, (Window("", start, data.shape[2]),))
    else:
        layout = Layout(names)
    return Samples(data, layout, rt=np.full(len(data), np.nan), source=np.full(len(data), ""))


def _from_epochs(parts: list[Any]) -> Samples:
    """EEG channels in µV. The metadata columns `rt` and `person` are used if they are there."""
    from covote.eeg.channels import standard_name

    first = parts[0]
    kinds = zip(first.ch_names, first.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if kind == "eeg" and name not in first.info["bads"]]
    if not names:
        raise InputError(f"The epochs have no good EEG channel among {listing(first.ch_names)}.")
    data = np.concatenate([part.get_data(picks=names, verbose="error") for part in parts]) * 1e6

    def column(name: str, absent: object) -> Array:
        if first.metadata is None or name not in first.metadata:
            return np.full(len(data), absent)
        return np.concatenate([part.metadata[name].to_numpy() for part in parts])

    window = Window("", float(first.tmin), data.shape[2])
    layout = Layout(tuple(map(standard_name, names)), float(first.info["sfreq"]), (window,))
    rt = column("rt", absent=np.nan).astype(float)
    source = column("person", absent="").astype(str)
    return Samples(data, layout, rt, source)
