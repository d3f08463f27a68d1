"""The recipe for a new analysis, in the package's docstring, works as it is written."""

import doctest

import pytest

from covote.report import page
from covote.study import analyses, analysing
from covote.study.analysis_result import combine


@pytest.mark.usefixtures("no_team_science", "one_condition")
@pytest.mark.parametrize(("lacking", "shown"), [([], "Median RT"), (["rt"], "It needs RTs.")])
def test_a_new_analysis_reaches_the_files_and_the_report(
    lacking, shown, run, feature_study, tmp_path, monkeypatch
):
    recipe = {}
    for example in doctest.DocTestParser().get_examples(analyses.__doc__):
        exec(example.source, recipe)
    describe_trials = analysing.describe_trials

    def with_speed(context, trials):
        return combine(describe_trials(context, trials), recipe["analyse_speed"](context.trials))

    monkeypatch.setattr(analysing, "describe_trials", with_speed)
    monkeypatch.setattr(page, "SECTIONS", [recipe["section"]])
    study = feature_study(change=lambda table: table.drop(columns=lacking))
    results = run(study, tmp_path / "results")
    assert shown in results.report.read_text(encoding="utf-8")
    assert (tmp_path / "results/speed.csv").exists() == (not lacking)
