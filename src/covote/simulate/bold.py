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

_SHAPE = (18, 22, 16)  # voxels
_VOXEL = 4.0  # mm
_CORNER = -_VOXEL * (np.array(_SHAPE) // 2)  # mm: the place of the first voxel
_VISUAL_REGION = (0.0, -28.0, 0.0)  # mm; it answers every stimulus alike
_WIDTH = 6.0  # mm: the standard deviation of a region
_SLOPE = 0.25  # percent of the signal, per unit of certainty
_NOISE = 1.0  # percent of the signal
_JERK_RATE = 0.01  # per volume
_TRIAL_TYPES = {1: "unsure", 2: "unsure", 3: "sure", 4: "sure"}  # by rating


def write_bold(stem: Path, simulation: Simulation, trials: pd.DataFrame) -> None:
    """One run of one person's trials, its sidecar, its events, and its motion as FSL writes it."""
    volumes, motion = _simulate_run(simulation, trials)
    _write_image(Path(f"{stem}_bold.nii.gz"), volumes)
    sidecar = json.dumps({"RepetitionTime": TR, "StartTime": FIRST_VOLUME})
    Path(f"{stem}_bold.json").write_text(sidecar + "\n", encoding="utf-8")
    np.savetxt(f"{stem}_motion.par", motion, "%.6f", encoding="utf-8")
    trial_types = trials["confidence"].map(_TRIAL_TYPES).fillna("miss")
    events = trials[["onset"]].assign(duration=1, trial_type=trial_types)
    events.to_csv(f"{stem}_events.tsv", sep="\t", index=False, lineterminator="\n")


def _write_image(path: Path, volumes: FloatArray) -> None:
    from nibabel import Nifti1Image

    affine = np.diag([_VOXEL, _VOXEL, _VOXEL, 1])
    affine[:3, 3] = _CORNER
    image = Nifti1Image(np.rint(volumes).astype(np.int16), affine)
    image.header.set_zooms((_VOXEL, _VOXEL, _VOXEL, TR))
    image.header.set_xyzt_units("mm", "sec")
    # Without a time stamp, the same seed gives the same bytes.
    path.write_bytes(gzip.compress(image.to_bytes(), compresslevel=1, mtime=0))


def _simulate_run(simulation: Simulation, trials: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """The signal (x, y, z, volumes) in the scanner's units, and the motion (volumes, 6)."""
    person, task, session = trials[["person", "task", "session"]].iloc[0]
    rng = stream(simulation.seed, "bold", person, task, session)
    anatomy = stream(simulation.seed, "anatomy", person)  # the same in all of a person's runs
    onsets = trials["onset"].to_numpy()
    n_volumes = max(onsets.max() // TR + 8, 30)
    times = FIRST_VOLUME + TR * np.arange(n_volumes)
    places = np.moveaxis(np.indices(_SHAPE), 0, -1) * _VOXEL + _CORNER  # (x, y, z, 3) in mm

    motion, jerks = _motion(len(times), rng)
    percent = _noise(times, rng)
    percent += _motion_artefact(places, motion, jerks, rng)
    percent[..., :2] += (12, 4)  # the magnetisation has yet to settle

    slope = simulation.effect * _SLOPE * anatomy.lognormal(0, 0.25)
    heights_by_region = {
        _VISUAL_REGION: np.ones(len(trials)),
        CONFIDENCE_REGION: slope * trials["certainty"].fillna(0).to_numpy(),
    }
    responses = _haemodynamic_response(times[:, None] - onsets)  # (volumes, trials)
    for centre, heights in heights_by_region.items():
        distance = np.linalg.norm(places - centre - anatomy.normal(0, 1.5, 3), axis=-1)
        percent += np.exp(-0.5 * (distance / _WIDTH) ** 2)[..., None] * (responses @ heights)

    radius = np.linalg.norm((places + _VOXEL / 2) / _CORNER, axis=-1)  # 1 at the image's sides
    baseline = np.where(radius < 0.95, 700 + 400 * radius**2, 20)  # a brain, and air around it
    return baseline[..., None] * (1 + percent / 100), motion


def _haemodynamic_response(lag: FloatArray) -> FloatArray:
    """Two gamma densities (Friston et al., 1998), with a peak of about 1. `lag` is in seconds."""
    return (stats.gamma.pdf(lag, 6) - stats.gamma.pdf(lag, 16) / 6) / 0.175


def _noise(times: FloatArray, rng: np.random.Generator) -> FloatArray:
    """(x, y, z, volumes) in percent: noise that is smooth in space and time, and a linear drift."""
    noise = ndimage.gaussian_filter(rng.standard_normal((*_SHAPE, len(times))), (0.7, 0.7, 0.7, 0))
    noise = signal.lfilter([1], [1, -0.3], noise)
    drift = rng.normal(0, 0.5, (*_SHAPE, 1)) * times / times[-1]
    return _NOISE * noise / noise.std() + drift


def _motion(n_volumes: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """(volumes, 6): rotations in radians, then shifts in mm. And 1 where the head jerked."""
    jerks = (rng.random(n_volumes) < _JERK_RATE).astype(float)
    motion = rng.normal(0, 0.02, (n_volumes, 6)).cumsum(axis=0)
    motion += jerks[:, None] * rng.normal(0, 0.9, (n_volumes, 6))
    motion[:, :3] = np.radians(motion[:, :3])
    return motion, jerks


def _motion_artefact(
    places: FloatArray, motion: FloatArray, jerks: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """(x, y, z, volumes) in percent: a shift brightens one side, and a jerk spoils its volume."""
    shifts = motion[:, 3:]
    return places / 20 @ shifts.T + 8 * jerks * rng.standard_normal((*_SHAPE, 1))
