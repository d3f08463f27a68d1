"""From the trials table and its cues to the table of team errors."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import comb, inf

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import Array, FloatArray, IntArray
from covote.errors import InputError, count, listing
from covote.settings import check_seed
from covote.stats.over_items import error_interval, paired_gain
from covote.teams.calibration.probability import Evidence, calibrate_out_of_fold
from covote.teams.engine.errors import TeamErrors, method_columns
from covote.teams.evidence.out_of_fold import support_out_of_fold, why_no_support
from covote.teams.further_cues import further_cues
from covote.teams.paper_tests import across_teams
from covote.teams.rules import EVIDENCE_RULES, NO_EEG, RULES, Cues, lacking_cues, obstacles, weigh
from covote.teams.scoring import compare_rules, graded_supports, score_rules
from covote.teams.settings import TeamSettings, lead_rule
from covote.teams.support import GradedSupport
from covote.teams.votes import Votes, collect_votes
from covote.trials.own_options import by_place
from covote.trials.reading import from_argument

_LARGEST_DEFAULT_SIZE = 1_000


@dataclass(frozen=True)
class TeamResults:
    table: pd.DataFrame  # teams.csv; majority comes first and is always there
    eeg_gain: pd.DataFrame | None  # calibrated over calibrated-no-eeg, per size
    rule_tests: pd.DataFrame
    lead_rule: str
    weights: pd.DataFrame  # a column per rule, a row per trial; NaN for a miss
    supports: dict[str, GradedSupport]  # of the rules under which a vote bears on every option
    errors: dict[str, FloatArray]  # per rule, (n_team_trials, n_sizes)
    skipped: dict[str, str]  # rule -> why the data do not allow it
    paper_tests: pd.DataFrame | None
    pseudo: bool
    n_items: int
    n_people: int
    n_options: int


def evaluate_teams(
    trials: pd.DataFrame,
    rules: Iterable[str] | str | None = None,
    sizes: Iterable[int] | int | str | None = None,
    pseudo: bool = False,
    seed: int = 0,
    cues: Iterable[str] | str | None = None,
) -> pd.DataFrame:
    """Compute how often teams err, for each weighting rule and team size.

    The error at a size is the mean over items of the mean over all teams of that size, among the
    people who were shown the item. The option with the largest summed weight wins, a miss abstains,
    and a tie scores the expected value of a fair draw.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per person and trial, as from `read_trials`, or a table that it would accept. It
        needs ``person``, ``item``, and either ``correct`` or both ``choice`` and ``truth``.
    rules : str or list of str, optional
        How votes are weighed. By default, every rule that the table allows. The main ones:

        - ``"majority"``: all alike.
        - ``"reported"``: by the rating in the column ``confidence``.
        - ``"rt"``: by exp(4 - RT), with the column ``rt`` in seconds (Poli et al., 2014).
        - ``"decoded"``: by the probability of being right in the first column named
          ``decoded_<name>`` (Valeriani et al., 2022).
        - ``"calibrated"``: by the log odds of being right (Nitzan and Paroush, 1982). They are
          fitted on other items, from the person, the answer given, the rating and the RT.
        - ``"evidence"``: a vote is a log-likelihood for every option, from the same cues and the
          person's confusions (Dawid and Skene, 1979). Voters who err together are discounted.

        An unknown name gets the list of all. Rules that need a fitted decoder are run by `run`.
    sizes : int, list of int or str, optional
        Team sizes, such as ``4``, ``[2, 4]`` or ``"1-8"``. By default all, up to 1,000. Sizes that
        no item has enough people for are left out.
    pseudo : bool, default False
        Form pseudo-teams, which pool everyone's n-th trial of a task and need no ``item``. Their
        members' errors are independent, which flatters teams, so this gives a `CovoteWarning`.
    seed : int, default 0
        Fixes the sample where teams are too many to count, and the simulation that corrects
        intervals and p values across sizes.
    cues : str or list of str, optional
        Further columns of numbers that are known at the vote, such as pupil size, for the rules
        ``"calibrated"`` and ``"evidence"``.

    Returns
    -------
    pandas.DataFrame
        The table ``teams.csv``, with a row per ``rule`` and ``size``. Errors and gains are
        fractions. Intervals and tests are over items: they speak of these people on new items.

        - ``teams``: the number of teams of that size; the most, if items differ.
        - ``error``, ``low``, ``high``: the error and its 95% interval.
        - ``method``, ``sampling_error``: ``"exact"`` and 0, or ``"sampled"`` and half the width of
          the 95% interval that is due to sampling teams.
        - ``gain``, ``gain_low``, ``gain_high``, ``p``: majority's error less this rule's, with its
          95% interval and two-sided p value. Both are corrected across sizes, not across rules.

    Raises
    ------
    InputError
        If an argument is invalid, a rule that you name cannot run on this table, or no two people
        saw the same item.

    See Also
    --------
    every_team : The accuracy of each single team.
    team_table : Time, team confidence, and who should be in the team.

    Examples
    --------
    Three people each err on another of three items, and are less sure when they do. Pairs gain
    nothing by majority, since they tie, but their ratings settle the ties.

    >>> import pandas as pd
    >>> import covote
    >>> trials = pd.DataFrame(
    ...     {
    ...         "person": ["ann"] * 3 + ["bob"] * 3 + ["cat"] * 3,
    ...         "item": ["x", "y", "z"] * 3,
    ...         "correct": [0, 1, 1, 1, 0, 1, 1, 1, 0],
    ...         "confidence": [1, 3, 4, 4, 2, 3, 3, 4, 1],
    ...     }
    ... )
    >>> teams = covote.evaluate_teams(trials, ["majority", "reported"])
    >>> teams[["rule", "size", "error"]].round(2)
           rule  size  error
    0  majority     1   0.33
    1  majority     2   0.33
    2  majority     3   0.00
    3  reported     1   0.33
    4  reported     2   0.00
    5  reported     3   0.00
    """
    arguments = {"rules": rules, "sizes": sizes, "pseudo": pseudo, "cues": cues or []}
    settings = TeamSettings.parse(arguments, "An argument of evaluate_teams")
    _, teams = from_behaviour(trials, settings, seed, "evaluate_teams")
    table = teams.table
    if settings.rules:  # majority ran as the baseline, even if it was not named
        table = table[table["rule"].isin(settings.rules)]
    return table.reset_index(drop=True)


def from_behaviour(
    trials: pd.DataFrame, settings: TeamSettings, seed: int, caller: str
) -> tuple[pd.DataFrame, TeamResults]:
    """A user's DataFrame as a trials table, and its teams. Errors name the function `caller`."""
    check_seed(seed)
    trials = by_place(from_argument(trials, caller))
    decoded = decoded_column(trials, settings.rules)
    check_rules(trials, settings, has_decoder=decoded is not None, has_nf=False)
    cues = Cues(decoded=decoded)
    if not settings.rules or any(RULES[rule].is_calibrated for rule in settings.rules):
        # Each item's probabilities come from a model of the behaviour on other items.
        further = further_cues(trials, settings.cues)
        folds = Evidence.of_items(trials, settings.pseudo)
        fitted = calibrate_out_of_fold(trials, folds, further)
        cues = replace(cues, p_correct=fitted.p_correct, commonness=fitted.commonness)
        if wants_support(trials, settings):
            support = support_out_of_fold(trials, folds.folds, folds.training, further)
            cues = replace(cues, evidence=support)
    return trials, analyse_teams(trials, settings, cues, seed)


