"""BOLD runs on disk, with the motion, events, masks and sidecars that belong to each."""

import json
import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import FloatArray
from covote.errors import InputError, count, listing
from covote.fmri import names
from covote.fmri.settings import FmriSettings
from covote.paths import Found, find_files, roles_in_name
from covote.trials.tables import read_table
from covote.trials.text import decode, read_bytes

_NIFTI = re.compile(r"\.nii(\.gz)?$", re.IGNORECASE)
_MOTION_ENDINGS = (
    "_desc-confounds_timeseries.tsv",
    "_desc-confounds_regressors.tsv",
    "_motion.txt",
    "_motion.par",
    "_motion.1D",
)
_FMRIPREP_MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]
_FMRIPREP_UNSTEADY = "non_steady_state_outlier"  # begins a column's name for each such volume
_EVENT_COLUMNS = ["onset", "duration", "trial_type"]


@dataclass(frozen=True)
class BoldRun:
    """The files of one run."""

    bold: Found
    motion: Found | None
    events: Found | None
    mask: Found | None
    sidecar: Found | None

    @property
    def files(self) -> list[Found]:
        files = (self.bold, self.motion, self.events, self.mask, self.sidecar)
        return [file for file in files if file]


def find_runs(settings: FmriSettings, folder: Path) -> list[BoldRun]:
    """Files that the settings do not name are looked for beside each run, by their usual names."""
    bolds = _find(settings.files, folder)
    motion_files = _find(settings.motion, folder)
    events_files = _find(settings.events, folder)
    shared_mask = find_files([settings.mask], folder)[0] if settings.mask else None
    runs = []
    seen: dict[Path, str] = {}
    for bold in bolds:
        if not _NIFTI.search(bold.path.name):
            raise InputError(f"{bold.name} is not a NIfTI file.", "End fmri.files in .nii.gz.")
        name = _NIFTI.sub("", bold.path.name)
        stems = names.stems_of(name)
        _claim(seen, bold.path.parent / names.without_run_zeros(stems[-1]), bold)
        if motion_files:
            motion: Found | None = _partner(bold, motion_files, "motion")
        elif motion := _motion_beside(bold, name, stems):
            _claim(seen, motion.path, bold)
        if events_files:
            events: Found | None = _partner(bold, events_files, "events")
        else:
            events = _beside(bold, *(f"{stem}_events.tsv" for stem in stems))
        mask = shared_mask
        if mask is None and "desc-preproc_bold" in name:
            mask_name = name.replace("desc-preproc_bold", "desc-brain_mask")
            mask = _beside(bold, f"{mask_name}.nii.gz", f"{mask_name}.nii")
        sidecar = _beside(bold, f"{name}.json", f"{names.without_spm_prefix(name)}.json")
        runs.append(BoldRun(bold, motion, events, mask, sidecar))
    return runs


def _find(patterns: list[str], folder: Path) -> list[Found]:
    """The files, with the roles that their names give where the pattern gives none."""
    return [
        replace(file, roles=roles_in_name(names.without_spm_prefix(file.path.name)) | file.roles)
        for file in find_files(patterns, folder)
    ]


def _claim(seen: dict[Path, str], mark: Path, bold: Found) -> None:
    """Refuse a second version of a run, which would count twice. All versions share `mark`."""
    first = seen.setdefault(mark, bold.name)
    if first != bold.name:
        raise InputError(
            f"{first} and {bold.name} are the same run.",
            "Name one space, and one stage of preprocessing, in fmri.files.",
        )


def _motion_beside(bold: Found, name: str, stems: tuple[str, str]) -> Found | None:
    own, *of_earlier_steps = names.spm_motion_names(name)
    usual = [stem + ending for stem in stems for ending in _MOTION_ENDINGS]
    if motion := _beside(bold, own, *usual):
        return motion
    if motion := _beside(bold, *of_earlier_steps):
        notes.say(
            "Motion files were paired with runs by their names without SPM's prefixes, as "
            "fmri_runs.csv lists; fmri.motion overrides it."
        )
    return motion


def _beside(bold: Found, *wanted: str) -> Found | None:
    """The first of these files that lies in the run's folder, with or without zeros in `run-01`."""
    neighbours = sorted(bold.path.parent.iterdir())
    there = {names.without_run_zeros(path.name): path for path in neighbours}
    for name in wanted:
        for path in (bold.path.with_name(name), there.get(names.without_run_zeros(name))):
            if path and path.is_file():
                return Found(path, Path(bold.name).with_name(path.name).as_posix(), bold.roles)
    return None


def _partner(bold: Found, files: list[Found], key: str) -> Found:
    """The one file whose person, session, task, run and acquisition do not contradict `bold`'s."""
    of_run = names.identity(bold.path.name, bold.roles)

    def fits(file: Found) -> bool:
        stated = names.identity(file.path.name, file.roles)
        return all(of_run.get(label, value) == value for label, value in stated.items())

    fitting = [file for file in files if fits(file)]
    if len(fitting) != 1:
        raise InputError(
            f"{bold.name} needs one file of fmri.{key}, and these fit it: "
            f"{listing(file.name for file in fitting)}.",
            "Use {person}, {session}, {task} and {run} alike in both patterns.",
        )
    return fitting[0]


