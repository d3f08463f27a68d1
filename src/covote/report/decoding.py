"""The section on how well single decisions can be judged."""

import pandas as pd

from covote.report.blocks import Block, Figure, Heading, Section, Table, interval, number, p_value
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


def section(findings: Findings) -> Section:
    facts, title = findings.decoding, "Judging single decisions"
    blocks: list[Block] = [_introduction(facts)]
    metrics = facts.metrics if facts else ["auc"]
    if facts and facts.target == "confidence":
        metrics = list(dict.fromkeys([*metrics, "auc"]))
    for metric in metrics:
        blocks += _comparison(findings, metric)
    if not len(summary := findings.rows("decoding_summary")):
        return Section("decoding", title, blocks)
    if facts:
        main = [*metrics, "balanced_accuracy", "brier", "calibration_error"]
        if len(alike := facts.comparable(summary)):
            cells = _measures(alike, list(dict.fromkeys(main))[:5])
            blocks.append(Table("Means over people.", cells))
    caption = "Every measure; decoding.csv has them per person."
    if facts and facts.target != "correct":
        caption += " Those of the calibrated estimate are for right against wrong."
    blocks.append(Table(caption, _measures(summary, list(METRICS)), folded=True))
    if len(tests := findings.rows("decoding_tests")):
        caption = (
            "Wilcoxon tests between decoders across people, Holm-corrected within each protocol "
            "and measure."
        )
        blocks.append(Table(caption, _tests(tests), folded=True))
    blocks += _trustworthiness(findings) + _chance(findings) + _curves(findings)
    return Section("decoding", title, blocks)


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
        text += " A baseline, mean or rt, uses no EEG: a decoder's worth is what it adds to that."
    return text


def _label(facts: DecodingFacts | None, metric: str) -> str:
    if not facts or (metric == "auc" and facts.is_confidence):
        return "AUC for right against wrong"
    return f"{METRICS[metric]} for {facts.target}"


def _comparison(findings: Findings, metric: str) -> list[Block]:
    rows, means = (
        findings.rows(table, metric=metric) for table in ("decoding", "decoding_summary")
    )
    if facts := findings.decoding:
        rows, means = facts.comparable(rows), facts.comparable(means)
    if not len(rows):
        return []
    label = _label(facts, metric)
    caption = (
        f"{label}. Each dot is a person in a task; the bar is the 95% interval of the mean "
        "over people."
    )
    return [
        Figure(
            f"decoding_{metric}",
            caption,
            draw_comparison,
            (rows, means, label, CHANCE.get(metric)),
        )
    ]


def _measures(summary: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    wide = summary.pivot_table("mean", ["protocol", "decoder"], "metric", sort=False)
    wide = wide[[metric for metric in metrics if metric in wide]].map(number, digits=3)
    return wide.rename(columns=METRICS).rename_axis(["Protocol", "Decoder"]).reset_index()


def _tests(tests: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Protocol": tests["protocol"],
            "Measure": tests["metric"].map(METRICS),
            "Decoder": tests["decoder"],
            "Against": tests["against"],
            "Difference": tests["difference"].map(lambda gap: number(gap, 3)),
            "Corrected p": tests["p_corrected"].map(p_value),
        }
    )


def _trustworthiness(findings: Findings) -> list[Block]:
    facts = findings.decoding
    protocol = facts.protocols[0] if facts else findings.tables["decoding"]["protocol"].iloc[0]
    bins, blocks = findings.rows("reliability", protocol=protocol), list[Block]()
    if len(bins) and facts and facts.kind == "binary" and facts.target != "correct":
        # The calibrated estimate is a probability of something else.
        bins = bins[bins["decoder"].isin(facts.decoders)]
    if len(bins):
        bins = bins[bins["trials"] >= _FEWEST_IN_BIN]
    counts = (
        findings.rows("confusion", protocol=protocol, decoder=facts.decoders[0]) if facts else None
    )
    if len(bins):
        caption = (
            f"Reliability under {protocol}: on the diagonal, a probability means what it says. "
            f"Bins with fewer than {_FEWEST_IN_BIN} trials are not drawn."
        )
        blocks.append(Figure("reliability", caption, draw_reliability, (bins,)))
    if facts and counts is not None and facts.kind != "binary":
        caption = (
            f"What {facts.decoders[0]} chose for each true level of {facts.target}, "
            "over all people."
        )
        blocks.append(Figure("confusion", caption, draw_confusion, (counts, facts.target)))
    elif facts and counts is not None:
        names = {0: "wrong", 1: "right"} if facts.target == "correct" else {}
        cells = counts.replace({"true": names, "chosen": names}).pivot_table(
            "trials", "true", "chosen", "sum"
        )
        cells = cells.add_prefix("Called ").rename_axis("Was").reset_index()
        blocks.append(
            Table(f"Confusion matrix of {facts.decoders[0]}, in trials.", cells, folded=True)
        )
    return blocks


def _chance(findings: Findings) -> list[Block]:
    if not len(tests := findings.rows("permutations", person="")):
        return []
    cells = {
        "Protocol": tests["protocol"],
        "Decoder": tests["decoder"],
        "Measure": tests["metric"].map(METRICS),
        "Observed": tests["value"].map(lambda value: number(value, 3)),
        "95% of shuffles": [
            interval(*ends) for ends in zip(tests["low"], tests["high"], strict=True)
        ],
        "p": tests["p"].map(p_value),
    }
    caption = "The mean over people, against whole analyses with each person's labels shuffled."
    return [Heading("Against chance"), Table(caption, pd.DataFrame(cells))]


def _curves(findings: Findings) -> list[Block]:
    if not len(curves := findings.rows("learning_curves")) or not findings.decoding:
        return []
    metric = "auc" if findings.decoding.kind == "binary" else findings.decoding.metrics[0]
    caption = (
        "Results for a new person, with 95% intervals over people. The curve of their own trials "
        "blends the others' model with one of their first trials, and tests the same later ones."
    )
    figure = Figure(
        "learning_curves",
        caption,
        draw_curves,
        (curves[curves["metric"] == metric], _label(findings.decoding, metric)),
    )
    return [Heading("How much training it takes"), figure]
