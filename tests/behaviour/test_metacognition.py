import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.metrics import roc_auc_score, roc_curve

import covote
from covote.behaviour.detection import d_prime, meta_d_prime
from covote.behaviour.evaluation import evaluate_people, measure_behaviour
from covote.behaviour.settings import BehaviourSettings


def tables(frame, **chosen):
    return measure_behaviour(covote.read_trials(frame), BehaviourSettings(**chosen)).tables


def plain_fit(counts, d, c):
    """The published form: areas between criteria on one axis, under order constraints."""
    k = counts.shape[2]

    def criteria(parameters):
        """All in ascending order, with the type-1 criterion at 0. Meta-d' is parameter 0."""
        return np.r_[parameters[1:k], 0, parameters[k:]]

    def cost(parameters):
        meta_d = parameters[0]
        edges = np.r_[-np.inf, criteria(parameters), np.inf] + meta_d * c / d
        total = 0
        for stimulus, mean in enumerate((-meta_d / 2, meta_d / 2)):
            areas = np.maximum(np.diff(stats.norm.cdf(edges, mean)), 1e-12)
            for response, side in enumerate((areas[:k][::-1], areas[k:])):
                total -= counts[stimulus, response] @ np.log(side / side.sum())
        return total / counts.sum()

    start = np.r_[d, np.linspace(-1.5, -0.5, k - 1), np.linspace(0.5, 1.5, k - 1)]
    ordered = {"type": "ineq", "fun": lambda parameters: np.diff(criteria(parameters)) - 1e-4}
    return optimize.minimize(cost, start, method="SLSQP", constraints=ordered, tol=1e-13).x[0]


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(0.3, 1.3), st.floats(-0.4, 0.4), st.sampled_from([80, 600]))
def test_meta_d_equals_a_general_optimiser(observers, seed, m_ratio, c, n):
    trials = observers(trials=n, m_ratio=m_ratio, c=c, seed=seed)
    counts = np.zeros((2, 2, 4))
    np.add.at(counts, (trials["truth"], trials["choice"], trials["confidence"] - 1), 1)
    false_alarms, hits = stats.norm.ppf(trials.groupby("truth")["choice"].mean())
    d = hits - false_alarms
    criterion = -(hits + false_alarms) / 2
    person = evaluate_people(trials).iloc[0]
    assert [person["d_prime"], person["criterion"]] == pytest.approx([d, criterion])
    if (counts == 0).any():
        counts += 1 / 8
    assert person["meta_d_prime"] == pytest.approx(plain_fit(counts, d, criterion), abs=2e-3)


@pytest.mark.parametrize("m_ratio", [0.0, 0.5, 1.0])
def test_a_simulated_m_ratio_is_recovered(observers, m_ratio):
    people = evaluate_people(observers(people=30, trials=1000, m_ratio=m_ratio, c=0.3))
    assert people["m_ratio"].mean() == pytest.approx(m_ratio, abs=0.05)
    assert people["d_prime"].mean() == pytest.approx(1.5, abs=0.05)


@given(st.integers(0, 10**6), st.integers(2, 11), st.sampled_from([0.3, 3, 300]))
@settings(max_examples=15)
def test_any_counts_give_a_bounded_fit_or_none(seed, k, size):
    counts = np.random.default_rng(seed).geometric(1 / (1 + size), (10, 2, 2, k)) - 1.0
    counts[:, [0, 1], [0, 1]] += 1 + size // 1
    d, c = d_prime(counts.sum(axis=3))
    meta_d = meta_d_prime(counts[d > 0.2], d[d > 0.2], c[d > 0.2])
    assert not (np.abs(meta_d) >= 10).any()


def test_an_unused_rating_changes_nothing(observers):
    trials = observers(people=2)
    first = trials["person"] == "p0"
    trials.loc[first, "confidence"] = trials["confidence"].replace(2, 1)
    together = evaluate_people(trials)
    alone = evaluate_people(trials[first])
    assert together["m_ratio"][0] == pytest.approx(alone["m_ratio"][0])
    assert 0.6 < alone["m_ratio"][0] < 1.4


