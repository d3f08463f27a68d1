"""A study's fMRI: cached first-level fits, the test over people, and what is handed on."""

import gzip
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array
from covote.errors import InputError, Unavailable, count, listing, require
from covote.fmri import group
from covote.fmri.plan import GlmPlan, make_plan
from covote.fmri.runs import BoldRun, find_runs
from covote.fmri.settings import FmriSettings
from covote.jobs.cache import Cache, Entry, content_key, file_hash
from covote.jobs.workers import Job, Workers, open_workers
from covote.report.findings import Findings
from covote.report.fmri import methods
from covote.settings import check_seed

Maps = dict[str, Array]  # those of a PersonFit
_RUN_COLUMNS = ["person", "run", "tr", "volumes", "censored", "motion", "left_out"]


def open_fmri(settings: FmriSettings, folder: Path) -> list[BoldRun]:
    """Refuses at once whatever can be known without fitting."""
    require("nilearn", "fmri", "[fmri]")
    runs = find_runs(settings, folder)
    if still := [run.bold.name for run in runs if run.motion is None]:
        notes.warn(
            f"No motion file was found for {listing(still, 3)}, so motion is neither regressed "
            "out nor censored there. Set fmri.motion."
        )
    return runs


def analyse_fmri(
    findings: Findings, runs: list[BoldRun], settings: FmriSettings, workers: Workers, seed: int
) -> dict[str, str]:
    """Add to the findings, and give the hashes of the files read.

    What the data do not allow is skipped with its reason, unless the study holds nothing else.
    """
    check_seed(seed)
    hashes = {file.name: file_hash(file.path) for run in runs for file in run.files}
    plan = make_plan(runs, _trials(findings), settings)
    people, table = _first_level(plan, settings, hashes, workers)
    table["motion"] = table["run"].map({r.bold.name: r.motion and r.motion.name for r in runs})
    findings.tables["fmri_runs"] = table
    summaries, clusters = [], []
    for contrast in plan.contrasts:
        try:
            chosen = _having(contrast, people, plan, table)
            summary, found = _second_level(findings, contrast, chosen, settings, workers, seed)
        except Unavailable as reason:
            findings.skipped[f"fmri: {contrast}"] = reason.sentence
            if settings.contrasts:
                notes.warn(f"The fMRI contrast {contrast} was not run. {reason.sentence}")
            continue
        summaries.append(summary)
        clusters.append(found)
    if summaries:
        findings.tables["fmri_contrasts"] = pd.DataFrame(summaries)
        findings.tables["fmri_clusters"] = pd.concat(clusters, ignore_index=True)
        findings.methods += methods(findings, settings)
    elif findings.trials.empty:
        reasons = dict.fromkeys(findings.skipped.values())
        raise InputError("No fMRI contrast could be estimated.", *reasons)
    return hashes


def _trials(findings: Findings) -> pd.DataFrame:
    """`decoded` is the first decoder's output on held-out trials."""
    trials = findings.tables.get("trials", findings.trials).copy()
    trials.attrs = findings.trials.attrs
    if findings.decoding and (lead := f"decoded_{findings.decoding.decoders[0]}") in trials:
        trials["decoded"] = trials[lead]
    return trials


def _fit(cache: Cache, *arguments: Any) -> Entry:
    from covote.fmri.first_level import fit_person

    fit = fit_person(*arguments)
    return Entry(fit.maps, {"runs": fit.runs})


def _first_level(
    plan: GlmPlan, settings: FmriSettings, hashes: dict[str, str], workers: Workers
) -> tuple[dict[str, Maps], pd.DataFrame]:
    """The maps of those who are kept, and a row for each run."""
    shaping = settings.model_dump(exclude={"exclude", "voxel_p", "permutations"})
    jobs = []
    for person in plan.people.values():
        files = [[(file.name, hashes[file.name]) for file in run.files] for run in person.runs]
        models = [{c: (m.events, m.weights) for c, m in run.items()} for run in person.models]
        key = content_key("fmri", shaping, files, models)
        jobs.append(Job(key, _fit, (person.runs, person.models, settings)))
    people, rows = {}, list(plan.refused)
    for name, entry in zip(plan.people, workers.map("Fitting fMRI models", jobs), strict=True):
        own = [{"person": name} | row for row in entry.values["runs"]]
        censored, volumes = (sum(row.get(key, 0) for row in own) for key in ("censored", "volumes"))
        if censored > settings.exclude * volumes:
            why = f"{censored / volumes:.0%} of the volumes of person {name} were censored."
            own = [row | {"left_out": why} for row in own]
        elif entry.arrays:
            people[name] = entry.arrays
        rows += own
    table = pd.DataFrame(rows, columns=_RUN_COLUMNS).astype(
        {"volumes": "Int64", "censored": "Int64"}
    )
    for reason in table["left_out"].dropna().unique():
        notes.warn(f"Left out of the fMRI: {reason}")
    return people, table


