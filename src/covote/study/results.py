"""What a run gives, and how it is written to a folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from covote.folders import OwnFiles

REPORT = "report.html"
_USUAL_FILES = [
    REPORT,
    "run.json",
    "teams.csv",
    "trials.csv",
    "decoding.csv",
    "people.csv",
    "figures/team_error.svg",
]
# Text that starts as a formula does, even behind apostrophes, and is no plain number.
_FORMULA = r"^(?='*[=+\-@\t\r])(?![-+]?\d+\.?\d*$)"


@dataclass(frozen=True)
class Results:
    """What `run` and `predict` return.

    Attributes
    ----------
    answer : list of str
        The report's opening sentences.
    tables : dict of str to pandas.DataFrame
        Every CSV file, by its name without ``.csv``. One that the data did not allow is absent.
    warnings : list of str
        What may change how the results should be read.
    notes : list of str
        What was guessed, or left out as a matter of routine.
    report : pathlib.Path or None
        The path of ``report.html``; None if nothing was written.
    objects : dict
        The MNE and nibabel objects of the analyses that ran, such as ``"erps"`` and ``"fmri"``.
    target : str or None
        The column that was decoded.
    """

    answer: list[str]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    notes: list[str]
    report: Path | None
    objects: dict[str, Any]
    target: str | None

    @property
    def teams(self) -> pd.DataFrame | None:
        """The error of each rule and team size; None if no teams could be formed."""
        return self.tables.get("teams")

    @property
    def trials(self) -> pd.DataFrame:
        """The logs' rows, with each trial's probability of being right and its weights."""
        return self.tables["trials"]

    @property
    def decoding(self) -> pd.DataFrame:
        """Each measure of each decoder, per protocol, person and task."""
        return self.tables["decoding"]

    @property
    def people(self) -> pd.DataFrame:
        """Each person's accuracy, metacognition and trust."""
        return self.tables["people"]

    def __repr__(self) -> str:
        return f"<Results: {' '.join(self.answer)} Tables: {', '.join(self.tables)}>"


def check_folder(folder: Path) -> None:
    OwnFiles(folder, "results").check(_USUAL_FILES)


def write_results(
    folder: Path, tables: dict[str, pd.DataFrame], files: dict[str, bytes], record: dict[str, Any]
) -> None:
    files = files | {"run.json": (json.dumps(record, indent=1) + "\n").encode()}
    with OwnFiles(folder, "results").replacing() as staging:
        for name, table in tables.items():
            (staging / f"{name}.csv").write_bytes(csv_bytes(table))
        for name, content in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(content)


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = _as_text(table).to_csv(index=False, lineterminator="\n")
    # Excel takes a file without a byte-order mark for the system's code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""

    def escaped(cells: pd.Series) -> pd.Series:
        if cells.dtype.kind in "biuf":
            return cells
        distinct = pd.Series(
            [cell for cell in cells.unique() if isinstance(cell, str)], dtype=object
        )
        risky = distinct[distinct.str.contains(_FORMULA).astype(bool)]
        return cells.replace({cell: "'" + cell for cell in risky}) if len(risky) else cells

    safe = pd.DataFrame({name: escaped(cells) for name, cells in table.items()})
    return safe.set_axis(escaped(pd.Series(table.columns, dtype=object)), axis=1)
