"""One fMRI contrast, with no study file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from covote import notes
from covote.fmri.settings import FmriSettings
from covote.jobs.workers import open_workers
from covote.paths import PathLike
from covote.study.analyses.fmri import analyse_fmri, open_fmri


def fmri_contrast(
    files: PathLike | Sequence[PathLike], contrast: str, *, seed: int = 0, **settings: Any
) -> tuple[Any, pd.DataFrame]:
    """Fit a general linear model to BOLD runs, and find the clusters of one contrast.

    As in Valeriani et al. (2022), each run is censored for motion, smoothed and fitted, and
    people's effects are tested by cluster extent. This needs the extra ``fmri``.

    Parameters
    ----------
    files : path-like or sequence of path-like
        Preprocessed NIfTI runs in one space, or a pattern such as ``"sub-{person}_bold.nii.gz"``.
        Each needs a BIDS events table with ``onset`` and ``duration`` in seconds, and
        ``trial_type``.
    contrast : str
        Trial types joined by signs, such as ``"house - face"``.
    seed : int, default 0
        Seeds the sign flips of the test over people.
    **settings
        Keys of a study file's ``[fmri]`` section, such as ``events`` and ``motion`` (patterns of
        those files), ``tr`` (seconds), ``smooth`` (FWHM in mm) and ``voxel_p``.

    Returns
    -------
    z : nibabel.Nifti1Image
        The contrast's z map.
    clusters : pandas.DataFrame
        One row per cluster, as in ``fmri_clusters.csv``. Its peak is at ``x``, ``y`` and ``z``
        in mm; ``p_corrected`` allows for the search over all voxels.

    Raises
    ------
    InputError
        If a file or setting cannot be used, or no run can estimate the contrast.
    MissingExtraError
        If nilearn is not installed.

    Examples
    --------
    One simulated run, in which a cube of voxels answers to houses:

    >>> import nibabel
    >>> import numpy as np
    >>> import pandas as pd
    >>> import covote
    >>> bold = np.random.default_rng(0).normal(100, 1, (12, 12, 12, 120))
    >>> bold[4:8, 4:8, 4:8, (np.arange(120) - 3) % 20 < 10] += 3
    >>> nibabel.Nifti1Image(bold, np.diag([3, 3, 3, 1])).to_filename("sub-01_bold.nii")
    >>> events = {"onset": range(0, 240, 20), "duration": 20, "trial_type": ["house", "face"] * 6}
    >>> pd.DataFrame(events).to_csv("sub-01_events.tsv", sep="\\t", index=False)
    >>> np.savetxt("motion.txt", np.random.default_rng(1).normal(0, 0.001, (120, 6)))
    >>> z, clusters = covote.fmri_contrast(
    ...     "sub-01_bold.nii", "house - face", motion="motion.txt", tr=2.0
    ... )
    >>> z.shape, int((clusters["p_corrected"] < 0.05).sum())
    ((12, 12, 12), 1)
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    section = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value
        for key, value in settings.items()
    }
    section["files"] = [os.fspath(path) for path in paths]
    section["contrasts"] = [contrast]
    parsed = FmriSettings.parse(section, "An argument of fmri_contrast")
    with notes.collect() as said, open_workers() as workers:
        bold = open_fmri(parsed, Path.cwd())
        result = analyse_fmri(bold, pd.DataFrame(), workers, seed)
    notes.repeat(said)
    return result.objects["fmri"][parsed.contrasts[0]]["z"], result.tables["fmri_clusters"]
