"""The table of trials within nested dicts and lists, as JSON and MATLAB files hold them.

A table is a list of dicts, a dict of equally long lists, or a list of equally long lists. A list
may also hold one such table for each person or block.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from covote import limits, notes
from covote.errors import InputError, count, did_you_mean, listing
from covote.paths import PLACE_ROLES
from covote.trials.roles import USUAL_NAMES, names_for
from covote.trials.text import too_large
from covote.trials.values import as_cell, looks_like_number, squash

_DEEPEST = 30
_PLACE_NAMES = frozenset(name for role in (*PLACE_ROLES, "kind") for name in names_for(role))
_TRIAL_NAMES = USUAL_NAMES - _PLACE_NAMES


@dataclass(frozen=True)
class _Table:
    path: str  # such as "results.trials"
    length: int
    columns: dict[str, Sequence[Any]]
    merit: int  # how many of the columns have an expected name
    constants: dict[str, Any] = field(default_factory=dict)  # from the dicts around it
    doubts: tuple[str, ...] = ()


def read_rows(
    tree: object, name: str, is_known: Callable[[str], bool], sheet: str | None
) -> Iterator[Sequence[str]]:
    """The column names and then the rows, of the table that is named or most like a log."""
    table = _choose(_Search(name, is_known).tables(tree, "", 0), name, sheet)
    for doubt in table.doubts:
        notes.warn(f"{name}: {doubt}")
    constants = {key: value for key, value in table.constants.items() if key not in table.columns}
    _check_size(len(table.columns) + len(constants), table.length, name)
    yield [*table.columns, *constants]
    cells = [list(map(_as_text, column)) for column in table.columns.values()]
    rows = list(zip(*cells, strict=True))
    rows = rows[: min(_length_in_use(rows), _length_with_rts(table))]
    if len(rows) < table.length:
        notes.warn(
            f"{name}: {count(table.length - len(rows), 'row')} of zeros and blanks at the end "
            "left out, as room for trials that were never run."
        )
    same = tuple(map(_as_text, constants.values()))
    yield from (row + same for row in rows)


def _length_in_use(rows: list[tuple[str, ...]]) -> int:
    """MATLAB scripts fill a table with zeros, and one that is stopped early leaves the rest so."""
    length = len(rows)
    while length and set(rows[length - 1]) <= {"", "0"}:
        length -= 1
    if length < len(rows):
        # Zeros may be answers too, but not in a column of times or trial numbers.
        columns = [set(column) for column in zip(*rows[:length], strict=True)]
        if any("0" not in cells and cells - {"", "1"} for cells in columns):
            return length
    return len(rows)


def _length_with_rts(table: _Table) -> int:
    """Likewise where the trials' numbers or truths were filled in beforehand, and only RTs tell."""
    for key, rts in table.columns.items():
        if squash(key) in names_for("rt"):
            zeros = "".join("0" if _as_text(rt) == "0" else "-" for rt in rts)
            run = zeros.rstrip("0")
            # Zero may also stand for a miss, so the run at the end must be far longer than others.
            longest_before = max(map(len, run.split("-")))
            if run and len(zeros) - len(run) > 2 + 2 * longest_before:
                return len(run)
    return table.length


def _choose(tables: list[_Table], name: str, sheet: str | None) -> _Table:
    if not tables:
        raise InputError(
            f"{name} holds no table of trials.",
            "It needs a table, a list or struct array with an entry per trial, or equally long "
            "vectors.",
        )
    paths = [table.path for table in tables if table.path]
    if sheet is not None:
        tables = [table for table in tables if table.path == sheet]
        if not tables:
            raise InputError(f"{name} has no table '{sheet}'.", did_you_mean(sheet, paths))
    best = max(tables, key=lambda table: (table.merit, table.length))
    rivals = [table for table in tables if table.merit >= min(best.merit, 2) and table is not best]
    where = f"'{best.path}'" if best.path else "the top level"
    if rivals:
        others = listing(f"'{table.path}' ({count(table.length, 'row')})" for table in rivals)
        notes.warn(
            f"{name}: the {count(best.length, 'row')} of {where} were read, and not {others}. "
            "trials.sheet names the table to read."
        )
    elif best.path:
        notes.say(f"{name}: the trials were read from {where}.")
    return best


