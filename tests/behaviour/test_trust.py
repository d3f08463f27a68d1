from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import covote
from covote.behaviour.agent import scripted_agent
from covote.behaviour.evaluation import evaluate_people, evaluate_trust
from covote.behaviour.trust import trust_columns
from covote.simulate.decisions import simulate_trials
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

BY_HAND = pd.DataFrame(
    {
        "person": "1",
        "truth": list("aaaaaaab"),
        "choice": list("abbaaaab"),
        "advice": list("aaabbbaa"),
        "final_choice": [*"aabaab", None, "b"],
    }
)


def test_the_agent_follows_the_papers_script():
    truth = ["left", "right"] * 90
    blocks = np.repeat(range(6), 30)
    agent = scripted_agent(truth, blocks, ["left", "right"], seed=3)
    right = agent["advice"] == truth
    assert list(right.groupby(blocks).sum()) == [17, 19, 21, 23, 25, 27]  # 73.3%, as reported
    shares = pd.crosstab(right, agent["advice_confidence"], normalize="index")
    np.testing.assert_allclose(shares, [[0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4]], atol=0.02)
    assert agent.equals(scripted_agent(truth, blocks, ["left", "right"], seed=3))
    assert not agent.equals(scripted_agent(truth, blocks, ["left", "right"], seed=4))


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=40))
def test_the_agent_copes_with_any_trials(truth):
    agent = scripted_agent(truth, [1] * len(truth), list("abc"))
    assert (agent["advice"] == truth).sum() == round(0.73 * len(truth))
    assert agent["advice_confidence"].between(1, 4).all()
    with pytest.raises(covote.InputError, match="truth among"):
        scripted_agent(truth, [1] * len(truth), list("xy"))


def test_reactions_and_the_rolling_model_by_hand():
    columns = trust_columns(covote.read_trials(pd.concat([BY_HAND, BY_HAND.assign(person="2")])))
    assert list(columns["reaction"].cat.codes[:8]) == [0, 1, 2, 2, 2, 1, -1, 2]
    expected = [4, 4, 3, 2.5, 2.2, 2.2, np.nan, 1.6]
    np.testing.assert_allclose(columns["model_trust"], expected * 2)


def test_reliance_by_hand():
    person = evaluate_people(BY_HAND).iloc[0]
    assert list(person[["followed_when_right", "resisted_when_wrong"]]) == [1 / 2, 3 / 4]
    assert list(person[["appropriate_reliance", "final_accuracy"]]) == [4 / 6, 5 / 7]
    assert evaluate_people(BY_HAND, misses_as_errors=True)["final_accuracy"][0] == 5 / 8


def test_trust_is_refused_with_a_reason():
    with pytest.raises(covote.InputError, match="final_choice"):
        evaluate_trust(BY_HAND.drop(columns="final_choice"))
    with pytest.raises(covote.InputError, match=r"recode\.advice"):
        evaluate_trust(BY_HAND.assign(advice=1))
    with pytest.raises(covote.InputError, match="DataFrame"):
        evaluate_trust("log.csv")


def test_advice_gives_the_known_counts(data):
    table = evaluate_trust(covote.read_trials(data / "advice" / "trials.csv")).set_index("measure")
    assert list(table["trials"].dropna()) == [1477, 323, 600]
    assert list(table["mean"][["first_accuracy", "final_accuracy"]]) == pytest.approx(
        [0.746, 0.808], abs=6e-4
    )


@pytest.mark.usefixtures("blank_figures", "no_team_science")
def test_teams_and_correlations_equal_plain_computations(run):
    trials = simulate_trials(Simulation(people=4, advice=True, agents=1))
    results = run(trials, '[teams]\nsizes = [2, 3]\nrules = "majority"')
    final = trials["final_choice"].fillna(trials["choice"])
    votes = np.where(final == trials["truth"], 1, -1).reshape(5, -1)
    teams = results.tables["trust_teams"].set_index("size")
    for size in (2, 3):
        margins = np.array([sum(team) for team in combinations(votes, size)])
        assert teams["final_error"][size] == pytest.approx(np.mean(1 - np.sign(margins)) / 2)
    assert list(teams["first_error"]) == pytest.approx(list(results.teams["error"]))
    blocks = results.tables["trust_blocks"].round(10)
    pooled = results.tables["trust"].set_index("measure").loc["pooled_trust_correlation"]
    first_person = blocks[:4]
    rho = [
        stats.spearmanr(part["model_trust"], part["reported_trust"]).statistic
        for part in (blocks, first_person)
    ]
    assert [pooled["mean"], results.people["trust_correlation"][0]] == pytest.approx(rho)
    assert pooled["low"] > 0.3
    assert "Advice and trust" in results.report.read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_team_science", "one_condition")
@pytest.mark.parametrize(
    ("target", "effect", "metric", "low", "high"),
    [
        ("trusting", 1, "auc", 0.7, 1),
        ("trusting", 0, "auc", 0.35, 0.62),
        ("trust", 2, "correlation", 0.2, 1),
    ],
)
def test_trust_is_decoded_after_the_advice(tmp_path, target, effect, metric, low, high):
    study = write_study(
        tmp_path, Simulation(people=2, channels=4, rate=100, advice=True, effect=effect)
    )
    decode = f'[decode]\ntarget = "{target}"\nwindows = {{ feedback = [0.0, 0.8] }}\n'
    study.write_text(study.read_text(encoding="utf-8") + decode, encoding="utf-8")
    scores = covote.run(study, cache=tmp_path / "cache", jobs=1).decoding
    assert low < scores.query("decoder == 'auto' and metric == @metric")["value"].mean() < high
