"""Compare choices with truths across all logs, and refuse what cannot be right.

The table's index is (file, line) here, so that messages can name the rows.
"""

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.roles import ANSWER_ROLES
from covote.trials.values import BLANKS, convert, label_key


def lines(index: pd.Index) -> str:
    return listing(dict.fromkeys(f"{file} line {line}" for file, line in index), 4)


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
    if "correct" in trials and "choice" in trials and "truth" not in trials:
        trials["correct"] = trials["correct"].where(trials["choice"].notna())
    if "truth" not in trials or "choice" not in trials:
        return trials
    if (unknown := trials["truth"].isna()).any():
        notes.warn(f"{count(unknown.sum(), 'row')} with no truth left out: {lines(trials.index[unknown])}.")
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
        for key in (set(keys["truth"]) & BLANKS) - {""}:
            chosen = keys["choice"] == key
            timed = "rt" not in trials or trials["rt"].isna().all() or trials["rt"][chosen].notna().any()
            if chosen.any() and timed:
                options.add(key)
                notes.say(f"'{key}' is both a truth and a choice, so it counts as an option.")
    return options


def _check_options(trials: pd.DataFrame) -> None:
    for _, part in trials.groupby(["person", *(["task"] if "task" in trials else [])], sort=False):
        truths, choices = set(part["truth"]), set(part["choice"].dropna())
        if choices and not choices & set(trials["truth"].unique()) and (len(part) > 5 or len(part) == len(trials)):
            example = f'{{ "{min(choices)}" = "{min(truths)}", ... }}'
            raise InputError(
                f"{part.index[0][0]}: no choice of person {part['person'].iloc[0]} is ever a truth.",
                f"Choices: {listing(sorted(choices))}. Truths: {listing(sorted(truths))}.",
                f"Map one onto the other: trials.recode.choice = {example}, "
                f"or --recode choice:{min(choices)}={min(truths)}.",
            )
    truths, choices = set(trials["truth"].unique()), set(trials["choice"].dropna().unique())
    if len(truths | choices) > limits.OPTIONS:
        raise InputError(
            f"Truth and choice hold {len(truths | choices):,} different answers; "
            f"the limit is {limits.OPTIONS:,}.",
            "covote needs a choice among options, not a continuous estimate.",
        )
    if choices - truths and len(truths) > 1:
        notes.warn(
            f"The choice {listing(sorted(choices - truths))} is never a truth and counts as a wrong "
            "option. If it means no response, add it to trials.missing (or --missing)."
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
            "or name another column as the item.",
        )
