"""Findings to the report, the record of the run, and the output folder."""

import platform
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from covote import notes
from covote.jobs.cache import Cache, Entry, content_key, versions
from covote.jobs.workers import Job, Workers
from covote.report import decisions, fmri
from covote.report.answer import answer
from covote.report.blocks import Figure, Section, figures_in
from covote.report.findings import Findings
from covote.report.page import render, sections
from covote.study.results import REPORT, Results, write_results
from covote.study.settings import Study

_FORMAT = 1


def describe_run(study: Study, hashes: dict[str, str], seed: int) -> dict[str, Any]:
    """`run.json`. `hashes` holds each input file's SHA-256."""
    return {
        "format": _FORMAT,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions() | {"python": platform.python_version()},
        "seed": seed,
        "simulated": study.settings.simulated,
        "settings": study.settings.model_dump(mode="json"),
        "inputs": hashes,
    }


def publish(
    findings: Findings,
    said: list[notes.Note],
    record: dict[str, Any],
    out: Path | None,
    workers: Workers,
) -> Results:
    """Write everything to `out`, if that is given. `said` grows while figures are drawn."""
    report = None
    if out is not None:
        _write(findings, said, record, out, workers)
        report = out / REPORT
    return Results(
        answer=answer(findings),
        tables=findings.tables,
        warnings=texts_of(said, "warning"),
        notes=texts_of(said, "note"),
        report=report,
        objects=findings.objects,
        target=findings.decoding.target if findings.decoding else None,
    )


def _write(
    findings: Findings, said: list[notes.Note], record: dict[str, Any], out: Path, workers: Workers
) -> None:
    if findings.deciding:
        parts = decisions.sections(findings)
    elif findings.trials.empty:
        parts = fmri.sections_without_decisions(findings, record["versions"])
    else:
        parts = sections(findings, record["versions"])
    pictures = draw_figures(parts, findings.simulated, workers)

    warnings = texts_of(said, "warning")
    remarks = texts_of(said, "note")
    files = findings.files | {f"figures/{name}.svg": svg.encode() for name, svg in pictures.items()}
    files[REPORT] = render(findings, parts, pictures, warnings, remarks, record).encode()
    write_results(out, findings.tables, files, record | {"warnings": warnings, "notes": remarks})


def draw_figures(parts: list[Section], simulated: bool, workers: Workers) -> dict[str, str]:
    """Each figure's SVG, by its name."""
    figures = [figure for part in parts for figure in figures_in(part.blocks)]
    jobs = [_figure_job(figure, simulated) for figure in figures]
    drawn = zip(figures, workers.map("Drawing figures", jobs), strict=True)
    return {figure.name: entry.values["svg"] for figure, entry in drawn}


def texts_of(said: list[notes.Note], level: str) -> list[str]:
    return [note.text for note in said if note.level == level]


def _figure_job(figure: Figure, simulated: bool) -> Job:
    key = content_key(figure.draw.__module__, figure.draw.__qualname__, figure.data, simulated)
    return Job(key, _draw, (figure.draw, figure.data, simulated))


def _draw(cache: Cache, draw: Callable[..., None], data: tuple[Any, ...], simulated: bool) -> Entry:
    from covote.report.style import to_svg

    return Entry(values={"svg": to_svg(draw, data, simulated)})
