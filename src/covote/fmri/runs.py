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
from covote.fmri.settings import FmriSettings
from covote.paths import Found, find_files, roles_in_name
from covote.trials.tables import read_table
from covote.trials.text import decode, read_bytes

_NIFTI = re.compile(r"\.nii(\.gz)?$", re.IGNORECASE)
_DERIVED = re.compile(r"_(space|res|den|desc)-[^_]+|_bold$")
_MOTION_ENDINGS = (
    "_desc-confounds_timeseries.tsv",
    "_desc-confounds_regressors.tsv",
    "_motion.txt",
    "_motion.par",
    "_motion.1D",
)
_FMRIPREP_MOTION = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]
_EVENT_COLUMNS = ["onset", "duration", "trial_type"]


@dataclass(frozen=True)
class BoldRun:
    bold: Found
    motion: Found | None
    events: Found | None
    mask: Found | None
    sidecar: Found | None

    @property
    def files(self) -> list[Found]:
        return [f for f in (self.bold, self.motion, self.events, self.mask, self.sidecar) if f]


def find_runs(settings: FmriSettings, folder: Path) -> list[BoldRun]:
    """Files that the settings do not name are looked for beside each run, by fMRIPrep's names."""
    bolds, motion, events = (
        [replace(f, roles=roles_in_name(f.name) | f.roles) for f in find_files(patterns, folder)]
        for patterns in (settings.files, settings.motion, settings.events)
    )
    mask = find_files([settings.mask], folder)[0] if settings.mask else None
    runs, seen = [], dict[Path, str]()
    for bold in bolds:
        if not _NIFTI.search(bold.path.name):
            raise InputError(f"{bold.name} is not a NIfTI file.", "End fmri.files in .nii.gz.")
        whole = _NIFTI.sub("", bold.path.name)
        stem = _DERIVED.sub("", whole)
        if (twin := seen.setdefault(bold.path.parent / stem, bold.name)) != bold.name:
            raise InputError(
                f"{twin} and {bold.name} are the same run.", "Name one space in fmri.files."
            )
        brain = whole.replace("desc-preproc_bold", "desc-brain_mask")
        runs.append(
            BoldRun(
                bold,
                _partner(bold, motion, "motion")
                or _beside(bold, f"rp_{whole}.txt", *(stem + end for end in _MOTION_ENDINGS)),
                _partner(bold, events, "events") or _beside(bold, f"{stem}_events.tsv"),
                mask or (_beside(bold, f"{brain}.nii.gz") if brain != whole else None),
                _beside(bold, f"{whole}.json"),
            )
        )
    return runs


def _beside(bold: Found, *names: str) -> Found | None:
    for name in names:
        if (path := bold.path.with_name(name)).is_file():
            return Found(path, Path(bold.name).with_name(name).as_posix(), bold.roles)
    return None


def _partner(bold: Found, files: list[Found], key: str) -> Found | None:
    fitting = [f for f in files if all(bold.roles.get(r, v) == v for r, v in f.roles.items())]
    if files and len(fitting) != 1:
        raise InputError(
            f"{bold.name} needs one file of fmri.{key}, and these fit it: "
            f"{listing(file.name for file in fitting)}.",
            "Use {person}, {session}, {task} and {run} alike in both patterns.",
        )
    return fitting[0] if fitting else None


def read_image(file: Found, dimensions: int) -> Any:
    """A NIfTI image, in memory as float32."""
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        image: Any = nibabel.load(file.path, mmap=False)
        if image.ndim == dimensions and 4 * np.prod(image.shape, dtype=float) <= limits.BOLD_BYTES:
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
    """Seconds on the events' clock. Slice-timing correction shifts it by `StartTime`."""
    header = image.header
    stated = float(header.get_zooms()[3]) / {"msec": 1e3}.get(header.get_xyzt_units()[1], 1)
    start, trusted = 0.0, header.get_xyzt_units()[1] != "unknown"
    if file := run.sidecar:
        try:
            sidecar = json.loads(_text(file))
            stated = float(sidecar.get("RepetitionTime", stated))
            start, trusted = float(sidecar.get("StartTime", 0)), "RepetitionTime" in sidecar
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{file.name} is not a BIDS sidecar: {error}.") from error
    if tr is None and not 0.05 <= stated <= 30:
        raise InputError(f"{run.bold.name} states a TR of {stated:g} s.", "Set fmri.tr.")
    if tr is None and not trusted:
        notes.say(f"A NIfTI header's TR of {stated:g} was taken as seconds; fmri.tr overrides it.")
    return start + (tr or stated) * np.arange(image.shape[3])


def _text(file: Found) -> str:
    return decode(read_bytes(file.path, file.name), file.name)


def _columns(file: Found, wanted: list[str]) -> pd.DataFrame:
    table = read_table(file.path, file.name, wanted.__contains__)
    if lacking := [name for name in wanted if name not in table]:
        raise InputError(f"{file.name} has no {listing(lacking)}.", f"It has: {listing(table)}.")
    return table[wanted]


def read_events(file: Found) -> pd.DataFrame:
    """A BIDS events table: `onset` and `duration` in seconds, and `trial_type`."""
    table = _columns(file, _EVENT_COLUMNS)
    times = table[["onset", "duration"]].apply(pd.to_numeric, errors="coerce")
    timed = np.isfinite(times["onset"])
    if not timed.all():
        notes.say(f"{file.name}: {count((~timed).sum(), 'row')} without an onset left out.")
    if not times["duration"][timed].fillna(0).between(0, 1e6).all():
        raise InputError(f"{file.name} has a duration that is negative or endless.")
    return times.assign(trial_type=table["trial_type"].str.strip())[timed]


def read_motion(file: Found, stated: str | None, n_volumes: int) -> FloatArray:
    """(volumes, 6): three shifts in mm, then three rotations in degrees."""
    named = file.path.suffix == ".tsv"
    rows = (
        _columns(file, _FMRIPREP_MOTION).to_numpy().tolist()
        if named
        else [cells for line in _text(file).splitlines() if (cells := line.split("#")[0].split())]
    )
    motion = pd.DataFrame(rows).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if motion.shape[1] != 6 or not np.isfinite(motion).all():
        raise InputError(f"{file.name} needs six numbers of motion in every row.")
    if len(motion) != n_volumes:
        raise InputError(
            f"{file.name} has {count(len(motion), 'row')} for {count(n_volumes, 'volume')}.",
            "Check that it belongs to this run.",
        )
    kind = "spm" if named else stated or _motion_format(file.path, motion)
    shifts, turns = np.hsplit(motion, 2)[:: 1 if kind == "spm" else -1]
    return np.c_[shifts, turns if kind == "afni" else np.degrees(turns)]


def _motion_format(path: Path, motion: FloatArray) -> str:
    if known := {".par": "fsl", ".1d": "afni"}.get(path.suffix.casefold()):
        return known
    # A head that moves by a millimetre turns by about a fiftieth of a radian.
    first, second = motion.std(axis=0).reshape(2, 3).sum(axis=1)
    kind = "spm" if path.name.startswith("rp_") or first > second else "fsl"
    order = "mm, then radians" if kind == "spm" else "radians, then mm"
    notes.say(f"Motion files were read as {kind}'s ({order}); fmri.motion_format overrides it.")
    return kind
