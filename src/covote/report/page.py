"""The report's sections in order, as one offline HTML file."""

import base64
from typing import Any

from covote.report import controls, correlates, decoding, fmri, methods, people, team_science, teams
from covote.report.answer import answer
from covote.report.blocks import Section
from covote.report.findings import Findings


def sections(findings: Findings, versions: dict[str, str]) -> list[Section]:
    """The first holds the controls and the figure that go with the answer."""
    found = [
        Section("answer", "The answer", controls.panel(findings) + teams.error_figure(findings)),
        teams.section(findings),
        *team_science.sections(findings),
        decoding.section(findings),
        *correlates.sections(findings),
        *fmri.sections(findings),
        *people.sections(findings),
        methods.section(findings, versions),
    ]
    return [found[0], *(section for section in found[1:] if section.blocks)]


def render(
    findings: Findings,
    parts: list[Section],
    pictures: dict[str, str],
    warnings: list[str],
    remarks: list[str],
    record: dict[str, Any],
) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader("covote.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("report.html").render(
        findings=findings,
        answer=answer(findings),
        failures=controls.failures(findings),
        sections=parts,
        pictures={name: base64.b64encode(svg.encode()).decode() for name, svg in pictures.items()},
        warnings=warnings,
        remarks=remarks,
        record=record,
        kind=lambda block: type(block).__name__,
    )
