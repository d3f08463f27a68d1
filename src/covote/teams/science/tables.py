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
from covote.teams.science.contributions import agent_gains, contributions
from covote.teams.science.fastest import fastest_voters
from covote.teams.science.held_out import Tables, held_out_tables
from covote.teams.science.members import best_member
from covote.teams.science.selection import best_teams, smallest_teams
from covote.teams.science.timed_votes import TimedVotes, Wait, collect_timed_votes, landmark_sizes
from covote.teams.settings import TeamSettings, usual_size


@dataclass(frozen=True)
class ScienceInputs:
    """What every group of tables starts from."""

    timed_votes: TimedVotes
    settings: TeamSettings
    teams: pd.DataFrame  # teams.csv
    sizes: list[int]
    team_sizes: list[int]  # the landmarks among them, from 2 up
    errors: dict[str, FloatArray]  # per compared rule, (n_team_trials, n_team_sizes)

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
        timed_votes = collect_timed_votes(
            trials, weights, waits, settings.pseudo, seed, teams.supports
        )
        sizes = teams.table["size"].unique().tolist()
        team_sizes = [size for size in landmark_sizes(sizes) if size > 1]
        columns = [sizes.index(size) for size in team_sizes]
        errors = {rule: teams.errors[rule][:, columns] for rule in timed_votes.compared_rules}
        return cls(timed_votes, settings, teams.table, sizes, team_sizes, errors)


def rule_waits(rules: Iterable[str], wait: Wait | None, calibrated_eeg: bool) -> dict[str, Wait]:
    """Each rule's wait. If that for the EEG is unknown, rules that use it are left out.

    `calibrated_eeg` says whether the calibrated probabilities had EEG to use.
    """
    waits = {}
    for name in rules:
        rule = RULES[name]
        reads_eeg = rule.uses_eeg if calibrated_eeg else rule.needs_eeg
        if not reads_eeg:
            waits[name] = Wait()
        elif wait is not None:
            waits[name] = wait
    return waits


def _time_tables(inputs: ScienceInputs) -> Tables:
    timed_votes = inputs.timed_votes
    if not (timed_votes.n_people[timed_votes.timed] >= inputs.sizes[0]).any():
        return {}
    return {"team_time": fastest_voters(timed_votes, inputs.sizes)}


def _confidence_tables(inputs: ScienceInputs) -> Tables:
    return held_out_tables(inputs.timed_votes, inputs.sizes, inputs.settings)


def _member_tables(inputs: ScienceInputs) -> Tables:
    timed_votes = inputs.timed_votes
    tables = {"smallest_team": smallest_teams(inputs.teams, inputs.settings.target_error)}
    if inputs.team_sizes:
        tables["best_member"] = best_member(timed_votes, inputs.team_sizes, inputs.errors)
        tables["best_team"] = best_teams(timed_votes, inputs.team_sizes, inputs.errors)
        tables["contributions"] = contributions(timed_votes, usual_size(inputs.team_sizes))
    agent_gain = agent_gains(timed_votes, landmark_sizes(inputs.sizes))
    if agent_gain is not None:
        tables["agent_gain"] = agent_gain
    return tables


class TableGroup(NamedTuple):
    """Tables that are computed together. `run` gives those of them that the data allow."""

    run: Callable[[ScienceInputs], Tables]
    tables: tuple[str, ...]


TABLE_GROUPS = (
    TableGroup(_time_tables, ("team_time",)),
    TableGroup(
        _confidence_tables,
        ("anytime", "anytime_frontier", "team_confidence", "team_reliability", "team_coverage"),
    ),
    TableGroup(
        _member_tables, ("best_member", "contributions", "best_team", "smallest_team", "agent_gain")
    ),
)


