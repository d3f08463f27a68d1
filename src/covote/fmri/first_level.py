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
from covote.fmri.runs import BoldRun, read_image, read_motion, volume_times
from covote.fmri.settings import FmriSettings

_FEWEST_VOLUMES = 20
_FEWEST_DEGREES = 10  # of freedom
_BRAIN = 0.3  # of the head's mean signal: low enough to keep regions of partial dropout


@dataclass
class PersonFit:
    """`maps` holds `affine`, `mean`, `mask`, and `effect NAME` and `z NAME` within the mask."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    maps: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class _RunFit:
    affine: FloatArray
    mean: FloatArray
    mask: BoolArray
    contrasts: dict[str, Any]


def fit_person(
    runs: list[BoldRun], models: list[dict[str, ContrastDesign]], settings: FmriSettings
) -> PersonFit:
    """Effects are in percent of each voxel's mean. One run is in memory at a time."""
    person, fits = PersonFit(), list[_RunFit]()
    for run, wanted in zip(runs, models, strict=True):
        row: dict[str, Any] = {"run": run.bold.name}
        try:
            fit = _fit_run(run, wanted, settings, row)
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
    run: BoldRun, models: dict[str, ContrastDesign], settings: FmriSettings, row: dict[str, Any]
) -> _RunFit:
    image, name = read_image(run.bold, 4), run.bold.name
    times, kept = volume_times(run, image, settings.tr), np.s_[settings.drop :]
    if len(times[kept]) < _FEWEST_VOLUMES:
        raise InputError(f"{name} has only {count(len(times), 'volume')}.")
    for model in models.values():
        _check_onsets(model.events["onset"], times, name)
    motion = None
    if run.motion:
        motion = read_motion(run.motion, settings.motion_format, len(times))[kept]
    data = image.dataobj[..., kept]
    mean = data.mean(axis=3)
    mask = _mask(run, image, mean) & (np.ptp(data, axis=3) > 0) & (mean > 0)
    if not mask.any():
        raise InputError(f"{name} has no voxel with a positive, changing signal in its mask.")
    good = ~censor(data[mask], times[kept], motion, settings)
    row |= {"tr": times[1] - times[0], "volumes": len(good), "censored": int((~good).sum())}
    within = new_img_like(image, mask.astype(np.uint8))
    signal = apply_mask(image, within, smoothing_fwhm=settings.smooth or None)[kept][good]
    if len(signal) < _FEWEST_VOLUMES:
        raise InputError(f"Censoring leaves {name} only {count(len(signal), 'volume')}.")
    signal = 100 * (signal / signal.mean(axis=0) - 1)
    nuisance = make_first_level_design_matrix(times[kept]).to_numpy()  # drifts and a constant
    if motion is not None:
        nuisance = np.c_[nuisance, motion]
    contrasts = {}
    for contrast, model in models.items():
        regressors = _regressors(model.events, times)[kept][good]
        if (estimate := _estimate(signal, regressors, nuisance[good], model.weights)) is None:
            notes.say(
                f"{name} adds nothing to '{contrast}': a condition is absent or cannot be told "
                "from the rest, or too few volumes are left."
            )
        else:
            contrasts[contrast] = estimate
    return _RunFit(image.affine, mean, mask, contrasts)


def _check_onsets(onsets: pd.Series, times: FloatArray, name: str) -> None:
    end = 2 * times[-1] - times[-2]
    if len(outside := onsets[~onsets.between(-60, end)].unique()):
        raise InputError(
            f"{name} does not match its events: it ends at {end:g} s, and "
            f"{count(len(outside), 'onset')} lie outside it, as far as {outside.max():g} s.",
            "Onsets must be seconds from the run's first volume; check fmri.onset and fmri.tr.",
        )


def _mask(run: BoldRun, image: Any, mean: FloatArray) -> BoolArray:
    if run.mask is None:
        head = mean[mean > mean.mean() / 8]
        return mean > _BRAIN * (head.mean() if head.size else np.inf)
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
        degree = 1 + int(np.ptp(times) // 150)
        trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(times)), degree)
        basis = np.linalg.qr(trends)[0].astype(np.float32)
        rest = voxels - voxels @ basis @ basis.T
        rest = np.abs(rest - np.median(rest, axis=1, keepdims=True))
        limit = norm.isf(0.001 / len(times)) * np.sqrt(np.pi / 2) * np.median(rest, axis=1)
        bad |= (rest > limit[:, None]).mean(axis=0) > settings.censor_outliers
    return bad


def _regressors(events: pd.DataFrame, times: FloatArray) -> pd.DataFrame:
    """Conditions keep their own names, whatever nilearn would make of them as formulas."""
    columns = ["onset", "duration", "modulation"]
    seen = events[events["onset"] > times[0] - 24]  # an earlier response has died away
    return pd.DataFrame(
        {
            kind: compute_regressor(own[columns].to_numpy(float).T, "glover", times)[0][:, 0]
            for kind, own in seen.groupby("trial_type")
        },
        index=range(len(times)),
    )


def _estimate(
    signal: FloatArray, regressors: pd.DataFrame, nuisance: FloatArray, weights: dict[str, float]
) -> Any:
    """nilearn's contrast under AR(1) noise, or None if this design cannot give it."""
    if not weights.keys() <= set(regressors):
        return None
    design = np.c_[regressors, nuisance]
    vector = np.r_[[weights.get(kind, 0) for kind in regressors], np.zeros(nuisance.shape[1])]
    # In a basis of the design's own span, columns that repeat others do no harm.
    basis, sizes, axes = np.linalg.svd(design, full_matrices=False)
    rank = int((sizes > 1e-8 * sizes[0]).sum())
    turned = axes[:rank] @ vector
    if len(design) - rank < _FEWEST_DEGREES or not np.allclose(
        turned @ axes[:rank], vector, 0, 1e-5
    ):
        return None
    labels, results = run_glm(signal, basis[:, :rank] * sizes[:rank], "ar1")
    return compute_contrast(labels, results, turned, "t")


def _pool(fits: list[_RunFit]) -> dict[str, Array]:
    """Fixed effects, with equal weights for the runs, as in nilearn's FirstLevelModel."""
    mask = np.all([fit.mask for fit in fits], axis=0)
    mean = np.mean([fit.mean for fit in fits], axis=0)
    maps = {"affine": fits[0].affine, "mean": mean, "mask": mask}
    for name in dict.fromkeys(name for fit in fits for name in fit.contrasts):
        parts = [(fit.contrasts[name], mask[fit.mask]) for fit in fits if name in fit.contrasts]
        effect = np.mean([part.effect.ravel()[inside] for part, inside in parts], axis=0)
        variance = np.sum([part.variance[inside] for part, inside in parts], axis=0)
        degrees = sum(part.dof for part, _ in parts)
        z = Contrast(effect, variance / len(parts) ** 2, dof=degrees).z_score()
        maps |= {f"effect {name}": effect.astype(np.float32), f"z {name}": z.astype(np.float32)}
    return maps
