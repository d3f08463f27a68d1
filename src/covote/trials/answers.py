"""Compare choices with truths across all logs, and refuse what cannot be right.

The table's index is (file, line) here, so that messages can name the rows.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.paths import natural_key
from covote.trials.items import group_codes
from covote.trials.roles import ANSWER_ROLES
from covote.trials.sittings import are_all_from_browser_tasks, are_all_live
from covote.trials.values import BLANKS, convert, holds_only_truth_values, label_key, squash

MAY_BE_OPTIONS = frozenset(["none", "na", "null", ".", "-", "?"])
_MANY_NUMBERS = 20  # numeric options past which a task looks like estimation
_FEW_ANSWERS = 5  # up to which choices may differ from the truths by luck
_ANSWERS_PER_OPTION = 3
_MANY_TRIALS = 10


def name_lines(index: pd.Index) -> str:
    """Name the first few rows in full; `listing` would cut the line number off a long path."""
    rows = index.unique()
    more = f" and {len(rows) - 4:,} more" if len(rows) > 4 else ""
    return ", ".join(f"{file} line {line}" for file, line in rows[:4]) + more


def score_answers(trials: pd.DataFrame, has_key: bool = False) -> pd.DataFrame:
    """Give each option one spelling, and fill `correct`: 1, 0, or NaN for a miss."""
    trials = with_one_spelling(trials)
    if "choice" not in trials:
        return trials
    if not are_all_live(trials):
        trials = _without_codes_for_no_response(trials)
    if "truth" in trials:
        return _scored_by_truth(trials, has_key)
    return _scored_by_log(trials)


def with_one_spelling(trials: pd.DataFrame, options: Iterable[str] = ()) -> pd.DataFrame:
    """Each answer as it was first written, but whole numbers plainly and blanks as None.

    `options` look blank, and are not.
    """
    roles = [role for role in ANSWER_ROLES if role in trials]
    texts = {role: trials[role].astype(object).fillna("") for role in roles}
    keys = {role: convert(texts[role], label_key) for role in roles}
    blanks = {""}
    if not are_all_live(trials):
        blanks = set(BLANKS) - _blanks_that_are_options(trials, keys) - set(options)
    spelling: dict[str, str | None] = dict.fromkeys(blanks)
    for role in roles:
        for text in texts[role].unique():
            key = label_key(text)
            spelling.setdefault(key, key if key.lstrip("-").isdigit() else text)
    return trials.assign(**{role: convert(keys[role], spelling.get).to_numpy() for role in roles})


def _blanks_that_are_options(trials: pd.DataFrame, keys: dict[str, pd.Series]) -> set[str]:
    """`None` or `NA` is an option if it is a truth, and someone really answered such a trial."""
    if "truth" not in keys or "choice" not in keys:
        return set()
    signs_of_answer = trials.filter(["rt", "confidence"]).dropna(axis=1, how="all")
    options = set()
    for key in sorted(MAY_BE_OPTIONS.intersection(keys["truth"].unique())):
        chosen = keys["choice"] == key
        really_answered = signs_of_answer.empty or signs_of_answer[chosen].notna().any(axis=None)
        if chosen.any() and really_answered:
            options.add(key)
            notes.say(
                f"'{key}' is both a truth and a choice, so it counts as an option. "
                "If it marks a missing value, add it to trials.missing (or --missing)."
            )
    return options


def _without_codes_for_no_response(trials: pd.DataFrame) -> pd.DataFrame:
    """A code such as -1 or `timeout` that is never right and never has an RT is no response."""
    if not (codes := untimed_choices(trials)):
        return trials
    choice = trials["choice"]
    is_code = choice.isin(codes)
    notes.say(
        f"The choice {listing(sorted(codes))} is never right and never has an RT, so it was read "
        f"as no response in {count(is_code.sum(), 'trial')}."
    )
    return trials.assign(choice=choice.mask(is_code, None))


def untimed_choices(trials: pd.DataFrame) -> set[str]:
    """Those that never have an RT, while the others do, and are never known to be right."""
    if "rt" not in trials:
        return set()
    choice = trials["choice"]
    timed = trials["rt"].notna()
    codes = set(choice.dropna().unique()) - set(choice[timed].unique())
    if "truth" in trials:
        codes -= set(trials["truth"].unique())
    elif "correct" in trials:
        codes -= set(choice[trials["correct"] == 1].unique())
    # Where other answers lack RTs too, as those of agents do, a missing RT says nothing.
    others_are_timed = timed[choice.notna() & ~choice.isin(codes)].mean() > 0.95
    return codes if others_are_timed else set()


def _scored_by_log(trials: pd.DataFrame) -> pd.DataFrame:
    """Without truths the log's own `correct` counts, but only where there is a choice."""
    check_correct_is_a_score(trials)
    answered = trials["choice"].notna()
    unscored = answered & trials["correct"].isna()
    if unscored.any():
        notes.warn(
            f"With a choice but no correctness, {count(unscored.sum(), 'trial')} count as "
            f"misses: {name_lines(trials.index[unscored])}. trials.where can leave them out."
        )
    return trials.assign(correct=trials["correct"].where(answered))


