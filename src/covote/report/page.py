"""The report's sections in order, as one offline HTML file."""

from typing import Any

from covote.report import (
    controls,
    correlates,
    decoding,
    fmri,
    metacognition,
    methods,
    pairing,
    people,
    saliency,
    team_confidence,
    team_members,
    team_time,
    teams,
    trust,
)
from covote.report.answer import answer
from covote.report.blocks import Section
from covote.report.findings import Findings
from covote.report.templating import fill, group_alike

# Kinds of warning, in the order in which they arose: those from reading the files come first.
_OPENING_WARNINGS = 4

# In the order of the page, between the answer and the methods.
SECTIONS = [
    teams.section,
    team_time.section,
    team_confidence.section,
    team_members.section,
    decoding.section,
    correlates.section,
    saliency.section,
    fmri.section,
    people.section,
    metacognition.section,
    trust.section,
]


def sections(findings: Findings, versions: dict[str, str]) -> list[Section]:
    """The sections that have something to show. The first holds what goes under the answer."""
    opening = controls.verdicts(findings) + teams.error_figure(findings)
    analyses = [write(findings) for write in SECTIONS]
    return [
        Section("answer", "The answer", opening),
        *(section for section in analyses if section.blocks),
        methods.section(findings, versions),
    ]


def render(
    findings: Findings,
    parts: list[Section],
    pictures: dict[str, str],
    warnings: list[str],
    remarks: list[str],
    record: dict[str, Any],
) -> str:
    """The HTML. `pictures` holds each figure's SVG by name, and `record` is `run.json`."""
    return fill(
        "report.html",
        pictures,
        numbered=True,
        findings=findings,
        answer=answer(findings),
        failures=[*controls.failures(findings), *pairing.failures(findings)],
        sections=parts,
        first_warnings=group_alike(warnings)[:_OPENING_WARNINGS],
        warnings=warnings,
        remarks=remarks,
        record=record,
    )
