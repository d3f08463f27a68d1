"""One person's general linear models: censor, smooth, fit each run, and pool the runs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from nilearn.glm import Contrast, compute_contrast
from nilearn.glm.first_level import compute_regressor, make_first_level_design_matrix, run_glm
from nilearn.image import new_img_like, resample_to_img
from nilearn.masking import apply_mask
from scipy.stats import norm

from covote import notes
from covote.arrays import Array, BoolArray, FloatArray
from covote.errors import InputError, count
from covote.fmri.contrasts import ContrastDesign
from covote.fmri.runs import BoldRun, count_unsteady, read_image, read_motion, volume_times
from covote.fmri.settings import FmriSettings

_FEWEST_VOLUMES = 20
_FEWEST_DEGREES = 10  # of freedom
_EARLIEST_ONSET = -60  # seconds before the run
_RESPONSE_SECONDS = 24  # after which an event's BOLD response has died away
_BRAIN = 0.3  # of the head's mean signal: low enough to keep regions of partial dropout


@dataclass
class PersonFit:
    """`runs` holds a row of fmri_runs.csv for each run. `maps` is empty if none could be used.

    It holds `affine`, the volumes `mean` and `mask`, and for each contrast `effect NAME` and
    `z NAME`, which have a value for each voxel of the mask.
    """

    runs: list[dict[str, Any]] = field(default_factory=list)
    maps: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class _RunFit:
    affine: FloatArray
    mean: FloatArray
    mask: BoolArray
    contrasts: dict[str, Any]  # nilearn's, over the voxels of the mask


def fit_person(
    runs: list[BoldRun], designs: list[dict[str, ContrastDesign]], settings: FmriSettings
) -> PersonFit:
    """Fit each run with its designs, which are by contrast, and pool the runs.

    Effects are in percent of each voxel's mean. One run is in memory at a time.
    """
    person = PersonFit()
    fits: list[_RunFit] = []
    for run, run_designs in zip(runs, designs, strict=True):
        row: dict[str, Any] = {"run": run.bold.name}
        try:
            fit = _fit_run(run, run_designs, settings, row)
            if fits and not same_grid(fit.mask, fit.affine, fits[0].mask, fits[0].affine):
                raise InputError(f"{run.bold.name} has another grid than this person's first run.")
            fits.append(fit)
        except InputError as error:
            row["left_out"] = error.sentence
        person.runs.append(row)
    if fits:
        person.maps = _pool(fits)
    return person


def same_grid(one: Array, affine: FloatArray, other: Array, other_affine: FloatArray) -> bool:
    return one.shape == other.shape and np.allclose(affine, other_affine, atol=1e-2)


def _fit_run(
    run: BoldRun, designs: dict[str, ContrastDesign], settings: FmriSettings, row: dict[str, Any]
) -> _RunFit:
    """Fit one run. What was censored goes into `row`, so it is known even if the fit then fails."""
    name = run.bold.name
    image = read_image(run.bold, 4)
    times = volume_times(run, image, settings.tr)
    steady = slice(_n_dropped(run, settings.drop), None)
    if len(times[steady]) < _FEWEST_VOLUMES:
        raise InputError(f"{name} has only {count(len(times), 'volume')}.")
    for design in designs.values():
        _check_onsets(design.events["onset"], times, name)
    motion = None
    if run.motion:
        motion = read_motion(run.motion, settings.motion_format, len(times))[steady]

    data = image.dataobj[..., steady]
    mean = data.mean(axis=3)
    mask = _brain_mask(run, image, mean) & (np.ptp(data, axis=3) > 0) & (mean > 0)
    if not mask.any():
        raise InputError(f"{name} has no voxel with a positive, changing signal in its mask.")
    good = ~censor(data[mask], times[steady], motion, settings)
    row |= {"tr": times[1] - times[0], "volumes": len(good), "censored": int((~good).sum())}
    row["dropped"] = steady.start

    mask_image = new_img_like(image, mask.astype(np.uint8))
    fwhm = settings.smooth if settings.smooth > 0 else None
    signal = apply_mask(image, mask_image, smoothing_fwhm=fwhm)[steady][good]  # (volumes, voxels)
    if len(signal) < _FEWEST_VOLUMES:
        raise InputError(f"Censoring leaves {name} only {count(len(signal), 'volume')}.")
    signal = 100 * (signal / signal.mean(axis=0) - 1)
    nuisance = make_first_level_design_matrix(times[steady]).to_numpy()  # drifts and a constant
    if motion is not None:
        nuisance = np.c_[nuisance, motion]

    contrasts = {}
    for contrast, design in designs.items():
        regressors = _regressors(design.events, times)[steady][good]
        estimate = _estimate(signal, regressors, nuisance[good], design.weights)
        if estimate is None:
            notes.say(
                f"{name} adds nothing to '{contrast}': a condition is absent or cannot be told "
                "from the rest, or too few volumes are left."
            )
        else:
            contrasts[contrast] = estimate
    return _RunFit(image.affine, mean, mask, contrasts)


def _n_dropped(run: BoldRun, at_least: int) -> int:
    """How many first volumes to leave out, since they come before the signal has settled."""
    unsteady = count_unsteady(run.motion) if run.motion else 0
    if unsteady <= at_least:
        return at_least
    notes.say(
        f"{run.bold.name} loses its first {count(unsteady, 'volume')}, not {at_least}: "
        "fMRIPrep marks so many as not steady."
    )
    return unsteady


def _check_onsets(onsets: pd.Series, times: FloatArray, name: str) -> None:
    end = 2 * times[-1] - times[-2]  # one TR after the last volume began
    outside = onsets[~onsets.between(_EARLIEST_ONSET, end)].unique()
    if len(outside):
        raise InputError(
            f"{name} does not match its events: it ends at {end:g} s, and "
            f"{count(len(outside), 'onset')} lie outside it, as far as {outside.max():g} s.",
            "Onsets must be seconds from the run's first volume; check fmri.onset and fmri.tr.",
        )


def _brain_mask(run: BoldRun, image: Any, mean: FloatArray) -> BoolArray:
    """The run's mask file, or else the voxels that are bright in its mean image."""
    if run.mask is None:
        head = mean[mean > mean.mean() / 8]  # the air around it is far darker
        if not head.size:
            return np.zeros(mean.shape, bool)
        return mean > _BRAIN * head.mean()
    given = read_image(run.mask, 3)
    if not same_grid(given.dataobj, given.affine, mean, image.affine):
        notes.say(f"{run.mask.name} was resampled to the grid of the runs.")
        given = resample_to_img(given, image, "nearest", force_resample=True, copy_header=True)
    return np.asarray(given.dataobj) > 0


