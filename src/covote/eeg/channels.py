"""Channel names, kinds and positions.

An electrode of the 10-05 system goes by its standard name. One that only a cap's maker names is
written `cap:name`, as in `biosemi128:C3`, because that C3 is nowhere near the 10-05 C3.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from covote.arrays import FloatArray
from covote.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import mne

HEAD_RADIUS = 0.095  # metres

_STANDARD = "spherical_1005"  # MNE's name for the montage
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I"
_ROW_SPELLING = {row.casefold(): row for row in [*_ROWS.split(), "A", "M"]}
_SITE = re.compile(r"(?P<row>[a-z]{1,3}?)(?P<column>z|(?:[1-9]|10)h?)")
# What amplifiers put around a name, as in `EEG Cz`, `1-A5`, `Cz..` and `Cz_EEG`.
_DECORATION = re.compile(r"^(?:eeg[ _:.-]+|[1-8]-(?=[a-h]\d))|[ .]+$|[ _]eeg$", re.IGNORECASE)
_BIOSEMI_SOCKET = re.compile(r"[A-H]\d+")
_REFERENCE_WORDS = re.compile(r"ref\w*|avg?|ave|car|le|cms|gnd|[am]1[ +]?[am]2", re.IGNORECASE)
_TRIGGER = re.compile(
    r"status|trig(ger)?s? ?\d*|triggerstream|sti[ _]?\d+|stim|markers?\d*", re.IGNORECASE
)
_EOG = re.compile(r"eog|^(?:[vh]eo[a-z]?|[lr]oc|[ils]o[12])$", re.IGNORECASE)
_OTHER = re.compile(
    r"e[ck]g|emg|^(?:exg|ex\d|ergo?|gsr|eda|resp|plet|temp|acc|gyro|photo|misc|audio|spo2|sao2|pulse"
    r"|battery|counter|time|packet|validation|trg|ttl|din\d*$|event|stim)|aux|trig|marker|counter",
    re.IGNORECASE,
)
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}
# Polar angle from Cz and azimuth from the nose, in degrees, of sites below the 10-05 grid.
_OFF_GRID = {"A1": (103, -92), "A2": (103, 92), "M1": (100, -115), "M2": (100, 115), "Nz": (90, 0)}


def _site(text: str) -> str | None:
    """The 10-05 spelling of a text that names a site, in any letter case."""
    match = _SITE.fullmatch(text.casefold())
    if not match or match["row"] not in _ROW_SPELLING:
        return None
    return _ROW_SPELLING[match["row"]] + match["column"]


def standard_name(name: str) -> str:
    """`EEG FP1-Ref`, `Fp1.` and `FP1` are `Fp1`; `T3` is `T7`. Other names stay as they are."""
    bare = _DECORATION.sub("", name.strip())
    electrode, _, suffix = re.sub(r"[:_]", "-", bare).partition("-")
    site = _site(electrode.strip())
    suffix = suffix.strip()
    is_reference = _site(suffix) or _REFERENCE_WORDS.fullmatch(suffix)
    if site and (not suffix or is_reference):
        return _OLD_NAMES.get(site, site)
    return bare if _BIOSEMI_SOCKET.fullmatch(bare) else name.strip()


def is_trigger(label: str) -> bool:
    return bool(_TRIGGER.fullmatch(label.strip()))


def microvolts_per(unit: str) -> float:
    """The factor from a channel's unit to µV; 1 if the unit is no voltage, or is not stated."""
    return _MICROVOLTS.get(re.sub("volts$", "volt", unit.strip().casefold()), 1.0)


def kind_of(label: str) -> str:
    """'eeg', 'eog' or 'other', judged by the name."""
    if _EOG.search(label.strip()):
        return "eog"
    return "other" if is_trigger(label) or _OTHER.search(label.strip()) else "eeg"


def short_name(name: str) -> str:
    """The name without its cap."""
    cap, _, rest = name.partition(":")
    return rest if rest and (cap == "biosemi" or cap in cap_names()) else name


