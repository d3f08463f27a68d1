"""What people do with an agent's advice (Valeriani et al., 2022, section 2.6.3)."""

import numpy as np
import pandas as pd

from covote.behaviour.levels import has
from covote.errors import Unavailable, listing
from covote.stats.over_people import spearman, summarise, t_test
from covote.trials.items import group_codes

REACTIONS = ["agreeing", "complying", "distrusting"]
_SCORES = (1, 4)  # of a distrusting trial and of a trusting one
_WINDOW = 5  # trials
_FEWEST_BLOCKS = 3


def trust_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """Per trial: `reaction`, `trusting` (1 or 0) and `model_trust`, and given the truth,
    `advice_correct` and `final_correct`. The first three need advice and a final choice.
    """
    _check(trials)
    advice, final = trials["advice"], trials["final_choice"]
    trusting = (final == advice).astype(float).where(advice.notna() & final.notna())
    code = np.select([trusting.isna(), trusting == 0, trials["choice"] == advice], [-1, 2, 0], 1)
    score = pd.Series(np.interp(trusting, (0, 1), _SCORES)).dropna()
    unit = group_codes(trials, "person", "task")[score.index]
    rolling = score.groupby(unit).rolling(_WINDOW, min_periods=1).mean().droplevel(0)
    columns = pd.DataFrame(
        {
            "reaction": pd.Categorical.from_codes(code, REACTIONS),
            "trusting": trusting,
            "model_trust": rolling.reindex(range(len(trials))).to_numpy(),
        }
    )
    if "truth" in trials:
        for name, answer in (("advice_correct", advice), ("final_correct", final)):
            columns[name] = (answer == trials["truth"]).astype(float).where(answer.notna())
    return columns


def _check(trials: pd.DataFrame) -> None:
    if lacking := [role for role in ("choice", "advice", "final_choice") if not has(trials, role)]:
        raise Unavailable(f"It needs the column{'s' * (len(lacking) > 1)} {listing(lacking)}.")
    if not (trials["advice"].notna() & trials["final_choice"].notna()).any():
        raise Unavailable("No trial has both advice and a final choice.")
    options = {
        o for role in ("truth", "choice") if role in trials for o in trials[role].dropna().unique()
    }
    for role in ("advice", "final_choice"):
        given = trials[role].dropna()
        if (stray := ~given.isin(options)).mean() > 0.2:
            raise Unavailable(
                f"The column {role} holds {listing(given[stray].unique())}, but the options are "
                f"{listing(sorted(options))}.",
                f"Translate it with trials.recode.{role}, or add a code for no response to "
                "trials.missing.",
            )


def accuracies(trials: pd.DataFrame, columns: pd.DataFrame, misses_as_errors: bool) -> pd.DataFrame:
    """Per trial with advice: the correctness of the first choice, the final one and the advice."""
    if "final_correct" not in columns:
        return pd.DataFrame(index=trials.index)
    found = pd.DataFrame(
        {
            "first_accuracy": trials["correct"],
            "final_accuracy": columns["final_correct"],
            "advice_accuracy": columns["advice_correct"],
        }
    )
    return (found.fillna(0.0) if misses_as_errors else found).where(
        trials["advice"].notna(), axis=0
    )


def trust_by_block(trials: pd.DataFrame, columns: pd.DataFrame, blocks: pd.Series) -> pd.DataFrame:
    """`trust_blocks.csv`: the means of modelled and reported trust, by person, task and block."""
    values = pd.DataFrame(
        {
            "person": trials["person"],
            "task": trials.get("task", ""),
            "block": blocks,
            "model_trust": columns["model_trust"],
            "reported_trust": trials.get("trust", np.nan),
        }
    )
    means = values.groupby(["person", "task", "block"], sort=False, observed=True).mean()
    return means.dropna(subset="model_trust").reset_index().astype({"block": "str"})


def trust_by_person(
    trials: pd.DataFrame, columns: pd.DataFrame, by_block: pd.DataFrame, misses_as_errors: bool
) -> pd.DataFrame:
    """The trust columns of `people.csv`, indexed by the people who were advised."""
    counts = pd.get_dummies(columns["reaction"]).groupby(trials["person"], sort=False).sum()
    values = accuracies(trials, columns, misses_as_errors)
    if "final_correct" in columns:
        # Only where just one of the two was right does following or resisting decide the outcome.
        lead = columns["advice_correct"] - trials["correct"]
        followed, resisted = (
            columns["trusting"].where(lead == 1),
            1 - columns["trusting"].where(lead == -1),
        )
        values = values.assign(
            followed_when_right=followed,
            resisted_when_wrong=resisted,
            appropriate_reliance=followed.fillna(resisted),
        )
    values = values.assign(model_trust=columns["model_trust"])
    table = counts.set_axis(REACTIONS, axis=1).join(values.groupby(trials["person"]).mean())
    if "final_accuracy" in table:
        table.insert(5, "advice_gain", table["final_accuracy"] - table["first_accuracy"])
    if has(trials, "trust"):
        table["reported_trust"] = trials.groupby("person")["trust"].mean()
        table["trust_correlation"] = _own_correlations(by_block.dropna())
    return table[counts.any(axis=1)]


def _own_correlations(by_block: pd.DataFrame) -> pd.Series:
    """Spearman's correlation over each person's blocks."""
    person = by_block["person"]
    ranks = by_block[["model_trust", "reported_trust"]].round(12).groupby(person).rank()
    ranks -= ranks.groupby(person).transform("mean")
    spread = (ranks**2).groupby(person).sum().prod(axis=1) ** 0.5
    enough = (spread > 0) & (ranks.groupby(person).size() >= _FEWEST_BLOCKS)
    return ranks.prod(axis=1).groupby(person).sum() / spread.where(enough)


def summarise_trust(by_person: pd.DataFrame, by_block: pd.DataFrame, seed: int) -> pd.DataFrame:
    """`trust.csv`. The reactions' means are shares of a person's trials; `trials` counts them."""
    counts = by_person[REACTIONS]
    values = by_person.assign(**counts.div(counts.sum(axis=1), axis=0))
    table = summarise(values)
    if len(pairs := by_block.dropna()) >= _FEWEST_BLOCKS:
        both = pairs[["model_trust", "reported_trust"]].round(12)
        pooled = spearman(both, pd.factorize(pairs["person"])[0], seed)
        table.loc["pooled_trust_correlation"] = pd.Series(pooled)
    tested = {
        name: t_test(values[name])
        for name in ("advice_gain", "trust_correlation")
        if name in values
    }
    table = table.assign(trials=counts.sum().astype("Int64"), p=pd.Series(tested, dtype=float))
    return table.astype({"people": int}).rename_axis("measure").reset_index()