@dataclass(frozen=True)
class _Search:
    name: str
    is_known: Callable[[str], bool]

    def tables(self, node: object, path: str, depth: int) -> list[_Table]:
        if depth > _DEEPEST:
            raise InputError(f"{self.name} is nested too deeply to be a log.")
        if isinstance(node, dict):
            return self._in_dict(node, path, depth)
        if not isinstance(node, list) or _is_vector(node):
            return []
        if _is_grid(node):
            return [self._from_grid(node, path)]
        records = [entry for entry in node if isinstance(entry, dict) and entry]
        own = [self._from_records(records, path)] if records else []
        return own + self._joined(dict(enumerate(node, 1)), path, depth)

    def _merit(self, columns: Sequence[str]) -> int:
        return sum(self.is_known(key) and squash(key) not in _PLACE_NAMES for key in columns)

    def _in_dict(self, node: dict[str, Any], path: str, depth: int) -> list[_Table]:
        parts = {key: part for key, part in node.items() if isinstance(part, dict | list)}
        tables = self._from_vectors(node, path)
        if _are_numbered_alike(parts):
            tables += self._joined(parts, path, depth)
        else:
            for key, part in parts.items():
                part = _with_header(part, node)
                tables += self.tables(part, _dotted(path, key), depth + 1)
        if not tables:
            return []
        # A lone `rt` or `accuracy` is a summary, or what a script's last trial left behind.
        constants = {
            key: value
            for key, value in _flat(node).items()
            if not isinstance(value, list) and squash(key) not in _TRIAL_NAMES
        }
        return [replace(table, constants=constants | table.constants) for table in tables]

    def _from_vectors(self, node: dict[str, Any], path: str) -> list[_Table]:
        by_length: dict[int, dict[str, Sequence[Any]]] = defaultdict(dict)
        for key, value in node.items():
            if isinstance(value, list) and value and _is_vector(value):
                by_length[len(value)][key] = value
        if not by_length:
            return []
        length = max(by_length, key=lambda n: (self._merit([*by_length[n]]), len(by_length[n]), n))
        columns = by_length.pop(length)
        for key, value in node.items():  # MATLAB keeps a letter per trial as one text
            if isinstance(value, str) and len(value) == length > 4 and self._merit([key]):
                columns[key] = value
        doubts = tuple(
            f"'{key}' has {count(n, 'value')} and {listing(columns, 3)} {length:,}, so it was "
            "left out. Give it a value for each trial."
            for n, others in by_length.items()
            for key in others
            if self.is_known(key)
        )
        return [_Table(path, length, columns, self._merit([*columns]), doubts=doubts)]

    def _from_records(self, records: list[dict[str, Any]], path: str) -> _Table:
        flat = [_flat(record) for record in records]
        keys = list(dict.fromkeys(key for record in flat for key in record))
        _check_size(len(keys), len(flat), self.name)
        columns: dict[str, Sequence[Any]] = {key: [one.get(key) for one in flat] for key in keys}
        # Where each entry has a whole vector of answers, the entries are people or blocks.
        single = [key for key in keys if not all(map(_holds_several, columns[key]))]
        return _Table(path, len(flat), columns, self._merit(single))

    def _from_grid(self, rows: list[list[Any]], path: str) -> _Table:
        first = rows[0]
        are_words = all(isinstance(cell, str) and not looks_like_number(cell) for cell in first)
        if are_words and len(set(first)) == len(first):
            header, body = first, rows[1:]
        else:
            header, body = [f"column_{number}" for number in range(1, len(first) + 1)], rows
        columns = dict(zip(header, zip(*body, strict=True), strict=True))
        return _Table(path, len(body), dict(columns), self._merit(header))

    def _joined(self, entries: dict[Any, Any], path: str, depth: int) -> list[_Table]:
        """For each table that the entries hold, all of theirs end to end."""
        by_path: dict[str, list[_Table]] = defaultdict(list)
        index = _index_name(path, depth)
        holders = {key: entry for key, entry in entries.items() if _may_hold_table(entry)}
        for key, entry in holders.items():
            for table in self.tables(entry, path, depth + 1):
                constants = {index: key} | table.constants
                by_path[table.path].append(replace(table, constants=constants))
        n_entries = sum(bool(entry) for entry in entries.values())
        return [self._end_to_end(tables, n_entries) for tables in by_path.values()]

    def _end_to_end(self, tables: list[_Table], n_entries: int) -> _Table:
        keys = dict.fromkeys(key for one in tables for key in (*one.columns, *one.constants))
        length = sum(table.length for table in tables)
        _check_size(len(keys), length, self.name)
        columns: dict[str, Sequence[Any]] = {
            key: [value for table in tables for value in _column(table, key)] for key in keys
        }
        doubts = [doubt for table in tables for doubt in table.doubts][:3]
        if len(tables) < n_entries:
            doubts.append(f"only {len(tables):,} of its {n_entries:,} entries hold trials.")
        merit = max(table.merit for table in tables)
        return _Table(tables[0].path, length, columns, merit, doubts=tuple(doubts))


