"""Behaviour in a study: screening before anything is fitted, and its analyses after."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.behaviour.evaluation import Behaviour, measure_behaviour
from covote.behaviour.levels import has
from covote.behaviour.screening import screen
from covote.behaviour.settings import BehaviourSettings
from covote.behaviour.trust import trust_columns
from covote.errors import InputError, Unavailable, count, listing
from covote.jobs.workers import Workers
from covote.report.findings import Findings
from covote.study.analyses.second_decisions import compare_decisions
from covote.study.inputs import Inputs
from covote.study.settings import StudySettings
from covote.teams.rules import Cues

_CRITERIA = {
    "accuracy": "people with an accuracy more than 2 SD below the mean",
    "ratings": "people whose ratings did not differ between right and wrong answers "
    "(rank-sum p > 0.05)",
    "zero-ratings": "trials rated zero",
}


def prepare(inputs: Inputs, settings: StudySettings) -> tuple[Inputs, dict[str, pd.DataFrame]]:
    """The inputs after screening, with the columns on trust, and the table of exclusions."""
    tables = {}
    if settings.behaviour.screen:
        keep, tables["exclusions"] = screen(inputs.trials, settings.behaviour)
        _tell_exclusions(inputs.trials, keep)
        inputs = _keep_trials(inputs, keep)
    return replace(inputs, trials=_with_trust(inputs.trials)), tables


def _tell_exclusions(trials: pd.DataFrame, keep: BoolArray) -> None:
    if keep.all():
        return
    if not has(trials[keep & (trials["kind"] == "human")], "correct"):
        raise InputError(
            "Screening excludes everyone.",
            'Choose fewer criteria, as in behaviour.screen = ["accuracy"]. With few trials, '
            "hardly anyone passes the test of their ratings.",
        )
    gone = trials["person"][~trials["person"].isin(trials["person"][keep])].unique()
    who = f", among them all those of person {listing(gone)}" * bool(len(gone))
    notes.warn(
        f"Screening excluded {count(int((~keep).sum()), 'trial')}{who}; see exclusions.csv. It "
        "looks at the same trials that are then scored, so it flatters the results."
    )


def _keep_trials(inputs: Inputs, keep: BoolArray) -> Inputs:
    place = np.cumsum(keep) - 1
    recordings = [
        replace(
            one,
            rows=place[one.rows[kept]],
            times={event: times[kept] for event, times in one.times.items()},
            keys=one.keys[kept],
        )
        for one in inputs.recordings
        if (kept := keep[one.rows]).any()
    ]
    return replace(inputs, trials=inputs.trials[keep].reset_index(drop=True), recordings=recordings)


def _with_trust(trials: pd.DataFrame) -> pd.DataFrame:
    try:
        columns = trust_columns(trials).astype({"reaction": "str"})
    except Unavailable as reason:
        if has(trials, "advice"):
            notes.warn(f"Trust was not analysed. {reason.sentence}")
        return trials
    if own := [name for name in columns if name in trials]:
        notes.say(f"trials.csv and decoding keep the log's own {listing(own)}.")
    return trials.assign(**columns.drop(columns=own))


def analyse_behaviour(
    findings: Findings, settings: StudySettings, cues: Cues, workers: Workers, seed: int
) -> None:
    rules = findings.rows("teams").get("rule", pd.Series()).unique()
    estimates = findings.tables["trials"].filter(
        ["p_correct", *(f"weight_{rule}" for rule in rules if rule != "majority")]
    )
    found = measure_behaviour(findings.trials, settings.behaviour, estimates.astype(float), seed)
    findings.tables |= found.tables
    findings.skipped |= found.skipped
    if findings.teams and findings.row("trust", measure="advice_gain") is not None:
        findings.tables["trust_teams"] = compare_decisions(findings, cues, seed)
    findings.methods += _methods(found, settings.behaviour, "trust_teams" in findings.tables)


def _methods(found: Behaviour, settings: BehaviourSettings, has_teams: bool) -> list[str]:
    people, sources = found.tables["people"], found.sources
    criteria = ", and ".join(_CRITERIA[name] for name in settings.screen)
    difficulty = f", and difficulty from {sources['difficulty']}" if "difficulty" in sources else ""
    sentences = {
        f"Following Fernandez-Vargas et al. (2021), we first excluded {criteria}.": criteria,
        "In the measures of each person a miss counted as an error, and a missing rating ranked "
        "lowest in the type-2 AUC.": settings.misses_as_errors,
        "Meta-d′ was fitted to each person and task by maximum likelihood (Maniscalco and Lau, "
        "2012).": has(people, "meta_d_prime"),
        "Conditions were compared by Friedman tests on each person's means; blocks came from "
        f"{sources['block']}{difficulty}.": True,
        "A trial was trusting if the final choice was the agent's, and trust was modelled as the "
        "mean over the last five trials of 4 for trusting and 1 for distrusting (Valeriani et al., "
        "2022).": "trust" in found.tables,
        "Teams' second decisions kept the weights of the first.": has_teams,
    }
    return [sentence for sentence, applies in sentences.items() if applies]
