"""Time, team confidence and who should be in the team, as cached jobs."""

from collections.abc import Mapping

import pandas as pd

from covote import notes
from covote.decoders.catalogue import decoder_class
from covote.errors import listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job, Workers
from covote.study.analyses.teams import Teams
from covote.study.analysis_result import AnalysisResult
from covote.study.context import Context
from covote.study.decoding.estimates import Estimates
from covote.study.settings import StudySettings
from covote.teams.rules import RULES
from covote.teams.science.tables import TABLE_GROUPS, ScienceInputs, rule_waits, why_absent
from covote.teams.science.timed_votes import Wait

Windows = Mapping[str, tuple[float, float]]
_ROLES = ["person", "kind", "task", "item", "truth", "choice", "correct", "rt"]


def analyse_team_science(context: Context, estimates: Estimates, teams: Teams) -> AnalysisResult:
    evaluated = teams.evaluated
    if evaluated is None:
        return AnalysisResult()
    settings = context.settings
    rules = list(evaluated.weights)
    windows = estimates.facts.windows if estimates.facts else {}
    waits = _waits(settings, windows, rules, estimates.cues.has_eeg)
    inputs = ScienceInputs.of(teams.trials, evaluated, waits, settings.teams, context.seed)

    votes = teams.trials.filter(_ROLES)
    weighed = teams.weights, {rule: list(each) for rule, each in evaluated.supports.items()}
    key = content_key(votes, *weighed, evaluated.table, waits, settings.teams, context.seed)
    tables = _tables(inputs, key, context.workers)
    names = [name for group in TABLE_GROUPS for name in group.tables]
    skipped = {name: why_absent(name, inputs) for name in names if name not in tables}

    methods = [text for name, text in _METHODS.items() if name in tables]
    if "team_time" in tables:
        _tell_of_untimed(inputs, [rule for rule in rules if rule not in waits])
        methods.insert(0, _timing(teams.trials, waits))
    return AnalysisResult(tables=tables, skipped=skipped, methods=methods)


def _tables(inputs: ScienceInputs, key: str, workers: Workers) -> dict[str, pd.DataFrame]:
    """The tables that the data allow, by a job for each group."""
    jobs = [
        Job(content_key("team science", key, index), _run, (inputs, index))
        for index in range(len(TABLE_GROUPS))
    ]
    return {
        name: pd.DataFrame(stored["cells"]).astype(stored["types"])
        for entry in workers.map("Studying teams", jobs)
        for name, stored in entry.values["tables"].items()
    }


def _run(cache: Cache, inputs: ScienceInputs, index: int) -> Entry:
    stored = {
        name: {"cells": table.to_dict("list"), "types": table.dtypes.astype(str).to_dict()}
        for name, table in TABLE_GROUPS[index].run(inputs).items()
    }
    return Entry(values={"tables": stored})


def _tell_of_untimed(inputs: ScienceInputs, untimed_rules: list[str]) -> None:
    if untimed_rules:
        notes.warn(
            f"These rules use EEG and were not timed: {listing(untimed_rules)}. Set teams.eeg_wait "
            "to the seconds after a response at which its EEG measures are complete."
        )
    if left_out := int((~inputs.timed_votes.timed).sum()):
        notes.say(f"Team times leave out items on which nobody has an RT ({left_out:,}).")


def _waits(
    settings: StudySettings, windows: Windows, rules: list[str], has_eeg: bool
) -> dict[str, Wait]:
    """As stated, or else until the windows end: the first decoder's, or those of pca-lars."""
    if settings.teams.eeg_wait is not None:
        return rule_waits(rules, Wait(settings.teams.eeg_wait), has_eeg)
    waits = rule_waits(rules, _until_complete(windows), has_eeg)
    if neural := [rule for rule in waits if "nf" in RULES[rule].needs]:
        of_pca_lars = settings.decode.windows or decoder_class("pca-lars").windows
        waits |= rule_waits(neural, _until_complete(of_pca_lars), has_eeg)
    return waits


def _until_complete(windows: Windows) -> Wait | None:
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
