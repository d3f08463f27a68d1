"""The data that decoders are fitted on. Jobs carry a selection, and load it where they run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.behaviour.levels import find_column
from covote.decoders.samples import Layout, Samples, Window
from covote.errors import InputError, did_you_mean, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.trials.items import group_codes

if TYPE_CHECKING:
    from covote.eeg.matching.events import Matched
    from covote.eeg.settings import Chain, EegSettings

Windows = dict[str, tuple[float, float]]
_CHUNK_VALUES = 10_000_000
_LARGEST_FEATURE = 1e18  # its square still fits in 32 bits


@dataclass(frozen=True)
class Cut:
    """One recording's epochs. They live in the cache, and are cut again if they went from it."""

    key: str
    matched: "Matched"
    settings: "EegSettings"
    chain: "Chain"
    windows: Windows
    channels: list[str]

    def make(self, cache: Cache) -> Entry:
        from covote.eeg.epochs import cut_epochs

        cut = cut_epochs(self.matched, self.settings, self.chain, self.windows, self.channels)
        data = np.concatenate([cut.data[event] for event in self.windows], axis=2)
        windows = [
            Window(event, float(cut.times[event][0]), len(cut.times[event]))
            for event in self.windows
        ]
        layout = {"channels": self.channels, "rate": float(cut.rate), "windows": windows}
        values = {"layout": layout, "reasons": list(cut.reasons), "bads": list(cut.bads)}
        entry = Entry({"data": data}, values)
        cache.put(self.key, entry)
        return entry

    def load(self, cache: Cache) -> FloatArray:
        """(n_epochs, n_channels, n_times) in µV, with the windows one after another."""
        return (cache.get(self.key) or self.make(cache)).arrays["data"]


@dataclass(frozen=True)
class Store:
    """Some trials' data: held in `data`, or lying in the cache among `cuts`. A row per trial."""

    layout: Layout
    usable: BoolArray  # answered, and with all its data
    rt: FloatArray  # seconds, or NaN
    source: IntArray  # one number per person, task and session
    data: FloatArray | None = None  # (n_trials, *layout.shape)
    cuts: tuple[Cut, ...] = ()
    place: IntArray | None = None  # (n_trials, 2): which cut, and which of its epochs

    def __getitem__(self, rows: Array) -> "Store":
        chosen = replace(self, usable=self.usable[rows], rt=self.rt[rows], source=self.source[rows])
        if self.data is not None:
            return replace(chosen, data=self.data[rows])
        assert self.place is not None
        used, cut = np.unique(self.place[rows, 0], return_inverse=True)
        place = np.column_stack([cut, self.place[rows, 1]])
        return replace(chosen, cuts=tuple(self.cuts[index] for index in used), place=place)

    @property
    def key(self) -> str:
        cuts = [cut.key for cut in self.cuts]
        return content_key(self.layout.channels, self.rt, self.source, self.data, cuts, self.place)

    def load(self, cache: Cache) -> Samples:
        data = self.data
        if data is None:
            assert self.place is not None
            data = np.empty((len(self.place), *self.layout.shape), dtype=np.float32)
            for index, cut in enumerate(self.cuts):
                in_cut = self.place[:, 0] == index
                data[in_cut] = cut.load(cache)[self.place[in_cut, 1]]
        return Samples(data, self.layout, self.rt, self.source.astype(str))

    def chunks(self) -> Iterator[IntArray]:
        """Rows in parts that fit in memory. A source stays whole, since it is aligned as one."""
        sizes = np.bincount(self.source) * np.prod(self.layout.shape)
        starts = np.cumsum(sizes) - sizes
        chunk = starts[self.source] // _CHUNK_VALUES
        for number in np.unique(chunk):
            yield np.flatnonzero(chunk == number)


def bare_store(trials: pd.DataFrame, layout: Layout, usable: BoolArray) -> Store:
    """A miss is no decision, so it is neither trained on nor decoded."""
    rt = trials["rt"].to_numpy(dtype=float) if "rt" in trials else np.full(len(trials), np.nan)
    source = group_codes(trials, "person", "task", "session")
    return Store(layout, usable & trials["correct"].notna().to_numpy(), rt, source)


def without_eeg(store: Store) -> Store:
    blank = np.zeros((len(store.rt), 1))
    return replace(store, layout=Layout(("none",)), data=blank, cuts=(), place=None)


def feature_store(trials: pd.DataFrame, names: list[str], asker: str = "decode.features") -> Store:
    """Trials that lack one of the features have no EEG."""
    data = np.empty((len(trials), len(names)))
    for index, name in enumerate(names):
        data[:, index] = _feature(trials, name, asker)
    store = bare_store(trials, Layout(tuple(names)), usable=np.isfinite(data.sum(axis=1)))
    return replace(store, data=data)


def _feature(trials: pd.DataFrame, name: str, asker: str) -> FloatArray:
    """The column of that name, in any case if none is spelt just so."""
    column = find_column(trials, name)
    if column is None:
        raise InputError(
            f"{asker} names '{name}', but the trials have no such column.",
            did_you_mean(name, trials.columns),
        )
    cells = trials[column].replace("", np.nan)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    is_text = cells.notna() & np.isnan(numbers)
    is_absurd = np.isfinite(numbers) & (np.abs(numbers) > _LARGEST_FEATURE)
    bad = cells[is_text | is_absurd]
    if len(bad):
        raise InputError(
            f"The feature '{name}' holds text or absurd numbers: {listing(bad.unique(), 3)}.",
            "If that marks a missing value, add it to trials.missing.",
        )
    return numbers