def _having(
    contrast: str, people: dict[str, Maps], plan: GlmPlan, runs: pd.DataFrame
) -> dict[str, Maps]:
    chosen = {name: maps for name, maps in people.items() if f"z {contrast}" in maps}
    lacking = {
        name: plan.reasons[contrast].get(name, "No run can estimate it.")
        for name in people
        if name not in chosen
    }
    if not chosen:
        reasons = [*lacking.values()] or ["Every run was left out.", *runs["left_out"][:1]]
        raise Unavailable(*dict.fromkeys(reasons))
    for reason in dict.fromkeys(lacking.values()):
        who = listing(name for name in lacking if lacking[name] == reason)
        notes.warn(f"The fMRI contrast '{contrast}' is without {who}. {reason}")
    return chosen


def _test(cache: Cache, *arguments: Any) -> Entry:
    return Entry(dict(vars(group.over_people(*arguments))))


def _second_level(
    findings: Findings,
    contrast: str,
    people: dict[str, Maps],
    settings: FmriSettings,
    workers: Workers,
    seed: int,
) -> tuple[dict[str, Any], pd.DataFrame]:
    from nibabel import Nifti1Image

    first, mask = next(iter(people.values())), _shared_mask(people)
    effects = {n: group.volume(m[f"effect {contrast}"], m["mask"]) for n, m in people.items()}
    if len(people) == 1:
        found = group.within_person(first[f"z {contrast}"], mask, settings.voxel_p)
    else:
        stacked = np.array([effect[mask] for effect in effects.values()])
        test = (stacked, mask, settings.voxel_p, settings.permutations, seed)
        job = Job(content_key("fmri group", *test), _test, test)
        found = group.VoxelClusters(**workers.map(f"Testing {contrast}", [job])[0].arrays)

    def image(data: Array) -> Any:
        made = Nifti1Image(data, first["affine"])
        made.header.set_xyzt_units("mm")
        return made

    images = {"z": image(found.z), "clusters": image(found.labels)}
    stem = re.sub(r"[^a-z0-9]+", "_", contrast.casefold().replace(" - ", " minus "))[:60]
    while f"fmri/{stem}_z.nii.gz" in findings.files:
        stem += "_"
    for kind, made in images.items():
        findings.files[f"fmri/{stem}_{kind}.nii.gz"] = gzip.compress(made.to_bytes(), 6, mtime=0)
    findings.objects.setdefault("fmri", {})[contrast] = images | {
        "mean": image(np.mean([m["mean"] / m["mean"][mask].mean() for m in people.values()], 0)),
        "effects": {name: image(effect) for name, effect in effects.items()},
    }
    table = found.table(first["affine"])
    table.insert(0, "contrast", contrast)
    summary = {"contrast": contrast, "people": len(people), "voxels": int(mask.sum())}
    return summary | {"voxel_p": settings.voxel_p, "map": f"fmri/{stem}_z.nii.gz"}, table


def _shared_mask(people: dict[str, Maps]) -> Array:
    from covote.fmri.first_level import same_grid

    name, first = next(iter(people.items()))
    grid = first["mask"], first["affine"]
    if odd := [
        n for n, maps in people.items() if not same_grid(maps["mask"], maps["affine"], *grid)
    ]:
        raise Unavailable(
            f"The runs of {listing(odd)} lie on another grid than those of {name}.",
            "Normalise everyone to one space with fMRIPrep or AFNI.",
        )
    mask = np.all([maps["mask"] for maps in people.values()], axis=0)
    if not mask.any():
        raise Unavailable(f"No voxel lies in the mask of all {count(len(people), 'person')}.")
    return mask


def fmri_contrast(
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    contrast: str,
    *,
    seed: int = 0,
    **settings: Any,
) -> tuple[Any, pd.DataFrame]:
    """The z map (a nibabel image) and the cluster table of a contrast such as `"house - face"`.

    `files` are preprocessed runs, as paths or a pattern. Further arguments are the keys of a study
    file's `[fmri]` section.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    given = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in settings.items()}
    given |= {"files": [os.fspath(path) for path in paths], "contrasts": [contrast]}
    parsed = FmriSettings.parse(given, "An argument of fmri_contrast")
    findings = Findings(contrast, False, pd.DataFrame())
    with notes.collect() as said, open_workers() as workers:
        analyse_fmri(findings, open_fmri(parsed, Path.cwd()), parsed, workers, seed)
    notes.repeat(said)
    return findings.objects["fmri"][parsed.contrasts[0]]["z"], findings.tables["fmri_clusters"]
