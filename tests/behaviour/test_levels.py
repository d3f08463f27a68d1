import numpy as np
import pandas as pd

from covote.behaviour.levels import columns_called, difficulty_levels, is_continuous


def test_a_scale_from_0_to_10_is_not_continuous():
    assert not is_continuous(np.r_[np.arange(11), np.nan])
    assert is_continuous(pd.Series(range(12)))


def test_columns_are_found_in_any_letter_case():
    trials = pd.DataFrame(columns=["Block", "blocks", "BLOCK"])
    assert columns_called(trials, "block") == ["Block", "BLOCK"]


def test_words_for_difficulty_are_ordered_by_their_meaning():
    trials = pd.DataFrame({"Difficulty": ["odd", "Hard", "", "easy", "catch", "medium"]})
    levels, source = difficulty_levels(trials)
    assert list(levels.cat.categories) == ["easy", "medium", "Hard", "catch", "odd"]
    assert source == "the column Difficulty"
