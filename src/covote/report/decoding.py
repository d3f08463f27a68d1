"""The section on how well single decisions can be judged."""

from typing import Any

import numpy as np
import pandas as pd

from covote.report import style
from covote.report.blocks import Block, Figure, Heading, Section, Table, interval, number, p_value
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
_CHANCE = {"auc": 0.5, "correlation": 0.0}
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
        blocks.append(
            Table("Means over people.", _measures(summary, list(dict.fromkeys(main))[:5]))
        )
    every = _measures(summary, list(METRICS))
    blocks.append(Table("Every measure; decoding.csv has them per person.", every, folded=True))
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
            "There is no EEG here, so each decision's chance of being right comes from behaviour: "
            "the rating and RT where there are any, and the person's skill. An AUC of "
            "0.5 is chance."
        )
    text = "Every estimate is for a trial that its model did not see, and is scored per person."
    if facts.target in ("correct", "confidence"):
        text += (
            " The calibrated estimate joins the first decoder with RT, rating and the "
            "person's skill."
        )
    if facts.kind == "scale":
        text += (
            " The baselines mean and rt use no EEG: a decoder's worth is what it adds to them. A "
            "fold's training mean moves against its test trials, which lowers every "
            "correlation a little and makes that of mean negative."
        )
    return text


def _comparison(findings: Findings, metric: str) -> list[Block]:
    rows, means = (
        findings.rows(table, metric=metric) for table in ("decoding", "decoding_summary")
    )
    facts = findings.decoding
    if facts and facts.target != "correct" and (metric != "auc" or facts.target != "confidence"):
        rows, means = (t[t["decoder"].isin(facts.decoders)] for t in (rows, means))
    if not len(rows):
        return []
    label = METRICS[metric]
    if metric == "auc" and (not facts or facts.target in ("correct", "confidence")):
        label = "AUC for right against wrong"
    elif facts:
        label += f" for {facts.target}"
    caption = (
        f"{label}. Each dot is a person in a task; the bar is the 95% interval of the mean "
        "over people."
    )
    return [
        Figure(
            f"decoding_{metric}",
            caption,
            draw_comparison,
            (rows, means, label, _CHANCE.get(metric)),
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
    protocol = findings.tables["decoding"]["protocol"].iloc[0]
    bins, blocks = findings.rows("reliability", protocol=protocol), list[Block]()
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
    if not len(tests := findings.rows("permutations")):
        return []
    tests = tests[tests["person"] == ""]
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
    metric = findings.decoding.metrics[0]
    caption = (
        "Results for a new person, with 95% intervals over people. The curve of their own trials "
        "blends the others' model with one of their first trials, and tests the same later ones."
    )
    figure = Figure(
        "learning_curves",
        caption,
        draw_curves,
        (curves[curves["metric"] == metric], METRICS[metric]),
    )
    return [Heading("How much training it takes"), figure]


def draw_comparison(
    figure: Any, rows: pd.DataFrame, means: pd.DataFrame, label: str, chance: float | None
) -> None:
    decoders, protocols = list(rows["decoder"].unique()), list(rows["protocol"].unique())
    figure.set_figheight(1.15 + 0.34 * len(decoders))
    panels = figure.subplots(1, len(protocols), sharex=True, sharey=True, squeeze=False)[0]
    for axes, protocol in zip(panels, protocols, strict=True):
        for mean in means[means["protocol"] == protocol].itertuples():
            place, colour = decoders.index(mean.decoder), style.rule_colour(mean.decoder)
            own = rows["value"][(rows["protocol"] == protocol) & (rows["decoder"] == mean.decoder)]
            spread = place + (np.arange(len(own)) * 0.618 % 1 - 0.5) * 0.5
            axes.plot(own, spread, ".", color=colour, alpha=0.45, markeredgewidth=0, markersize=6)
            axes.plot(
                [mean.low, mean.high], [place, place], color=style.INK, linewidth=1.2, scalex=False
            )
            axes.plot(
                mean.mean, place, "o", color=colour, markeredgecolor=style.INK, markersize=6.5
            )
        if chance is not None:
            axes.axvline(chance, color=style.GREY, linewidth=0.8, linestyle=":")
        axes.set_title(protocol)
        axes.grid(axis="x")
    panels[0].set(
        yticks=range(len(decoders)), yticklabels=decoders, ylim=(len(decoders) - 0.4, -0.6)
    )
    panels[(len(panels) - 1) // 2].set_xlabel(label)


def _series(name: str, index: int) -> dict[str, Any]:
    if name.startswith("calibrated"):
        return style.rule_style(name)
    colours = (style.RED, style.ORANGE, style.GREEN, style.PINK, style.GREY)
    return {"color": colours[index % len(colours)], "marker": "os^v<>PX"[index % 8], "label": name}


def draw_reliability(figure: Any, bins: pd.DataFrame) -> None:
    figure.set_size_inches(5.9, 3.4)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    for index, (name, rows) in enumerate(bins.groupby("decoder", sort=False)):
        label = f"{name} ({number(rows['calibration_error'].iloc[0], 3)})"
        axes.plot(rows["predicted"], rows["observed"], **_series(name, index) | {"label": label})
    axes.set(
        xlabel="Predicted probability", ylabel="Observed share", xlim=(0, 1.02), ylim=(0, 1.02)
    )
    figure.legend(
        loc="outside right upper", title="Calibration error, all trials", alignment="left"
    )


def draw_confusion(figure: Any, counts: pd.DataFrame, target: str) -> None:
    figure.set_size_inches(4.6, 3.6)
    matrix = counts.pivot_table("trials", "true", "chosen", "sum", sort=False)
    names = [f"{level:.3g}" if isinstance(level, float) else str(level) for level in matrix.index]
    axes = figure.subplots()
    shares = 100 * matrix.div(matrix.sum(axis=1), axis=0)
    mesh = axes.pcolormesh(shares.to_numpy(dtype=float), cmap="Blues", vmin=0)
    ticks = np.arange(len(names)) + 0.5
    axes.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names)
    axes.set(xlabel=f"Decoded {target}", ylabel=f"True {target}")
    figure.colorbar(mesh, label="Share of the true level (%)")


def draw_curves(figure: Any, curves: pd.DataFrame, label: str) -> None:
    kinds = list(curves["curve"].unique())
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        own = curves[curves["curve"] == kind]
        for index, (name, rows) in enumerate(own.groupby("decoder", sort=False)):
            look = _series(name, index)
            axes.plot(rows["amount"], rows["mean"], **look)
            axes.fill_between(
                rows["amount"],
                rows["low"],
                rows["high"],
                color=look["color"],
                alpha=0.12,
                linewidth=0,
            )
        axes.set_xlabel("Training people" if kind == "people" else "The new person's own trials")
        axes.set_xticks(own["amount"].unique())
        axes.grid(axis="y")
    panels[0].set_ylabel(label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