def check_correct_is_a_score(trials: pd.DataFrame) -> None:
    """In a yes/no task, a column called `correct` may hold the right answer and not the score."""
    scored = trials[trials["choice"].notna() & trials["correct"].notna()]
    if "item" not in scored or scored["correct"].nunique() < 2:
        return
    if not holds_only_truth_values(scored["choice"]):
        return
    distinct = scored[["choice", "correct"]].groupby(group_codes(scored, "task", "item")).nunique()
    disputed = (distinct["choice"] > 1).sum()
    if disputed >= 3 and distinct["correct"].max() == 1:
        file, _ = scored.index[0]
        raise InputError(
            f"{file}: the column for correct seems to hold the right answer: it is "
            f"the same for everyone on each item, although their choices differ on {disputed:,}.",
            "If so, name it as the truth (--column truth=NAME, or trials.columns). "
            "If it does say who was right, leave out the choice (--column choice=).",
        )


def _scored_by_truth(trials: pd.DataFrame, has_key: bool) -> pd.DataFrame:
    """The trials that have a truth, with `correct` worked out from it and the choice."""
    unknown = trials["truth"].isna()
    if unknown.any():
        notes.warn(
            f"{count(unknown.sum(), 'row')} with no truth left out: "
            f"{name_lines(trials.index[unknown])}."
        )
        trials = trials[~unknown]
    _check_options(trials, are_vouched_for=are_all_from_browser_tasks(trials) and not has_key)
    check_one_truth_per_item(trials)
    correct = (trials["choice"] == trials["truth"]).astype(float).where(trials["choice"].notna())
    if "correct" in trials and (differs := (trials["correct"] - correct).abs() == 1).any():
        notes.warn(
            f"In {count(differs.sum(), 'trial')} the log's own correctness disagrees with its "
            f"truth and choice, which were used: {name_lines(trials.index[differs])}."
        )
    return trials.assign(correct=correct)


def _check_options(trials: pd.DataFrame, are_vouched_for: bool) -> None:
    truths = set(trials["truth"].unique())
    choices = set(trials["choice"].dropna().unique())
    check_few_options(truths | choices)
    if are_vouched_for:  # in a quiz, most wrong answers are never a truth
        return
    _check_same_codes(trials)
    _check_truths_are_answers(trials)
    if len(choices) > _MANY_NUMBERS and _are_numbers(choices):
        notes.warn(
            f"The choices are {len(choices):,} different numbers, like estimates. "
            "Only one that equals the truth counts as right."
        )
    elif choices - truths and len(truths) > 1:
        notes.warn(
            f"The choice {listing(sorted(choices - truths))} is never a truth and counts as a "
            "wrong option. If it means no response, add it to trials.missing (or --missing)."
        )


def check_few_options(answers: set[str]) -> None:
    if len(answers) > limits.OPTIONS:
        raise InputError(
            f"Truth and choice hold {len(answers):,} different answers; "
            f"the limit is {limits.OPTIONS:,}.",
            "covote needs a choice among options, not a continuous estimate.",
        )


def _are_numbers(answers: set[str]) -> bool:
    return not np.isnan(pd.to_numeric(list(answers), errors="coerce")).any()


