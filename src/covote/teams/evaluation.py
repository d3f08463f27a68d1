"""From the trials table and its cues to the table of team errors."""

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
from covote.teams.calibration.probability import Evidence, commonness_out_of_fold, out_of_fold
from covote.teams.engine.errors import TeamErrors, team_errors
from covote.teams.paper_tests import across_teams
from covote.teams.rules import NO_EEG, RULES, Cues, lacking_cues, obstacles, weigh
from covote.teams.settings import TeamSettings
from covote.teams.votes import Votes, collect_votes
from covote.trials.items import group_codes
from covote.trials.reading import from_argument

_LARGEST_DEFAULT_SIZE = 1_000


@dataclass(frozen=True)
class TeamResults:
    table: pd.DataFrame  # teams.csv; majority comes first and is always there
    eeg_gain: pd.DataFrame | None  # calibrated over calibrated-no-eeg, per size
    weights: pd.DataFrame  # a column per rule, a row per trial; NaN for a miss
    errors: dict[str, FloatArray]  # per rule, (n_meetings, n_sizes)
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
) -> pd.DataFrame:
    """The error of teams under each rule and size, with the columns of `teams.csv`.

    `trials` comes from `read_trials`, or is a DataFrame that it would accept. By default all rules
    that the data allow run at all sizes. `calibrated` is fitted out of fold on the behaviour;
    `decoded` takes its probabilities from the first column named `decoded_<name>`. `pseudo` pairs
    trials by order where people saw different items.
    """
    given = {"rules": rules, "sizes": sizes, "pseudo": pseudo}
    settings = TeamSettings.parse(given, "An argument of evaluate_teams")
    table = from_behaviour(trials, settings, seed, "evaluate_teams")[1].table
    return table[table["rule"].isin(settings.rules or RULES)].reset_index(drop=True)


def from_behaviour(
    trials: pd.DataFrame, settings: TeamSettings, seed: int, caller: str
) -> tuple[pd.DataFrame, TeamResults]:
    """A user's DataFrame as a trials table, and its teams."""
    check_seed(seed)
    trials, wanted = from_argument(trials, caller), settings.rules or RULES
    decoded = decoded_column(trials, settings.rules)
    check_rules(trials, settings, has_decoder=decoded is not None, has_nf=False)
    cues = Cues(decoded=decoded)
    if any(RULES[rule].is_calibrated for rule in wanted):
        folds = Evidence.of_items(trials, settings.pseudo)
        commonness = commonness_out_of_fold(trials, folds)
        cues = replace(cues, p_correct=out_of_fold(trials, folds), commonness=commonness)
    return trials, analyse_teams(trials, settings, cues, seed)


def check_rules(
    trials: pd.DataFrame, settings: TeamSettings, has_decoder: bool, has_nf: bool
) -> None:
    """Refuse a rule that was asked for by name and cannot run, before any long work."""
    given = {"decoded": has_decoder, "nf": has_nf}
    lacking = [cue for cue, is_given in given.items() if not is_given]
    _refuse(settings.rules, obstacles(trials, lacking))


def analyse_teams(
    trials: pd.DataFrame, settings: TeamSettings, cues: Cues, seed: int = 0
) -> TeamResults:
    """Raises `Unavailable` if the trials form no teams."""
    reasons = obstacles(trials, lacking_cues(cues))
    _refuse(settings.rules, reasons)
    ballots = collect_votes(trials, settings.pseudo)
    sizes = _sizes(settings.sizes, ballots)
    if settings.pseudo:
        notes.warn(
            "These are pseudo-teams: trials were paired by their order. Their members' errors are "
            "independent, unlike those of people who see the same items, so they flatter teams."
        )
    has_eeg = cues.p_correct_no_eeg is not None
    offered = [rule for rule in RULES if not reasons[rule] and (has_eeg or rule != NO_EEG)]
    shown = list(dict.fromkeys(["majority", *(settings.rules or offered)]))
    compares_eeg = has_eeg and "calibrated" in shown
    rules = [*shown, NO_EEG] if compares_eeg and NO_EEG not in shown else shown
    weights = pd.DataFrame({rule: weigh(rule, trials, cues) for rule in rules}, index=trials.index)
    found = team_errors(ballots, np.ascontiguousarray(weights.to_numpy().T), sizes, seed)
    eeg_gain = paper_tests = None
    if compares_eeg:
        added = found.errors[rules.index(NO_EEG)] - found.errors[rules.index("calibrated")]
        eeg_gain = pd.DataFrame({"size": sizes, **paired_gain(added, ballots.item, seed)})
    if settings.paper_tests:
        person = group_codes(trials, "person")
        paper_tests = across_teams(ballots, person, weights[shown], sizes.tolist())
    return TeamResults(
        table=_table(shown, sizes, found, ballots, seed),
        eeg_gain=eeg_gain,
        weights=weights[shown],
        errors=dict(zip(shown, found.errors, strict=False)),
        skipped={} if settings.rules else {rule: why for rule, why in reasons.items() if why},
        paper_tests=paper_tests,
        pseudo=settings.pseudo,
        n_items=len(np.unique(ballots.item)),
        n_people=trials["person"].nunique(),
        n_options=ballots.n_options,
    )


