"""The sections on where the EEG differs between kinds of trial, and on what decoders use."""

from typing import Any

import numpy as np
import pandas as pd

from covote.correlates.clusters import ALPHA
from covote.correlates.contrasts import ALL
from covote.correlates.erps import Erps
from covote.correlates.tables import ACROSS_TASKS
from covote.eeg.channels import short_name
from covote.errors import count
from covote.report import saliency, scalp
from covote.report.blocks import (
    Block,
    Figure,
    Heading,
    Section,
    Table,
    file_stem,
    interval,
    number,
    p_value,
)
from covote.report.findings import Findings

_SUBJECTS = {
    "correct": "between right and wrong decisions",
    "confidence": "with the rating",
    "trust": "between following and refusing advice",
}
_TITLES = {"correct": "Right against wrong", "confidence": "Ratings", ALL: "All trials"}
_MEASURES = {"erps": "ERP", "bands": "Band power", "time-frequency": "Time-frequency"}
_UNITS = {"erps": (1, "µV"), "bands": (100, "percentage points"), "time-frequency": (1, "dB")}
_WAVE = ["event", "channel", "time", "level", "value", "low", "high", "in_cluster"]


def sections(findings: Findings) -> list[Section]:
    tests = findings.rows("eeg_tests", control=False)
    blocks: list[Block] = []
    if len(tests):
        blocks.append(_summary(findings, tests))
        for contrast in tests["contrast"].unique():
            blocks += _contrast(findings, contrast)
        blocks += _cluster_table(findings)
    blocks += saliency.reasons(findings, "eeg/")
    return [Section("eeg", "Where the EEG differs", blocks), saliency.section(findings)]


def _subject(contrast: str) -> str:
    return _SUBJECTS.get(contrast, f"with {contrast}")


def _p(p: float) -> str:
    return f"p {'= ' * (p >= 0.001)}{p_value(p)}"


def _summary(findings: Findings, tests: pd.DataFrame) -> str:
    """It rests on the first measure, the ERPs unless they are off, and not on the best of them."""
    if (tests["contrast"] == ALL).all():
        return "No kinds of trial were compared, so this is the average of them all."
    main = tests[tests["measure"] == tests["measure"].iloc[0]]
    what = "The ERPs differ" if main["measure"].iloc[0] == "erps" else "The spectra differ"
    found, absent = (
        " and ".join(f"{_subject(r.contrast)} (corrected {_p(r.p)})" for r in rows.itertuples())
        for rows in (main[main["p"] < ALPHA], main[main["p"] >= ALPHA])
    )
    sentences = [f"{what} {found}."] * bool(found)
    sentences += [f"The EEG showed no difference beyond chance {absent}."] * bool(absent)
    if not sentences:
        return "These are averages without a test, so a difference between them may be chance."
    if (main["people"] == 1).all():
        sentences.append("The tests run across one person's trials, and speak of that person only.")
    if found:
        sentences.append(
            "A significant cluster shows that the conditions differ. It does not show exactly "
            "where or when, so read its channels and times as a description."
        )
    return " ".join(sentences)


def _contrast(findings: Findings, contrast: str) -> list[Block]:
    tests = findings.rows("eeg_tests", contrast=contrast)
    blocks: list[Block] = [Heading(_TITLES.get(contrast, contrast[:1].upper() + contrast[1:]))]
    sentences = [_outcome(findings, test) for _, test in tests.iterrows()]
    blocks += dict.fromkeys(filter(None, sentences))
    name = file_stem(contrast)
    for figures in (_erps, _controls, _paper_tests, _bands, _time_frequency):
        blocks += figures(findings, contrast, name)
    return blocks


def _outcome(findings: Findings, test: pd.Series) -> str:
    if pd.isna(test["p"]):
        return f"Not tested. {test['untested']}" if test["untested"] else ""
    label = _MEASURES[test["measure"]]
    if test["p"] >= ALPHA:
        return f"{label}: no significant cluster (smallest {_p(test['p'])})."
    rows = findings.rows("eeg_clusters", measure=test["measure"], contrast=test["contrast"])
    rows = rows[rows["p"] < ALPHA]
    peak = rows.iloc[rows["peak_value"].abs().argmax()]
    when = f"in the {peak['band']} band around" if peak["band"] else _moment(peak)
    return (
        f"{label}: {count(len(rows), 'significant cluster')}. The effect ({peak['effect']}) "
        f"reaches {_size(peak)} at {short_name(peak['peak_channel'])}, {when} the {peak['event']}."
    )


def _moment(peak: pd.Series) -> str:
    hertz = "" if pd.isna(peak["peak_frequency"]) else f"{peak['peak_frequency']:g} Hz, "
    side = "before" if peak["peak_time"] < 0 else "after"
    return f"{hertz}{number(abs(peak['peak_time']))} s {side}"


def _size(peak: pd.Series) -> str:
    scale, unit = _UNITS[peak["measure"]]
    return f"{number(scale * peak['peak_value'], 1)} {unit}"


def _mapped(erps: dict[str, Erps]) -> dict[str, Any]:
    """What the scalp maps show for each event: the first effect, or else the one average."""
    return {event: next(iter((e.effects or e.averages).values())) for event, e in erps.items()}


