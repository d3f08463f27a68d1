"""Time, team confidence and who should be in the team, as cached jobs."""

from collections.abc import Mapping

import pandas as pd

from covote import notes
from covote.decoders.catalogue import decoder_class
from covote.errors import listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job, Workers
from covote.report.findings import Findings
from covote.study.settings import StudySettings
from covote.teams.evaluation import TeamResults
from covote.teams.rules import RULES
from covote.teams.science.tables import TABLE_GROUPS, ScienceInputs, rule_waits, why_absent
from covote.teams.science.timed_votes import Wait

_ROLES = ["person", "kind", "task", "item", "truth", "choice", "correct", "rt"]


def analyse_team_science(
    findings: Findings,
    settings: StudySettings,
    trials: pd.DataFrame,
    teams: TeamResults,
    has_eeg: bool,
    workers: Workers,
    seed: int,
) -> None:
    """`has_eeg` says that the calibrated rule had EEG to use."""
    waits = _waits(findings, settings, list(teams.weights), has_eeg)
    material = ScienceInputs.of(trials, teams, waits, settings.teams, seed)
    roles = trials[[role for role in _ROLES if role in trials]]
    key = content_key(roles, teams.weights, teams.table, waits, settings.teams, seed)
    jobs = [
        Job(content_key("team science", key, n), _run, (material, n))
        for n in range(len(TABLE_GROUPS))
    ]
    for part, entry in zip(TABLE_GROUPS, workers.map("Studying teams", jobs), strict=True):
        for name in part.tables:
            if stored := entry.values.get(name):
                findings.tables[name] = pd.DataFrame(stored["cells"]).astype(stored["types"])
            else:
                findings.skipped[name] = why_absent(name, material)
    if "team_time" in findings.tables:
        if untimed := [rule for rule in teams.weights if rule not in waits]:
            notes.warn(
                f"These rules use EEG and were not timed: {listing(untimed)}. Set teams.eeg_wait "
                "to the seconds after a response at which its EEG measures are complete."
            )
        if left_out := int((~material.panel.timed).sum()):
            notes.say(f"Team times leave out items on which nobody has an RT ({left_out:,}).")
        findings.methods.append(_timing(trials, waits))
    findings.methods += [text for name, text in _METHODS.items() if name in findings.tables]


def _run(cache: Cache, material: ScienceInputs, part: int) -> Entry:
    def stored(table: pd.DataFrame) -> dict[str, object]:
        return {"cells": table.to_dict("list"), "types": table.dtypes.astype(str).to_dict()}

    return Entry(
        values={name: stored(table) for name, table in TABLE_GROUPS[part].run(material).items()}
    )


def _waits(
    findings: Findings, settings: StudySettings, rules: list[str], has_eeg: bool
) -> dict[str, Wait]:
    """As stated, or else until the windows of the rule's decoder end."""
    if settings.teams.eeg_wait is not None:
        return rule_waits(rules, Wait(settings.teams.eeg_wait), has_eeg)
    facts = findings.decoding
    waits = rule_waits(rules, _until_complete(facts.windows if facts else {}), has_eeg)
    if neural := [rule for rule in waits if "nf" in RULES[rule].needs]:
        windows = settings.decode.windows or decoder_class("pca-lars").windows
        waits |= rule_waits(neural, _until_complete(windows), has_eeg)
    return waits


def _until_complete(windows: Mapping[str, tuple[float, float]]) -> Wait | None:
    """Unknown for feature columns, which have no windows, and for feedback."""
    if not windows or "feedback" in windows:
        return None
    ends = {event: max(float(end), 0.0) for event, (_, end) in windows.items()}
    return Wait(ends.get("response", 0.0), ends.get("stimulus", 0.0))


def _timing(trials: pd.DataFrame, waits: Mapping[str, Wait]) -> str:
    text = (
        "Team time was that of the slowest voter (Poli et al., 2014); misses cost no time, votes "
        "of one instant counted together, and a vote without an RT came with the item's slowest"
    )
    if "kind" in trials and (trials["kind"] == "agent").any():
        text += ", or at once if it was an agent's"
    for wait in dict.fromkeys(wait for wait in waits.values() if any(wait)):
        rules = listing(rule for rule in waits if waits[rule] == wait)
        edges = zip(wait, ("its response", "the stimulus"), strict=True)
        after = " and ".join(f"{seconds:g} s after {event}" for seconds, event in edges if seconds)
        text += f"; to wait for the EEG, a vote came no sooner than {after} ({rules})"
    return text + "."


_METHODS = {
    "team_confidence": (
        "Team confidence was a logistic regression on the winning option's lead, discounted for "
        "correlated errors, and was fitted out of fold on ten runs of items."
    ),
    "anytime": (
        "Under the anytime rule a team committed once its confidence reached a threshold: the "
        "lowest that erred less than full majority by one standard error on the other folds, or "
        "else the one that came nearest."
    ),
    "best_team": (
        "Best members and best teams were chosen by their unweighted accuracy on training items "
        "and scored on held-out ones; where Cochran's Q found no difference between people, a "
        "choice scored as the average."
    ),
}