def _refuse(rules: list[str], reasons: dict[str, str]) -> None:
    if problems := [f"Rule {rule} cannot run: {reasons[rule]}." for rule in rules if reasons[rule]]:
        possible = [rule for rule, why in reasons.items() if not why]
        raise InputError(*problems, f"These data allow: {listing(possible)}.")


def decoded_column(trials: pd.DataFrame, rules: list[str]) -> FloatArray | None:
    """Probabilities that an earlier run left in the table, if the rule `decoded` is wanted."""
    names = [name for name in trials.columns if name.startswith("decoded_")]
    if not names or (rules and "decoded" not in rules):
        return None
    if len(names) > 1:
        notes.say(f"Rule decoded uses {names[0]}, the first of {listing(names)}.")
    cells = trials[names[0]].replace("", np.nan)
    values = pd.to_numeric(cells, errors="coerce")
    if (bad := cells.notna() & ~values.between(0, 1)).any():
        raise InputError(
            f"The column {names[0]} holds {listing(cells[bad].unique(), 3)}, but rule decoded "
            "needs probabilities from 0 to 1.",
            "Rename the column, or name the rules that you want.",
        )
    return values.to_numpy(dtype=float)


def _sizes(asked: list[int], ballots: Votes) -> IntArray:
    largest = int(ballots.n_people.max())
    room = max(limits.TEAM_CELLS // len(ballots.item), 1)
    default = range(1, min(_LARGEST_DEFAULT_SIZE, room) + 1)
    sizes = [size for size in asked or default if size <= largest]
    if len(sizes) > room:
        raise InputError(
            f"{len(sizes):,} team sizes are too many for {len(ballots.item):,} items.",
            f"Ask for at most {room:,} at a time.",
        )
    limit = f"no item was shown to more than {count(largest, 'person')}"
    if not sizes:
        raise InputError(f"No team of {listing(asked)} exists: {limit}.", "Ask for smaller sizes.")
    if len(sizes) < len(asked):
        notes.say(f"Team sizes above {largest} were left out: {limit}.")
    if not asked and sizes[-1] < largest:
        notes.say(f"Team sizes stop at {sizes[-1]:,}. Set teams.sizes for larger ones.")
    if ballots.n_people.min() < sizes[-1]:
        fewest = int(np.sum(ballots.n_people >= sizes[-1]))
        notes.warn(
            f"Some items were shown to only {count(int(ballots.n_people.min()), 'person')}, so "
            f"larger teams are scored on fewer items: teams of {sizes[-1]} on {fewest:,} of "
            f"{len(ballots.item):,}. Compare sizes with care."
        )
    return np.array(sizes)


def _table(
    rules: list[str], sizes: IntArray, found: TeamErrors, ballots: Votes, seed: int
) -> pd.DataFrame:
    teams = _count_teams(int(ballots.n_people.max()), sizes)
    parts = []
    for rule, errors, sampling_error in zip(rules, *found, strict=False):
        columns = {
            "rule": rule,
            "size": sizes,
            "teams": teams,
            **error_interval(errors, ballots.item),
            "method": np.where(sampling_error > 0, "sampled", "exact"),
            "sampling_error": sampling_error,
            **paired_gain(found.errors[0] - errors, ballots.item, seed),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _count_teams(n_people: int, sizes: IntArray) -> Array:
    """Whole numbers as long as they fit 64 bits, so that the column stays numeric."""
    counts = [comb(n_people, size) for size in sizes]
    if max(counts) < 2**63:
        return np.array(counts)
    return np.array([float(n) if n < 10**308 else inf for n in counts])
