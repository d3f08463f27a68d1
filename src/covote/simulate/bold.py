"""Small preprocessed BOLD runs, in which one region follows how sure the person felt."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

from covote.arrays import FloatArray
from covote.simulate.planted import CONFIDENCE_REGION, FIRST_VOLUME, TR
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

_SHAPE, _VOXEL = (18, 22, 16), 4.0  # mm
_CORNER = -_VOXEL * (np.array(_SHAPE) // 2)
_VISUAL_REGION = (0.0, -28.0, 0.0)  # mm; it answers every stimulus alike
_WIDTH = 6.0  # mm: the standard deviation of a region
_SLOPE, _NOISE = 0.25, 1.0  # percent of the signal
_JERKS = 0.01  # per volume


def write_bold(stem: Path, simulation: Simulation, trials: pd.DataFrame) -> None:
    """One run of one person's trials, its sidecar, its events, and its motion as FSL writes it."""
    from nibabel import Nifti1Image

    rng = stream(simulation.seed, "bold", *trials[["person", "task", "session"]].iloc[0])
    own = stream(simulation.seed, "anatomy", trials["person"].iloc[0])
    times = FIRST_VOLUME + TR * np.arange(max(trials["onset"].max() // TR + 8, 30))
    places = np.moveaxis(np.indices(_SHAPE), 0, -1) * _VOXEL + _CORNER
    depth = np.linalg.norm((places + _VOXEL / 2) / _CORNER, axis=-1)
    motion, jerks = _motion(len(times), rng)
    noise = ndimage.gaussian_filter(rng.standard_normal((*_SHAPE, len(times))), (0.7, 0.7, 0.7, 0))
    noise = signal.lfilter([1], [1, -0.3], noise)
    percent = _NOISE * noise / noise.std() + rng.normal(0, 0.5, (*_SHAPE, 1)) * times / times[-1]
    percent += places / 20 @ motion[:, 3:].T + 8 * jerks * rng.standard_normal((*_SHAPE, 1))
    percent[..., :2] += (12, 4)  # the magnetisation has yet to settle
    sure = simulation.effect * _SLOPE * own.lognormal(0, 0.25) * trials["certainty"].fillna(0)
    for centre, heights in ((_VISUAL_REGION, np.ones(len(trials))), (CONFIDENCE_REGION, sure)):
        apart = np.linalg.norm(places - centre - own.normal(0, 1.5, 3), axis=-1)
        course = _response(times[:, None] - trials["onset"].to_numpy()) @ np.asarray(heights)
        percent += np.exp(-0.5 * (apart / _WIDTH) ** 2)[..., None] * course
    brain = np.where(depth < 0.95, 700 + 400 * depth**2, 20)
    affine = np.r_[np.c_[_VOXEL * np.eye(3), _CORNER], [[0, 0, 0, 1]]]
    image = Nifti1Image(np.rint(brain[..., None] * (1 + percent / 100)).astype(np.int16), affine)
    image.header.set_zooms((_VOXEL,) * 3 + (TR,))
    image.header.set_xyzt_units("mm", "sec")
    stem.parent.mkdir(exist_ok=True)
    Path(f"{stem}_bold.nii.gz").write_bytes(gzip.compress(image.to_bytes(), 1, mtime=0))
    sidecar = json.dumps({"RepetitionTime": TR, "StartTime": FIRST_VOLUME})
    Path(f"{stem}_bold.json").write_text(sidecar + "\n", encoding="utf-8")
    np.savetxt(f"{stem}_motion.par", motion, "%.6f", encoding="utf-8")
    kinds = trials["confidence"].map({1: "unsure", 2: "unsure", 3: "sure", 4: "sure"})
    events = trials[["onset"]].assign(duration=1, trial_type=kinds.fillna("miss"))
    events.to_csv(f"{stem}_events.tsv", sep="\t", index=False, lineterminator="\n")


def _response(lag: FloatArray) -> FloatArray:
    """Two gamma densities (Friston et al., 1998), with a peak of about 1."""
    return (stats.gamma.pdf(lag, 6) - stats.gamma.pdf(lag, 16) / 6) / 0.175


def _motion(n: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Rotations in radians, then shifts in mm; and the volumes in which the head jerked."""
    jerks = 1.0 * (rng.random(n) < _JERKS)
    motion = rng.normal(0, 0.02, (n, 6)).cumsum(axis=0) + jerks[:, None] * rng.normal(
        0, 0.9, (n, 6)
    )
    return np.c_[np.radians(motion[:, :3]), motion[:, 3:]], jerks
