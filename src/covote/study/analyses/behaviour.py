"""Each person's accuracy, metacognition and trust, and how they vary with the conditions."""

import pandas as pd

from covote.behaviour.evaluation import Behaviour, measure_behaviour
from covote.behaviour.levels import has
from covote.behaviour.settings import BehaviourSettings
from covote.study.analyses.second_decisions import compare_decisions
from covote.study.analyses.teams import Teams
from covote.study.analysis_result import AnalysisResult
from covote.study.context import Context

_CRITERIA = {
    "accuracy": "people with an accuracy more than 2 SD below the mean",
    "ratings": "people whose ratings did not differ between right and wrong answers "
    "(rank-sum p > 0.05)",
    "zero-ratings": "trials rated zero",
}


def analyse_behaviour(context: Context, per_trial: pd.DataFrame, teams: Teams) -> AnalysisResult:
    """The probabilities and weights in `per_trial` are compared between conditions too."""
    settings = context.settings.behaviour
    estimates = per_trial.filter(regex="^(p_correct$|weight_)").astype(float)
    behaviour = measure_behaviour(context.trials, settings, estimates, context.seed)
    tables = dict(behaviour.tables)
    methods = _methods(behaviour, settings)
    advice_was_scored = "trust" in tables and "advice_gain" in set(tables["trust"]["measure"])
    if teams.evaluated and advice_was_scored:
        tables["trust_teams"] = compare_decisions(teams.trials, teams.evaluated, context.seed)
        methods.append("Teams' second decisions kept the weights of the first.")
    return AnalysisResult(tables=tables, skipped=behaviour.skipped, methods=methods)


def _methods(behaviour: Behaviour, settings: BehaviourSettings) -> list[str]:
    sentences = []
    if settings.screen:
        criteria = ", and ".join(_CRITERIA[name] for name in settings.screen)
        sentences.append(f"Following Fernandez-Vargas et al. (2021), we first excluded {criteria}.")
    if settings.misses_as_errors:
        sentences.append(
            "In the measures of each person a miss counted as an error, and a missing rating "
            "ranked lowest in the type-2 AUC."
        )
    if has(behaviour.tables["people"], "meta_d_prime"):
        sentences.append(
            "Meta-d′ was fitted to each person and task by maximum likelihood (Maniscalco and "
            "Lau, 2012)."
        )
    sources = f"blocks came from {behaviour.sources['block']}"
    if "difficulty" in behaviour.sources:
        sources += f", and difficulty from {behaviour.sources['difficulty']}"
    sentences.append(
        f"Conditions were compared by Friedman tests on each person's means; {sources}."
    )
    if "trust" in behaviour.tables:
        sentences.append(
            "A trial was trusting if the final choice was the agent's, and trust was modelled as "
            "the mean over the last five trials of 4 for trusting and 1 for distrusting "
            "(Valeriani et al., 2022)."
        )
    return sentences
