import pandas as pd
import pytest

from covote.teams.calibration.observations import Texts
from covote.teams.evidence.coding import code_votes


@pytest.mark.parametrize("dtype", ["str", "string", object, "category"])
def test_texts_are_coded_alike_however_pandas_holds_them(dtype):
    columns = {"person": ["b", "a", "b", "a"], "choice": ["y", None, "x", "y"]}
    trials = pd.DataFrame(columns | {"item": list("1122")}, dtype=dtype)
    choice = Texts.of_column(trials, "choice")
    assert [choice.names[code] for code in choice.codes] == ["y", "", "x", "y"]
    assert choice.places_among(["y", "x"]).tolist() == [0, -1, 1, 0]
    votes = code_votes(trials)
    assert (votes.person.tolist(), votes.choice.tolist()) == ([1, 0, 1, 0], [1, -1, 0, 1])


def test_numbers_are_texts_and_an_absent_column_is_blank():
    trials = pd.DataFrame({"person": [10, 9, 10]})
    assert Texts.of_column(trials, "person").in_order_of_appearance() == ["10", "9"]
    assert Texts.of_column(trials, "task").equal("").all()
