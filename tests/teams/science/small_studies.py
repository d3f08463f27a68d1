"""Tiny, ragged studies full of ties, misses and agents, and the score of one team."""

from collections import Counter

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from covote.teams.science.timed_votes import Wait, collect_timed_votes

NO_WAIT = Wait()


@st.composite
def small_studies(draw, ragged=True):
    """The first two people saw everything, and the first answered item 0 with an RT."""
    n_people = draw(st.integers(2, 6))
    n_items = draw(st.integers(1, 5))
    options = list("abcd")[: draw(st.integers(2, 4))]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    person, item = np.divmod(np.arange(n_people * n_items), n_items)
    trials = pd.DataFrame(
        {
            "person": person.astype(str),
            "kind": np.where(rng.random(n_people) < 0.3, "agent", "human")[person],
            "item": item.astype(str),
            "truth": rng.choice(options, n_items)[item],
            "choice": rng.choice(np.array([*options, *options, None]), len(item)),
            "rt": rng.choice([0.25, 0.5, 0.75, 0.75, 1.5, np.nan], len(item)),
            "weight": rng.choice([0.5, 1, 1, 2, 3], len(item)),
        }
    )
    trials.loc[0, ["choice", "rt"]] = "a", 0.5
    share_unseen = 0.2 if ragged else 0.0
    trials = trials[(person < 2) | (rng.random(len(item)) > share_unseen)]
    is_right = trials["choice"] == trials["truth"]
    trials["correct"] = is_right.astype(float).where(trials["choice"].notna())
    trials = trials.sample(frac=1, random_state=rng).reset_index(drop=True)
    trials.attrs["n_options"] = max(pd.concat([trials["truth"], trials["choice"]]).nunique(), 2)
    return trials


def timed_votes_of(trials, wait=NO_WAIT):
    """Under majority, and under the column `weight` as the rule calibrated."""
    cast = trials["correct"].notna().to_numpy()
    weights = {"majority": cast.astype(float), "calibrated": np.where(cast, trials["weight"], 0.0)}
    waits = {"majority": NO_WAIT, "calibrated": wait}
    return collect_timed_votes(trials, weights, waits, pseudo=False, seed=0)


def score(team, trials, weighted=True):
    """`team` holds rows of `trials`."""
    totals = Counter()
    for member in team:
        if pd.notna(member.choice):
            totals[member.choice] += member.weight if weighted else 1
    winners = [option for option, total in totals.items() if total == max(totals.values())]
    return winners.count(team[0].truth) / len(winners) if winners else 1 / trials.attrs["n_options"]
