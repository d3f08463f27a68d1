"""A study's fMRI: cached first-level fits, the test over people, and what is handed on."""

import gzip
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array
from covote.errors import InputError, Unavailable, count, listing, require
from covote.fmri import group
from covote.fmri.plan import GlmPlan, Person, make_plan
from covote.fmri.runs import BoldRun, find_runs
from covote.fmri.settings import FmriSettings
from covote.jobs.cache import Cache, Entry, content_key, file_hash
from covote.jobs.workers import Job, Workers
from covote.report.fmri import methods
from covote.settings import check_seed
from covote.study.analysis_result import AnalysisResult, stack
from covote.study.decoding.estimates import Estimates

Maps = dict[str, Array]  # those of a PersonFit
_RUN_COLUMNS = ["person", "run", "tr", "volumes", "censored", "motion", "left_out", "dropped"]


@dataclass(frozen=True)
class Bold:
    """A study's BOLD runs, found and not yet read."""

    settings: FmriSettings
    runs: list[BoldRun]

    @cached_property
    def hashes(self) -> dict[str, str]:
        """Each file's SHA-256, by its name."""
        return {file.name: file_hash(file.path) for run in self.runs for file in run.files}


def open_fmri(settings: FmriSettings, folder: Path) -> Bold:
    """Refuses at once whatever can be known without fitting."""
    require("nilearn", "fmri", "[fmri]")
    runs = find_runs(settings, folder)
    if without_motion := [run.bold.name for run in runs if run.motion is None]:
        notes.warn(
            f"No motion file was found for {listing(without_motion, 3)}, so motion is neither "
            "regressed out nor censored there. Set fmri.motion."
        )
    return Bold(settings, runs)


def trials_for_fmri(trials: pd.DataFrame, estimates: Estimates) -> pd.DataFrame:
    """`trials.csv` with the column `decoded`: the first decoder's output on held-out trials."""
    if estimates.facts is None:
        return trials
    return trials.assign(decoded=estimates.columns[f"decoded_{estimates.facts.decoders[0]}"])


def analyse_fmri(
    bold: Bold | None, trials: pd.DataFrame, workers: Workers, seed: int
) -> AnalysisResult:
    """What the data do not allow is skipped with its reason, unless there are no trials either."""
    if bold is None:
        return AnalysisResult()
    check_seed(seed)
    settings = bold.settings
    plan = make_plan(bold.runs, trials, settings)
    people, runs = _first_level(bold, plan, workers)
    contrasts: list[AnalysisResult] = []
    skipped = {}
    for contrast in plan.contrasts:
        try:
            chosen = _having(contrast, people, plan, runs)
            stem = _file_stem(contrast, earlier=contrasts)
            contrasts.append(_second_level(contrast, stem, chosen, settings, workers, seed))
        except Unavailable as reason:
            skipped[f"fmri: {contrast}"] = reason.sentence
            if settings.contrasts:
                notes.warn(f"The fMRI contrast {contrast} was not run. {reason.sentence}")
    if not contrasts and trials.empty:
        raise InputError("No fMRI contrast could be estimated.", *dict.fromkeys(skipped.values()))
    result = stack([AnalysisResult(tables={"fmri_runs": runs}, skipped=skipped), *contrasts])
    if not contrasts:
        return result
    return replace(result, methods=methods(result.tables, settings))


def _fit(cache: Cache, *arguments: Any) -> Entry:
    from covote.fmri.first_level import fit_person

    fit = fit_person(*arguments)
    return Entry(fit.maps, {"runs": fit.runs})


def _first_level(
    bold: Bold, plan: GlmPlan, workers: Workers
) -> tuple[dict[str, Maps], pd.DataFrame]:
    """The maps of those who are kept, and `fmri_runs.csv`."""
    jobs = [_first_level_job(bold, person) for person in plan.people.values()]
    people = {}
    rows = list(plan.refused)
    for name, entry in zip(plan.people, workers.map("Fitting fMRI models", jobs), strict=True):
        runs = [{"person": name} | run for run in entry.values["runs"]]
        censored = sum(run.get("censored", 0) for run in runs)
        volumes = sum(run.get("volumes", 0) for run in runs)
        if censored > bold.settings.exclude * volumes:
            why = f"{censored / volumes:.0%} of the volumes of person {name} were censored."
            runs = [run | {"left_out": why} for run in runs]
        elif entry.arrays:
            people[name] = entry.arrays
        rows += runs
    table = pd.DataFrame(rows, columns=_RUN_COLUMNS)
    table = table.astype({"volumes": "Int64", "censored": "Int64", "dropped": "Int64"})
    motion_files = {run.bold.name: run.motion.name if run.motion else None for run in bold.runs}
    table["motion"] = table["run"].map(motion_files)
    for reason in table["left_out"].dropna().unique():
        notes.warn(f"Left out of the fMRI: {reason}")
    return people, table


