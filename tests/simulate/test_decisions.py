import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score

from covote.errors import InputError
from covote.simulate.decisions import simulate_trials
from covote.simulate.settings import Simulation


@pytest.fixture(scope="module")
def trials():
    return simulate_trials(Simulation(people=30, trials=500))


def test_behaviour_is_like_that_of_a_lab(trials):
    assert 0.72 < trials["correct"].mean() < 0.79
    assert 0.7 < trials["rt"].median() < 0.9
    assert 0.005 < trials["choice"].isna().mean() < 0.04
    answered = trials.dropna()
    assert set(answered["confidence"]) == {1, 2, 3, 4}
    assert ((answered["choice"] == answered["truth"]) == answered["correct"]).all()
    assert 0.6 < roc_auc_score(answered["correct"], answered["confidence"]) < 0.75
    assert 0.54 < roc_auc_score(answered["correct"], -answered["rt"]) < 0.7
    assert answered["confidence"].corr(answered["rt"]) < -0.1


def test_the_true_probability_is_calibrated(trials):
    answered = trials.dropna()
    for _, part in answered.groupby(np.digitize(answered["true_p_correct"], [0.3, 0.5, 0.7, 0.9])):
        p = part["true_p_correct"]
        assert abs(part["correct"].sum() - p.sum()) < 3 * np.sqrt((p * (1 - p)).sum())


def test_people_differ_but_err_together(trials):
    people = trials.groupby("person")[["correct", "rt", "confidence"]].mean()
    assert (people.std() > [0.025, 0.05, 0.15]).all()
    together = trials.pivot(index="item", columns="person", values="correct").corr().to_numpy()
    assert 0.08 < together[np.triu_indices(30, 1)].mean() < 0.3
    assert trials["difficulty"].corr(trials["correct"]) < -0.15


def test_feedback_keeps_clear_of_the_response(trials):
    delay = (trials["feedback_onset"] - trials["onset"] - trials["rt"]).dropna()
    assert delay.min() > 1.1 - 1e-9
    assert delay.std() > 0.05


def test_more_people_and_tasks_leave_the_first_as_they_were():
    few = simulate_trials(Simulation(people=2, trials=20))
    many = simulate_trials(Simulation(people=3, trials=20, tasks=2))
    assert_frame_equal(many.query("person < '03' and task == '1'").reset_index(drop=True), few)
    assert many["item"].nunique() == 40
    assert not few["rt"].equals(simulate_trials(Simulation(people=2, trials=20, seed=1))["rt"])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"people": 0}, "people"),
        ({"channels": 257}, "channels"),
        ({"effect": float("nan")}, "effect"),
        ({"format": "edf"}, "brainvision"),
        ({"trials": 10, "sessions": 11}, "cannot fill"),
        ({"people": 1000, "trials": 20_000}, "the limit is"),
        ({"trials": 20_000, "rate": 4096}, "One recording"),
    ],
)
def test_limits(values, cause):
    with pytest.raises(InputError, match=cause):
        Simulation.parse(values, "The simulation")
