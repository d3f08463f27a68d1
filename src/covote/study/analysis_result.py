"""What an analysis returns, and how results are put together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from covote.errors import Unavailable


@dataclass(frozen=True, kw_only=True)
class AnalysisResult:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # each is written as NAME.csv
    skipped: dict[str, str] = field(default_factory=dict)  # what did not run -> why
    methods: list[str] = field(default_factory=list)  # sentences for the report's methods
    files: dict[str, bytes] = field(default_factory=dict)  # further outputs, by their paths
    objects: dict[str, Any] = field(default_factory=dict)  # for Python users, such as Evokeds


def stack(parts: Iterable[AnalysisResult]) -> AnalysisResult:
    """The parts of one analysis, such as its contrasts, as one result.

    Tables of one name go under one another, and dicts of objects of one name are merged.
    """
    tables = defaultdict(list)
    stacked = AnalysisResult()
    for part in parts:
        for name, table in part.tables.items():
            tables[name].append(table)
        for name, value in part.objects.items():
            if isinstance(value, dict):
                value = stacked.objects.get(name, {}) | value
            stacked.objects[name] = value
        stacked.skipped.update(part.skipped)
        stacked.methods.extend(part.methods)
        stacked.files.update(part.files)
    for name, rows in tables.items():
        stacked.tables[name] = rows[0] if len(rows) == 1 else pd.concat(rows, ignore_index=True)
    return stacked


def combine(*results: AnalysisResult) -> AnalysisResult:
    """Different analyses as one result. No two may give a table of the same name."""
    names = [name for result in results for name in result.tables]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"Two analyses give the table {min(repeated)}.")
    return stack(results)


@contextmanager
def skipping(skipped: dict[str, str], name: str) -> Iterator[None]:
    """Leave the block if the data do not allow it, and put the reason into `skipped`."""
    try:
        yield
    except Unavailable as reason:
        skipped[name] = reason.sentence