def why_absent(name: str, inputs: ScienceInputs) -> str:
    """The reason that its group did not give this table."""
    timed_votes = inputs.timed_votes
    if name == "agent_gain":
        if timed_votes.agent.any():
            return "No agent saw the same items as a team of humans of these sizes."
        return "No member is an agent (the column kind)."
    if name != "team_time" and not inputs.team_sizes:
        return "It needs teams of two or more (teams.sizes)."
    if timed_votes.timed.any() and timed_votes.lead_rule not in timed_votes.arrivals:
        return f"The rule {timed_votes.lead_rule} uses EEG, whose wait is unknown (teams.eeg_wait)."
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
    """Compute one table on team time, team confidence, or who should be in the team.

    Most tables have rows for ``"calibrated"`` and then for ``"evidence"``, as far as those run, or
    else for the first rule after majority. What is fitted or chosen rests on nine of ten runs of
    items, and is scored on the tenth, which is held out.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per person and trial, as from `read_trials`, or a table that it would accept. It
        needs ``person``, ``item``, and either ``correct`` or both ``choice`` and ``truth``.
    name : str
        Which table. The first three need the column ``rt``.

        - ``"team_time"``: error and time if only the fastest ``voters`` of a team vote, under every
          rule (Poli et al., 2014).
        - ``"anytime_frontier"``: error and time if a team decides as soon as its confidence reaches
          each ``threshold``.
        - ``"anytime"``: the same at a threshold chosen on other items, against a majority that
          waits for everyone.
        - ``"team_confidence"``: the accuracy that teams predict for themselves, and that observed.
        - ``"team_reliability"``: the same for each tenth of the confidence scale.
        - ``"team_coverage"``: the error if teams answer only where their confidence reaches each
          ``threshold``, and the ``coverage`` of items that this leaves.
        - ``"best_member"``: teams against their best member.
        - ``"best_team"``: the best team's members, and its held-out error against the average team.
        - ``"contributions"``: the error that each person saves by joining others, in a team of four
          or the nearest of `sizes`.
        - ``"agent_gain"``: the error that agents save by joining teams of humans. It needs members
          whose ``kind`` is ``"agent"``.
        - ``"smallest_team"``: the smallest size that reaches each target error, under every rule.
    rules : str or list of str, optional
        Weighting rules, as for `evaluate_teams`. By default, every rule that the table allows.
        Majority always runs too.
    sizes : int, list of int or str, optional
        Team sizes, such as ``4``, ``[2, 4]`` or ``"1-8"``. By default all, up to 1,000. Of more
        than 22 sizes, most tables keep those up to 16, some round ones and the ends.
    pseudo : bool, default False
        Form pseudo-teams, which pool everyone's n-th trial of a task and need no ``item``. Their
        members' errors are independent, which flatters teams, so this gives a `CovoteWarning`.
    seed : int, default 0
        Fixes the samples where teams are many, and the simulation that corrects intervals and p
        values across sizes or thresholds.
    **settings
        Further keys of a study file's ``[teams]`` section.

        cues : str or list of str
            Further columns that are known at the vote, as for `evaluate_teams`.
        thresholds : float or list of float
            The levels of team confidence to try, from 0 to 1. By default 0.50, 0.52, ... 0.98, 0.99
            and 1, which waits for everyone.
        deadline : float
            Seconds after the stimulus at which a team of the anytime tables decides on the votes it
            has. By default there is none.
        eeg_wait : float
            Seconds after a response at which its EEG is complete. Without it, the rule
            ``"decoded"`` is not timed.
        target_error : float or list of float
            Fractions, for ``"smallest_team"``. By default, up to three round values below
            majority's error at the smallest size.

    Returns
    -------
    pandas.DataFrame
        The table that `run` writes to the CSV file of that name. Errors and gains are fractions,
        and times are seconds. ``low`` and ``high`` bound the 95% interval of ``error``, over items.
        A positive ``gain`` is error saved; it comes with ``gain_low``, ``gain_high`` and ``p``.
        ``method`` and ``sampling_error`` say whether teams were sampled, and how precisely.

    Raises
    ------
    InputError
        If an argument is invalid, or the trials do not allow that table. The message says why.

    See Also
    --------
    evaluate_teams : The error of teams by rule and size.

    Examples
    --------
    In this team of three, the fastest member is wrong on one of two items. Waiting for the others
    takes longer, and puts that right.

    >>> import pandas as pd
    >>> import covote
    >>> trials = pd.DataFrame(
    ...     {
    ...         "person": ["ann", "ann", "bob", "bob", "cat", "cat"],
    ...         "item": ["x", "y"] * 3,
    ...         "correct": [0, 1, 1, 1, 1, 1],
    ...         "rt": [0.4, 0.6, 0.7, 0.9, 1.1, 1.3],
    ...     }
    ... )
    >>> times = covote.team_table(trials, "team_time", rules="majority", sizes=3)
    >>> times[["voters", "time", "error"]].round(2)
       voters  time  error
    0       1   0.5   0.50
    1       2   0.8   0.25
    2       3   1.2   0.00
    """
    group_of = {table: group for group in TABLE_GROUPS for table in group.tables}
    if name not in group_of:
        raise InputError(f"'{name}' is no table of teams. {did_you_mean(str(name), group_of)}")
    arguments = {"rules": rules, "sizes": sizes, "pseudo": pseudo, **settings}
    parsed = TeamSettings.parse(arguments, "An argument of team_table")
    trials, teams = from_behaviour(trials, parsed, seed, "team_table")
    wait = None if parsed.eeg_wait is None else Wait(parsed.eeg_wait)
    waits = rule_waits(teams.weights, wait, calibrated_eeg=False)
    inputs = ScienceInputs.of(trials, teams, waits, parsed, seed)
    tables = group_of[name].run(inputs)
    if name not in tables:
        raise Unavailable(f"There is no table {name}.", why_absent(name, inputs))
    return tables[name]