def _erps(findings: Findings, contrast: str, name: str) -> list[Block]:
    if not len(waves := findings.rows("erps", contrast=contrast)):
        return []
    overall, erps = waves[waves["task"] == ACROSS_TASKS], findings.objects["erps"][contrast]
    shown = _mapped(erps)
    maps, people = scalp.snapshots(shown, 1e6), overall["people"].max()
    caption = f"ERPs of {count(people, 'person')}" + " with 95% intervals" * int(people > 1)
    if (overall.groupby("event")["channel"].nunique() == 1).all():
        caption += ", at one channel per event: unless you named it, that of the largest effect"
    caption += "." + " Black bars mark significant clusters." * int(overall["in_cluster"].any())
    if maps.size:
        caption += f" Below: {next(iter(shown.values())).comment}, at its strongest moments."
    data = (overall[_WAVE], "channel", maps, "µV")
    blocks: list[Block] = [Figure(f"erps_{name}", caption, scalp.draw_erps, data)]
    if len(tasks := waves[waves["task"] != ACROSS_TASKS]):
        blocks.append(_in_rows(f"erps_{name}_tasks", "The same in each task.", tasks, "task"))
    return blocks


def _in_rows(name: str, caption: str, waves: pd.DataFrame, by: str) -> Figure:
    """A row of panels for each value of `by`, at its first channel."""
    first = waves["channel"] == waves.groupby([by, "event"])["channel"].transform("first")
    data = (waves.loc[first, [by, *_WAVE]], by, pd.DataFrame(), "")
    return Figure(name, caption, scalp.draw_erps, data)


def _controls(findings: Findings, contrast: str, name: str) -> list[Block]:
    tests, start = findings.rows("eeg_tests", control=True), f"{contrast} in "
    if not len(tests) or not len(tests := tests[tests["contrast"].str.startswith(start)]):
        return []
    waves = findings.rows("erps")
    waves = waves[waves["contrast"].isin(tests["contrast"])]
    waves = waves.assign(subset=waves["contrast"].str.removeprefix(start))
    results = "; ".join(
        f"{t.contrast.removeprefix(start)} {'not tested' if pd.isna(t.p) else _p(t.p)}"
        for t in tests.itertuples()
    )
    caption = (
        "Controls: an effect that remains among like trials is not merely one of correctness or "
        f"speed. Fast, middle and slow are thirds of each person's RTs. Corrected: {results}."
    )
    return [_in_rows(f"erps_{name}_controls", caption, waves, "subset")]


def _paper_tests(findings: Findings, contrast: str, name: str) -> list[Block]:
    if not len(tests := findings.rows("erp_paper_tests", contrast=contrast)):
        return []
    test, erps = tests["test"].iloc[0], findings.objects["erps"][contrast]
    logs = {
        event: e.uncorrected[test].copy().apply_function(np.log10, verbose="error")
        for event, e in erps.items()
        if test in e.uncorrected
    }
    maps = scalp.snapshots(logs, -1, timed_by=_mapped(erps))
    caption = (
        "Uncorrected p values at each time, as in the papers. One in twenty passes the dotted line "
        "by chance, so rely on the cluster test."
    ) + f" The maps show the {test} test." * bool(maps.size)
    return [Figure(f"erps_{name}_uncorrected", caption, scalp.draw_p_values, (tests, maps))]


def _bands(findings: Findings, contrast: str, name: str) -> list[Block]:
    """Drawn only if spectra were asked for: beside time-frequency power, or without ERPs."""
    power = findings.rows("band_power", contrast=contrast)
    if not len(power) or not ("time_frequency" in findings.tables or "erps" not in findings.tables):
        return []
    levels = power.groupby(["channel", "event", "band"], sort=False)["value"]
    channel = (levels.max() - levels.min()).idxmax()[0]
    caption = (
        "Relative band power with 95% intervals over people, at the channel where the levels "
        "differ most. A star marks a band that lies in a significant cluster."
    )
    return [
        Figure(f"bands_{name}", caption, scalp.draw_bands, (power[power["channel"] == channel],))
    ]


def _time_frequency(findings: Findings, contrast: str, name: str) -> list[Block]:
    if not len(power := findings.rows("time_frequency", contrast=contrast)):
        return []
    effect = power["effect"].iloc[0]
    caption = f"Multitaper power: {effect}. Any significant clusters are outlined."
    data = (power[power["effect"] == effect],)
    return [Figure(f"time_frequency_{name}", caption, scalp.draw_time_frequency, data)]


def _cluster_table(findings: Findings) -> list[Block]:
    rows = findings.rows("eeg_clusters")
    if not len(rows) or not len(rows := rows[rows["p"] < ALPHA]):
        return []
    cells = [
        {
            "Contrast": row["contrast"],
            "Measure": _MEASURES[row["measure"]],
            "Event": row["event"],
            "Band or time (s)": row["band"] or interval(row["start"], row["end"]),
            "Channels": len(row["channels"].split()),
            "Peak": f"{short_name(row['peak_channel'])}, {_size(row)}",
            "Corrected p": p_value(row["p"]),
        }
        for _, row in rows.iterrows()
    ]
    return [Table("Every significant cluster.", pd.DataFrame(cells), folded=True)]
