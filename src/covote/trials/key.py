"""An answer key in a table of its own, joined to the trials by their items."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.trials.answers import name_lines
from covote.trials.header import is_row_index
from covote.trials.log import role_cells
from covote.trials.roles import names_for
from covote.trials.settings import TrialSettings
from covote.trials.values import BLANKS, convert, label_key, squash, to_ids

_MORE_NAMES = {
    "item": "question task id stimulus".split(),  # noqa: SIM905
    "truth": "truelabel groundtruth gold key label answer correct".split(),  # noqa: SIM905
}
KEY_NAMES = frozenset(name for names in _MORE_NAMES.values() for name in names)


class Key(NamedTuple):
    name: str
    cells: pd.DataFrame  # text, indexed by line


def with_key(trials: pd.DataFrame, key: Key, settings: TrialSettings) -> pd.DataFrame:
    """The trials with the key's truths. Those of items that it lacks stay as they were."""
    if "item" not in trials:
        raise InputError(
            f"{key.name} gives truths by item, and the votes have no column for the item.",
            "Name it with --column item=NAME, or in trials.columns.",
        )
    entries = _entries(key, trials, settings)
    ids = [role for role in ("task", "item") if role in entries]
    _check_consistent(entries, ids, key.name)
    entries = entries.drop_duplicates(ids)
    place = pd.MultiIndex.from_frame(entries[ids]).get_indexer(
        pd.MultiIndex.from_frame(trials[ids])
    )
    _check_matches(
        entries, trials, is_matched=entries.reset_index().index.isin(place), name=key.name
    )
    if "task" in trials and "task" not in entries:
        n_tasks = trials["task"][place >= 0].groupby(place[place >= 0]).nunique()
        if (n_tasks > 1).any():
            notes.warn(
                f"{key.name} names no task, and {count((n_tasks > 1).sum(), 'item')} of it occur "
                "in several. Each gets the same truth in all; if that is wrong, add a column task."
            )
    truth = pd.Series(entries["truth"].to_numpy()[place], trials.index).where(place >= 0, "")
    if "truth" in trials:
        truth = _joined(truth, trials, key.name)
    return trials.assign(truth=truth.to_numpy())


def _entries(key: Key, trials: pd.DataFrame, settings: TrialSettings) -> pd.DataFrame:
    """The key's `item`, `truth` and any `task`, read as the logs' columns are."""
    columns = _find_columns(key, trials, settings)
    cells = {
        role: role_cells(key.cells, role, [column], settings, key.name)
        for role, column in columns.items()
    }
    entries = pd.DataFrame(
        {role: text if role == "truth" else to_ids(text) for role, text in cells.items()}
    )
    # A word such as "none" may be a real answer, which the scoring settles.
    answers = set(map(label_key, trials["choice"].dropna().unique()))
    is_blank = convert(entries["truth"], label_key).isin((BLANKS - answers) | {""})
    if is_blank.all():
        raise InputError(f"{key.name} holds no truths in its column '{columns['truth']}'.")
    if is_blank.any():
        notes.say(f"{key.name}: {count(is_blank.sum(), 'row')} with no truth left out.")
    return entries[~is_blank.to_numpy()]


def _find_columns(key: Key, trials: pd.DataFrame, settings: TrialSettings) -> dict[str, str]:
    free = list(key.cells.columns)
    items = set(trials["item"].unique())
    if header := [name for name in free if name in items]:
        raise InputError(
            f"{key.name} seems to have no header: its first row holds the item '{header[0]}'.",
            "Add a first line that reads: item,truth",
        )
    columns = {}
    for role in ("task", "truth", "item") if "task" in trials else ("truth", "item"):
        names = [*map(squash, settings.columns.get(role, [])), *names_for(role)]
        if role == "truth":
            names.remove("stimulus")  # in a key, that is what was shown
        if column := _first_named(free, names + _MORE_NAMES.get(role, [])):
            columns[role] = column
            free.remove(column)
    lacking = [role for role in ("item", "truth") if role not in columns]
    free = [column for column in free if not is_row_index(column)] or free
    if len(lacking) == 1 and len(free) == 1:
        columns[lacking.pop()] = free[0]
    if lacking:
        raise InputError(
            f"{key.name} has no column for the {' or the '.join(lacking)}.",
            f"Its columns: {listing(key.cells.columns)}. Call two of them item and truth.",
        )
    if guesses := [f"{role} = {name}" for role, name in columns.items() if squash(name) != role]:
        notes.say(f"{key.name}: columns taken as {', '.join(guesses)}.")
    return columns


def _first_named(columns: list[str], names: Sequence[str]) -> str | None:
    by_name = {squash(column): column for column in reversed(columns)}
    return next((by_name[name] for name in names if name in by_name), None)


def _check_consistent(entries: pd.DataFrame, ids: list[str], name: str) -> None:
    keyed = entries.assign(key=convert(entries["truth"], label_key))
    distinct = keyed.drop_duplicates([*ids, "key"])
    clashes = distinct[distinct.duplicated(ids, keep=False)]
    if len(clashes):
        first = clashes[(clashes[ids] == clashes[ids].iloc[0]).all(axis=1)]
        raise InputError(
            f"{name} contradicts itself: item '{first['item'].iloc[0]}' has the truths "
            f"{listing(first['truth'])}, in lines {listing(first.index)}.",
            "Keep one truth per item.",
        )


def _check_matches(
    entries: pd.DataFrame, trials: pd.DataFrame, is_matched: Sequence[bool], name: str
) -> None:
    unmatched = entries["item"][~pd.Series(is_matched, entries.index)]
    if len(unmatched) == len(entries):
        raise InputError(
            f"{name} matches no item of the votes.",
            f"Its items: {listing(unmatched, 4)}. Those of the votes: "
            f"{listing(trials['item'].unique(), 4)}.",
            "Give both the same ids, and the same tasks if both name one.",
        )
    if len(unmatched):
        notes.warn(
            f"{name} has {count(len(unmatched), 'item')} that nobody voted on: "
            f"{listing(unmatched, 4)}. If they should match, check their spelling."
        )


def _joined(from_key: pd.Series, trials: pd.DataFrame, name: str) -> pd.Series:
    """The key's truths, and the log's own where the key has none. They must not differ."""
    in_log = trials["truth"].fillna("")
    key_labels = convert(from_key, label_key).to_numpy()
    log_labels = convert(in_log, label_key)
    differs = (key_labels != "") & ~log_labels.isin(BLANKS) & (log_labels != key_labels)
    if differs.any():
        first = differs.to_numpy().argmax()
        raise InputError(
            f"{name} says that item '{trials['item'].iloc[first]}' is '{from_key.iloc[first]}', "
            f"but its truth is '{in_log.iloc[first]}' in {name_lines(trials.index[[first]])}.",
            "Correct one of them, or leave the log's truths out (--column truth=).",
        )
    return from_key.where(key_labels != "", in_log.to_numpy())
