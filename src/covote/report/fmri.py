"""The fMRI section: where each contrast shows, and what was censored."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.errors import count, listing
from covote.fmri.contrasts import SIDES
from covote.fmri.group import ALPHA, FEWEST_PEOPLE
from covote.fmri.settings import FmriSettings
from covote.report.blocks import Block, Caution, Figure, Section, Table, number, p_value, percent
from covote.report.findings import Findings
from covote.report.style import WIDTH

_MOST_ROWS = 10  # per contrast
_VIEWS = {0: ("x", "P", "A"), 1: ("y", "L", "R"), 2: ("z", "L", "R")}


def sections(findings: Findings) -> list[Section]:
    if "fmri_runs" not in findings.tables:
        return []
    contrasts = [row for _, row in findings.rows("fmri_contrasts").iterrows()]
    blocks: list[Block] = [_overview(findings, contrasts)]
    blocks += [
        Caution(f"'{name.removeprefix('fmri: ')}' was not estimated. {reason}")
        for name, reason in findings.skipped.items()
        if name.startswith("fmri: ")
    ]
    if shown := [row for row in contrasts if len(_significant(findings, row))]:
        blocks.append(_cluster_table(findings, shown))
        blocks += [_figure(findings, row) for row in shown]
    return [Section("fmri", "fMRI", blocks + _censoring(findings.tables["fmri_runs"]))]


def alone(findings: Findings, versions: dict[str, str]) -> list[Section]:
    """The whole report of a study that holds no decisions."""
    tools = f"We used covote {versions['covote']} and nilearn {versions['nilearn']}."
    paragraph = " ".join([tools, *findings.methods])
    return [
        Section("answer", "The answer", []),
        *sections(findings),
        Section("methods", "Methods", [paragraph]),
    ]


def answer(findings: Findings) -> list[str]:
    """The opening sentences of a study that holds no decisions."""
    return [_result(findings, row) for _, row in findings.rows("fmri_contrasts").iterrows()]


def _overview(findings: Findings, contrasts: list[pd.Series]) -> str:
    groups: dict[str, list[str]] = {}
    for row in sorted(contrasts, key=lambda row: _significant(findings, row).empty):
        if 1 < row["people"] < FEWEST_PEOPLE:
            verdict = f"The test needs at least {FEWEST_PEOPLE} people, so nothing can be said of"
        elif _significant(findings, row).empty:
            verdict = "No cluster survives correction for"
        else:
            verdict = f"In {count(row['people'], 'person')}, the BOLD signal shows an effect of"
        name = _title("decoded") if row["contrast"] == "decoded" else row["contrast"]
        groups.setdefault(verdict, []).append(name)
    sentences = [f"{v} {' and '.join(listing(n).rsplit(', ', 1))}." for v, n in groups.items()]
    return " ".join(sentences) or "No fMRI contrast could be estimated."


def _title(contrast: str) -> str:
    if contrast in SIDES:
        return f"{contrast} ({' − '.join(SIDES[contrast])})"
    return "the decoder's trial-wise output" if contrast == "decoded" else contrast


def _significant(findings: Findings, contrast: pd.Series) -> pd.DataFrame:
    clusters = findings.rows("fmri_clusters", contrast=contrast["contrast"])
    return clusters[clusters["p_corrected"] <= ALPHA]


def _place(cluster: Any) -> str:
    return ", ".join(number(cluster[axis], 0) for axis in "xyz")


def _result(findings: Findings, contrast: pd.Series) -> str:
    found, people = _significant(findings, contrast), contrast["people"]
    opening = f"For {_title(contrast['contrast'])}, in {count(people, 'person')},"
    if 1 < people < FEWEST_PEOPLE:
        return f"{opening} nothing can be claimed: the test needs at least {FEWEST_PEOPLE}."
    if found.empty:
        return f"{opening} no cluster survives correction."
    top, several = found.iloc[0], len(found) > 1
    lead = "The strongest" if people == 1 else "The largest"
    return (
        f"{opening} {count(len(found), 'cluster')} survive{'' if several else 's'} correction. "
        f"{lead if several else 'It'} peaks at ({_place(top)}) mm with z = {number(top['peak_z'])}."
    )


def _cluster_table(findings: Findings, contrasts: list[pd.Series]) -> Table:
    rows = [
        {
            "contrast": _title(cluster["contrast"]) if cluster["cluster"] == 1 else "",
            "peak z": number(cluster["peak_z"]),
            "x, y, z (mm)": _place(cluster),
            "size (mm³)": f"{cluster['volume_mm3']:,.0f}",
            "corrected p": p_value(cluster["p_corrected"]),
        }
        for contrast in contrasts
        for _, cluster in _significant(findings, contrast)[:_MOST_ROWS].iterrows()
    ]
    caption = (
        f"Up to {_MOST_ROWS} clusters per contrast with a corrected p of at most {ALPHA}, in the "
        "runs' own space. A negative z is the opposite effect. fmri_clusters.csv has them all."
    )
    return Table(caption, pd.DataFrame(rows))


def _figure(findings: Findings, contrast: pd.Series) -> Figure:
    from nibabel import as_closest_canonical

    found, images = _significant(findings, contrast), findings.objects["fmri"][contrast["contrast"]]
    z, labels, mean = (as_closest_canonical(images[kind]) for kind in ("z", "clusters", "mean"))
    shown = np.where(np.isin(labels.dataobj, found["cluster"]), z.dataobj, np.nan)
    place = found[["x", "y", "z"]].to_numpy(float)[0]
    peak = np.rint(np.linalg.solve(z.affine, [*place, 1])).astype(int)
    zooms = np.array(z.header.get_zooms(), float)
    views = [
        (axis, np.take(mean.dataobj, peak[axis], axis).T, np.take(shown, peak[axis], axis).T)
        for axis in _VIEWS
        if min(np.delete(z.shape, axis)) > 1 or axis == 2
    ]
    caption = (
        f"The clusters of {_title(contrast['contrast'])} that survive correction, cut through the "
        f"peak of the first, over the mean functional image. The whole map is {contrast['map']}."
    )
    name = PurePosixPath(contrast["map"]).name.removesuffix("_z.nii.gz")
    return Figure(f"fmri_{name}", caption, draw_slices, (views, place, zooms))


def draw_slices(
    figure: Any, views: list[tuple[int, FloatArray, FloatArray]], at: FloatArray, zooms: FloatArray
) -> None:
    figure.set_size_inches(WIDTH if len(views) > 1 else 0.8 * WIDTH, 2.5)
    limit = max(np.nanmax(abs(z)) for _, _, z in views)
    shapes = [np.delete(zooms, axis) * z.shape[::-1] for axis, _, z in views]
    ratios = [width / height for width, height in shapes]
    panels = figure.subplots(1, len(views), squeeze=False, width_ratios=ratios)[0]
    for panel, (axis, mean, z) in zip(panels, views, strict=True):
        (across, up), (name, left, right) = np.delete(zooms, axis), _VIEWS[axis]
        look = {"origin": "lower", "aspect": up / across, "interpolation": "none"}
        panel.imshow(mean, cmap="gray", vmin=0, vmax=1.3 * mean.max(), **look)
        drawn = panel.imshow(z, cmap="RdYlBu_r", vmin=-limit, vmax=limit, **look)
        panel.set_title(f"{name} = {number(at[axis], 0)} mm")
        panel.set_axis_off()
        for x, side in ((0.05, left), (0.95, right)):
            panel.text(x, 0.04, side, color="white", ha="center", transform=panel.transAxes)
    figure.colorbar(drawn, ax=list(panels), label="z", shrink=0.7, panchor=False)


def _censoring(runs: pd.DataFrame) -> list[Block]:
    used = runs[runs["left_out"].isna()]
    cells = runs[["person", "run", "volumes", "censored", "left_out"]].astype(object).fillna("–")
    sentence = f"{len(used):,} of {count(len(runs), 'run')} could be used."
    if len(used):
        share = percent(used["censored"].sum() / used["volumes"].sum())
        sentence += f" In those, {share} of the volumes were censored."
    cells = cells.rename(columns={"left_out": "left out"})
    return [sentence, Table("Censoring in each run, as in fmri_runs.csv.", cells, True)]


def methods(findings: Findings, settings: FmriSettings) -> list[str]:
    people = findings.tables["fmri_contrasts"]["people"]
    moved = findings.tables["fmri_runs"]["motion"].notna()
    motion = ", six motion parameters" + " where given" * (not moved.all()) if moved.any() else ""
    rules = []
    if settings.censor_motion and moved.any():
        rules.append(f"the norm of the change in motion exceeded {settings.censor_motion:g}")
    if settings.censor_outliers:
        rules.append(f"over {100 * settings.censor_outliers:g}% of voxels were outliers")
    sentences = [
        f"Each fMRI run, without its first {count(settings.drop, 'volume')}, was "
        + f"smoothed ({settings.smooth:g} mm FWHM), " * bool(settings.smooth)
        + "scaled to percent signal change and fitted in nilearn with Glover's response "
        f"function{motion}, cosine drifts below 0.01 Hz and AR(1) noise; runs were pooled as fixed "
        "effects."
    ]
    if rules:
        sentences.append(
            f"Volumes were censored where {' or '.join(rules)}, and people with over "
            f"{100 * settings.exclude:g}% censored were excluded."
        )
    sentences.append(f"Clusters were formed at a two-sided voxel p of {settings.voxel_p:g}.")
    if (people > 1).any():
        sentences.append(
            "People's effects entered a t-test, corrected within each contrast by cluster extent "
            f"under up to {settings.permutations:,} sign flips."
        )
    if (people == 1).any():
        sentences.append("For one person, a cluster's p is its peak's, Bonferroni-corrected.")
    return sentences
