"""Time, team confidence and who should be in the team, as tables by name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import pandas as pd

from covote.arrays import FloatArray
from covote.errors import InputError, Unavailable, did_you_mean
from covote.teams.evaluation import TeamResults, from_behaviour
from covote.teams.rules import RULES
from covote.teams.science.anytime import NO_RT
from covote.teams.science.fastest import fastest_voters
from covote.teams.science.held_out import held_out_tables
from covote.teams.science.members import agent_gains, best_member, contributions
from covote.teams.science.selection import best_teams, smallest_teams
from covote.teams.science.timed_votes import TimedVotes, Wait, gather, landmark_sizes
from covote.teams.settings import TeamSettings, usual_size

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class ScienceInputs:
    """What every part starts from."""

    panel: TimedVotes
    settings: TeamSettings
    teams: pd.DataFrame  # teams.csv
    sizes: list[int]
    team_sizes: list[int]  # the landmarks among them, from 2 up
    errors: dict[str, FloatArray]  # per compared rule, (n_meetings, n_team_sizes)

    @classmethod
    def of(
        cls,
        trials: pd.DataFrame,
        teams: TeamResults,
        waits: Mapping[str, Wait],
        settings: TeamSettings,
        seed: int,
    ) -> Self:
        weights = {rule: teams.weights[rule].to_numpy() for rule in teams.weights}
        panel = gather(trials, weights, waits, settings.pseudo, seed)
        sizes = teams.table["size"].unique().tolist()
        team_sizes = [size for size in landmark_sizes(sizes) if size > 1]
        columns = [sizes.index(size) for size in team_sizes]
        errors = {rule: teams.errors[rule][:, columns] for rule in panel.compared}
        return cls(panel, settings, teams.table, sizes, team_sizes, errors)


def rule_waits(rules: Iterable[str], wait: Wait | None, calibrated_eeg: bool) -> dict[str, Wait]:
    """Each rule's wait. If that for the EEG is unknown, rules that use it are left out."""
    waits = {}
    for name in rules:
        rule = RULES[name]
        reads_eeg = rule.uses_eeg if calibrated_eeg else rule.needs_eeg
        if not reads_eeg:
            waits[name] = Wait()
        elif wait is not None:
            waits[name] = wait
    return waits


def _time(material: ScienceInputs) -> Tables:
    panel = material.panel
    if not (panel.ballots.n_people[panel.timed] >= material.sizes[0]).any():
        return {}
    return {"team_time": fastest_voters(panel, material.sizes)}


def _sureness(material: ScienceInputs) -> Tables:
    return held_out_tables(material.panel, material.sizes, material.settings)


def _members(material: ScienceInputs) -> Tables:
    panel, sizes = material.panel, material.team_sizes
    tables = {"smallest_team": smallest_teams(material.teams, material.settings.target_error)}
    if sizes:
        tables["best_member"] = best_member(panel, sizes, material.errors)
        tables["best_team"] = best_teams(panel, sizes, material.errors)
        tables["contributions"] = contributions(panel, usual_size(sizes))
    agents = agent_gains(panel, landmark_sizes(material.sizes))
    return tables if agents is None else tables | {"agent_gain": agents}


class TableGroup(NamedTuple):
    run: Callable[[ScienceInputs], Tables]
    tables: tuple[str, ...]


TABLE_GROUPS = (
    TableGroup(_time, ("team_time",)),
    TableGroup(
        _sureness,
        ("anytime", "anytime_frontier", "team_confidence", "team_reliability", "team_coverage"),
    ),
    TableGroup(
        _members, ("best_member", "contributions", "best_team", "smallest_team", "agent_gain")
    ),
)


def why_absent(name: str, material: ScienceInputs) -> str:
    """The reason that its part did not give this table."""
    if name == "agent_gain":
        if material.panel.agent.any():
            return "No agent saw the same items as a team of humans of these sizes."
        return "No member is an agent (the column kind)."
    if name != "team_time" and not material.team_sizes:
        return "It needs teams of two or more (teams.sizes)."
    if material.panel.timed.any() and material.panel.lead not in material.panel.arrivals:
        return f"The rule {material.panel.lead} uses EEG, whose wait is unknown (teams.eeg_wait)."
    return NO_RT


def team_table(
    trials: pd.DataFrame,
    name: str,
    rules: Iterable[str] | str | None = None,
    sizes: Iterable[int] | int | str | None = None,
    pseudo: bool = False,
    seed: int = 0,
    **settings: object,
) -> pd.DataFrame:
    """One table of the team science, with the columns of the CSV file of that name.

    `name` is `team_time`, `anytime`, `anytime_frontier`, `team_confidence`, `team_reliability`,
    `team_coverage`, `best_member`, `contributions`, `best_team`, `smallest_team` or `agent_gain`.
    The next arguments are those of `evaluate_teams`. `settings` are further keys of `[teams]`:
    `thresholds`, `deadline`, `eeg_wait` and `target_error`.
    """
    parts = {table: part for part in TABLE_GROUPS for table in part.tables}
    if name not in parts:
        raise InputError(f"'{name}' is no table of teams. {did_you_mean(str(name), parts)}")
    given = {"rules": rules, "sizes": sizes, "pseudo": pseudo, **settings}
    parsed = TeamSettings.parse(given, "An argument of team_table")
    trials, teams = from_behaviour(trials, parsed, seed, "team_table")
    wait = None if parsed.eeg_wait is None else Wait(parsed.eeg_wait)
    waits = rule_waits(teams.weights, wait, calibrated_eeg=False)
    material = ScienceInputs.of(trials, teams, waits, parsed, seed)
    if name not in (tables := parts[name].run(material)):
        raise Unavailable(f"There is no table {name}.", why_absent(name, material))
    return tables[name]