def _column(table: _Table, key: str) -> Sequence[Any]:
    if key in table.columns:
        return table.columns[key]
    return [table.constants.get(key)] * table.length


def _check_size(n_columns: int, n_rows: int, name: str) -> None:
    if n_columns > limits.COLUMNS:
        raise too_large(name, limits.COLUMNS, "columns")
    if n_rows > limits.ROWS:
        raise too_large(name, limits.ROWS, "rows")
    if n_columns * n_rows > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")


def _is_vector(values: list[Any]) -> bool:
    """Whether it holds single values. A few may be lists, as when two keys were pressed."""
    n_nested = sum(isinstance(value, dict | list) for value in values)
    has_dicts = n_nested and any(isinstance(value, dict) for value in values)
    return not has_dicts and 2 * n_nested <= sum(value is not None for value in values)


def _is_grid(rows: list[Any]) -> bool:
    if len(rows) < 2 or not all(isinstance(row, list) and _is_vector(row) for row in rows):
        return False
    return len({len(row) for row in rows}) == 1


def _holds_several(value: object) -> bool:
    return isinstance(value, list) and len(value) > 1


def _may_hold_table(entry: object) -> bool:
    if isinstance(entry, dict):
        return any(isinstance(value, dict | list) for value in entry.values())
    return isinstance(entry, list)


def _are_numbered_alike(parts: dict[str, Any]) -> bool:
    """As are `block1` and `block2`, or `S01` and `S02`."""
    return len(parts) > 1 and len({re.sub(r"\d+", "0", key) for key in parts}) == 1


def _with_header(part: Any, around: dict[str, Any]) -> Any:
    """A matrix under the one list of names beside it, if that has a name for each column."""
    if not isinstance(part, list) or not _is_grid(part):
        return part
    headers = [
        names
        for key, names in around.items()
        if re.search("col|head|label|name|field|var", key, re.IGNORECASE)
        and isinstance(names, list)
        and len(names) == len(part[0])
        and all(isinstance(cell, str) for cell in names)
    ]
    return [headers[0], *part] if len(headers) == 1 else part


def _index_name(path: str, depth: int) -> str:
    """The column that tells the entries of a list apart. In `subjects(3)`, 3 is a person."""
    last = path.rpartition(".")[2]
    if squash(last).removesuffix("s") in _PLACE_NAMES:
        return last.removesuffix("s")
    return f"{last}_entry" if last else "entry" + "_" * depth


def _dotted(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def _flat(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """`{"response": {"Q0": 3}}` as `{"response.Q0": 3}`."""
    flat = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[key] = value
        elif depth < _DEEPEST:
            flat |= {f"{key}.{inner}": part for inner, part in _flat(value, depth + 1).items()}
    return flat


def _as_text(value: object) -> str:
    """A list as PsychoPy writes it. What is nested deeper is no cell, and shows as `...`."""
    if isinstance(value, dict):
        return "..."
    if not isinstance(value, list):
        return as_cell(value)
    entries = ["..." if isinstance(entry, dict | list) else as_cell(entry) for entry in value]
    return str(entries)
