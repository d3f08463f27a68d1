"""How often a study's teams err, under each rule."""

from dataclasses import dataclass, replace

import pandas as pd

from covote import notes
from covote.errors import Unavailable
from covote.report.findings import TeamFacts
from covote.study.analysis_result import AnalysisResult
from covote.study.context import Context
from covote.teams.evaluation import TeamResults, analyse_teams
from covote.teams.rules import Cues


@dataclass(frozen=True)
class Teams:
    result: AnalysisResult
    trials: pd.DataFrame  # those that teams are scored on
    evaluated: TeamResults | None  # None if the trials form no teams

    @property
    def weights(self) -> pd.DataFrame:
        """A column per rule, and a row for each of `trials`."""
        return self.evaluated.weights if self.evaluated else pd.DataFrame()

    @property
    def facts(self) -> TeamFacts | None:
        if (teams := self.evaluated) is None:
            return None
        return TeamFacts(
            teams.pseudo,
            teams.n_items,
            teams.n_people,
            teams.n_options,
            teams.skipped,
            teams.lead_rule,
        )


def form_teams(context: Context, cues: Cues) -> Teams:
    trials, cues = _tested(context.trials, cues)
    try:
        evaluated = analyse_teams(trials, context.settings.teams, cues, context.seed)
    except Unavailable as reason:
        return Teams(AnalysisResult(skipped={"teams": reason.sentence}), trials, None)
    tables = {"teams": evaluated.table}
    if len(evaluated.rule_tests):
        tables["rule_tests"] = evaluated.rule_tests
    if evaluated.eeg_gain is not None:
        tables["eeg_gain"] = evaluated.eeg_gain
    if evaluated.paper_tests is not None:
        tables["paper_tests"] = evaluated.paper_tests
    return Teams(AnalysisResult(tables=tables), trials, evaluated)


def _tested(trials: pd.DataFrame, cues: Cues) -> tuple[pd.DataFrame, Cues]:
    """Without the trials that a protocol such as `temporal` only trains on."""
    if cues.folds is None or (cues.folds >= 0).all():
        return trials, cues
    tested = cues.folds >= 0
    notes.say(f"Teams are scored on the {tested.sum():,} trials that the protocol tests.")
    of_tested = {name: cue[tested] for name, cue in vars(cues).items() if cue is not None}
    return trials[tested], replace(cues, **of_tested)
