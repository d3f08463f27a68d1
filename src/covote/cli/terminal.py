"""Everything that reaches the terminal. Results go to stdout, and the rest to stderr."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

from covote import notes

if TYPE_CHECKING:
    import pandas as pd

    from covote.study.results import Results

_MOST_NOTES = 12
_MOST_ERROR_LINES = 40
_MOST_SIZES = 8
_QUIET_SECONDS = 10


def plain(text: object) -> str:
    """Users' text must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def tell(text: str = "") -> None:
    typer.echo(plain(text))


def fail(message: str, code: int, most: int | None = _MOST_ERROR_LINES) -> NoReturn:
    lines = plain(message).splitlines()
    if most and len(lines) > most:
        lines[most:] = [f"  ... and {len(lines) - most} more lines, which `covote check` shows."]
    typer.echo(typer.style("error: ", fg="red", bold=True) + "\n".join(lines), err=True)
    sys.exit(code)


def show_notes(said: Sequence[notes.Note], most: int | None = _MOST_NOTES) -> None:
    for level, colour in (("note", "cyan"), ("warning", "yellow")):
        texts = [note.text for note in said if note.level == level]
        if most and len(texts) > most + 1:
            texts[most:] = [f"{len(texts) - most} more; the report and `covote check` list them."]
        for text in texts:
            typer.echo(typer.style(f"{level}: ", fg=colour) + plain(text), err=True)


@contextmanager
def working(most: int | None = _MOST_NOTES) -> Iterator[None]:
    """Show progress while the body runs, and its notes once it has succeeded."""
    progress = _bar() if sys.stderr.isatty() else _lines()
    with notes.collect() as said, progress as watcher, notes.watch(watcher):
        yield
    show_notes(said, most)


@contextmanager
def _bar() -> Iterator[notes.Progress]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting")
        yield lambda step, done, total: bar.update(
            task, description=plain(step), completed=done, total=total
        )


@contextmanager
def _lines() -> Iterator[notes.Progress]:
    last_step = ""
    last_time = 0.0

    def show(step: str, done: int, total: int) -> None:
        nonlocal last_step, last_time
        if step != last_step or time.monotonic() - last_time > _QUIET_SECONDS:
            line = f"{step} ({done}/{total})" if step == last_step else f"{step} ..."
            typer.echo(plain(line), err=True)
            last_step = step
            last_time = time.monotonic()

    yield show


def show_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    lines = [[plain(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        tell("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))
    tell()


def show_frame(frame: "pd.DataFrame") -> None:
    show_table(frame.columns, frame.itertuples(index=False))


def show_results(results: "Results") -> None:
    from textwrap import fill

    tell("\n" + fill(" ".join(results.answer), 96).replace("−", "-") + "\n")
    tables = results.tables
    if "decoding_summary" in tables:
        _show_aucs(tables["decoding_summary"], results.target)
    if "controls" in tables:
        controls = tables["controls"]
        verdicts = controls.pivot_table("verdict", "decoder", "control", "first", sort=False)
        _show_wide("Controls", verdicts)
    if "teams" in tables:
        errors = tables["teams"].pivot_table("error", "rule", "size", sort=False)
        percent = 100 * errors.iloc[:, :_MOST_SIZES]
        _show_wide("Error (%) by team size", percent.map("{:.1f}".format))
    tell(f"Report: {results.report}")


def _show_aucs(summary: "pd.DataFrame", target: str | None) -> None:
    aucs = summary[summary["metric"] == "auc"]
    if aucs.empty:
        return
    if target not in (None, "correct", "confidence"):
        of_what = aucs["decoder"].map(lambda name: "correct" if name == "calibrated" else target)
        aucs = aucs.assign(decoder=aucs["decoder"] + ", for " + of_what)
    means = aucs.pivot_table("mean", "decoder", "protocol", sort=False)
    _show_wide("Mean AUC", means.map("{:.3f}".format))


def _show_wide(title: str, table: "pd.DataFrame") -> None:
    show_frame(table.rename_axis(title).reset_index())
