"""How BIDS, fMRIPrep and SPM name a run and the files that belong to it."""

import re

# The parts of a run's name that its motion and events files do not have.
_DERIVED = re.compile(r"_(space|cohort|res|den|desc)-[^_]+|_bold$")
# SPM puts a letter before the name at each step: slice timing, realignment, unwarping, bias
# correction, normalisation, and smoothing, to which labs add its width.
_SPM_STEP = re.compile(r"(?:[arumw]|s\d*+)_?")
_SPM_BEFORE_BIDS = re.compile(rf"^(?:rp_)?(?:{_SPM_STEP.pattern})+(?=sub-)")
_RUN_ZEROS = re.compile(r"(?<![^_])(run-)0+(?=\d)")
_ACQUISITION = re.compile(r"_(acq|ce|rec|dir)-([^_.]+)")


def stems_of(name: str) -> tuple[str, str]:
    """What may begin the names of a run's other files: with SPM's prefix, and without."""
    stem = _DERIVED.sub("", name)
    return stem, without_spm_prefix(stem)


def without_spm_prefix(name: str) -> str:
    """`sub-01_bold` for `swrsub-01_bold`. Only in a BIDS name is it sure where the prefix ends."""
    return _SPM_BEFORE_BIDS.sub("", name)


def spm_motion_names(name: str) -> list[str]:
    """What SPM may have called the run's motion file, which it names before the later steps."""
    names = [f"rp_{name}.txt"]
    while step := _SPM_STEP.match(name):
        name = name[step.end() :]
        names.append(f"rp_{name}.txt")
    return names


def without_run_zeros(name: str) -> str:
    """fMRIPrep 20.2 writes `run-1` for `run-01`."""
    return _RUN_ZEROS.sub(r"\1", name)


def identity(name: str, roles: dict[str, str]) -> dict[str, str]:
    """What tells a run from others. Its other files may state less, but nothing else."""
    labels = dict(_ACQUISITION.findall(name)) | roles
    if "run" in labels:
        labels["run"] = labels["run"].lstrip("0")
    return labels
