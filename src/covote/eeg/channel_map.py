"""Which of a recording's channels is which electrode, and the set that a study shares."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from covote import notes
from covote.eeg.channels import (
    HEAD_RADIUS,
    cap_directions,
    check_cap,
    kind_of,
    positions,
    short_name,
    standard_name,
)
from covote.eeg.settings import EegSettings
from covote.errors import InputError, count, did_you_mean, listing

MIN_FOR_INTERPOLATION = 8  # electrodes with known positions
_REACH = 0.45  # radians: no point within a 10-20 cap is farther from an electrode
_LETTERED = re.compile(r"[A-H]([1-9]|[12]\d|3[0-2])")
_NETS = {256: "GSN-HydroCel-257", 128: "GSN-HydroCel-129", 64: "GSN-HydroCel-65_1.0"}


@dataclass(frozen=True)
class ChannelMap:
    """Per channel of a source: its label there, its name here, and 'eeg', 'eog' or 'other'."""

    labels: tuple[str, ...]
    names: tuple[str, ...]
    kinds: tuple[str, ...]

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, k in zip(self.names, self.kinds, strict=True) if k == kind]

    def find(self, given: str, by_label: bool = True) -> str | None:
        """The channel that a user means."""
        spellings = [self.names, self.labels, [short_name(name) for name in self.names]]
        for wanted in (given.strip().casefold(), standard_name(given).casefold()):
            for spelling in spellings if by_label else spellings[:1]:
                for name, text in zip(self.names, spelling, strict=True):
                    if text.casefold() == wanted:
                        return name
        return None

    def find_all(self, given: Iterable[str], setting: str, source: str) -> list[str]:
        """As `find`, with a warning for each name that the source lacks."""
        found = {text: self.find(text) for text in given}
        for text in (text for text, name in found.items() if name is None):
            hint = did_you_mean(text, self.labels)
            notes.warn(f"{source} has no channel '{text}', which {setting} names. {hint}")
        return list(dict.fromkeys(name for name in found.values() if name))

    def reaches(self, targets: Sequence[str], reach: float = _REACH) -> list[bool]:
        """Whether each electrode was recorded, or lies close enough to those that were."""
        eeg = self.of_kind("eeg")
        present = [target in eeg for target in targets]
        if all(present):
            return present
        known = positions(eeg)
        known = known[np.isfinite(known[:, 0])]
        if len(known) < MIN_FOR_INTERPOLATION:
            return present
        nearest = np.nan_to_num(positions(targets) @ known.T / HEAD_RADIUS**2, nan=-1).max(axis=1)
        return list(np.array(present) | (nearest > np.cos(reach)))


def make_channel_map(
    labels: Sequence[str],
    settings: EegSettings,
    stated: Mapping[str, str] | None = None,
    source: str = "The stream",
) -> ChannelMap:
    """Name and classify channels. `stated` gives the kinds that the file itself declares."""
    renamed = [settings.rename.get(label, label) for label in labels]
    kinds = [
        "eog" if kind_of(new) == "eog" else (stated or {}).get(old) or kind_of(new)
        for old, new in zip(labels, renamed, strict=True)
    ]
    names = [standard_name(label) for label in renamed]
    repeats = Counter(names)  # bipolar pairs that share their first electrode keep their labels
    names = [n if repeats[n] == 1 else label for n, label in zip(names, renamed, strict=True)]
    names = _unique(_on_cap(names, settings.cap), source)
    layout = ChannelMap(tuple(labels), tuple(names), tuple(kinds))
    eog = layout.find_all(settings.eog, "eeg.eog", source)
    kinds = ["eog" if name in eog else kind for name, kind in zip(names, kinds, strict=True)]
    if "eeg" not in kinds:
        raise InputError(
            f"{source} has no EEG channel.",
            f"Channels found: {listing(labels)}.",
            "Give the electrodes their names with eeg.rename.",
        )
    return ChannelMap(layout.labels, layout.names, tuple(kinds))


def _unique(names: list[str], source: str) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 and name else f"{name}#{seen[name]}")
    if twice := [name for name, n in seen.items() if n > 1]:
        notes.warn(f"{source} has several channels called {listing(twice)}; they were numbered.")
    return unique


def _on_cap(names: list[str], stated: str | None) -> list[str]:
    """Translate the names that only make sense on a certain cap."""
    cap = check_cap(stated) if stated else None
    if {"A3", "A4"} <= set(names):
        return _biosemi(names, cap)
    numbered = sum(bool(re.fullmatch(r"E\d+", name)) for name in names)
    if not cap and numbered in _NETS and (numbered > 64 or {"VREF", "Cz"} & set(names)):
        cap = _NETS[numbered]
        notes.say(f"Channels E1 to E{numbered} were taken for the net {cap}; eeg.cap overrides it.")
    if not cap:
        return names
    own = [
        name for name in names if name in cap_directions(cap) and np.isnan(positions([name])[0, 0])
    ]
    vertex = {"VREF": "Cz", "Vertex Reference": "Cz"} if "Cz" not in names else {}
    return [f"{cap}:{name}" if name in own else vertex.get(name, name) for name in names]


def _biosemi(names: list[str], cap: str | None) -> list[str]:
    """BioSemi labels its sockets A1 to A32, B1 and so on, whatever the cap."""
    sockets = [f"{letter}{number}" for letter in "ABCDEFGH" for number in range(1, 33)]
    lettered = {name for name in names if _LETTERED.fullmatch(name)}
    if len(lettered) in (128, 160, 256) and lettered == set(sockets[: len(lettered)]):
        cap = f"biosemi{len(lettered)}"
        notes.say(f"Channels A1 to {sockets[len(lettered) - 1]} were taken for the cap {cap}.")
    if not cap or not cap.startswith("biosemi"):
        notes.say(
            "The positions of channels A1, A2, ... are unknown. For scalp maps and interpolation, "
            'name the cap, as in eeg.cap = "biosemi64".'
        )
        return [f"biosemi:{name}" if name in lettered else name for name in names]
    sites = list(cap_directions(cap))
    wiring = dict(
        zip(sockets, sites if len(sites) <= 64 else [f"{cap}:{s}" for s in sites], strict=False)
    )
    return [wiring.get(n, f"biosemi:{n}") if n in lettered else n for n in names]


def common_channels(layouts: Sequence[ChannelMap], wanted: Sequence[str]) -> list[str]:
    """The electrodes to map every recording onto: those wanted, or else the smallest cap's.

    A cap that only lacks a few channels of a commoner one counts as that one. Electrodes that
    some recording can neither give nor reconstruct are left out.
    """
    distinct = Counter(layouts)
    if wanted:
        found = (
            next(filter(None, (d.find(w) for d in distinct)), standard_name(w)) for w in wanted
        )
        targets = list(dict.fromkeys(found))
    else:
        caps = [layout.of_kind("eeg") for layout, _ in distinct.most_common()]
        smallest = min(caps, key=len)
        targets = next(c for c in caps if set(smallest) <= set(c) and len(smallest) > 0.8 * len(c))
    usable = np.all([layout.reaches(targets) for layout in distinct], axis=0)
    lost = [target for target, ok in zip(targets, usable, strict=True) if not ok]
    if lost and (wanted or not usable.any()):
        raise InputError(
            f"Not every recording has, or can reconstruct, {listing(lost)}.",
            *(f"One set of channels: {listing(d.of_kind('eeg'))}." for d in list(distinct)[:3]),
            "Name the electrodes with eeg.cap or eeg.rename, or choose others in eeg.channels.",
        )
    if lost:
        notes.warn(f"{listing(lost)} left out: some recordings cannot reconstruct them.")
    if len({frozenset(layout.of_kind("eeg")) for layout in distinct}) > 1:
        notes.say(f"The caps differ, and were mapped onto {count(int(usable.sum()), 'electrode')}.")
    return [target for target in targets if target not in lost]