def read_image(file: Found, dimensions: int) -> Any:
    """A NIfTI image, in memory as float32."""
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        image: Any = nibabel.load(file.path, mmap=False)
        n_bytes = 4 * np.prod(image.shape, dtype=float)
        if image.ndim == dimensions and n_bytes <= limits.BOLD_BYTES:
            data = np.nan_to_num(image.get_fdata(dtype=np.float32), copy=False, posinf=0, neginf=0)
            return nibabel.Nifti1Image(data, image.affine, image.header, dtype=np.float32)
    except (OSError, EOFError, ValueError, zlib.error, ImageFileError, HeaderDataError) as error:
        cause = str(error).replace(str(file.path), file.name).partition("\n")[0]
        raise InputError(f"{file.name} cannot be read: {cause}.", "Copy it again.") from error
    raise InputError(
        f"{file.name} has the shape {image.shape}.",
        f"It needs {dimensions} dimensions, and at most {limits.BOLD_BYTES / 1e9:g} GB as float32.",
    )


def volume_times(run: BoldRun, image: Any, tr: float | None) -> FloatArray:
    """Each volume's time in seconds, on the events' clock.

    The TR is `tr`, or else the sidecar's, or else the header's. Slice-timing correction shifts the
    times by the sidecar's `StartTime`.
    """
    _, time_unit = image.header.get_xyzt_units()
    stated = float(image.header.get_zooms()[3])
    if time_unit == "msec":
        stated /= 1000
    unit_is_known = time_unit != "unknown"
    start = 0.0
    if file := run.sidecar:
        try:
            sidecar = json.loads(_text(file))
            stated = float(sidecar.get("RepetitionTime", stated))
            start = float(sidecar.get("StartTime", 0))
            unit_is_known = "RepetitionTime" in sidecar
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{file.name} is not a BIDS sidecar: {error}.") from error
    if tr is None:
        if not 0.05 <= stated <= 30:
            raise InputError(f"{run.bold.name} states a TR of {stated:g} s.", "Set fmri.tr.")
        if not unit_is_known:
            notes.say(
                f"A NIfTI header's TR of {stated:g} was taken as seconds; fmri.tr overrides it."
            )
        tr = stated
    return start + tr * np.arange(image.shape[3])


def _text(file: Found) -> str:
    return decode(read_bytes(file.path, file.name), file.name)


def _read_columns(file: Found, columns: list[str]) -> pd.DataFrame:
    table = read_table(file.path, file.name, columns.__contains__)
    if lacking := [name for name in columns if name not in table]:
        raise InputError(f"{file.name} has no {listing(lacking)}.", f"It has: {listing(table)}.")
    return table[columns]


def read_events(file: Found) -> pd.DataFrame:
    """A BIDS events table: `onset` and `duration` in seconds, and `trial_type`."""
    table = _read_columns(file, _EVENT_COLUMNS)
    times = table[["onset", "duration"]].apply(pd.to_numeric, errors="coerce")
    timed = np.isfinite(times["onset"])
    if not timed.all():
        notes.say(f"{file.name}: {count((~timed).sum(), 'row')} without an onset left out.")
    if not times["duration"][timed].fillna(0).between(0, 1e6).all():
        raise InputError(f"{file.name} has a duration that is negative or endless.")
    return times.assign(trial_type=table["trial_type"].str.strip())[timed]


def read_motion(file: Found, stated_format: str | None, n_volumes: int) -> FloatArray:
    """(volumes, 6): three shifts in mm, then three rotations in degrees."""
    is_fmriprep = file.path.suffix == ".tsv"
    if is_fmriprep:
        rows = _read_columns(file, _FMRIPREP_MOTION).to_numpy().tolist()
    else:
        without_comments = [line.partition("#")[0] for line in _text(file).splitlines()]
        rows = [line.split() for line in without_comments if line.strip()]
    motion = pd.DataFrame(rows).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if motion.shape[1] != 6 or not np.isfinite(motion).all():
        raise InputError(f"{file.name} needs six numbers of motion in every row.")
    if len(motion) != n_volumes:
        raise InputError(
            f"{file.name} has {count(len(motion), 'row')} for {count(n_volumes, 'volume')}.",
            "Check that it belongs to this run.",
        )
    if is_fmriprep:
        motion_format = "spm"  # its columns were read in that order
    elif stated_format:
        motion_format = stated_format
    else:
        motion_format = _guess_motion_format(file.path, motion)
    if motion_format == "spm":
        shifts, rotations = np.hsplit(motion, 2)
    else:
        rotations, shifts = np.hsplit(motion, 2)
    if motion_format != "afni":  # the others write radians
        rotations = np.degrees(rotations)
    return np.c_[shifts, rotations]


def count_unsteady(file: Found) -> int:
    """How many first volumes a table of fMRIPrep's marks as taken before the signal settled."""
    if file.path.suffix != ".tsv":
        return 0
    table = read_table(file.path, file.name, _FMRIPREP_MOTION.__contains__)
    marks = table.filter(like=_FMRIPREP_UNSTEADY).apply(pd.to_numeric, errors="coerce")
    return int(marks.eq(1).any(axis=1).cummin().sum())


def _guess_motion_format(path: Path, motion: FloatArray) -> str:
    if known := {".par": "fsl", ".1d": "afni"}.get(path.suffix.casefold()):
        return known
    # A head that moves by a millimetre turns by about a fiftieth of a radian.
    spread = motion.std(axis=0)
    shifts_first = path.name.startswith("rp_") or spread[:3].sum() > spread[3:].sum()
    guess = "spm" if shifts_first else "fsl"
    order = "mm, then radians" if shifts_first else "radians, then mm"
    notes.say(f"Motion files were read as {guess}'s ({order}); fmri.motion_format overrides it.")
    return guess
