"""Findings to the report, the record of the run, and the output folder."""

import platform
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from covote import notes
from covote.jobs.cache import Cache, Entry, content_key, versions
from covote.jobs.workers import Job, Workers
from covote.report import fmri
from covote.report.answer import answer
from covote.report.blocks import Figure
from covote.report.findings import Findings
from covote.report.page import render, sections
from covote.study.inputs import Hashes
from covote.study.results import REPORT, Results, write_results
from covote.study.settings import Study

_FORMAT = 1


def describe_run(study: Study, hashes: Hashes, seed: int) -> dict[str, Any]:
    """`run.json`."""
    return {
        "format": _FORMAT,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions() | {"python": platform.python_version()},
        "seed": seed,
        "simulated": study.settings.simulated,
        "settings": study.settings.model_dump(mode="json"),
        "inputs": hashes.files,
    }


def publish(
    findings: Findings,
    said: list[notes.Note],
    record: dict[str, Any],
    out: Path | None,
    workers: Workers,
) -> Results:
    pictures, parts = {}, []
    if out is not None:
        parts = (fmri.alone if findings.trials.empty else sections)(findings, record["versions"])
        figures = [block for part in parts for block in part.blocks if isinstance(block, Figure)]
        jobs = [_figure_job(figure, findings.simulated) for figure in figures]
        drawn = workers.map("Drawing figures", jobs)
        pictures = {f.name: entry.values["svg"] for f, entry in zip(figures, drawn, strict=True)}
    warnings, remarks = (
        [n.text for n in said if n.level == level] for level in ("warning", "note")
    )
    if out is not None:
        texts = {f"figures/{name}.svg": svg for name, svg in pictures.items()}
        texts[REPORT] = render(findings, parts, pictures, warnings, remarks, record)
        files = findings.files | {name: text.encode() for name, text in texts.items()}
        write_results(
            out, findings.tables, files, record | {"warnings": warnings, "notes": remarks}
        )
    report = None if out is None else out / REPORT
    target = findings.decoding.target if findings.decoding else None
    return Results(
        answer(findings), findings.tables, warnings, remarks, report, findings.objects, target
    )


def _figure_job(figure: Figure, simulated: bool) -> Job:
    key = content_key(figure.draw.__module__, figure.draw.__qualname__, figure.data, simulated)
    return Job(key, _draw, (figure.draw, figure.data, simulated))


def _draw(cache: Cache, draw: Callable[..., None], data: tuple[Any, ...], simulated: bool) -> Entry:
    from covote.report.style import to_svg

    return Entry(values={"svg": to_svg(draw, data, simulated)})
