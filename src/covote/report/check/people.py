"""Each person's counts, accuracy against chance, and RTs."""

from typing import Any

import numpy as np
import pandas as pd

from covote.report import style
from covote.report.blocks import Block, Cell, Figure, Section, Table, number, percent
from covote.report.check.facts import CheckFacts, Mark, TrialFacts

_HEADERS = {
    "trials": "Trials",
    "misses": "Misses",
    "accuracy": "Accuracy",
    "median_rt": "Median RT (s)",
    "with_rt": "With RT",
    "rated": "Rated",
    "matched": "With a marker",
    "with_eeg": "With EEG",
}
_RT_COLUMNS = ["rt_5", "rt_25", "median_rt", "rt_75", "rt_95"]
_FEWEST_ANSWERS = 20  # on fewer, nearly everyone's interval reaches chance
_MANY = 0.2  # of a person's trials
_FASTEST = 0.15  # seconds; no decision is made in less
_OTHER_PACE = 3  # times as fast or as slow as the others
_MOST_NAMES = 40  # along an axis


def section(facts: CheckFacts) -> tuple[Section, list[Mark]]:
    if not facts.trials:
        return Section("people", "People", []), []
    people = facts.trials.people
    oddities = _oddities(facts.trials)
    marks = [
        Mark(what, f"person {person}", "people")
        for what, (_, is_odd) in oddities.items()
        for person in people["person"][is_odd]
    ]
    odd_cells = pd.DataFrame(False, people.index, people.columns)
    for column, is_odd in oddities.values():
        odd_cells[column] |= is_odd
    odd_first = odd_cells.sum(axis=1).sort_values(ascending=False, kind="stable").index
    blocks: list[Block] = [_table(people.loc[odd_first], odd_cells.loc[odd_first])]
    if len(people) > 1:
        blocks = [*_figure(facts.trials, odd_cells), *blocks]
    return Section("people", "People", blocks), marks


def _oddities(trials: TrialFacts) -> dict[str, tuple[str, pd.Series]]:
    """For each thing that may be odd: the column that shows it, and for whom it does."""
    people = trials.people
    chance = 1 / trials.n_options
    answers = people["trials"] - people["misses"]
    below = people["accuracy_high"] < chance
    guessing = (people["accuracy_low"] <= chance) & ~below & (answers >= _FEWEST_ANSWERS)
    usual_count = people["trials"].median()
    other_count = (people["trials"] - usual_count).abs() > _MANY * usual_count
    other_count &= other_count.mean() < 0.5  # or else no count is usual
    oddities = {
        "Right less often than guesses": ("accuracy", below),
        "Accuracy that cannot be told from chance": ("accuracy", guessing),
        "Many trials without an answer": ("misses", people["misses"] > _MANY * people["trials"]),
        "Far more or fewer trials than the others": ("trials", other_count),
    }
    is_human = people["kind"] == "human"
    if "median_rt" in people:
        rt = people["median_rt"].where(is_human)
        pace = rt / rt.dropna().median()
        is_odd = (rt < _FASTEST) | (pace > _OTHER_PACE) | (pace < 1 / _OTHER_PACE)
        oddities["Unusual RTs"] = ("median_rt", is_odd)
    for column, lacking in (("with_rt", "an RT"), ("rated", "a rating"), ("with_eeg", "EEG")):
        if column in people:
            is_odd = is_human & (people[column] < (1 - _MANY) * answers)
            oddities[f"Many answers without {lacking}"] = (column, is_odd)
    return oddities


def _table(people: pd.DataFrame, odd_cells: pd.DataFrame) -> Table:
    formats = {"accuracy": percent, "median_rt": number}
    cells = {"Person": people["person"].tolist()}
    for column, header in _HEADERS.items():
        if column in people:
            texts = people[column].map(formats.get(column, "{:,}".format))
            cells[header] = list(map(Cell, texts, odd_cells[column]))
    caption = f"All {len(people):,}, those with something odd first." if len(people) > 1 else ""
    return Table(caption, pd.DataFrame(cells))


def _figure(trials: TrialFacts, odd_cells: pd.DataFrame) -> list[Block]:
    people = trials.people.assign(
        odd_accuracy=odd_cells["accuracy"], odd_rt=odd_cells.get("median_rt", False)
    )
    people = people.sort_values("accuracy", kind="stable")
    caption = "Accuracy with its 95% interval, the lowest first."
    if "median_rt" in people:
        caption += " RTs: the median, the middle half, and the middle 90%."
    return [caption, Figure("people", caption, draw_people, (people, trials.n_options))]


def draw_people(figure: Any, people: pd.DataFrame, n_options: int) -> None:
    has_rts = "median_rt" in people
    figure.set_size_inches(style.WIDE, 2.4)
    panels = style.panel_row(figure, 1 + has_rts, gridspec_kw={"wspace": 0.06})
    places = np.arange(len(people))
    has_names = len(people) <= _MOST_NAMES
    size = 18 if has_names else 5

    axes = panels[0]
    colours = np.where(people["odd_accuracy"], style.RED, style.BLUE)
    low, middle, high = 100 * people[["accuracy_low", "accuracy", "accuracy_high"]].to_numpy().T
    axes.vlines(places, low, high, colours, linewidth=1, alpha=0.5)
    axes.scatter(places, middle, size, colours, clip_on=False)
    axes.axhline(100 / n_options, **style.GUIDE | {"color": style.INK, "linewidth": 1.2})
    axes.set(ylim=(0, 100), title=f"Accuracy (%). Dotted: chance with {n_options} options")
    if has_rts:
        axes = panels[1]
        colours = np.where(people["odd_rt"], style.RED, style.BLUE)
        fast, lower, median, upper, slow = people[_RT_COLUMNS].to_numpy().T
        axes.vlines(places, fast, slow, colours, linewidth=0.8, alpha=0.5)
        axes.vlines(places, lower, upper, colours, linewidth=3 if has_names else 1, alpha=0.5)
        axes.scatter(places, median, size, colours)
        axes.set(ylim=(0, None), title="RT (s)")
    for axes in panels:
        axes.grid(axis="y")
        axes.set_xlim(-0.7, len(people) - 0.3)
        if has_names:
            names = people["person"].str.slice(-14)
            crowded = len(people) * (names.str.len().max() + 1) > 60
            axes.set_xticks(places, names, rotation=90 if crowded else 0, size=8)
        else:
            axes.set(xticks=[], xlabel=f"{len(people):,} people")
