"""What each column of the logs was taken for, with sample rows."""

from collections import defaultdict

import pandas as pd

from covote.errors import count, listing
from covote.report.blocks import Block, Card, Cell, Section, Table
from covote.report.check.facts import CheckFacts, Mark, RefusedLog, TrialFacts, Values
from covote.trials.account import LogAccount
from covote.trials.wide import PERSON_COLUMN

_MOST_CARDS = 12  # of layouts, and of refused logs
_MOST_OPEN = 3
_LONGEST_CELL = 40
_LONGEST_LINE = 200
_ARROW = "→\N{NO-BREAK SPACE}"
_MANY = 0.25  # of the trials


def section(facts: CheckFacts) -> tuple[Section, list[Mark]]:
    blocks: list[Block] = []
    marks = []
    for index, log in enumerate(facts.refused_logs[:_MOST_CARDS]):
        blocks.append(_refused(log, index))
    if others := facts.refused_logs[_MOST_CARDS:]:
        blocks.append(f"Also refused: {listing(log.name for log in others)}.")
    if facts.trials:
        oddities = _oddities(facts.trials)
        marks += [Mark(what, role, "columns") for role, what in oddities.items()]
        blocks.append(_roles(facts.trials, facts.logs, oddities))

    layouts = _by_layout(facts.logs)
    features = facts.trials.features if facts.trials else []
    for index, alike in enumerate(layouts[:_MOST_CARDS]):
        is_rare = len(alike) < len(layouts[-1])
        blocks.append(_layout(alike, index, features, is_rare))
        if is_rare:
            what = "Read from other columns than most logs"
            marks += [Mark(what, log.name, f"log-{index}") for log in alike]
    if names := [log.name for alike in layouts[_MOST_CARDS:] for log in alike]:
        blocks.append(f"Read from yet other columns: {listing(names)}.")
    if len(facts.logs) > 1:
        blocks.append(_row_counts(facts.logs))
    title = "Columns" if facts.logs or facts.refused_logs else "Trials, from the markers"
    return Section("columns", title, blocks), marks


def _oddities(trials: TrialFacts) -> dict[str, str]:
    """By role, what is odd about its values."""
    n_trials = trials.people["trials"].sum()
    oddities = {}
    for role, values in trials.values.items():
        if role in ("truth", "choice", "correct", "rt", "confidence", *trials.features):
            if values.n_empty > _MANY * n_trials:
                oddities[role] = "Often empty"
            elif values.n_distinct == 1:
                oddities[role] = "The same in every trial"
    if trials.truths_never_chosen > _MANY:
        oddities["truth"] = "Many right answers are never given by anyone"
    return oddities


def _roles(trials: TrialFacts, logs: list[LogAccount], oddities: dict[str, str]) -> Table:
    rows = []
    features = sorted(trials.features, key=lambda name: name not in oddities)
    for role in [*(role for role in trials.values if role not in features), *features]:
        values = trials.values[role]
        is_feature = role in features
        rows.append(
            {
                "Taken for": "EEG feature" if is_feature else role,
                "From": Cell(role if is_feature else _source(role, logs), wraps=True),
                "Values, as read": Cell(_describe(role, values), role in oddities, wraps=True),
                "Empty": f"{values.n_empty:,}" if values.n_empty else None,
            }
        )
    return Table("", pd.DataFrame(rows).dropna(axis=1, how="all").fillna(""))


def _source(role: str, logs: list[LogAccount]) -> str:
    if not logs:
        return "the markers" if role in ("correct", "rt", "onset", "marker") else "the file's path"
    sources = []
    for log in logs:
        if log.roles.get(role) == (PERSON_COLUMN,):
            sources.append("the columns' names")
        elif role in log.roles:
            sources.append(" or ".join(f"“{column}”" for column in log.roles[role]))
        elif role in log.from_path or role == "person":
            sources.append("the file's path")
        elif role == "correct":
            sources.append("choice against truth")
    return listing(dict.fromkeys(sources), 4) if sources else "no column of the log"


def _describe(role: str, values: Values) -> str:
    if values.spread:
        lowest, median, highest = (f"{value:.4g}".replace("-", "−") for value in values.spread)
        return f"{lowest} to {highest}{' s' if role == 'rt' else ''}, median {median}"
    if values.n_distinct > len(values.commonest):
        return f"{values.n_distinct:,} values, such as {', '.join(map(_short, values.commonest))}"
    return ", ".join(f"{_short(text)} ({n:,}×)" for text, n in values.commonest.items())


def _by_layout(logs: list[LogAccount]) -> list[list[LogAccount]]:
    """Logs whose roles lie in the same columns, the rarest layout first."""
    layouts = defaultdict(list)
    for log in logs:
        layouts[tuple(log.roles.items())].append(log)
    return sorted(layouts.values(), key=len)


def _layout(alike: list[LogAccount], index: int, features: list[str], is_rare: bool) -> Card:
    log = alike[0]
    roles_of = defaultdict(list)
    for role, columns in log.roles.items():
        for column in columns:
            roles_of[column].append(role)
    for column in log.unused:
        if column in features:
            roles_of[column].append("feature")
    unused = [column for column in log.unused if column not in roles_of]
    headers = {
        column: f"{column}\n{_ARROW}{', '.join(roles)}" for column, roles in roles_of.items()
    }
    headers |= {column: f"{column}\n–" for column in unused}
    sample = pd.DataFrame(list(log.sample), list(log.sample_lines), list(headers))
    caption = f"The first trials, as {log.name if alike[1:] else 'it'} has them."
    blocks: list[Block] = [Table(caption, _numbered(sample.rename(columns=headers), _LONGEST_CELL))]
    if unused:
        blocks.append(f"Without a role: {listing(unused, 30)}.")
    title = log.name if len(alike) == 1 else f"{log.name} and {len(alike) - 1} like it"
    n_read = sum(one.rows_read for one in alike)
    n_kept = sum(one.rows_kept for one in alike)
    remark = f"{n_kept:,} of {count(n_read, 'row')} taken for trials"
    return Card(f"log-{index}", title, remark, blocks, odd=is_rare, open=index < _MOST_OPEN)


def _refused(log: RefusedLog, index: int) -> Card:
    blocks: list[Block] = ["Nothing in it can be shown as text."]
    if len(log.rows):
        longest = _LONGEST_LINE if log.rows.shape[1] == 1 else _LONGEST_CELL
        blocks = [Table("Its first rows.", _numbered(log.rows, longest))]
    if log.columns:
        rows = [
            (column, f"{n_filled:,}", ", ".join(map(_short, values)))
            for column, n_filled, values in log.columns
        ]
        cells = pd.DataFrame(rows, columns=["Column", "Filled rows", "First values"])
        blocks.append(Table("What each column holds", cells, folded=True))
    return Card(f"refused-{index}", log.name, "refused", blocks, odd=True, open=index < _MOST_OPEN)


def _row_counts(logs: list[LogAccount]) -> Table:
    rows = [(log.name, f"{log.rows_read:,}", f"{log.rows_kept:,}") for log in logs]
    cells = pd.DataFrame(rows, columns=["Log", "Rows", "Taken for trials"])
    return Table("The rows of each log", cells, folded=True)


def _numbered(rows: pd.DataFrame, longest: int) -> pd.DataFrame:
    """With the line numbers in front."""
    cells = rows.fillna("").map(lambda cell: _short(str(cell), longest))
    cells.insert(0, "Line", rows.index, allow_duplicates=True)
    return cells


def _short(text: str, longest: int = _LONGEST_CELL) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"
