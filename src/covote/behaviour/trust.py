"""What people do with an agent's advice (Valeriani et al., 2022, section 2.6.3)."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.behaviour.levels import has
from covote.errors import Unavailable, listing
from covote.stats.over_people import spearman, summarise, t_test
from covote.trials.items import group_codes

REACTIONS = ["agreeing", "complying", "distrusting"]
_DISTRUST_SCORE = 1
_TRUST_SCORE = 4
_WINDOW = 5  # trials
_FEWEST_BLOCKS = 3
_MOST_STRAYS = 0.2  # the share of advice or final choices that may lie outside the options


def trust_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """Per trial: `reaction`, `trusting` (1 or 0) and `model_trust`.

    These are empty on trials without advice or a final choice. Given the truth, `advice_correct`
    and `final_correct` follow. The other functions here take the result as `per_trial`.
    """
    _check_columns(trials)
    advice = trials["advice"]
    final = trials["final_choice"]
    trusting = (final == advice).astype(float).where(advice.notna() & final.notna())
    reaction = np.select(
        [trusting == 0, trials["choice"] == advice], ["distrusting", "agreeing"], "complying"
    )
    per_trial = pd.DataFrame(
        {
            "reaction": pd.Categorical(reaction, REACTIONS),
            "trusting": trusting,
            "model_trust": _model_trust(trusting, group_codes(trials, "person", "task")),
        }
    )
    per_trial["reaction"] = per_trial["reaction"].where(trusting.notna())
    if "truth" in trials:
        for name, answer in (("advice_correct", advice), ("final_correct", final)):
            per_trial[name] = (answer == trials["truth"]).astype(float).where(answer.notna())
    return per_trial


def _model_trust(trusting: pd.Series, person_task: IntArray) -> FloatArray:
    """Per trial, the mean score of the latest trials that had a reaction, itself included."""
    score = trusting.reset_index(drop=True).map({0: _DISTRUST_SCORE, 1: _TRUST_SCORE}).dropna()
    windows = score.groupby(person_task[score.index]).rolling(_WINDOW, min_periods=1)
    return windows.mean().droplevel(0).reindex(range(len(trusting))).to_numpy()


def _check_columns(trials: pd.DataFrame) -> None:
    lacking = [role for role in ("choice", "advice", "final_choice") if not has(trials, role)]
    if lacking:
        noun = "columns" if len(lacking) > 1 else "column"
        raise Unavailable(f"It needs the {noun} {listing(lacking)}.")
    if not (trials["advice"].notna() & trials["final_choice"].notna()).any():
        raise Unavailable("No trial has both advice and a final choice.")
    options = set(trials["choice"].dropna().unique())
    if "truth" in trials:
        options.update(trials["truth"].dropna().unique())
    for role in ("advice", "final_choice"):
        given = trials[role].dropna()
        stray = ~given.isin(options)
        if stray.mean() > _MOST_STRAYS:
            raise Unavailable(
                f"The column {role} holds {listing(given[stray].unique())}, but the options are "
                f"{listing(sorted(options))}.",
                f"Translate it with trials.recode.{role}, or add a code for no response to "
                "trials.missing.",
            )


def accuracies(
    trials: pd.DataFrame, per_trial: pd.DataFrame, misses_as_errors: bool
) -> pd.DataFrame:
    """Per trial with advice: the correctness of the first choice, the final one and the advice."""
    if "final_correct" not in per_trial:
        return pd.DataFrame(index=trials.index)
    table = pd.DataFrame(
        {
            "first_accuracy": trials["correct"],
            "final_accuracy": per_trial["final_correct"],
            "advice_accuracy": per_trial["advice_correct"],
        }
    )
    if misses_as_errors:
        table = table.fillna(0.0)
    return table.where(trials["advice"].notna(), axis=0)


def trust_by_block(
    trials: pd.DataFrame, per_trial: pd.DataFrame, blocks: pd.Series
) -> pd.DataFrame:
    """`trust_blocks.csv`: the means of modelled and reported trust, by person, task and block."""
    values = pd.DataFrame(
        {
            "person": trials["person"],
            "task": trials.get("task", ""),
            "block": blocks,
            "model_trust": per_trial["model_trust"],
            "reported_trust": trials.get("trust", np.nan),
        }
    )
    means = values.groupby(["person", "task", "block"], sort=False, observed=True).mean()
    return means.dropna(subset="model_trust").reset_index().astype({"block": "str"})


def trust_by_person(
    trials: pd.DataFrame, per_trial: pd.DataFrame, by_block: pd.DataFrame, misses_as_errors: bool
) -> pd.DataFrame:
    """The trust columns of `people.csv`, indexed by the people who were advised."""
    counts = pd.get_dummies(per_trial["reaction"]).groupby(trials["person"], sort=False).sum()
    values = accuracies(trials, per_trial, misses_as_errors)
    if "final_correct" in per_trial:
        values = values.assign(**_reliance(trials, per_trial))
    values = values.assign(model_trust=per_trial["model_trust"])
    table = counts.set_axis(REACTIONS, axis=1).join(values.groupby(trials["person"]).mean())
    if "final_accuracy" in table:
        gain = table["final_accuracy"] - table["first_accuracy"]
        table.insert(list(table).index("final_accuracy") + 1, "advice_gain", gain)
    if has(trials, "trust"):
        table["reported_trust"] = trials.groupby("person")["trust"].mean()
        table["trust_correlation"] = _correlation_by_person(by_block.dropna())
    return table[counts.any(axis=1)]


def _reliance(trials: pd.DataFrame, per_trial: pd.DataFrame) -> dict[str, pd.Series]:
    """Per trial, 1 if the person sided with whoever was right, and 0 if not.

    Only where just one of the two was right does that decide the outcome; elsewhere it is NaN.
    """
    only_agent_right = per_trial["advice_correct"] > trials["correct"]
    only_person_right = per_trial["advice_correct"] < trials["correct"]
    followed = per_trial["trusting"].where(only_agent_right)
    resisted = 1 - per_trial["trusting"].where(only_person_right)
    return {
        "followed_when_right": followed,
        "resisted_when_wrong": resisted,
        "appropriate_reliance": followed.fillna(resisted),
    }


def _trust_pairs(by_block: pd.DataFrame) -> pd.DataFrame:
    """Modelled and reported trust, rounded so that equal means tie in rank."""
    return by_block[["model_trust", "reported_trust"]].round(12)


def _correlation_by_person(by_block: pd.DataFrame) -> pd.Series:
    """Spearman's correlation of modelled with reported trust, over each person's blocks.

    SciPy has it, but importing `scipy.stats` would take longer than this whole analysis.
    """
    person = by_block["person"]
    ranks = _trust_pairs(by_block).groupby(person).rank()
    ranks -= ranks.groupby(person).transform("mean")
    covariation = ranks.prod(axis=1).groupby(person).sum()
    spread = (ranks**2).groupby(person).sum().prod(axis=1) ** 0.5
    enough = (spread > 0) & (ranks.groupby(person).size() >= _FEWEST_BLOCKS)
    return covariation / spread.where(enough)


def summarise_trust(by_person: pd.DataFrame, by_block: pd.DataFrame, seed: int) -> pd.DataFrame:
    """`trust.csv`. The reactions' means are shares of a person's trials; `trials` counts them."""
    counts = by_person[REACTIONS]
    shares = counts.div(counts.sum(axis=1), axis=0)
    values = by_person.assign(**shares)
    table = summarise(values)
    rated_blocks = by_block.dropna()
    if len(rated_blocks) >= _FEWEST_BLOCKS:
        person, _ = pd.factorize(rated_blocks["person"])
        pooled = spearman(_trust_pairs(rated_blocks), person, seed)
        table.loc["pooled_trust_correlation"] = pd.Series(pooled)
    tested = values.filter(["advice_gain", "trust_correlation"])
    p = pd.Series({name: t_test(column) for name, column in tested.items()}, dtype=float)
    table = table.assign(trials=counts.sum().astype("Int64"), p=p)
    return table.astype({"people": int}).rename_axis("measure").reset_index()