def wants_support(trials: pd.DataFrame, settings: TeamSettings) -> bool:
    """Whether an evidence rule is to run, and its model can be fitted."""
    is_wanted = not settings.rules or not set(settings.rules).isdisjoint(EVIDENCE_RULES)
    return is_wanted and not why_no_support(trials, settings.pseudo)


def check_rules(
    trials: pd.DataFrame, settings: TeamSettings, has_decoder: bool, has_nf: bool
) -> None:
    """Refuse a rule that was asked for by name and cannot run, before any long work.

    `has_nf` says that there will be the neural feature of pca-lars (`Cues.nf`).
    """
    lacking = []
    if not has_decoder:
        lacking.append("decoded")
    if not has_nf:
        lacking.append("nf")
    _refuse_impossible(settings.rules, obstacles(trials, lacking))
    further_cues(trials, settings.cues)


def analyse_teams(
    trials: pd.DataFrame, settings: TeamSettings, cues: Cues, seed: int = 0
) -> TeamResults:
    """The teams' errors under each rule. Raises `Unavailable` if the trials form no teams."""
    reasons = obstacles(trials, lacking_cues(cues))
    _refuse_impossible(settings.rules, reasons)
    votes = collect_votes(trials, settings.pseudo)
    n_people = trials["person"].nunique()
    sizes = _choose_sizes(settings.sizes, votes)
    if settings.pseudo:
        notes.warn(
            "These are pseudo-teams: trials were paired by their order. Their members' errors are "
            "independent, unlike those of people who see the same items, so they flatter teams."
        )

    shown = _rules_to_show(settings.rules, reasons, cues.has_eeg)
    # What the EEG added needs the rule without it, even where teams.csv does not show that rule.
    without_eeg = [RULES[rule].without_eeg for rule in shown if cues.has_eeg]
    scored = list(dict.fromkeys([*shown, *filter(None, without_eeg)]))
    weights = pd.DataFrame({rule: weigh(rule, trials, cues) for rule in scored}, index=trials.index)
    graded = graded_supports(trials, cues, scored, settings.pseudo)
    supports = graded.by_rule if graded else {}
    result = score_rules(votes, weights, graded, sizes, seed)
    errors = dict(zip(scored, result.errors, strict=True))

    eeg_gain = None
    if NO_EEG in without_eeg:
        gains = errors[NO_EEG] - errors["calibrated"]
        eeg_gain = pd.DataFrame({"size": sizes, **paired_gain(gains, votes.item, seed)})
    paper_tests = None
    if settings.paper_tests:
        by_weights = [rule for rule in shown if rule not in supports]
        paper_tests = across_teams(votes, n_people, weights[by_weights], sizes.tolist())
    return TeamResults(
        table=_teams_table(shown, sizes, result, votes, seed),
        eeg_gain=eeg_gain,
        rule_tests=compare_rules(errors, sizes, votes.item, seed),
        lead_rule=lead_rule(shown, has_support=bool(supports)),
        weights=weights[shown],
        supports={rule: supports[rule] for rule in shown if rule in supports},
        errors={rule: errors[rule] for rule in shown},
        skipped={} if settings.rules else {rule: why for rule, why in reasons.items() if why},
        paper_tests=paper_tests,
        pseudo=settings.pseudo,
        n_items=len(np.unique(votes.item)),
        n_people=n_people,
        n_options=votes.n_options,
    )