@cache
def cap_names() -> tuple[str, ...]:
    from mne.channels import get_builtin_montages

    return tuple(get_builtin_montages())


def check_cap(cap: str) -> str:
    """MNE's spelling of a cap's name, which is given in any letter case."""
    for known in cap_names():
        if known.casefold() == cap.casefold():
            return known
    raise InputError(f"eeg.cap: '{cap}' is not a known cap.", did_you_mean(cap, cap_names()))


@cache
def cap_directions(cap: str) -> dict[str, FloatArray]:
    """Unit vectors from the centre of the head: x to the right, y to the nose, z up.

    Makers put the equator at different heights. Here it runs through the nasion and the ears.
    """
    from mne.channels import make_standard_montage

    montage = make_standard_montage(cap).get_positions()
    names = list(montage["ch_pos"])
    landmarks = [montage[key] for key in ("nasion", "lpa", "rpa") if montage[key] is not None]
    points = np.array([*montage["ch_pos"].values(), *landmarks])
    if cap != _STANDARD:
        points = points - _sphere_centre(points[: len(names)])
    x, y, z = points.T
    if "Cz" in names:  # turn the head about the axis through the ears, until Cz is on top
        vertex = names.index("Cz")
        tilt = np.arctan2(y[vertex], z[vertex])
        y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
    polar = np.arctan2(np.hypot(x, y), z)
    if landmarks:
        polar *= np.pi / 2 / polar[len(names) :].mean()
    directions = _on_sphere(polar, azimuth=np.arctan2(x, y))
    return dict(zip(names, directions[: len(names)], strict=True))


def _sphere_centre(points: FloatArray) -> FloatArray:
    """The centre c of the sphere that fits (points, 3) best: |p|² = 2 p·c + a constant."""
    design = np.c_[2 * points, np.ones(len(points))]
    solution, *_ = np.linalg.lstsq(design, (points**2).sum(axis=1))
    return solution[:3]


def _on_sphere(polar: FloatArray, azimuth: FloatArray) -> FloatArray:
    """Unit vectors, (..., 3), from angles in radians: down from Cz, and right from the nose."""
    ring = np.sin(polar)
    return np.stack([ring * np.sin(azimuth), ring * np.cos(azimuth), np.cos(polar)], axis=-1)


def _direction(name: str) -> FloatArray:
    unknown = np.full(3, np.nan)
    cap, _, rest = name.partition(":")
    if rest and cap in cap_names():
        return cap_directions(cap).get(rest, unknown)
    name = standard_name(name)
    if name in _OFF_GRID:
        return _on_sphere(*np.radians(_OFF_GRID[name]))
    return cap_directions(_STANDARD).get(name, unknown) if _site(name) else unknown


def positions(channels: Sequence[str]) -> FloatArray:
    """(channels, 3) in metres on a spherical head; NaN where the position is unknown."""
    return HEAD_RADIUS * np.array([_direction(name) for name in channels]).reshape(-1, 3)


def with_position(channels: Sequence[str]) -> list[str]:
    """Those whose position is known."""
    return [name for name in channels if np.isfinite(_direction(name)).all()]


def is_near_eyes(name: str) -> bool:
    """Whether blinks and eye movements dominate there: EOG, the forehead and the temples' front."""
    if kind_of(name) == "eog":
        return True
    _, forward, up = _direction(name)
    return bool(forward > np.cos(np.radians(50)) and up < 0.45)


def make_info(channels: Sequence[str], rate: float) -> "mne.Info":
    """EEG channels of these names, with the positions that are known."""
    import mne

    info = mne.create_info(list(channels), rate, "eeg", verbose="error")
    if placed := with_position(channels):
        montage = mne.channels.make_dig_montage(
            dict(zip(placed, positions(placed), strict=True)),
            nasion=[0, HEAD_RADIUS, 0],
            lpa=[-HEAD_RADIUS, 0, 0],
            rpa=[HEAD_RADIUS, 0, 0],
            coord_frame="head",
        )
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info