def censor(
    voxels: FloatArray, times: FloatArray, motion: FloatArray | None, settings: FmriSettings
) -> BoolArray:
    """Which volumes of (voxels, volumes) to leave out, by the two rules of AFNI (Cox, 1996).

    Both ends of a step in motion are censored. A value is an outlier if it lies so many median
    deviations from its voxel's trend that a normal series would hold one with probability 0.001.
    """
    bad = np.zeros(len(times), bool)
    if motion is not None and settings.censor_motion:
        jumps = np.linalg.norm(np.diff(motion, axis=0), axis=1) > settings.censor_motion
        bad = np.r_[jumps, False] | np.r_[False, jumps]
    if settings.censor_outliers:
        bad |= _outliers(voxels, times).mean(axis=0) > settings.censor_outliers
    return bad


def _outliers(voxels: FloatArray, times: FloatArray) -> BoolArray:
    """(voxels, volumes): the values that lie far from their voxel's polynomial trend."""
    degree = 1 + int(np.ptp(times) // 150)  # one more for every 150 s
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(times)), degree)
    basis = np.linalg.qr(trends).Q.astype(np.float32)
    residuals = voxels - voxels @ basis @ basis.T
    deviations = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
    limit = norm.isf(0.001 / len(times)) * np.sqrt(np.pi / 2) * np.median(deviations, axis=1)
    return deviations > limit[:, None]


def _regressors(events: pd.DataFrame, times: FloatArray) -> pd.DataFrame:
    """(volumes, conditions): the BOLD response that each condition's events predict.

    Conditions keep their own names, whatever nilearn would make of them as formulas.
    """
    recent = events[events["onset"] > times[0] - _RESPONSE_SECONDS]
    regressors = {}
    for condition, rows in recent.groupby("trial_type"):
        timing = rows[["onset", "duration", "modulation"]].to_numpy(float).T
        response, _ = compute_regressor(timing, "glover", times)
        regressors[condition] = response[:, 0]
    return pd.DataFrame(regressors, index=range(len(times)))


def _estimate(
    signal: FloatArray, regressors: pd.DataFrame, nuisance: FloatArray, weights: dict[str, float]
) -> Any:
    """nilearn's contrast under AR(1) noise, or None if this design cannot give it."""
    if not weights.keys() <= set(regressors):
        return None
    matrix = np.c_[regressors, nuisance]
    vector = np.r_[[weights.get(name, 0) for name in regressors], np.zeros(nuisance.shape[1])]
    # In a basis of the matrix's own span, columns that repeat others do no harm.
    basis, singular_values, directions = np.linalg.svd(matrix, full_matrices=False)
    rank = int((singular_values > 1e-8 * singular_values[0]).sum())
    rotated = directions[:rank] @ vector
    estimable = np.allclose(rotated @ directions[:rank], vector, rtol=0, atol=1e-5)
    if not estimable or len(matrix) - rank < _FEWEST_DEGREES:
        return None
    labels, results = run_glm(signal, basis[:, :rank] * singular_values[:rank], "ar1")
    return compute_contrast(labels, results, rotated, "t")


def _pool(fits: list[_RunFit]) -> dict[str, Array]:
    """Fixed effects, with equal weights for the runs, as in nilearn's FirstLevelModel."""
    mask = np.all([fit.mask for fit in fits], axis=0)
    mean = np.mean([fit.mean for fit in fits], axis=0)
    maps = {"affine": fits[0].affine, "mean": mean, "mask": mask}
    for name in dict.fromkeys(name for fit in fits for name in fit.contrasts):
        effects = []
        variances = []
        degrees = 0
        for fit in fits:
            if name in fit.contrasts:
                estimate = fit.contrasts[name]
                shared = mask[fit.mask]  # which of this run's voxels every run has
                effects.append(estimate.effect.ravel()[shared])
                variances.append(estimate.variance[shared])
                degrees += estimate.dof
        effect = np.mean(effects, axis=0)
        variance = np.sum(variances, axis=0) / len(effects) ** 2
        z = Contrast(effect, variance, dof=degrees).z_score()
        maps[f"effect {name}"] = effect.astype(np.float32)
        maps[f"z {name}"] = z.astype(np.float32)
    return maps
