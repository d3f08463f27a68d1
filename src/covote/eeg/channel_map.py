"""Which of a recording's channels is which electrode, and the set that a study shares."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covote import notes
from covote.arrays import BoolArray
from covote.eeg.channels import (
    HEAD_RADIUS,
    cap_directions,
    check_cap,
    kind_of,
    positions,
    short_name,
    standard_name,
    with_position,
)
from covote.eeg.settings import EegSettings
from covote.errors import InputError, count, did_you_mean, listing

MIN_FOR_INTERPOLATION = 8  # electrodes with known positions
_NEAR_ENOUGH = 0.45  # radians: no point within a 10-20 cap is farther from an electrode
_BIOSEMI_SOCKETS = [f"{letter}{number}" for letter in "ABCDEFGH" for number in range(1, 33)]
_EGI_NETS = {256: "GSN-HydroCel-257", 128: "GSN-HydroCel-129", 64: "GSN-HydroCel-65_1.0"}


@dataclass(frozen=True)
class ChannelMap:
    """Per channel of a source: its label there, its name here, and 'eeg', 'eog' or 'other'."""

    labels: tuple[str, ...]
    names: tuple[str, ...]
    kinds: tuple[str, ...]

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, its in zip(self.names, self.kinds, strict=True) if its == kind]

    def find(self, given: str, by_label: bool = True) -> str | None:
        """The name of the channel that a user means: by its name, or else its label."""
        spellings: list[Sequence[str]] = [self.names]
        if by_label:
            spellings += [self.labels, [short_name(name) for name in self.names]]
        for sought in (given.strip().casefold(), standard_name(given).casefold()):
            for spelling in spellings:
                for name, text in zip(self.names, spelling, strict=True):
                    if text.casefold() == sought:
                        return name
        return None

    def find_all(self, given: Iterable[str], setting: str, source: str) -> list[str]:
        """As `find`, each channel once, with a warning for each name that the source lacks."""
        names = []
        for text in dict.fromkeys(given):
            name = self.find(text)
            if name is None:
                hint = did_you_mean(text, self.labels)
                notes.warn(f"{source} has no channel '{text}', which {setting} names. {hint}")
            elif name not in names:
                names.append(name)
        return names

    def covers(self, targets: Sequence[str], within: float = _NEAR_ENOUGH) -> BoolArray:
        """Whether each electrode was recorded, or lies `within` radians of one that was."""
        eeg = self.of_kind("eeg")
        recorded = np.array([target in eeg for target in targets], dtype=bool)
        if recorded.all():
            return recorded
        placed = with_position(eeg)
        if len(placed) < MIN_FOR_INTERPOLATION:
            return recorded
        cosines = positions(targets) @ positions(placed).T / HEAD_RADIUS**2
        to_nearest = np.nan_to_num(cosines, nan=-1).max(axis=1)
        return recorded | (to_nearest > np.cos(within))


def make_channel_map(
    labels: Sequence[str],
    settings: EegSettings,
    stated: Mapping[str, str] | None = None,
    source: str = "The stream",
) -> ChannelMap:
    """Name and classify channels. `stated` gives, by label, the kinds that the file declares."""
    stated = stated or {}
    renamed = [settings.rename.get(label, label) for label in labels]
    names = _unique(_on_cap(_standard_names(renamed), settings.cap), source)
    kinds = [_kind(new, stated.get(old)) for old, new in zip(labels, renamed, strict=True)]
    channel_map = ChannelMap(tuple(labels), tuple(names), tuple(kinds))
    eog = channel_map.find_all(settings.eog, "eeg.eog", source)
    kinds = ["eog" if name in eog else kind for name, kind in zip(names, kinds, strict=True)]
    if "eeg" not in kinds:
        raise InputError(
            f"{source} has no EEG channel.",
            f"Channels found: {listing(labels)}.",
            "Give the electrodes their names with eeg.rename.",
        )
    return replace(channel_map, kinds=tuple(kinds))


def _kind(label: str, stated: str | None) -> str:
    """What the file states, unless the label says that it is EOG."""
    by_label = kind_of(label)
    return stated if stated and by_label != "eog" else by_label


def _standard_names(labels: list[str]) -> list[str]:
    """Bipolar pairs that share their first electrode would get one name, so keep their labels."""
    names = [standard_name(label) for label in labels]
    uses = Counter(names)
    return [name if uses[name] == 1 else label for name, label in zip(names, labels, strict=True)]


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
    if {"A3", "A4"} <= set(names):  # A1 and A2 alone are the earlobes
        return _on_biosemi_cap(names, cap)
    if cap is None:
        cap = _egi_net(names)
    if cap is None:
        return names
    makers_names = (set(names) & set(cap_directions(cap))) - set(with_position(names))
    translation = {} if "Cz" in names else {"VREF": "Cz", "Vertex Reference": "Cz"}
    translation |= {name: f"{cap}:{name}" for name in makers_names}
    return [translation.get(name, name) for name in names]


def _egi_net(names: list[str]) -> str | None:
    """The net that has as many channels E1, E2 and so on. One of 64 must have its vertex too."""
    n = sum(bool(re.fullmatch(r"E\d+", name)) for name in names)
    has_vertex = "VREF" in names or "Cz" in names
    if n not in _EGI_NETS or (n == 64 and not has_vertex):
        return None
    notes.say(f"Channels E1 to E{n} were taken for the net {_EGI_NETS[n]}; eeg.cap overrides it.")
    return _EGI_NETS[n]


def _on_biosemi_cap(names: list[str], cap: str | None) -> list[str]:
    """BioSemi labels its sockets A1 to A32, B1 and so on, whatever the cap."""
    sockets = set(names) & set(_BIOSEMI_SOCKETS)
    n = len(sockets)
    if n in (128, 160, 256) and sockets == set(_BIOSEMI_SOCKETS[:n]):
        cap = f"biosemi{n}"
        notes.say(f"Channels A1 to {_BIOSEMI_SOCKETS[n - 1]} were taken for the cap {cap}.")
    translation = {socket: f"biosemi:{socket}" for socket in sockets}
    if cap and cap.startswith("biosemi"):
        sites = list(cap_directions(cap))
        if len(sites) > 64:  # only the smaller caps follow the 10-05 system
            sites = [f"{cap}:{site}" for site in sites]
        translation |= zip(_BIOSEMI_SOCKETS, sites, strict=False)
    else:
        notes.say(
            "The positions of channels A1, A2, ... are unknown. For scalp maps and interpolation, "
            'name the cap, as in eeg.cap = "biosemi64".'
        )
    return [translation.get(name, name) for name in names]


def common_channels(channel_maps: Sequence[ChannelMap], chosen: Sequence[str]) -> list[str]:
    """The electrodes to map every recording onto: those chosen, or else the smallest cap's.

    Electrodes that some recording can neither give nor reconstruct are left out, or refused if
    they were chosen.
    """
    uses = Counter(channel_maps)
    distinct = list(uses)
    if chosen:
        targets = list(dict.fromkeys(_name_in_any(distinct, text) for text in chosen))
    else:
        targets = _smallest_cap([one.of_kind("eeg") for one, _ in uses.most_common()])
    usable = np.all([one.covers(targets) for one in distinct], axis=0)
    lost = [target for target, is_usable in zip(targets, usable, strict=True) if not is_usable]
    caps = [one.of_kind("eeg") for one in distinct]
    if lost and (chosen or not usable.any()):
        raise InputError(
            f"Not every recording has, or can reconstruct, {listing(lost)}.",
            *(f"One set of channels: {listing(cap)}." for cap in caps[:3]),
            "Name the electrodes with eeg.cap or eeg.rename, or choose others in eeg.channels.",
        )
    if lost:
        notes.warn(f"{listing(lost)} left out: some recordings cannot reconstruct them.")
    if len({frozenset(cap) for cap in caps}) > 1:
        notes.say(f"The caps differ, and were mapped onto {count(int(usable.sum()), 'electrode')}.")
    return [target for target in targets if target not in lost]


def _name_in_any(channel_maps: list[ChannelMap], given: str) -> str:
    for channel_map in channel_maps:
        if name := channel_map.find(given):
            return name
    return standard_name(given)


def _smallest_cap(caps: list[list[str]]) -> list[str]:
    """One that only lacks a few channels of a commoner, and so earlier, cap counts as that one."""
    smallest = min(caps, key=len)
    return next(cap for cap in caps if set(smallest) <= set(cap) and len(smallest) > 0.8 * len(cap))
