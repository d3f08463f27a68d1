"""The section on speed against accuracy."""

from typing import Any

import pandas as pd

from covote.behaviour.levels import has
from covote.report import style
from covote.report.blocks import Block, Caution, Figure, Heading, Section, Table, number, percent
from covote.report.findings import Findings
from covote.report.team_wording import (
    by_size,
    compared,
    gain_cells,
    in_focus,
    nearest,
    sampling,
    teams_of,
)

_DRAWN_SIZES = (1, 2, 4, 8, 16)  # or the nearest that were studied
_SIZE_MARKERS = "os^Dv"
_MOST_NUMBERED = 10  # points on one line
_AXES = {"xlabel": "Team time (s)", "ylabel": "Team error (% of items)"}


def section(findings: Findings) -> Section:
    if not findings.teams:
        return Section("time", "Time", [])
    if "team_time" not in findings.tables:
        return Section("time", "Time", [f"Not run. {findings.skipped.get('team_time', '')}"])
    if "anytime" in findings.tables:
        blocks = [*_anytime(findings), Heading("When only the fastest vote"), *_fastest(findings)]
    else:
        reason = f"The anytime rule was not run. {findings.skipped.get('anytime', '')}"
        blocks = [*_fastest(findings), reason]
    if has(findings.trials, "confidence"):
        blocks.append(
            Caution(
                "The time taken to give a rating is not counted. Rules that use ratings, such as "
                "reported and calibrated, would be slower by that much."
            )
        )
    return Section("time", "Time", blocks)


def _anytime(findings: Findings) -> list[Block]:
    rule, size = in_focus(findings, "anytime")
    chosen = findings.rows("anytime", size=size)
    row = chosen[chosen["rule"] == rule].iloc[0]
    eeg_wait = ", and any wait for the EEG is counted" if findings.decoding else ""
    answer = (
        f"If they commit as soon as they are sure enough, {teams_of(findings, size)} decide in "
        f"{number(row['time'])} s, against {number(row['majority_time'])} s for a majority that "
        f"waits for everyone{_speed(row)}. They err on {percent(row['error'])} of items against "
        f"{percent(row['majority_error'])}, {compared(row)}. Their votes are weighed by the {rule} "
        f"rule{eeg_wait}."
    )
    frontier = findings.rows("anytime_frontier", size=size)
    fastest = findings.rows("team_time", rule="majority", size=size)
    caption = (
        f"The speed-accuracy frontier for {teams_of(findings, size)}; lower left is better. Under "
        "the anytime rule votes arrive one by one, and the team commits once its confidence "
        "reaches a threshold. Each dot is a threshold, and the star is the result with the "
        "threshold chosen on other items. Numbers count the fastest members who vote under "
        f"majority.{sampling(frontier, fastest)}"
    )
    data = [rows[["rule", "time", "error"]] for rows in (frontier, chosen, fastest)]
    table = by_size(findings.tables["anytime"], _anytime_cells)
    about = (
        "The anytime rule against full majority on the same teams, as in anytime.csv. The "
        f"threshold is the median over folds.{sampling(findings.tables['anytime'])}"
    )
    figure = Figure("anytime_frontier", caption, draw_frontier, tuple(data))
    return [answer, figure, Table(about, table, folded=True)]


def _speed(row: pd.Series) -> str:
    if row["time_saved_low"] > 0:
        return f", so in {row['time_share']:.0%} of its time"
    if row["time_saved_high"] < 0:
        return ", so they are slower"
    return ", which is no clear saving"


def _anytime_cells(row: Any) -> dict[str, object]:
    return {
        "Rule": row.rule,
        "Size": row.size,
        "Threshold": number(row.threshold),
        "Votes used": number(row.votes, 1),
        "Time (s)": number(row.time),
        "Majority (s)": number(row.majority_time),
        "Error": percent(row.error),
        "Majority": percent(row.majority_error),
        **gain_cells(row),
    }


def _fastest(findings: Findings) -> list[Block]:
    rule, size = in_focus(findings, "team_time")
    rows = findings.rows("team_time", rule=rule, size=size)
    one_voter = rows.iloc[0]
    all_voters = rows.iloc[-1]
    answer = (
        f"With all votes in, {teams_of(findings, size)} take {number(all_voters['time'])} s under "
        f"the {rule} rule and err on {percent(all_voters['error'])} of items."
    )
    if size == 1:
        return [answer]
    answer += (
        f" The fastest member alone takes {number(one_voter['time'])} s and errs on "
        f"{percent(one_voter['error'])}."
    )
    table = findings.tables["team_time"]
    sizes = sorted(set(table["size"]))
    if len(sizes) > len(_DRAWN_SIZES):
        sizes = [nearest(sizes, drawn) for drawn in _DRAWN_SIZES]
    shown = table[table["rule"].isin(["majority", rule]) & table["size"].isin(sizes)]
    caption = (
        "Error against time when only the fastest members vote, after Poli et al. (2014, figure "
        "9). Each line is a team size, and runs from one voter to all of them, at the large "
        "marker. A team's time is that of its slowest voter, with any wait for the EEG. A miss "
        f"costs no time. team_time.csv has the other sizes and rules.{sampling(shown)}"
    )
    data = (shown[["rule", "size", "time", "error"]],)
    return [answer, Figure("fastest_voters", caption, draw_fastest, data)]


def draw_frontier(
    figure: Any, frontier: pd.DataFrame, chosen: pd.DataFrame, fastest: pd.DataFrame
) -> None:
    axes = figure.subplots()
    look = style.rule_style("majority") | {"label": "majority of the fastest"}
    axes.plot(fastest["time"], 100 * fastest["error"], **look, linewidth=1.1)
    for voters, row in enumerate(fastest.itertuples(), 1):
        if len(fastest) <= _MOST_NUMBERED or voters in (1, len(fastest)):
            point = (row.time, 100 * row.error)
            axes.annotate(str(voters), point, xytext=(5, 3), textcoords="offset points", size=8)
    for rule, rows in frontier.groupby("rule", sort=False):
        look = style.rule_style(rule) | {"marker": ".", "label": f"anytime, {rule}"}
        axes.plot(rows["time"], 100 * rows["error"], **look)
        star = chosen[chosen["rule"] == rule]
        axes.plot(
            star["time"], 100 * star["error"], "*", color=look["color"], markersize=14, mec="white"
        )
    axes.set(**_AXES)
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=3)


def draw_fastest(figure: Any, table: pd.DataFrame) -> None:
    by_rule = table.groupby("rule", sort=False)
    panels = style.panel_row(figure, len(by_rule), sharex=True, sharey=True)
    for axes, (rule, curves) in zip(panels, by_rule, strict=True):
        sizes = curves.groupby("size")
        for index, (size, rows) in enumerate(sizes):
            look = {"color": style.rule_colour(rule), "alpha": 0.3 + 0.7 * (index + 1) / len(sizes)}
            time = rows["time"].to_numpy()
            error = 100 * rows["error"].to_numpy()
            dots = "." if size <= style.MOST_MARKERS else ""
            axes.plot(time, error, marker=dots, linewidth=1.1, **look)
            marker = _SIZE_MARKERS[index]
            axes.plot(time[-1], error[-1], marker, markersize=6.5, label=str(size), **look)
        axes.set(title=rule, **_AXES)
        axes.grid(axis="y")
        axes.label_outer()
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right upper", title="Team size")
