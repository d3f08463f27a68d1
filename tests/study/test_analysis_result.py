import pandas as pd
import pytest

from covote.study.analysis_result import AnalysisResult, combine, stack


def part(name):
    table = pd.DataFrame({"contrast": [name]})
    return AnalysisResult(tables={"erps": table}, objects={"erps": {name: 1}}, methods=[name])


def test_the_parts_of_an_analysis_are_stacked_and_left_as_they_were():
    first = part("a")
    whole = stack([first, part("b")])
    assert whole.tables["erps"]["contrast"].to_dict() == {0: "a", 1: "b"}
    assert whole.objects == {"erps": {"a": 1, "b": 1}}
    assert whole.methods == ["a", "b"]
    assert (first.objects, first.methods) == ({"erps": {"a": 1}}, ["a"])


def test_two_analyses_cannot_write_one_table():
    with pytest.raises(ValueError, match="erps"):
        combine(part("a"), part("b"))
