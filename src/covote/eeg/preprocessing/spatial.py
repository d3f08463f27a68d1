"""Interpolation, the mapping between caps and the reference, as one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.channel_map import MIN_FOR_INTERPOLATION, ChannelMap
from covote.eeg.channels import make_info, positions
from covote.eeg.settings import Chain
from covote.errors import InputError, listing

_POLI_SITES = ("Fp1", "F1", "Fp2", "F2")
_SAME_SITE = 0.12  # radians, about 1 cm: a dense cap has an electrode this near any named site


@dataclass(frozen=True)
class Mixing:
    """`matrix @ samples[rows]` gives the target channels, then `n_ocular` ocular signals."""

    rows: IntArray
    matrix: FloatArray
    n_ocular: int


def make_mixing(
    layout: ChannelMap,
    targets: Sequence[str],
    bads: Sequence[str],
    chain: Chain,
    interpolate: bool,
    source: str,
) -> Mixing:
    eeg = layout.of_kind("eeg")
    electrodes = [target for target in targets if target not in layout.of_kind("eog")]
    reached = zip(electrodes, layout.reaches(electrodes), strict=True)
    if lacking := [target for target, ok in reached if not ok]:
        raise InputError(
            f"{source} lacks {listing(lacking)}, and has no electrodes to reconstruct them from.",
            f"Channels found: {listing(eeg)}.",
            "Name the electrodes with eeg.cap or eeg.rename.",
        )
    if not set(eeg) - set(bads):
        raise InputError(f"{source}: every EEG channel is bad.", "Leave this recording out.")
    sites = _reference_sites(layout, chain)
    needed = [
        *targets,
        *sites,
        *(_POLI_SITES if chain.ocular and _has(layout, _POLI_SITES) else ()),
    ]
    weights = _weights(layout, [n for n in needed if interpolate or n not in bads], bads)
    if bad := [name for name in targets if name in bads and name in weights]:
        notes.say(f"{source}: bad {listing(bad)} interpolated.")
    if omitted := [name for name in targets if name not in weights]:
        notes.warn(f"{source}: bad {listing(omitted)} left out, as zeros.")
    zero = np.zeros(len(layout.names))
    usable = [weights[site] for site in sites if site in weights]
    if chain.reference != "average" and len(usable) < len(sites):
        notes.warn(f"{source}: a reference channel is bad, so the recorded reference was kept.")
        usable = []
    reference = np.mean(usable, axis=0) if usable else zero
    ocular = _ocular(layout, weights, bads) if chain.ocular else []
    matrix = np.array(
        [*(weights[t] - reference if t in weights else zero for t in targets), *ocular]
    )
    rows = np.flatnonzero(matrix.any(axis=0)) if matrix.any() else np.arange(1)
    return Mixing(rows, matrix[:, rows], len(ocular))


def _has(layout: ChannelMap, sites: Sequence[str]) -> bool:
    lacking = [site for site in sites if site not in layout.names]
    dense = len(layout.of_kind("eeg")) > 100
    return not lacking or (dense and all(layout.reaches(lacking, _SAME_SITE)))


def _reference_sites(layout: ChannelMap, chain: Chain) -> list[str]:
    if chain.reference == "average" and len(layout.of_kind("eeg")) == 1:
        notes.say("A single channel keeps its recorded reference: the average would zero it.")
        return []
    if chain.reference == "average":
        return layout.of_kind("eeg")
    # Not by label: BioSemi's sockets A1 and A2 are not the earlobes.
    sites = [layout.find(site, by_label=False) or site for site in chain.reference or []]
    if not _has(layout, sites):
        notes.say(
            f"Recordings without {listing(sites)} keep the reference they were recorded with."
        )
        return []
    return sites


def _weights(
    layout: ChannelMap, needed: Sequence[str], bads: Sequence[str]
) -> dict[str, FloatArray]:
    """For each electrode that can be had, its weights on the source's channels."""
    identity = np.eye(len(layout.names))
    weights = {name: identity[i] for i, name in enumerate(layout.names) if name not in bads}
    absent = [name for name in dict.fromkeys(needed) if name not in weights]
    if absent := _placed(absent):
        good = _placed([name for name in layout.of_kind("eeg") if name not in bads])
        if len(good) >= MIN_FOR_INTERPOLATION:
            spread = _splines(good, absent) @ np.array([weights[name] for name in good])
            weights |= dict(zip(absent, spread, strict=True))
    return weights


def _placed(names: list[str]) -> list[str]:
    return [name for name, at in zip(names, positions(names), strict=True) if np.isfinite(at[0])]


def _splines(good: list[str], absent: list[str]) -> FloatArray:
    """Spherical-spline weights (Perrin et al., 1989), (absent, good): MNE's answer to impulses."""
    import mne

    info = make_info(good + absent, 1.0)
    info["bads"] = absent
    raw = mne.io.RawArray(np.eye(len(good) + len(absent), len(good)), info, verbose="error")
    raw.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return raw.get_data()[len(good) :]


def _ocular(
    layout: ChannelMap, weights: dict[str, FloatArray], bads: Sequence[str]
) -> list[FloatArray]:
    if eog := [weights[name] for name in layout.of_kind("eog") if name not in bads]:
        return eog
    if all(site in weights for site in _POLI_SITES):  # Poli et al., 2014
        return [(weights["Fp1"] - weights["F1"] + weights["Fp2"] - weights["F2"]) / 2]
    notes.say("Recordings with no EOG channel and no Fp1, Fp2, F1 and F2 get no ocular correction.")
    return []
