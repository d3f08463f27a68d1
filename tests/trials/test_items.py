import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from covote.trials.items import assign_folds, team_trials


def test_repeats_pair_up_in_order():
    trials = pd.DataFrame({"person": list("pppqqq"), "item": list("abaaab")})
    team_trial, item = team_trials(trials, pseudo=False)
    assert team_trial.tolist() == [0, 1, 2, 0, 2, 1]
    assert item.tolist() == [0, 1, 0, 0, 0, 1]
    assert team_trials(trials, pseudo=True)[0].tolist() == [0, 1, 2, 0, 1, 2]


def test_folds_are_contiguous_where_all_see_one_order():
    trials = pd.DataFrame({"person": np.repeat(["p", "q"], 10), "item": list("jihgfedcba") * 2})
    assert assign_folds(trials, 5).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4] * 2


@settings(max_examples=40)
@given(st.lists(st.tuples(*map(st.sampled_from, ("pqr", "xy", "abcdefg"))), min_size=1))
def test_an_item_is_held_out_for_everyone_at_once(rows):
    trials = pd.DataFrame(rows, columns=["person", "task", "item"])
    folds = pd.Series(assign_folds(trials, 3))
    assert folds.groupby(trials["item"]).nunique().max() == 1
    assert set(folds) <= {0, 1, 2}
