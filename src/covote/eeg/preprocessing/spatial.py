"""Interpolation, the mapping between caps and the reference, as one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.channel_map import MIN_FOR_INTERPOLATION, ChannelMap
from covote.eeg.channels import make_info, with_position
from covote.eeg.settings import Chain
from covote.errors import InputError, listing

_POLI_SITES = ("Fp1", "F1", "Fp2", "F2")  # stand in for EOG channels (Poli et al., 2014)
_DENSE = 100  # a cap with more electrodes than this has one very near any named site:
_SAME_SITE = 0.12  # radians, about 1 cm

# Per electrode, (source channels,): the sum of the source's channels that gives its signal.
Weights = dict[str, FloatArray]


@dataclass(frozen=True)
class Mixing:
    """`matrix @ samples[rows]` gives the target channels, then `n_ocular` ocular signals."""

    rows: IntArray  # the source's channels that are needed at all
    matrix: FloatArray  # (targets + n_ocular, rows)
    n_ocular: int
    interpolated: list[str]  # those of the targets that are bad or lacking


def make_mixing(
    channel_map: ChannelMap,
    targets: Sequence[str],
    bads: Sequence[str],
    chain: Chain,
    interpolate: bool,
    source: str,
) -> Mixing:
    """From a source's channels to the targets. Bad ones that are not interpolated are zeros."""
    _check_targets(channel_map, targets, bads, source)
    reference_sites = _reference_sites(channel_map, chain)
    needed = [*targets, *reference_sites]
    if chain.ocular and _has(channel_map, _POLI_SITES):
        needed += _POLI_SITES
    if not interpolate:
        needed = [name for name in needed if name not in bads]
    weights = _weights(channel_map, needed, bads)
    sound = set(channel_map.names) - set(bads)
    interpolated = [name for name in targets if name in weights and name not in sound]
    if mended := [name for name in interpolated if name in bads]:
        notes.say(f"{source}: bad {listing(mended)} interpolated.")
    if omitted := [name for name in targets if name not in weights]:
        notes.warn(f"{source}: bad {listing(omitted)} left out, as zeros.")

    zero = np.zeros(len(channel_map.names))
    usable = [weights[site] for site in reference_sites if site in weights]
    if chain.reference != "average" and len(usable) < len(reference_sites):
        notes.warn(f"{source}: a reference channel is bad, so the recorded reference was kept.")
        usable = []
    reference = np.mean(usable, axis=0) if usable else zero
    referenced = [weights[name] - reference if name in weights else zero for name in targets]
    ocular = _ocular(channel_map, weights, bads) if chain.ocular else []

    matrix = np.array([*referenced, *ocular])
    rows = np.flatnonzero(matrix.any(axis=0))
    if not len(rows):  # the filters need a row to count the samples by
        rows = np.arange(1)
    return Mixing(rows, matrix[:, rows], len(ocular), interpolated)


def _check_targets(
    channel_map: ChannelMap, targets: Sequence[str], bads: Sequence[str], source: str
) -> None:
    eeg = channel_map.of_kind("eeg")
    electrodes = [target for target in targets if target not in channel_map.of_kind("eog")]
    covered = channel_map.covers(electrodes)
    if not covered.all():
        lacking = [electrodes[i] for i in np.flatnonzero(~covered)]
        raise InputError(
            f"{source} lacks {listing(lacking)}, and has no electrodes to reconstruct them from.",
            f"Channels found: {listing(eeg)}.",
            "Name the electrodes with eeg.cap or eeg.rename.",
        )
    if set(eeg) <= set(bads):
        raise InputError(f"{source}: every EEG channel is bad.", "Leave this recording out.")


def _has(channel_map: ChannelMap, sites: Sequence[str]) -> bool:
    """Whether all the sites were recorded, or as good as."""
    lacking = [site for site in sites if site not in channel_map.names]
    if not lacking:
        return True
    is_dense = len(channel_map.of_kind("eeg")) > _DENSE
    return is_dense and all(channel_map.covers(lacking, within=_SAME_SITE))


def _reference_sites(channel_map: ChannelMap, chain: Chain) -> list[str]:
    """The electrodes whose mean is the new reference; none to keep the recorded one."""
    if chain.reference is None:
        return []
    if chain.reference == "average":
        eeg = channel_map.of_kind("eeg")
        if len(eeg) == 1:
            notes.say("A single channel keeps its recorded reference: the average would zero it.")
            return []
        return eeg
    # Not by label: BioSemi's sockets A1 and A2 are not the earlobes.
    sites = [channel_map.find(site, by_label=False) or site for site in chain.reference]
    if not _has(channel_map, sites):
        notes.say(
            f"Recordings without {listing(sites)} keep the reference they were recorded with."
        )
        return []
    return sites


def _weights(channel_map: ChannelMap, needed: Sequence[str], bads: Sequence[str]) -> Weights:
    """Of every good channel, and of the other `needed` electrodes that can be interpolated."""
    identity = np.eye(len(channel_map.names))
    weights = {name: identity[i] for i, name in enumerate(channel_map.names) if name not in bads}
    absent = with_position([name for name in dict.fromkeys(needed) if name not in weights])
    if not absent:
        return weights
    good = with_position([name for name in channel_map.of_kind("eeg") if name not in bads])
    if len(good) < MIN_FOR_INTERPOLATION:
        return weights
    interpolated = _splines(good, absent) @ np.array([weights[name] for name in good])
    return weights | dict(zip(absent, interpolated, strict=True))


def _splines(good: list[str], absent: list[str]) -> FloatArray:
    """Spherical-spline weights (Perrin et al., 1989), (absent, good).

    MNE does not give its weights out, so it interpolates a signal whose sample i is 1 at good
    electrode i and 0 at the others.
    """
    import mne

    info = make_info(good + absent, 1.0)
    info["bads"] = absent
    raw = mne.io.RawArray(np.eye(len(good) + len(absent), len(good)), info, verbose="error")
    raw.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return raw.get_data()[len(good) :]


def _ocular(channel_map: ChannelMap, weights: Weights, bads: Sequence[str]) -> list[FloatArray]:
    """The weights of each signal that shows the eyes."""
    if eog := [weights[name] for name in channel_map.of_kind("eog") if name not in bads]:
        return eog
    if all(site in weights for site in _POLI_SITES):
        return [(weights["Fp1"] - weights["F1"] + weights["Fp2"] - weights["F2"]) / 2]
    notes.say("There is no ocular correction without an EOG channel or all of Fp1, Fp2, F1 and F2.")
    return []
