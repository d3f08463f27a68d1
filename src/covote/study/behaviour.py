"""The analyses of each person's behaviour."""

import pandas as pd

from covote.behaviour.people import describe_people
from covote.report.findings import Findings
from covote.study.inputs import Inputs
from covote.study.settings import StudySettings
from covote.study.workers import Workers
from covote.teams.rules import Cues


def prepare(inputs: Inputs, settings: StudySettings) -> tuple[Inputs, dict[str, pd.DataFrame]]:
    return inputs, {}


def analyse_behaviour(
    findings: Findings, settings: StudySettings, cues: Cues, workers: Workers, seed: int
) -> None:
    findings.tables["people"] = describe_people(findings.trials)
