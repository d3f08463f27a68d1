"""The sections on time, team confidence and who should be in the team."""

from covote.report import team_confidence, team_members, team_time
from covote.report.blocks import Section
from covote.report.findings import Findings


def sections(findings: Findings) -> list[Section]:
    if not findings.teams:
        return []
    return [part.section(findings) for part in (team_time, team_confidence, team_members)]
