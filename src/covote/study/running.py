"""From a study file to its results."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from covote import notes
from covote.errors import InputError
from covote.report.findings import Findings
from covote.study import estimates as estimating
from covote.study.analyses import analyse
from covote.study.behaviour import analyse_behaviour, prepare
from covote.study.cache import Cache, cache_folder, size_limit
from covote.study.inputs import Hashes, Inputs, hash_inputs, read_inputs
from covote.study.publishing import describe_run, publish
from covote.study.results import Results, check_folder
from covote.study.settings import Study, read_study
from covote.study.workers import Workers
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
    with Workers(Cache(cache_folder(cache)), jobs, scheduler) as workers:
        return run_study(
            loaded, None if out is None else Path(out), workers, seed, keep_going, decoders or {}
        )


def run_study(
    study: Study,
    out: Path | None,
    workers: Workers,
    seed: int,
    keep_going: bool,
    own: Mapping[str, Any],
) -> Results:
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {seed}.")
    if own and not study.settings.decodes:
        raise InputError("Your decoders need an [eeg] section, or columns in decode.features.")
    limit = size_limit()
    if out is not None:
        check_folder(out)
    with notes.collect() as said:
        inputs, excluded = prepare(read_inputs(study), study.settings)
        hashes = hash_inputs(study, inputs)
        findings = Findings(study.name, study.settings.simulated, inputs.trials)
        findings.tables |= excluded
        estimates = _estimate(study, inputs, hashes, workers, seed, keep_going, own, findings)
        analyse(findings, study.settings, inputs, estimates, workers, seed)
        analyse_behaviour(findings, study.settings, estimates.cues, workers, seed)
        results = publish(findings, said, describe_run(study, hashes, seed), out, workers)
    workers.cache.trim(limit)
    notes.repeat(said)
    return results


def _estimate(
    study: Study,
    inputs: Inputs,
    hashes: Hashes,
    workers: Workers,
    seed: int,
    keep_going: bool,
    own: Mapping[str, Any],
    findings: Findings,
) -> estimating.Estimates:

    settings, trials = study.settings, inputs.trials
    estimates = estimating.Estimates(trials)
    asked = own or "decode" in settings.model_fields_set
    has_signals = inputs.recordings or inputs.problems
    decoded = None
    if asked or has_signals:
        from covote.study.decoding import Decoding

        decoding = Decoding(settings, inputs, hashes, workers, seed, keep_going, own)
        has_nf = "pca-lars" in settings.decode.decoders and decoding.labels.column == "correct"
        check_rules(trials, settings.teams, decoding.labels.is_confidence, has_nf)
        estimating.from_decoders(estimates, decoding)
        findings.decoding = decoding.facts()
    else:
        decoded = decoded_column(trials, settings.teams.rules)
        check_rules(trials, settings.teams, decoded is not None, has_nf=False)
    if estimates.cues.p_correct is None:
        estimating.from_behaviour(estimates, settings.teams.pseudo, workers)
        estimates.cues = replace(estimates.cues, decoded=decoded)
    return estimates