def _check_same_codes(trials: pd.DataFrame) -> None:
    """Refuse keys against words (z/m, old/new) and codes that only partly agree (1/2, 0/1)."""
    has_choice = trials["choice"].notna().to_numpy()
    answered = trials[has_choice]
    never_true = ~answered["choice"].isin(trials["truth"].unique())
    never_chosen = ~answered["truth"].isin(answered["choice"].unique())
    share = never_true.mean()
    partly_agree = min(share, never_chosen.mean()) > 0.2
    if share == 1 or (len(answered) > _FEW_ANSWERS and (share > 0.5 or partly_agree)):
        raise _coded_unlike(answered, "the choices")

    # One person may have been given other keys than the rest.
    person_task = group_codes(trials, "person", "task")[has_choice]
    each = never_true.groupby(person_task)
    other_keys = each.all() & (each.size() > _FEW_ANSWERS)
    if other_keys.any():
        theirs = answered[person_task == other_keys.idxmax()]
        raise _coded_unlike(theirs, f"the choices of person {theirs['person'].iloc[0]}")


def _check_truths_are_answers(trials: pd.DataFrame) -> None:
    """A morph level or an angle shares a few values with the answers, and so passes for a truth."""
    answered = trials[trials["choice"].notna().to_numpy()]
    choices = set(answered["choice"].unique())
    truths = set(answered["truth"].unique())
    spellings = set(map(squash, choices)) - {""}
    misspelt = {truth for truth in truths - choices if squash(truth) in spellings}
    if not _are_numbers(misspelt):  # -1 is not 1
        notes.warn(
            f"The truth {listing(sorted(misspelt))} is never chosen, but a choice is spelt "
            "almost like it. If they are the same, correct it or use trials.recode.truth."
        )
    if len(answered) <= _FEW_ANSWERS or len(answered) < _ANSWERS_PER_OPTION * len(choices):
        return  # too few for every option to have come up
    never_chosen = ~answered["truth"].isin(choices)
    if never_chosen.sum() < min(_MANY_TRIALS, max(2, 0.2 * len(answered))):
        return
    file, _ = answered.index[never_chosen.argmax()]
    unchosen = listing(sorted(truths - choices, key=natural_key), 8)
    cause = (
        f"{file}: the truth {unchosen} is never chosen, which makes {never_chosen.mean():.0%} of "
        f"the answers wrong. The choices are {listing(sorted(choices, key=natural_key))}."
    )
    remedy = (
        "If that column holds levels or names of the stimuli, name the one with the right answer "
        "(--column truth=NAME), or with the score (--column truth= --column correct=NAME), or map "
        "each level onto its answer (trials.recode.truth). trials.where_not leaves out trials that "
        "have no right answer."
    )
    are_most = len(truths - choices) >= len(truths) / 2 and never_chosen.mean() > 0.2
    if len(truths) > 2 and (are_most or never_chosen.mean() > 0.5):
        raise InputError(f"{cause} So the truths are not the right answers.", remedy)
    notes.warn(f"{cause} {remedy}")


def _coded_unlike(answered: pd.DataFrame, whose: str) -> InputError:
    truths = set(answered["truth"])
    choices = set(answered["choice"])
    old = min(choices - truths)
    new = min(truths - choices, default=min(truths))
    file, _ = answered.index[0]
    return InputError(
        f"{file}: {whose} are not coded like the truths.",
        f"Choices: {listing(sorted(choices))}. Truths: {listing(sorted(truths))}.",
        f'Map each choice onto its truth, as in trials.recode.choice = {{ "{old}" = "{new}" }} '
        f"or --recode choice:{old}={new}. A code for no response belongs in --missing.",
    )


def check_one_truth_per_item(trials: pd.DataFrame) -> None:
    if "item" not in trials:
        return
    keys = [role for role in ("task", "item") if role in trials]
    distinct = trials.drop_duplicates([*keys, "truth"])
    clashes = distinct[distinct.duplicated(keys, keep=False)]
    if len(clashes):
        first = clashes[group_codes(clashes, *keys) == 0]
        raise InputError(
            f"Item '{first['item'].iloc[0]}' has different truths: {listing(first['truth'])} "
            f"in {name_lines(first.index)}.",
            "An item must be the same thing for everyone. Correct those rows, "
            'name another column as the item, or none (--column item=, or columns.item = "").',
        )
