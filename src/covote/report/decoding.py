"""The section on how well single decisions can be judged."""

import pandas as pd

from covote.decoders.catalogue import BASELINES
from covote.report.blocks import Block, Figure, Heading, Section, Table, intervals, number, p_value
from covote.report.decoding_figures import (
    draw_comparison,
    draw_confusion,
    draw_curves,
    draw_reliability,
)
from covote.report.findings import DecodingFacts, Findings

METRICS = {
    "auc": "AUC",
    "correlation": "Correlation",
    "mae": "Median absolute error",
    "balanced_accuracy": "Balanced accuracy",
    "macro_f1": "Macro F1",
    "brier": "Brier score",
    "calibration_error": "Calibration error",
    "metacognitive_accuracy": "Metacognitive accuracy",
    "confidence_delta": "Confidence delta",
    "calibration_offset": "Calibration offset",
}
CHANCE = {"auc": 0.5, "correlation": 0.0}
_FEWEST_IN_BIN = 20
_MOST_MEASURES = 5  # in the table that is not folded


def section(findings: Findings) -> Section:
    blocks: list[Block] = [_introduction(findings.decoding)]
    for metric in _main_metrics(findings.decoding):
        blocks += _comparison(findings, metric)
    if len(findings.rows("decoding_summary")):
        blocks += _mean_tables(findings)
        blocks += _decoder_tests(findings)
        blocks += _reliability(findings)
        blocks += _confusion(findings)
        blocks += _chance(findings)
        blocks += _learning_curves(findings)
    return Section("decoding", "Judging single decisions", blocks)


def _main_metrics(facts: DecodingFacts | None) -> list[str]:
    """The measures that get a figure. A decoded rating is also judged as a cue to being right."""
    if not facts:
        return ["auc"]
    if facts.target == "confidence":
        return list(dict.fromkeys([*facts.metrics, "auc"]))
    return facts.metrics


def _introduction(facts: DecodingFacts | None) -> str:
    if not facts:
        return (
            "No EEG was decoded, so each decision's chance of being right comes from behaviour: "
            "the answer, rating and RT where there are any, and the person's skill. An AUC of "
            "0.5 is chance."
        )
    text = "Every estimate is for a trial that its model did not see, and is scored per person."
    if facts.is_confidence and facts.reads_eeg:
        text += (
            f" The calibrated estimate joins {facts.decoders[0]} with the person's skill, and with "
            "the answer, RT and rating where there are any."
        )
    if facts.kind == "scale" and "mean" in facts.decoders:
        baselines = " or ".join(BASELINES)
        text += f" A baseline, {baselines}, uses no EEG: a decoder's worth is what it adds to that."
    return text


def _label(facts: DecodingFacts | None, metric: str) -> str:
    if not facts or (metric == "auc" and facts.is_confidence):
        return "AUC for right against wrong"
    return f"{METRICS[metric]} for {facts.target}"


def _comparison(findings: Findings, metric: str) -> list[Block]:
    facts = findings.decoding
    rows = findings.rows("decoding", metric=metric)
    means = findings.rows("decoding_summary", metric=metric)
    if facts:
        rows = facts.comparable(rows)
        means = facts.comparable(means)
    if rows.empty:
        return []
    label = _label(facts, metric)
    caption = (
        f"{label}. Each dot is a person in a task; the bar is the 95% interval of the mean "
        "over people."
    )
    data = (rows, means, label, CHANCE.get(metric))
    return [Figure(f"decoding_{metric}", caption, draw_comparison, data)]


def _mean_tables(findings: Findings) -> list[Block]:
    """The main measures, and under them every measure, folded."""
    facts = findings.decoding
    summary = findings.tables["decoding_summary"]
    tables: list[Block] = []
    if facts and len(comparable := facts.comparable(summary)):
        by_priority = [*_main_metrics(facts), "balanced_accuracy", "brier", "calibration_error"]
        metrics = list(dict.fromkeys(by_priority))[:_MOST_MEASURES]
        tables.append(Table("Means over people.", _mean_cells(comparable, metrics)))
    caption = "Every measure; decoding.csv has them per person."
    if facts and facts.target != "correct":
        caption += " Those of the calibrated estimate are for right against wrong."
    tables.append(Table(caption, _mean_cells(summary, list(METRICS)), folded=True))
    return tables


