"""Compare choices with truths across all logs, and refuse what cannot be right.

The table's index is (file, line) here, so that messages can name the rows.
"""

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.items import group_codes
from covote.trials.roles import ANSWER_ROLES
from covote.trials.values import BLANKS, convert, holds_only_truth_values, label_key

_MAY_BE_OPTIONS = frozenset(["none", "na", "null", ".", "-", "?"])
_MANY_NUMBERS = 20  # numeric options past which a task looks like estimation


def lines(index: pd.Index) -> str:
    """Name the first few rows in full; `listing` would cut the line number off a long path."""
    rows = index.unique()
    more = f" and {len(rows) - 4:,} more" if len(rows) > 4 else ""
    return ", ".join(f"{file} line {line}" for file, line in rows[:4]) + more


def score_answers(trials: pd.DataFrame) -> pd.DataFrame:
    """Give each option one spelling, and fill `correct`: 1, 0, or NaN for a miss."""
    roles = [role for role in ANSWER_ROLES if role in trials]
    texts = {role: trials[role].astype(object).fillna("") for role in roles}
    keys = {role: convert(text, label_key) for role, text in texts.items()}
    blanks = BLANKS - _blanks_that_are_options(trials, keys)
    spelling: dict[str, str | None] = dict.fromkeys(blanks)
    for role in roles:
        for text in texts[role].unique():
            key = label_key(text)
            spelling.setdefault(key, key if key.lstrip("-").isdigit() else text)
    trials = trials.assign(**{r: convert(keys[r], spelling.get).to_numpy() for r in roles})
    if "choice" not in trials:
        return trials
    trials = _without_stand_ins(trials)
    if "truth" not in trials:
        _check_correct_is_a_score(trials)
        if (unscored := trials["correct"].isna() & trials["choice"].notna()).any():
            notes.warn(
                f"With a choice but no correctness, {count(unscored.sum(), 'trial')} count as "
                f"misses: {lines(trials.index[unscored])}. trials.where can leave them out."
            )
        return trials.assign(correct=trials["correct"].where(trials["choice"].notna()))
    if (unknown := trials["truth"].isna()).any():
        notes.warn(
            f"{count(unknown.sum(), 'row')} with no truth left out: {lines(trials.index[unknown])}."
        )
        trials = trials[~unknown]
    _check_options(trials)
    _check_one_truth_per_item(trials)
    correct = (trials["choice"] == trials["truth"]).astype(float).where(trials["choice"].notna())
    if "correct" in trials and (differs := (trials["correct"] - correct).abs() == 1).any():
        notes.warn(
            f"In {count(differs.sum(), 'trial')} the log's own correctness disagrees with its "
            f"truth and choice, which were used: {lines(trials.index[differs])}."
        )
    return trials.assign(correct=correct)


def _blanks_that_are_options(trials: pd.DataFrame, keys: dict[str, pd.Series]) -> set[str]:
    """`None` or `NA` is an option if it is a truth, and someone really answered such a trial."""
    options: set[str] = set()
    if "truth" in keys and "choice" in keys:
        cues = trials[[c for c in ("rt", "confidence") if c in trials and trials[c].notna().any()]]
        for key in sorted(_MAY_BE_OPTIONS.intersection(keys["truth"].unique())):
            chosen = keys["choice"] == key
            if chosen.any() and (cues.empty or cues[chosen].notna().any(axis=None)):
                options.add(key)
                notes.say(
                    f"'{key}' is both a truth and a choice, so it counts as an option. "
                    "If it marks a missing value, add it to trials.missing (or --missing)."
                )
    return options


def _without_stand_ins(trials: pd.DataFrame) -> pd.DataFrame:
    """A code such as -1 or `timeout` that is never right and never has an RT is no response."""
    if "rt" not in trials:
        return trials
    choice, timed = trials["choice"], trials["rt"].notna()
    right = trials["truth"] if "truth" in trials else choice[trials["correct"] == 1]
    codes = set(choice.dropna().unique()) - set(choice[timed].unique()) - set(right.unique())
    stand_in = choice.isin(codes)
    # Where other answers lack RTs too, as those of agents do, a missing RT says nothing.
    if not codes or not timed[choice.notna() & ~stand_in].mean() > 0.95:
        return trials
    notes.say(
        f"The choice {listing(sorted(codes))} is never right and never has an RT, so it was read "
        f"as no response in {count(stand_in.sum(), 'trial')}."
    )
    return trials.assign(choice=choice.mask(stand_in, None))