def decoded_column(trials: pd.DataFrame, rules: list[str]) -> FloatArray | None:
    """Probabilities that an earlier run left in the table, unless none of `rules` needs them."""
    if rules and not any("decoded" in RULES[rule].needs for rule in rules):
        return None
    names = [name for name in trials.columns if name.startswith("decoded_")]
    if not names:
        return None
    column = names[0]
    if len(names) > 1:
        notes.say(f"Rule decoded uses {column}, the first of {listing(names)}.")
    cells = trials[column].replace("", np.nan)
    values = pd.to_numeric(cells, errors="coerce")
    if (bad := cells.notna() & ~values.between(0, 1)).any():
        raise InputError(
            f"The column {column} holds {listing(cells[bad].unique(), 3)}, but rule decoded "
            "needs probabilities from 0 to 1.",
            "Rename the column, or name the rules that you want.",
        )
    return values.to_numpy(dtype=float)


def _refuse_impossible(named: list[str], reasons: dict[str, str]) -> None:
    problems = [f"Rule {rule} cannot run: {reasons[rule]}." for rule in named if reasons[rule]]
    if problems:
        possible = [rule for rule, why in reasons.items() if not why]
        raise InputError(*problems, f"These data allow: {listing(possible)}.")


def _rules_to_show(named: list[str], reasons: dict[str, str], has_eeg: bool) -> list[str]:
    """Majority, and then the rules that were named, or else all that the data allow."""
    rules = named
    if not named:
        rules = [rule for rule, why in reasons.items() if not why]
        if not has_eeg:  # a rule without EEG would only repeat its namesake
            repeats = {rule.without_eeg for rule in RULES.values()}
            rules = [rule for rule in rules if rule not in repeats]
    return ["majority", *(rule for rule in rules if rule != "majority")]


def _choose_sizes(asked: list[int], votes: Votes) -> IntArray:
    """The sizes that were asked for, or else all, as far as there are people and memory."""
    most_people = int(votes.n_people.max())
    fewest_people = int(votes.n_people.min())
    max_n_sizes = max(limits.TEAM_CELLS // votes.n_team_trials, 1)
    if asked:
        sizes = [size for size in asked if size <= most_people]
    else:
        sizes = list(range(1, min(_LARGEST_DEFAULT_SIZE, max_n_sizes, most_people) + 1))

    if len(sizes) > max_n_sizes:
        raise InputError(
            f"{len(sizes):,} team sizes are too many for {votes.n_team_trials:,} items.",
            f"Ask for at most {max_n_sizes:,} at a time.",
        )
    reason = f"no item was shown to more than {count(most_people, 'person')}"
    if not sizes:
        raise InputError(f"No team of {listing(asked)} exists: {reason}.", "Ask for smaller sizes.")

    largest = sizes[-1]
    if len(sizes) < len(asked):
        notes.say(f"Team sizes above {most_people} were left out: {reason}.")
    if not asked and largest < most_people:
        notes.say(f"Team sizes stop at {largest:,}. Set teams.sizes for larger ones.")
    if fewest_people < largest:
        n_scored = int(np.sum(votes.n_people >= largest))
        notes.warn(
            f"Some items were shown to only {count(fewest_people, 'person')}, so "
            f"larger teams are scored on fewer items: teams of {largest} on {n_scored:,} of "
            f"{votes.n_team_trials:,}. Compare sizes with care."
        )
    return np.array(sizes)


def _teams_table(
    rules: list[str], sizes: IntArray, result: TeamErrors, votes: Votes, seed: int
) -> pd.DataFrame:
    """`teams.csv`. `rules` name the first rules of the `result`, starting with majority."""
    n_teams = _count_teams(int(votes.n_people.max()), sizes)
    majority_errors = result.errors[0]
    parts = []
    for index, rule in enumerate(rules):
        errors = result.errors[index]
        columns = {
            "rule": rule,
            "size": sizes,
            "teams": n_teams,
            **error_interval(errors, votes.item),
            **method_columns(result.sampling_error[index]),
            **paired_gain(majority_errors - errors, votes.item, seed),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _count_teams(n_people: int, sizes: IntArray) -> Array:
    """Per size: whole numbers as long as they fit 64 bits, so that the column stays numeric."""
    counts = [comb(n_people, size) for size in sizes]
    if max(counts) < 2**63:
        return np.array(counts)
    return np.array([float(n) if n < sys.float_info.max else inf for n in counts])