def test_fine_ratings_are_binned_and_that_is_said(observers, said):
    trials = observers(trials=4000)
    trials["confidence"] += np.random.default_rng(0).random(len(trials))
    person = evaluate_people(trials).iloc[0]
    assert person["m_ratio"] == pytest.approx(1, abs=0.2)
    right = trials["truth"] == trials["choice"]
    assert person["type2_auc"] == pytest.approx(roc_auc_score(right, trials["confidence"]))
    assert any("quarters" in note.text for note in said)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.assign(choice=t["truth"]), "no rated answer was wrong"),
        (lambda t: t.assign(choice=1 - t["choice"]), "below 0.2"),
        (lambda t: t.assign(confidence=3), "only one rating"),
        (lambda t: t.head(15), "fewer than 20"),
        (lambda t: t.drop(columns="confidence"), "no ratings"),
        (lambda t: t[t["truth"] == 1], "only one option was ever right"),
        (lambda t: t.assign(truth=t["item"] % 3, choice=t["item"] // 2 % 3), "more than two"),
        (lambda t: t.assign(correct=t["truth"] == t["choice"]).drop(columns="truth"), "lacks"),
    ],
)
def test_a_reason_stands_in_for_a_number(observers, change, reason):
    row = tables(change(observers()))["metacognition"].iloc[0]
    assert reason in row["reason"]
    assert row[["meta_d_prime", "m_ratio"]].isna().all()


def test_tasks_are_fitted_apart_and_then_averaged(observers):
    easy = observers(d=2.5)
    hard = observers(d=0.8, seed=1)
    hard[["truth", "choice"]] += 5
    both = tables(pd.concat([easy.assign(task="a"), hard.assign(task="b")]))
    alone = [evaluate_people(part)["meta_d_prime"][0] for part in (easy, hard)]
    assert list(both["metacognition"]["meta_d_prime"]) == pytest.approx(alone)
    assert both["people"]["meta_d_prime"][0] == pytest.approx(np.mean(alone))


def test_the_roc_equals_scikit_learns(observers):
    trials = observers()
    roc = tables(trials)["type2_roc"][::-1]
    false_alarms, hits, _ = roc_curve(
        trials["truth"] == trials["choice"], trials["confidence"], drop_intermediate=False
    )
    np.testing.assert_allclose(
        roc[["false_alarm_rate", "hit_rate"]].T, [false_alarms[1:], hits[1:]]
    )


def test_rating_measures_by_hand():
    trials = pd.DataFrame({"person": "a", "correct": [1, 1, 1, 0], "confidence": [5, 5, 3, 1]})
    person = evaluate_people(trials).iloc[0]
    assert person["metacognitive_accuracy"] == 3.5 / 4
    assert person["confidence_delta"] == pytest.approx(2.5 / 3)
    assert person["calibration_offset"] == 2.5 / 4 - 3 / 4


def test_difficulty_ignores_ones_own_answer(observers):
    """These observers err independently, so only a leak gives a slope: about -0.5."""
    tests = tables(observers(people=4, trials=3000))["condition_tests"].set_index(["by", "measure"])
    assert abs(tests.loc[("difficulty", "accuracy"), "difference"]) < 0.06


@pytest.mark.parametrize(
    ("columns", "levels"),
    [
        ({}, ["1", "2", "3"]),
        ({"Block": np.repeat([9, 10], 6), "run": np.repeat([1, 2], 6)}, ["9", "10"]),
        ({"session": np.repeat(["pre", "post"], 6)}, ["pre", "post"]),
        (
            {"run": np.repeat([1, 2], 6), "block": np.tile(np.repeat([1, 2], 3), 2)},
            ["1 / 1", "1 / 2", "2 / 1", "2 / 2"],
        ),
    ],
)
def test_where_blocks_come_from(columns, levels):
    trials = pd.DataFrame({"person": "a", "correct": np.repeat([0, 1], 6)} | columns)
    rows = tables(trials, blocks=3)["conditions"].query("by == 'block'")
    assert list(rows["level"]) == levels
    assert list(rows["mean"].iloc[[0, -1]]) == [0, 1]


@pytest.mark.usefixtures("no_team_science")
def test_pandemic_gives_the_papers_figures(data, tmp_path):
    study = (data / "pandemic" / "study.toml").read_text(encoding="utf-8")
    study = study.replace("decisions.csv", (data / "pandemic" / "decisions.csv").as_posix())
    results = {}
    for counted in ("false", "true"):
        text = f"{study}\n[teams]\nsizes = 2\n[behaviour]\nmisses_as_errors = {counted}"
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        results[counted] = covote.run(tmp_path, cache=tmp_path / "cache", jobs=1)
    default = results["false"].people[["accuracy", "type2_auc"]].mean().round(3)
    paper = results["true"].people[["accuracy", "type2_auc"]].mean().round(3)
    assert list(default) == [0.637, 0.574]
    assert (paper["accuracy"], round(paper["type2_auc"], 2)) == (0.619, 0.58)
    tests = results["true"].tables["condition_tests"].set_index(["by", "measure"])
    assert list(tests.loc[("rating", "accuracy"), ["q", "w", "people"]]) == pytest.approx(
        [20.7, 0.575, 12]
    )
    assert tests.loc[("correctness", "weight_calibrated"), "difference"] > 0
    pd.testing.assert_frame_equal(results["true"].teams, results["false"].teams)
