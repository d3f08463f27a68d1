"""From a study file to its results."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from covote import notes
from covote.errors import InputError
from covote.jobs.cache import size_limit
from covote.jobs.workers import Workers, open_workers
from covote.report.findings import Findings
from covote.study.analyses.behaviour import analyse_behaviour
from covote.study.analyses.fmri import analyse_fmri, open_fmri
from covote.study.analyses.teams import analyse
from covote.study.context import Context, open_study
from covote.study.decoding.estimates import Estimates, from_behaviour, from_decoders
from covote.study.inputs import Inputs, hash_inputs, settle
from covote.study.publishing import describe_run, publish
from covote.study.results import Results, check_folder
from covote.study.settings import Study, read_study
from covote.teams.evaluation import check_rules, decoded_column

PathLike = str | os.PathLike[str]


def run(
    study: PathLike,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    keep_going: bool = False,
    decoders: Mapping[str, Any] | None = None,
) -> Results:
    """Run a study file, and write its report and tables to `out` if that is given.

    `jobs` is the number of local processes, and `scheduler` the address of a Dask cluster; the
    results do not depend on either. With `keep_going`, the trials of a recording that cannot be
    used vote without EEG. `decoders` names your own scikit-learn estimators or torch modules,
    which run before those that the study file lists.
    """
    loaded = read_study(study)
    if not isinstance(decoders, Mapping | None):
        raise InputError(
            'decoders gives each of your estimators a name, as in {"mine": estimator}.',
            "covote's own decoders are listed in the study file, as decode.decoders.",
        )
    if decoders and not loaded.settings.decodes:
        raise InputError("Your decoders need an [eeg] section, or columns in decode.features.")
    with open_workers(cache, jobs, scheduler) as workers:
        estimate = partial(cross_validate, own=decoders) if decoders else None
        return run_study(loaded, out, workers, seed, keep_going, estimate)


def cross_validate(
    context: Context, findings: Findings, own: Mapping[str, Any] | None = None
) -> Estimates:
    """Out-of-fold estimates from whatever the study holds, and the correlates of its EEG."""
    if not context.settings.decodes:
        return _without_decoders(context)
    from covote.study.analyses.correlates import analyse_correlates, check_correlates

    check_correlates(context)
    if not own and _only_correlates(context):
        settle(context.inputs.problems, context.keep_going)
        notes.say("Nothing was decoded, since no trial differs from the others in being correct.")
        estimates = _without_decoders(context)
    else:
        estimates = _with_decoders(context, findings, own or {})
    analyse_correlates(context, findings)
    return estimates


def _only_correlates(context: Context) -> bool:
    sections = context.settings.model_fields_set & {"decode", "correlates"}
    return sections == {"correlates"} and context.trials["correct"].nunique() < 2


def _without_decoders(context: Context) -> Estimates:
    trials, teams = context.trials, context.settings.teams
    estimates, decoded = Estimates(trials), decoded_column(trials, teams.rules)
    check_rules(trials, teams, decoded is not None, has_nf=False)
    from_behaviour(estimates, teams.pseudo, context.workers)
    estimates.cues = replace(estimates.cues, decoded=decoded)
    return estimates


def _with_decoders(context: Context, findings: Findings, own: Mapping[str, Any]) -> Estimates:
    from covote.study.analyses.saliency import analyse_saliency
    from covote.study.controls import control_decoders
    from covote.study.decoding.crossvalidation import Decoding
    from covote.study.decoding.curves import further_tables

    decoding, estimates = Decoding(context, own), Estimates(context.trials)
    teams, feeds_teams = context.settings.teams, decoding.labels.is_confidence
    check_rules(context.trials, teams, feeds_teams, decoding.gives_nf)
    decoded = from_decoders(estimates, decoding)
    if not feeds_teams:
        from_behaviour(estimates, teams.pseudo, context.workers)
    findings.decoding = decoding.facts()
    split = decoding.split(context.settings.decode.protocols[0])
    scores = {name: result.score for name, result in decoded.items()}
    if len(controls := control_decoders(decoding, split, scores)):
        findings.tables["controls"] = controls
    findings.tables |= further_tables(decoding)
    analyse_saliency(decoding, estimates.columns, findings)
    return estimates


def run_study(
    study: Study,
    out: PathLike | None,
    workers: Workers,
    seed: int = 0,
    keep_going: bool = False,
    estimate: Callable[[Context, Findings], Estimates] | None = None,
) -> Results:
    """`estimate` gives each trial its probability of being right; by default, out of fold."""
    limit, folder = size_limit(), None if out is None else Path(out)
    if folder is not None:
        check_folder(folder)
    with notes.collect() as said:
        settings = study.settings
        runs = open_fmri(settings.fmri, study.folder) if settings.fmri else []
        if settings.has_trials or estimate is not None:
            context = open_study(study, workers, seed, keep_going)
            findings = Findings(
                study.name, settings.simulated, context.trials, dict(context.screening)
            )
            estimates, hashes = (estimate or cross_validate)(context, findings), context.hashes
            analyse(findings, settings, context.inputs, estimates, workers, seed)
            analyse_behaviour(findings, settings, estimates.cues, workers, seed)
        else:
            findings = Findings(study.name, settings.simulated, pd.DataFrame())
            hashes = hash_inputs(study, Inputs(findings.trials, []))
        if settings.fmri:
            hashes.files.update(analyse_fmri(findings, runs, settings.fmri, workers, seed))
        results = publish(findings, said, describe_run(study, hashes, seed), folder, workers)
    workers.cache.trim(limit)
    notes.repeat(said)
    return results