def _first_level_job(bold: Bold, person: Person) -> Job:
    """Its key leaves out the settings that only the test over people reads."""
    settings = bold.settings.model_dump(exclude={"exclude", "voxel_p", "permutations"})
    files = [[(file.name, bold.hashes[file.name]) for file in run.files] for run in person.runs]
    designs = [
        {contrast: (design.events, design.weights) for contrast, design in of_run.items()}
        for of_run in person.designs
    ]
    key = content_key("fmri", settings, files, designs)
    return Job(key, _fit, (person.runs, person.designs, bold.settings))


def _having(
    contrast: str, people: dict[str, Maps], plan: GlmPlan, runs: pd.DataFrame
) -> dict[str, Maps]:
    """The people who have a map of the contrast. The others are named in a warning."""
    chosen = {name: maps for name, maps in people.items() if f"z {contrast}" in maps}
    lacking = {
        name: plan.reasons[contrast].get(name, "No run can estimate it.")
        for name in people
        if name not in chosen
    }
    if not chosen:
        if lacking:
            raise Unavailable(*dict.fromkeys(lacking.values()))
        raise Unavailable("Every run was left out.", *runs["left_out"][:1])
    for reason in dict.fromkeys(lacking.values()):
        who = listing(name for name in lacking if lacking[name] == reason)
        notes.warn(f"The fMRI contrast '{contrast}' is without {who}. {reason}")
    return chosen


def _test(cache: Cache, *arguments: Any) -> Entry:
    return Entry(dict(vars(group.over_people(*arguments))))


def _file_stem(contrast: str, earlier: list[AnalysisResult]) -> str:
    """A path for a contrast's images that no earlier contrast has."""
    words = contrast.casefold().replace(" - ", " minus ")
    stem = "fmri/" + re.sub(r"[^a-z0-9]+", "_", words)[:60]
    while any(f"{stem}_z.nii.gz" in result.files for result in earlier):
        stem += "_"
    return stem


def _second_level(
    contrast: str,
    stem: str,
    people: dict[str, Maps],
    settings: FmriSettings,
    workers: Workers,
    seed: int,
) -> AnalysisResult:
    first = next(iter(people.values()))
    affine = first["affine"]
    mask = _shared_mask(people)
    effects = {
        name: group.volume(maps[f"effect {contrast}"], maps["mask"])
        for name, maps in people.items()
    }
    if len(people) == 1:
        clusters = group.within_person(first[f"z {contrast}"], mask, settings.voxel_p)
    else:
        stacked = np.array([effect[mask] for effect in effects.values()])
        arguments = (stacked, mask, settings.voxel_p, settings.permutations, seed)
        job = Job(content_key("fmri group", *arguments), _test, arguments)
        (entry,) = workers.map(f"Testing {contrast}", [job])
        clusters = group.VoxelClusters(**entry.arrays)

    images = {"z": _image(clusters.z, affine), "clusters": _image(clusters.labels, affine)}
    files = {
        f"{stem}_{kind}.nii.gz": gzip.compress(image.to_bytes(), 6, mtime=0)
        for kind, image in images.items()
    }
    backgrounds = [maps["mean"] / maps["mean"][mask].mean() for maps in people.values()]
    images["mean"] = _image(np.mean(backgrounds, axis=0), affine)
    images["effects"] = {name: _image(effect, affine) for name, effect in effects.items()}

    table = clusters.table(affine)
    table.insert(0, "contrast", contrast)
    summary = {
        "contrast": contrast,
        "people": len(people),
        "voxels": int(mask.sum()),
        "voxel_p": settings.voxel_p,
        "map": f"{stem}_z.nii.gz",
    }
    tables = {"fmri_contrasts": pd.DataFrame([summary]), "fmri_clusters": table}
    return AnalysisResult(tables=tables, files=files, objects={"fmri": {contrast: images}})


def _image(volume: Array, affine: Array) -> Any:
    from nibabel import Nifti1Image

    image = Nifti1Image(volume, affine)
    image.header.set_xyzt_units("mm")
    return image


def _shared_mask(people: dict[str, Maps]) -> Array:
    from covote.fmri.first_level import same_grid

    first_name, first = next(iter(people.items()))
    on_other_grids = [
        name
        for name, maps in people.items()
        if not same_grid(maps["mask"], maps["affine"], first["mask"], first["affine"])
    ]
    if on_other_grids:
        raise Unavailable(
            f"The runs of {listing(on_other_grids)} lie on another grid than those of "
            f"{first_name}.",
            "Normalise everyone to one space with fMRIPrep or AFNI.",
        )
    mask = np.all([maps["mask"] for maps in people.values()], axis=0)
    if not mask.any():
        raise Unavailable(f"No voxel lies in the mask of all {count(len(people), 'person')}.")
    return mask