def _check_correct_is_a_score(trials: pd.DataFrame) -> None:
    """In a yes/no task, a column called `correct` may hold the right answer and not the score."""
    scored = trials[trials["choice"].notna() & trials["correct"].notna()]
    if "item" not in scored or scored["correct"].nunique() < 2:
        return
    if not holds_only_truth_values(scored["choice"]):
        return
    distinct = scored[["choice", "correct"]].groupby(group_codes(scored, "task", "item")).nunique()
    if (disputed := (distinct["choice"] > 1).sum()) >= 3 and distinct["correct"].max() == 1:
        raise InputError(
            f"{scored.index[0][0]}: the column for correct seems to hold the right answer: it is "
            f"the same for everyone on each item, although their choices differ on {disputed:,}.",
            "If so, name it as the truth (--column truth=NAME, or trials.columns). "
            "If it does say who was right, leave out the choice (--column choice=).",
        )


def _check_same_codes(trials: pd.DataFrame) -> None:
    """Refuse keys against words (z/m, old/new) and codes that only partly agree (1/2, 0/1)."""
    answered = trials.loc[trials["choice"].notna(), ["truth", "choice"]]
    signs = pd.DataFrame(
        {
            "stray": ~answered["choice"].isin(trials["truth"].unique()).to_numpy(),
            "unchosen": ~answered["truth"].isin(answered["choice"].unique()).to_numpy(),
        }
    )
    groups = group_codes(trials, "person", "task")[trials["choice"].notna().to_numpy()]
    shares, sizes = signs.groupby(groups).mean(), signs.groupby(groups).size()
    apart = shares.index[(shares["stray"] == 1) & (sizes > 5)]
    stray, unchosen = signs.mean()
    if stray == 1 or (len(signs) > 5 and (stray > 0.5 or min(stray, unchosen) > 0.2)):
        part, whose = answered, "the choices"
    elif len(apart):
        part = answered[groups == apart[0]]
        person = trials["person"][trials["choice"].notna()].iloc[np.argmax(groups == apart[0])]
        whose = f"the choices of person {person}"
    else:
        return
    truths, choices = set(part["truth"]), set(part["choice"])
    old, new = min(choices - truths), min(truths - choices or truths)
    raise InputError(
        f"{part.index[0][0]}: {whose} are not coded like the truths.",
        f"Choices: {listing(sorted(choices))}. Truths: {listing(sorted(truths))}.",
        f'Map each choice onto its truth, as in trials.recode.choice = {{ "{old}" = "{new}" }} '
        f"or --recode choice:{old}={new}. A code for no response belongs in --missing.",
    )


def _check_options(trials: pd.DataFrame) -> None:
    truths, choices = set(trials["truth"].unique()), set(trials["choice"].dropna().unique())
    if len(truths | choices) > limits.OPTIONS:
        raise InputError(
            f"Truth and choice hold {len(truths | choices):,} different answers; "
            f"the limit is {limits.OPTIONS:,}.",
            "covote needs a choice among options, not a continuous estimate.",
        )
    _check_same_codes(trials)
    if (
        len(choices) > _MANY_NUMBERS
        and not np.isnan(pd.to_numeric(list(choices), errors="coerce")).any()
    ):
        notes.warn(
            f"The choices are {len(choices):,} different numbers, like estimates. "
            "Only one that equals the truth counts as right."
        )
    elif choices - truths and len(truths) > 1:
        notes.warn(
            f"The choice {listing(sorted(choices - truths))} is never a truth and counts as a "
            "wrong option. If it means no response, add it to trials.missing (or --missing)."
        )


def _check_one_truth_per_item(trials: pd.DataFrame) -> None:
    if "item" not in trials:
        return
    keys = [role for role in ("task", "item") if role in trials]
    distinct = trials.drop_duplicates([*keys, "truth"])
    clashes = distinct[distinct.duplicated(keys, keep=False)]
    if len(clashes):
        first = clashes[np.all(clashes[keys].to_numpy() == clashes[keys].to_numpy()[0], axis=1)]
        raise InputError(
            f"Item '{first['item'].iloc[0]}' has different truths: {listing(first['truth'])} "
            f"in {lines(first.index)}.",
            "An item must be the same thing for everyone. Correct those rows, "
            'name another column as the item, or none (--column item=, or columns.item = "").',
        )
