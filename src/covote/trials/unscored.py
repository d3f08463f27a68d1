"""The answers of votes that are to be decided, so that any truth may be unknown."""

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.errors import InputError, count, listing
from covote.trials.answers import (
    MAY_BE_OPTIONS,
    check_correct_is_a_score,
    check_few_options,
    check_one_truth_per_item,
    untimed_choices,
    with_one_spelling,
)
from covote.trials.items import group_codes
from covote.trials.sittings import are_all_from_browser_tasks, are_all_live
from covote.trials.values import convert, label_key

_SOME_AGREEMENT = 0.1  # Fleiss's kappa
_MANY_ITEMS = 10


def score_known(trials: pd.DataFrame, has_key: bool = False) -> pd.DataFrame:
    """As `score_answers`, but a trial whose truth is unknown stays, with NaN in `correct`."""
    options = [] if are_all_live(trials) else _none_if_an_option(trials)
    trials = with_one_spelling(trials, options)
    choices = set(trials["choice"].unique()) - {None}
    check_few_options(choices)
    if "truth" not in trials and "correct" in trials:
        check_correct_is_a_score(trials)
        trials = trials.assign(truth=_truths_from_scores(trials, choices))
    if "truth" not in trials:
        _warn_of_untimed_answers(trials)
        return trials.assign(correct=np.nan)
    known = trials[trials["truth"].notna()]
    check_one_truth_per_item(known)
    if has_key or not are_all_from_browser_tasks(trials):
        _check_truths_are_chosen(known, choices)
    _warn_of_untimed_answers(trials)
    truth = trials["truth"].groupby(group_codes(trials, "task", "item")).transform("first")
    correct = (trials["choice"] == truth).where(trials["choice"].notna() & truth.notna())
    return trials.assign(truth=truth.to_numpy(), correct=correct.to_numpy(float))


def _none_if_an_option(trials: pd.DataFrame) -> list[str]:
    """`None` is an answer if it comes with RTs or ratings, or else if voters agree on it.

    Whatever else looks blank is told of, since without truths nothing shows that it is no option.
    """
    labels = pd.Series(trials["choice"].unique(), dtype=object).dropna()
    keys = convert(labels, label_key)
    options = []
    for key in sorted(MAY_BE_OPTIONS.intersection(keys)):
        chosen = trials["choice"].isin(labels[keys == key]).to_numpy()
        told = f"The choice '{key}', in {count(chosen.sum(), 'vote')},"
        if key == "none" and _is_an_answer(trials, chosen):
            options.append(key)
            notes.warn(f"{told} counts as an option. If it is a miss, give --missing {key}.")
        elif "truth" not in trials or key not in set(map(label_key, trials["truth"].unique())):
            notes.warn(
                f"{told} was read as no answer. If it is an option, give it another name, as in "
                f"--recode choice:{key}=other."
            )
    return options


def _is_an_answer(trials: pd.DataFrame, chosen: BoolArray) -> bool:
    signs_of_answer = trials.filter(["rt", "confidence"]).dropna(axis=1, how="all")
    if not signs_of_answer.empty:
        return bool(signs_of_answer[chosen].notna().any(axis=1).mean() > 0.5)
    item = group_codes(trials, "task", "item")
    n_chosen = np.bincount(item, chosen)
    n_pairs = float(np.sum(n_chosen * (np.bincount(item) - 1)))
    agreement = np.sum(n_chosen * (n_chosen - 1)) / max(n_pairs, 1)
    return bool(agreement - chosen.mean() > _SOME_AGREEMENT * (1 - chosen.mean()))


def _truths_from_scores(trials: pd.DataFrame, choices: set[str]) -> pd.Series:
    """The choice of a right vote is the truth. With two options, a wrong one tells it too."""
    notes.say("The truths were worked out from the choices and whether they were correct.")
    truth = trials["choice"].where(trials["correct"] == 1)
    if len(choices) != 2:
        return truth
    first, second = choices
    other = trials["choice"].map({first: second, second: first})
    return truth.mask((trials["correct"] == 0).to_numpy(), other.to_numpy())


def _warn_of_untimed_answers(trials: pd.DataFrame) -> None:
    """Without every truth, nothing proves that such a code is never right."""
    if codes := untimed_choices(trials):
        notes.warn(
            f"The choice {listing(sorted(codes))} never has an RT, and counts as an option. If it "
            "means no response, add it to trials.missing (or --missing)."
        )


def _check_truths_are_chosen(known: pd.DataFrame, choices: set[str]) -> None:
    """A truth that nobody ever chose is most likely spelt unlike the votes."""
    is_unchosen = ~known["truth"].isin(choices)
    if not is_unchosen.any() or not choices:
        return
    unchosen = sorted(known["truth"][is_unchosen].unique())
    chosen = listing(sorted(choices))
    cause = f"Nobody ever chose the truth {listing(unchosen)}; the votes are {chosen}."
    remedy = (
        "If the labels are spelt differently in the truths and the votes, translate them, as in "
        f"--recode truth:{unchosen[0]}=LABEL or trials.recode."
    )
    has_other_name = bool(choices - set(known["truth"].unique()))
    is_common = is_unchosen.mean() > 0.2 and known["item"].nunique() >= _MANY_ITEMS
    if has_other_name and (is_common or (is_unchosen.all() and len(unchosen) > 1)):
        raise InputError(cause, remedy)
    notes.warn(f"{cause} Its items will count as errors. {remedy}")
