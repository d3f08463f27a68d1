"""The section on where the EEG differs between kinds of trial."""

from typing import Any, NamedTuple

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
    p_equals,
    p_value,
)
from covote.report.findings import Findings

_SUBJECTS = {
    "correct": "between right and wrong decisions",
    "confidence": "with the rating",
    "trust": "between following and refusing advice",
}
_TITLES = {"correct": "Right against wrong", "confidence": "Ratings", ALL: "All trials"}
_WAVE_COLUMNS = ["event", "channel", "time", "level", "value", "low", "high", "in_cluster"]


class _Measure(NamedTuple):
    label: str
    unit: str
    scale: int = 1  # from the table's values to that unit


_MEASURES = {
    "erps": _Measure("ERP", "µV"),
    "bands": _Measure("Band power", "percentage points", scale=100),
    "time-frequency": _Measure("Time-frequency", "dB"),
}


def section(findings: Findings) -> Section:
    tests = findings.rows("eeg_tests", control=False)
    blocks: list[Block] = []
    if len(tests):
        blocks.append(_summary(tests))
        for contrast in tests["contrast"].unique():
            blocks += _contrast(findings, contrast)
        blocks += _cluster_table(findings)
    blocks += saliency.reasons(findings, "eeg/")
    return Section("eeg", "Where the EEG differs", blocks)


def _summary(tests: pd.DataFrame) -> str:
    """It rests on the first measure, the ERPs unless they are off, and not on the best of them."""
    if (tests["contrast"] == ALL).all():
        return "No kinds of trial were compared, so this is the average of them all."
    main = tests[tests["measure"] == tests["measure"].iloc[0]]
    significant = main[main["p"] < ALPHA]
    not_significant = main[main["p"] >= ALPHA]  # an untested contrast is in neither
    sentences = []
    if len(significant):
        what = "ERPs" if main["measure"].iloc[0] == "erps" else "spectra"
        sentences.append(f"The {what} differ {_subjects(significant)}.")
    if len(not_significant):
        sentences.append(
            f"The EEG showed no difference beyond chance {_subjects(not_significant)}."
        )
    if not sentences:
        return "These are averages without a test, so a difference between them may be chance."
    if (main["people"] == 1).all():
        sentences.append("The tests run across one person's trials, and speak of that person only.")
    if len(significant):
        sentences.append(
            "A significant cluster shows that the conditions differ. It does not show exactly "
            "where or when, so read its channels and times as a description."
        )
    return " ".join(sentences)


def _subjects(tests: pd.DataFrame) -> str:
    """Such as 'with the rating (corrected p = 0.030) and with side (corrected p = 0.010)'."""
    phrases = []
    for test in tests.itertuples():
        subject = _SUBJECTS.get(test.contrast, f"with {test.contrast}")
        phrases.append(f"{subject} (corrected {p_equals(test.p)})")
    return " and ".join(phrases)


def _contrast(findings: Findings, contrast: str) -> list[Block]:
    title = _TITLES.get(contrast, contrast[:1].upper() + contrast[1:])
    tests = findings.rows("eeg_tests", contrast=contrast)
    outcomes = [_outcome(findings, test) for _, test in tests.iterrows()]
    return [
        Heading(title),
        *dict.fromkeys(filter(None, outcomes)),  # measures may go untested for the same reason
        *_erps(findings, contrast),
        *_controls(findings, contrast),
        *_paper_tests(findings, contrast),
        *_bands(findings, contrast),
        *_time_frequency(findings, contrast),
    ]


def _outcome(findings: Findings, test: pd.Series) -> str:
    """What one measure's test found. Empty for a plain average, which has nothing to test."""
    if pd.isna(test["p"]):
        return f"Not tested. {test['untested']}" if test["untested"] else ""
    label = _MEASURES[test["measure"]].label
    if test["p"] >= ALPHA:
        return f"{label}: no significant cluster (smallest {p_equals(test['p'])})."
    clusters = findings.rows("eeg_clusters", measure=test["measure"], contrast=test["contrast"])
    clusters = clusters[clusters["p"] < ALPHA]
    peak = clusters.iloc[clusters["peak_value"].abs().argmax()]
    return (
        f"{label}: {count(len(clusters), 'significant cluster')}. The effect ({peak['effect']}) "
        f"reaches {_peak_size(peak)} at {short_name(peak['peak_channel'])}, {_peak_time(peak)}."
    )


def _peak_time(cluster: pd.Series) -> str:
    if cluster["band"]:
        return f"in the {cluster['band']} band around the {cluster['event']}"
    side = "before" if cluster["peak_time"] < 0 else "after"
    when = f"{number(abs(cluster['peak_time']))} s {side} the {cluster['event']}"
    if pd.isna(cluster["peak_frequency"]):
        return when
    return f"{cluster['peak_frequency']:g} Hz, {when}"


def _peak_size(cluster: pd.Series) -> str:
    measure = _MEASURES[cluster["measure"]]
    return f"{number(measure.scale * cluster['peak_value'], 1)} {measure.unit}"


def _mapped(by_event: dict[str, Erps]) -> dict[str, Any]:
    """The Evoked that the scalp maps show for each event: the first effect, or the one average."""
    mapped = {}
    for event, erps in by_event.items():
        evokeds = erps.effects if erps.effects else erps.averages
        mapped[event] = next(iter(evokeds.values()))
    return mapped


