"""The tables that follow from the trials and their estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.crossval.summary import compare_decoders, mean_over_people
from covote.errors import Unavailable, listing
from covote.jobs.workers import Workers
from covote.report.findings import Findings, TeamFacts
from covote.study.analyses.team_science import analyse_team_science
from covote.study.decoding.estimates import Estimates
from covote.study.inputs import Inputs
from covote.study.settings import StudySettings
from covote.teams.evaluation import analyse_teams
from covote.teams.rules import Cues


def analyse(
    findings: Findings,
    settings: StudySettings,
    inputs: Inputs,
    estimates: Estimates,
    workers: Workers,
    seed: int,
) -> None:
    tables, columns = findings.tables, {"p_correct": estimates.cues.p_correct} | estimates.columns
    tables |= estimates.tables
    if "decoding" in tables:
        tables["decoding_summary"] = mean_over_people(
            tables["decoding"], ["decoder", "protocol", "metric"]
        )
        if facts := findings.decoding:
            tables["decoding_tests"] = compare_decoders(
                facts.comparable(tables["decoding"]), facts.metrics
            )
    if inputs.recordings:
        tables["recordings"] = inputs.recording_table()
    try:
        weights = _teams(findings, settings, inputs.trials, estimates.cues, workers, seed)
        columns |= {f"weight_{rule}": weights[rule] for rule in weights if rule != "majority"}
    except Unavailable as reason:
        findings.skipped["teams"] = reason.sentence
    if clashes := [name for name in columns if name in inputs.trials]:
        notes.say(f"In trials.csv, the log's own {listing(clashes)} got the ending _in_log.")
    renamed = {name: _free_name(name, inputs.trials) for name in clashes}
    tables["trials"] = inputs.trials.rename(columns=renamed).assign(**columns)


def _free_name(name: str, trials: pd.DataFrame) -> str:
    return _free_name(f"{name}_in_log", trials) if name in trials else name


def _teams(
    findings: Findings,
    settings: StudySettings,
    trials: pd.DataFrame,
    cues: Cues,
    workers: Workers,
    seed: int,
) -> pd.DataFrame:
    if cues.folds is not None and not (tested := cues.folds >= 0).all():
        notes.say(f"Teams are scored on the {tested.sum():,} trials that the protocol tests.")
        parts = {name: cue[tested] for name, cue in vars(cues).items() if cue is not None}
        trials, cues = trials[np.asarray(tested)], replace(cues, **parts)
    teams = analyse_teams(trials, settings.teams, cues, seed)
    found = {"teams": teams.table, "eeg_gain": teams.eeg_gain, "paper_tests": teams.paper_tests}
    findings.tables |= {name: table for name, table in found.items() if table is not None}
    findings.teams = TeamFacts(
        teams.pseudo, teams.n_items, teams.n_people, teams.n_options, teams.skipped
    )
    has_eeg = cues.p_correct_no_eeg is not None
    analyse_team_science(findings, settings, trials, teams, has_eeg, workers, seed)
    return teams.weights
