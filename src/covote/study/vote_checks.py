"""What keeps votes from being decided, or should make their decisions doubted."""

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import IntArray
from covote.errors import InputError, count, listing
from covote.teams.evidence.coding import CodedVotes
from covote.teams.evidence.copies import shares_of_copies
from covote.teams.evidence.fitting import FEWEST_KNOWN
from covote.teams.evidence.out_of_fold import is_affordable
from covote.teams.evidence.prior import key_is_a_sample
from covote.teams.support import NO_OPTION
from covote.trials.items import positions

_FEW_ITEMS = 10


def without_extra_repeats(trials: pd.DataFrame, item: IntArray) -> pd.DataFrame:
    """Nobody has more votes on an item than most of its voters; later ones become misses."""
    rows = np.flatnonzero(trials["choice"].notna())
    person = pd.factorize(trials["person"])[0][rows]
    pair = item[rows] * (person.max() + 1) + person
    ordered = np.sort(pair)
    if not (ordered[1:] == ordered[:-1]).any():
        return trials
    repeat = positions(pair)
    per_voter = pd.Series(repeat + 1).groupby([item[rows], person]).max()
    usual = per_voter.groupby(level=0).quantile(0.5, interpolation="lower")
    extra = rows[repeat >= usual.loc[item[rows]].to_numpy()]
    if len(extra) < np.count_nonzero(repeat):
        notes.say("People answered items several times, and each answer counts as a vote.")
    if not len(extra):
        return trials
    notes.warn(
        f"{count(len(extra), 'vote')} of {listing(trials['person'].iloc[extra].unique(), 4)} left "
        "out: they answered an item more often than the others, and only their first answers count."
    )
    is_extra = np.isin(np.arange(len(trials)), extra)
    return trials.assign(**{role: trials[role].mask(is_extra) for role in ("choice", "correct")})


def check_votes(trials: pd.DataFrame, votes: CodedVotes, has_model: bool) -> None:
    cast = votes.cast()
    voters = np.flatnonzero(np.bincount(cast.person))
    if len(voters) < 2:
        raise InputError(
            f"There is a single voter, {votes.names.people[voters[0]]}, and a team needs two.",
            "If the table holds several people, name their column (--column person=NAME).",
        )
    if not is_affordable(votes.names, len(votes)):
        raise InputError(
            f"{len(votes):,} votes among {votes.names.n_options.max():,} options are too many; the "
            f"limit is {limits.EVIDENCE_CELLS:,} votes times options.",
            "Decide the items in batches. Answers must be choices among options, not free text.",
        )
    n_votes = np.bincount(cast.team_trial)
    if n_votes.max() < 2:
        raise InputError(
            "No two people voted on the same item, so there is nothing to combine.",
            "Check the column for the item (--column item=NAME): it needs one id for all voters.",
        )
    _check_voters_meet(cast, n_votes)
    for labels in votes.names.options.values():
        bare = pd.Series([label.casefold().rstrip(".,;!?") for label in labels], dtype=object)
        if alike := [labels[place] for place in np.flatnonzero(bare.duplicated(keep=False))]:
            notes.warn(f"These answers look alike but count as different: {listing(alike)}.")
    if has_model:
        return
    if alike := [labels[0] for labels in votes.names.options.values() if len(labels) == 1]:
        notes.warn(f"Every vote of a task is '{listing(alike, 4)}', so nothing else can win there.")
    if len(n_votes) < _FEW_ITEMS:
        notes.warn(f"With {count(len(n_votes), 'item')}, confidence and skill are rough guesses.")
    elif n_votes.max() == 2 and trials["correct"].isna().all():
        notes.warn(
            "No item has more than two votes, so agreement cannot show who is right where they "
            "differ. Add a third voter, or some known truths."
        )


def _check_voters_meet(cast: CodedVotes, n_votes: IntArray) -> None:
    """Someone whose labels or item ids are all their own has most likely spelt them differently."""
    people = np.array(cast.names.people)
    n_cast = np.bincount(cast.person, minlength=len(people))
    n_shared = np.bincount(cast.person, n_votes[cast.team_trial] > 1, len(people))
    if (is_alone := (n_cast > 0) & (n_shared == 0)).any():
        notes.warn(
            f"Nobody else voted on the items of {listing(people[is_alone], 6)}. If they should "
            "match the others', give them the same ids."
        )
    n_answers = cast.names.exists.size
    answer = cast.task * cast.names.exists.shape[1] + cast.choice
    cell = cast.person * n_answers + answer
    given = np.bincount(cell, minlength=len(people) * n_answers).reshape(len(people), -1) > 0
    is_common = given.sum(axis=0) > 1
    is_odd = (n_shared >= _FEW_ITEMS) & ~(given & is_common).any(axis=1)
    if is_odd.any() and (is_common.any() or is_odd.all()):
        odd = is_odd.argmax()
        options = cast.names.options.values()
        theirs = zip(options, given[odd].reshape(len(options), -1), strict=True)
        labels = [
            of_task[place] for of_task, is_given in theirs for place in np.flatnonzero(is_given)
        ]
        raise InputError(
            f"The answers of {people[odd]} ({listing(labels, 6)}) are given by nobody else.",
            f"If they are spelt differently, translate them: --recode choice:{labels[0]}=LABEL.",
        )


def warn_of_key_and_copies(votes: CodedVotes, truth: IntArray) -> bool:
    """Tell what a fit to these votes allows for. Returns whether the key may be a random sample."""
    is_known = votes.per_team_trial(truth != NO_OPTION)
    if is_known.sum() < FEWEST_KNOWN:
        is_copy = shares_of_copies(votes.cast()) < 1
        if is_copy.any():
            notes.warn(
                f"{listing(np.array(votes.names.people)[is_copy], 8)} agree far more than their "
                "skill explains, so near-copies share one vote. Known truths would tell more."
            )
    is_a_sample = key_is_a_sample(votes, truth)
    if not is_a_sample:
        notes.warn(
            "The items with a known truth are unlike the others, as in a list of confirmed cases. "
            "So they neither set how common each option is, nor back the confidence."
        )
    return is_a_sample