def _erps(findings: Findings, contrast: str) -> list[Block]:
    waves = findings.rows("erps", contrast=contrast)
    if waves.empty:
        return []
    overall = waves[waves["task"] == ACROSS_TASKS]
    by_task = waves[waves["task"] != ACROSS_TASKS]
    mapped = _mapped(findings.objects["erps"][contrast])
    maps = scalp.snapshots(mapped, scale=1e6)

    people = overall["people"].max()
    caption = f"ERPs of {count(people, 'person')}"
    if people > 1:
        caption += " with 95% intervals"
    if (overall.groupby("event")["channel"].nunique() == 1).all():
        caption += ", at one channel per event: unless you named it, that of the largest effect"
    caption += "."
    if overall["in_cluster"].any():
        caption += " Black bars mark significant clusters."
    if maps.size:
        caption += f" Below: {next(iter(mapped.values())).comment}, at its strongest moments."

    name = f"erps_{file_stem(contrast)}"
    data = (overall[_WAVE_COLUMNS], "channel", maps, "µV")
    blocks: list[Block] = [Figure(name, caption, scalp.draw_erps, data)]
    if len(by_task):
        blocks.append(_in_rows(f"{name}_tasks", "The same in each task.", by_task, "task"))
    return blocks


def _in_rows(name: str, caption: str, waves: pd.DataFrame, by: str) -> Figure:
    """A row of panels for each value of `by`, at its first channel."""
    first = waves["channel"] == waves.groupby([by, "event"])["channel"].transform("first")
    no_maps = pd.DataFrame()
    data = (waves.loc[first, [by, *_WAVE_COLUMNS]], by, no_maps, "")
    return Figure(name, caption, scalp.draw_erps, data)


def _controls(findings: Findings, contrast: str) -> list[Block]:
    prefix = f"{contrast} in "  # a control is named like 'confidence in fast trials'
    tests = findings.rows("eeg_tests", control=True)
    tests = tests[tests["contrast"].str.startswith(prefix)]
    if tests.empty:
        return []
    waves = findings.rows("erps")
    waves = waves[waves["contrast"].isin(tests["contrast"])]
    waves = waves.assign(subset=waves["contrast"].str.removeprefix(prefix))
    outcomes = []
    for test in tests.itertuples():
        outcome = "not tested" if pd.isna(test.p) else p_equals(test.p)
        outcomes.append(f"{test.contrast.removeprefix(prefix)} {outcome}")
    results = "; ".join(outcomes)
    caption = (
        "Controls: an effect that remains among like trials is not merely one of correctness or "
        f"speed. Fast, middle and slow are thirds of each person's RTs. Corrected: {results}."
    )
    return [_in_rows(f"erps_{file_stem(contrast)}_controls", caption, waves, "subset")]


def _paper_tests(findings: Findings, contrast: str) -> list[Block]:
    tests = findings.rows("erp_paper_tests", contrast=contrast)
    if tests.empty:
        return []
    test = tests["test"].iloc[0]
    by_event = findings.objects["erps"][contrast]
    log_p = {
        event: _log10(erps.uncorrected[test])
        for event, erps in by_event.items()
        if test in erps.uncorrected
    }
    maps = scalp.snapshots(log_p, scale=-1, timed_by=_mapped(by_event))
    caption = (
        "Uncorrected p values at each time, as in the papers. One in twenty passes the dotted line "
        "by chance, so rely on the cluster test."
    )
    if maps.size:
        caption += f" The maps show the {test} test."
    name = f"erps_{file_stem(contrast)}_uncorrected"
    return [Figure(name, caption, scalp.draw_p_values, (tests, maps))]


def _log10(evoked: Any) -> Any:
    """`apply_function` asks for its function's signature, which a ufunc lacks before NumPy 2.4."""
    logged = evoked.copy()
    logged.data = np.log10(evoked.data)
    return logged


def _bands(findings: Findings, contrast: str) -> list[Block]:
    power = findings.rows("band_power", contrast=contrast)
    # Band power runs by default, so it is drawn only where spectra seem to be of interest.
    asked_for = "time_frequency" in findings.tables or "erps" not in findings.tables
    if power.empty or not asked_for:
        return []
    levels = power.groupby(["channel", "event", "band"], sort=False)["value"]
    channel, _event, _band = (levels.max() - levels.min()).idxmax()
    caption = (
        "Relative band power with 95% intervals over people, at the channel where the levels "
        "differ most. A star marks a band that lies in a significant cluster."
    )
    data = (power[power["channel"] == channel],)
    return [Figure(f"bands_{file_stem(contrast)}", caption, scalp.draw_bands, data)]


def _time_frequency(findings: Findings, contrast: str) -> list[Block]:
    power = findings.rows("time_frequency", contrast=contrast)
    if power.empty:
        return []
    effect = power["effect"].iloc[0]
    name = f"time_frequency_{file_stem(contrast)}"
    caption = f"Multitaper power: {effect}. Any significant clusters are outlined."
    return [Figure(name, caption, scalp.draw_time_frequency, (power[power["effect"] == effect],))]


def _cluster_table(findings: Findings) -> list[Block]:
    rows = findings.rows("eeg_clusters")
    if len(rows):
        rows = rows[rows["p"] < ALPHA]
    if rows.empty:
        return []
    cells = [
        {
            "Contrast": row["contrast"],
            "Measure": _MEASURES[row["measure"]].label,
            "Event": row["event"],
            "Band or time (s)": row["band"] if row["band"] else interval(row["start"], row["end"]),
            "Channels": len(row["channels"].split()),
            "Peak": f"{short_name(row['peak_channel'])}, {_peak_size(row)}",
            "Corrected p": p_value(row["p"]),
        }
        for _, row in rows.iterrows()
    ]
    return [Table("Every significant cluster.", pd.DataFrame(cells), folded=True)]
