"""The fMRI section: where each contrast shows, and what was censored."""

from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.errors import count, listing
from covote.fmri.contrasts import SIDES
from covote.fmri.group import ALPHA, FEWEST_PEOPLE
from covote.fmri.settings import FmriSettings
from covote.report import style
from covote.report.blocks import Block, Caution, Figure, Section, Table, number, p_value, percent
from covote.report.findings import Findings

_MOST_ROWS = 10  # per contrast
_SKIPPED = "fmri: "  # then the contrast, in `Findings.skipped`
_SIDE_LABELS = {"x": ("P", "A"), "y": ("L", "R"), "z": ("L", "R")}  # at a slice's left and right


class _Slice(NamedTuple):
    """A cut through a peak. Both images are (voxels up, voxels across)."""

    axis: str  # the one that it cuts: x, y or z
    at: float  # mm along that axis
    voxel_width: float  # mm
    voxel_height: float
    anatomy: FloatArray
    z: FloatArray  # NaN outside the significant clusters


def section(findings: Findings) -> Section:
    if "fmri_runs" not in findings.tables:
        return Section("fmri", "fMRI", [])
    contrasts = [row for _, row in findings.rows("fmri_contrasts").iterrows()]
    significant = [row for row in contrasts if len(_significant(findings, row))]
    blocks: list[Block] = [_overview(findings, contrasts)]
    blocks += [
        Caution(f"'{name.removeprefix(_SKIPPED)}' was not estimated. {reason}")
        for name, reason in findings.skipped.items()
        if name.startswith(_SKIPPED)
    ]
    if significant:
        blocks.append(_cluster_table(findings, significant))
        blocks += [_figure(findings, row) for row in significant]
    blocks += _censoring(findings.tables["fmri_runs"])
    return Section("fmri", "fMRI", blocks)


def sections_without_decisions(findings: Findings, versions: dict[str, str]) -> list[Section]:
    """The whole report of a study that holds no decisions."""
    tools = f"We used covote {versions['covote']} and nilearn {versions['nilearn']}."
    paragraph = " ".join([tools, *findings.methods])
    return [
        Section("answer", "The answer", []),
        section(findings),
        Section("methods", "Methods", [paragraph]),
    ]


def answer(findings: Findings) -> list[str]:
    """The opening sentences of a study that holds no decisions."""
    return [_result(findings, row) for _, row in findings.rows("fmri_contrasts").iterrows()]


def _overview(findings: Findings, contrasts: list[pd.Series]) -> str:
    """A sentence for each verdict, naming its contrasts. Those with an effect come first."""
    if not contrasts:
        return "No fMRI contrast could be estimated."
    by_verdict: dict[str, list[str]] = {}
    for row in sorted(contrasts, key=lambda row: _significant(findings, row).empty):
        if 1 < row["people"] < FEWEST_PEOPLE:
            verdict = f"The test needs at least {FEWEST_PEOPLE} people, so nothing can be said of"
        elif _significant(findings, row).empty:
            verdict = "No cluster survives correction for"
        else:
            verdict = f"In {count(row['people'], 'person')}, the BOLD signal shows an effect of"
        name = _title("decoded") if row["contrast"] == "decoded" else row["contrast"]
        by_verdict.setdefault(verdict, []).append(name)
    return " ".join(f"{verdict} {_with_and(names)}." for verdict, names in by_verdict.items())


def _with_and(names: list[str]) -> str:
    """'a, b and c'."""
    return " and ".join(listing(names).rsplit(", ", 1))


def _title(contrast: str) -> str:
    if contrast in SIDES:
        return f"{contrast} ({' − '.join(SIDES[contrast])})"
    return "the decoder's trial-wise output" if contrast == "decoded" else contrast


def _significant(findings: Findings, contrast: pd.Series) -> pd.DataFrame:
    clusters = findings.rows("fmri_clusters", contrast=contrast["contrast"])
    return clusters[clusters["p_corrected"] <= ALPHA]


def _coordinates(cluster: Any) -> str:
    return ", ".join(number(cluster[axis], 0) for axis in "xyz")


def _result(findings: Findings, contrast: pd.Series) -> str:
    clusters = _significant(findings, contrast)
    people = contrast["people"]
    opening = f"For {_title(contrast['contrast'])}, in {count(people, 'person')},"
    if 1 < people < FEWEST_PEOPLE:
        return f"{opening} nothing can be claimed: the test needs at least {FEWEST_PEOPLE}."
    if clusters.empty:
        return f"{opening} no cluster survives correction."
    top = clusters.iloc[0]
    peaks = f"peaks at ({_coordinates(top)}) mm with z = {number(top['peak_z'])}"
    if len(clusters) == 1:
        return f"{opening} 1 cluster survives correction. It {peaks}."
    # One person's clusters are ranked by their peaks, and a group's by their sizes.
    first = "The strongest" if people == 1 else "The largest"
    return f"{opening} {count(len(clusters), 'cluster')} survive correction. {first} {peaks}."


