"""The data flow of a run: from trials to estimates, to teams, to everything that is reported."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from covote import notes
from covote.jobs.workers import Workers
from covote.report.findings import Findings
from covote.study.analyses.behaviour import analyse_behaviour
from covote.study.analyses.fmri import Bold, analyse_fmri, trials_for_fmri
from covote.study.analyses.team_science import analyse_team_science
from covote.study.analyses.teams import form_teams
from covote.study.analyses.trials import describe_trials, estimates_per_trial, trials_table
from covote.study.analysis_result import AnalysisResult, combine
from covote.study.context import Context
from covote.study.decoding.estimates import Estimates, from_behaviour, from_decoders
from covote.study.inputs import settle
from covote.study.settings import Study

# The first step of a run: each trial's estimates, and the analyses of how they came about.
EstimateStep = Callable[[Context], tuple[Estimates, AnalysisResult]]


def analyse(study: Study, context: Context, estimate: EstimateStep, bold: Bold | None) -> Findings:
    """Every analysis of a study with trials. `estimate` is `cross_validate`, or a saved model."""
    estimates, of_decoding = estimate(context)
    teams = form_teams(context, estimates.cues)
    team_science = analyse_team_science(context, estimates, teams)
    per_trial = estimates_per_trial(context.trials, estimates, teams.weights)
    trials = trials_table(context.trials, per_trial)
    behaviour = analyse_behaviour(context, per_trial, teams)
    fmri = analyse_fmri(bold, trials_for_fmri(trials, estimates), context.workers, context.seed)
    everything = combine(
        describe_trials(context, trials),
        of_decoding,
        teams.result,
        team_science,
        behaviour,
        fmri,
    )
    return Findings(
        study.name,
        study.settings.simulated,
        context.trials,
        teams=teams.facts,
        decoding=estimates.facts,
        **vars(everything),
    )


def analyse_fmri_alone(study: Study, bold: Bold | None, workers: Workers, seed: int) -> Findings:
    no_trials = pd.DataFrame()
    fmri = analyse_fmri(bold, no_trials, workers, seed)
    return Findings(study.name, study.settings.simulated, no_trials, **vars(fmri))


def cross_validate(
    context: Context, estimators: Mapping[str, Any] | None = None
) -> tuple[Estimates, AnalysisResult]:
    """Out-of-fold estimates from whatever the study holds, and the analyses of its EEG.

    `estimators` are the user's own, by name.
    """
    if not context.settings.decodes:
        estimates = from_behaviour(context)
        return estimates, estimates.measures
    # These load scikit-learn and MNE, which a study of behaviour should not wait for.
    from covote.study.analyses.correlates import analyse_correlates, check_correlates
    from covote.study.analyses.curves import analyse_curves
    from covote.study.analyses.permutations import analyse_permutations
    from covote.study.analyses.saliency import analyse_saliency
    from covote.study.controls import analyse_controls
    from covote.study.decoding.crossvalidation import Decoding

    check_correlates(context)
    if not estimators and _wants_only_correlates(context):
        settle(context.inputs.problems, context.keep_going)
        notes.say("Nothing was decoded, since no trial differs from the others in being correct.")
        estimates = from_behaviour(context)
        return estimates, combine(estimates.measures, analyse_correlates(context))

    decoding = Decoding(context, estimators or {})
    estimates = from_decoders(decoding)
    controls = analyse_controls(decoding, estimates.scores)
    curves = analyse_curves(decoding)
    permutations = analyse_permutations(decoding)
    saliency = analyse_saliency(decoding, estimates.scores)
    correlates = analyse_correlates(context)
    analyses = combine(estimates.measures, controls, curves, permutations, saliency, correlates)
    return estimates, analyses


def _wants_only_correlates(context: Context) -> bool:
    sections = context.settings.model_fields_set & {"decode", "correlates"}
    return sections == {"correlates"} and context.trials["correct"].nunique() < 2