def _mean_cells(summary: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    wide = summary.pivot_table("mean", ["protocol", "decoder"], "metric", sort=False)
    wide = wide[[metric for metric in metrics if metric in wide]].map(number, digits=3)
    return wide.rename(columns=METRICS).rename_axis(["Protocol", "Decoder"]).reset_index()


def _decoder_tests(findings: Findings) -> list[Block]:
    tests = findings.rows("decoding_tests")
    if tests.empty:
        return []
    cells = {
        "Protocol": tests["protocol"],
        "Measure": tests["metric"].map(METRICS),
        "Decoder": tests["decoder"],
        "Against": tests["against"],
        "Difference": tests["difference"].map(lambda gap: number(gap, 3)),
        "Corrected p": tests["p_corrected"].map(p_value),
    }
    caption = (
        "Wilcoxon tests between decoders across people, Holm-corrected within each protocol "
        "and measure."
    )
    return [Table(caption, pd.DataFrame(cells), folded=True)]


def _reliability(findings: Findings) -> list[Block]:
    facts = findings.decoding
    protocol = facts.protocols[0] if facts else findings.tables["decoding"]["protocol"].iloc[0]
    bins = findings.rows("reliability", protocol=protocol)
    if bins.empty:
        return []
    if facts and facts.kind == "binary" and facts.target != "correct":
        # The calibrated estimate is a probability of something else.
        bins = bins[bins["decoder"].isin(facts.decoders)]
    bins = bins[bins["trials"] >= _FEWEST_IN_BIN]
    if bins.empty:
        return []
    caption = (
        f"Reliability under {protocol}: on the diagonal, a probability means what it says. "
        f"Bins with fewer than {_FEWEST_IN_BIN} trials are not drawn."
    )
    return [Figure("reliability", caption, draw_reliability, (bins,))]


def _confusion(findings: Findings) -> list[Block]:
    """The first decoder's confusion matrix: a table for two classes, and else a figure."""
    facts = findings.decoding
    if not facts:
        return []
    lead = facts.decoders[0]
    counts = findings.rows("confusion", protocol=facts.protocols[0], decoder=lead)
    if facts.kind != "binary":
        caption = f"What {lead} chose for each true level of {facts.target}, over all people."
        return [Figure("confusion", caption, draw_confusion, (counts, facts.target))]
    names = {0: "wrong", 1: "right"} if facts.target == "correct" else {}
    counts = counts.replace({"true": names, "chosen": names})
    matrix = counts.pivot_table("trials", "true", "chosen", "sum")
    cells = matrix.add_prefix("Called ").rename_axis("Was").reset_index()
    return [Table(f"Confusion matrix of {lead}, in trials.", cells, folded=True)]


def _chance(findings: Findings) -> list[Block]:
    tests = findings.rows("permutations", person="")  # the rows of the mean over people
    if tests.empty:
        return []
    cells = {
        "Protocol": tests["protocol"],
        "Decoder": tests["decoder"],
        "Measure": tests["metric"].map(METRICS),
        "Observed": tests["value"].map(lambda value: number(value, 3)),
        "95% of shuffles": intervals(tests["low"], tests["high"]),
        "p": tests["p"].map(p_value),
    }
    caption = "The mean over people, against whole analyses with each person's labels shuffled."
    return [Heading("Against chance"), Table(caption, pd.DataFrame(cells))]


def _learning_curves(findings: Findings) -> list[Block]:
    facts = findings.decoding
    curves = findings.rows("learning_curves")
    if curves.empty or not facts:
        return []
    metric = "auc" if facts.kind == "binary" else facts.metrics[0]
    caption = (
        "Results for a new person, with 95% intervals over people. The curve of their own trials "
        "blends the others' model with one of their first trials, and tests the same later ones."
    )
    data = (curves[curves["metric"] == metric], _label(facts, metric))
    figure = Figure("learning_curves", caption, draw_curves, data)
    return [Heading("How much training it takes"), figure]