def _cluster_table(findings: Findings, contrasts: list[pd.Series]) -> Table:
    rows = [
        {
            "contrast": _title(cluster["contrast"]) if cluster["cluster"] == 1 else "",
            "peak z": number(cluster["peak_z"]),
            "x, y, z (mm)": _coordinates(cluster),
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
    slices = _slices(
        findings.objects["fmri"][contrast["contrast"]], _significant(findings, contrast)
    )
    caption = (
        f"The clusters of {_title(contrast['contrast'])} that survive correction, cut through the "
        f"peak of the first, over the mean functional image. The whole map is {contrast['map']}."
    )
    name = PurePosixPath(contrast["map"]).name.removesuffix("_z.nii.gz")
    return Figure(f"fmri_{name}", caption, draw_slices, (slices,))


def _slices(images: dict[str, Any], clusters: pd.DataFrame) -> list[_Slice]:
    """Three cuts through the first cluster's peak, without those that would be a mere line."""
    from nibabel import as_closest_canonical

    z_map = as_closest_canonical(images["z"])
    labels = as_closest_canonical(images["clusters"]).dataobj
    anatomy = as_closest_canonical(images["mean"]).dataobj
    z = np.where(np.isin(labels, clusters["cluster"]), z_map.dataobj, np.nan)
    peak_mm = clusters[["x", "y", "z"]].to_numpy(float)[0]
    peak_voxel = np.rint(np.linalg.solve(z_map.affine, [*peak_mm, 1])).astype(int)
    voxel_size = np.array(z_map.header.get_zooms(), float)
    slices = []
    for axis, name in enumerate("xyz"):
        anatomy_cut = np.take(anatomy, peak_voxel[axis], axis).T
        z_cut = np.take(z, peak_voxel[axis], axis).T
        if min(z_cut.shape) > 1 or name == "z":
            width, height = np.delete(voxel_size, axis)
            slices.append(_Slice(name, peak_mm[axis], width, height, anatomy_cut, z_cut))
    return slices


def draw_slices(figure: Any, slices: list[_Slice]) -> None:
    figure.set_size_inches(style.WIDTH if len(slices) > 1 else 0.8 * style.WIDTH, 2.5)
    limit = max(np.nanmax(abs(cut.z)) for cut in slices)
    ratios = []
    for cut in slices:
        n_up, n_across = cut.z.shape
        ratios.append(cut.voxel_width * n_across / (cut.voxel_height * n_up))
    panels = style.panel_row(figure, len(slices), width_ratios=ratios)
    for axes, cut in zip(panels, slices, strict=True):
        aspect = cut.voxel_height / cut.voxel_width
        look = {"origin": "lower", "aspect": aspect, "interpolation": "none"}
        axes.imshow(cut.anatomy, cmap="gray", vmin=0, vmax=1.3 * cut.anatomy.max(), **look)
        overlay = axes.imshow(cut.z, cmap="RdYlBu_r", vmin=-limit, vmax=limit, **look)
        axes.set_title(f"{cut.axis} = {number(cut.at, 0)} mm")
        axes.set_axis_off()
        for x, side in zip((0.05, 0.95), _SIDE_LABELS[cut.axis], strict=True):
            axes.text(x, 0.04, side, color="white", ha="center", transform=axes.transAxes)
    figure.colorbar(overlay, ax=list(panels), label="z", shrink=0.7, panchor=False)


def _censoring(runs: pd.DataFrame) -> list[Block]:
    used = runs[runs["left_out"].isna()]
    sentence = f"{len(used):,} of {count(len(runs), 'run')} could be used."
    if len(used):
        share = percent(used["censored"].sum() / used["volumes"].sum())
        sentence += f" In those, {share} of the volumes were censored."
    cells = runs[["person", "run", "volumes", "censored", "left_out"]].astype(object).fillna("–")
    cells = cells.rename(columns={"left_out": "left out"})
    return [sentence, Table("Censoring in each run, as in fmri_runs.csv.", cells, folded=True)]


def methods(tables: dict[str, pd.DataFrame], settings: FmriSettings) -> list[str]:
    """The sentences on fMRI for the report's methods."""
    people = tables["fmri_contrasts"]["people"]
    has_motion = tables["fmri_runs"]["motion"].notna()
    smoothed = f"smoothed ({settings.smooth:g} mm FWHM), " if settings.smooth else ""
    motion = ""
    if has_motion.any():
        motion = ", six motion parameters"
        if not has_motion.all():
            motion += " where given"
    dropped = count(settings.drop, "volume")
    if (tables["fmri_runs"]["dropped"] > settings.drop).any():
        dropped += " or as many more as fMRIPrep marked as not steady"
    sentences = [
        f"Each fMRI run, without its first {dropped}, was {smoothed}scaled "
        "to percent signal change and fitted in nilearn with Glover's response "
        f"function{motion}, cosine drifts below 0.01 Hz and AR(1) noise; runs were pooled as fixed "
        "effects."
    ]
    criteria = []
    if settings.censor_motion and has_motion.any():
        criteria.append(f"the norm of the change in motion exceeded {settings.censor_motion:g}")
    if settings.censor_outliers:
        criteria.append(f"over {100 * settings.censor_outliers:g}% of voxels were outliers")
    if criteria:
        sentences.append(
            f"Volumes were censored where {' or '.join(criteria)}, and people with over "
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
