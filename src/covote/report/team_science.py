"""The sections on time, team confidence and who should be in the team."""

from covote.report.blocks import Section
from covote.report.findings import Findings


def sections(findings: Findings) -> list[Section]:
    return []
