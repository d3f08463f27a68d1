import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from covote import InputError
from covote.teams.calibration import logistic
from covote.teams.calibration.probability import Calibration, Evidence, out_of_fold
from covote.teams.rules import Cues, weigh
from covote.trials.items import assign_folds


def evidence_for(trials, scores, folds=None):
    folds = assign_folds(trials, 5) if folds is None else folds
    training = folds != np.arange(folds.max() + 1)[:, None]
    return Evidence(folds, training, np.tile(np.asarray(scores)[:, None], (len(training), 1, 1)))


def excess_loss(trials, p):
    return log_loss(trials.correct, p) - log_loss(trials.correct, trials.true_p)


def test_fixed_variances_give_ridge_regression(monkeypatch):
    monkeypatch.setattr(logistic, "_VARIANCE_STEPS", 0)
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(5), 40)
    design = rng.normal(size=(200, 3))
    correct = (rng.random(200) < 0.7).astype(float)
    fit = logistic.fit_logistic(design, correct, person, np.full(3, 2.0), np.array([0.5, 0.3]))
    personal = np.eye(5)[person][:, :, None] * (design[:, None, :2] * [0.5, 0.3])
    full = np.column_stack([2 * design, personal.reshape(200, -1)])
    ridge = LogisticRegression(fit_intercept=False, tol=1e-10, max_iter=1000).fit(full, correct)
    np.testing.assert_allclose(
        fit.log_odds(design, person), ridge.decision_function(full), atol=1e-4
    )


@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_the_spread_between_people_is_learned(spread):
    rng = np.random.default_rng(1)
    person = np.repeat(np.arange(200), 100)
    skill = spread * rng.normal(size=200)
    correct = (rng.logistic(size=20_000) < skill[person]).astype(float)
    fit = logistic.fit_logistic(np.ones((20_000, 1)), correct, person, np.ones(1), np.array([0.5]))
    missed_by = fit.personal[:, 0] - (skill - skill.mean())
    assert missed_by.std() < (0.25 if spread else 0.1)  # unshrunk log-odds miss by about 0.2


@pytest.mark.parametrize(("n_items", "allowed"), [(25, 0.05), (1000, 0.004)])
def test_near_the_true_probabilities_with_few_trials_and_many(simulate, n_items, allowed):
    losses = []
    for seed in range(4):
        trials = simulate(12, n_items, seed=seed)
        losses.append(excess_loss(trials, out_of_fold(trials, evidence_for(trials, trials.score))))
    assert np.mean(losses) < allowed


def test_fast_guesses_and_slow_errors():
    rng = np.random.default_rng(2)
    z = rng.normal(size=20_000)
    correct = rng.logistic(size=20_000) < 2.5 - 1.5 * np.abs(z)
    trials = pd.DataFrame({"person": "a", "rt": np.exp(0.3 * z), "correct": correct})
    probe = pd.DataFrame({"person": "a", "rt": np.exp([-0.6, 0, 0.6])})
    np.testing.assert_allclose(
        Calibration.fit(trials).predict(probe), [0.38, 0.92, 0.38], atol=0.06
    )


def test_noise_adds_nothing(simulate):
    trials = simulate()
    evidence = evidence_for(trials, np.random.default_rng(9).normal(size=len(trials)))
    np.testing.assert_array_equal(
        out_of_fold(trials, evidence), out_of_fold(trials, evidence.without_scores())
    )


def test_a_trial_without_eeg_is_judged_as_if_there_were_none(simulate):
    trials = simulate()
    lost = (trials.person == "0") | (trials.index % 7 == 0)
    evidence = evidence_for(trials, trials.score.mask(lost))
    both = out_of_fold(trials, evidence)
    behaviour = out_of_fold(trials, evidence.without_scores())
    np.testing.assert_allclose(both[lost], behaviour[lost])
    assert excess_loss(trials, both) < excess_loss(trials, behaviour) - 0.03


def test_strangers_are_calibrated(simulate):
    trials = simulate(40, 150)
    folds = trials.person.astype(int).to_numpy() % 4
    p = out_of_fold(trials, evidence_for(trials, trials.score, folds))
    by_level = trials.assign(p=p).groupby(pd.qcut(p, 4))
    np.testing.assert_allclose(by_level.p.mean(), by_level.correct.mean(), atol=0.03)
    train = trials[folds > 0]
    test = trials[folds == 0]
    model = Calibration.fit(train, train[["score"]].to_numpy())
    np.testing.assert_allclose(model.predict(test, test[["score"]].to_numpy()), p[folds == 0])


def test_single_trials_new_tasks_and_missing_cues(simulate):
    trials = simulate().assign(task=lambda t: np.where(t.index % 2, "a", "b"))
    model = Calibration.fit(trials, trials[["score"]].to_numpy())
    probe = trials.iloc[::90].assign(task=list("abcabcabc"), person=list("0123xyz67"))
    scores = probe[["score"]].to_numpy()
    alone = [model.predict(probe.iloc[[at]], scores[[at]])[0] for at in range(9)]
    np.testing.assert_allclose(model.predict(probe.drop(columns="correct"), scores), alone)
    assert model.predict(probe[["person"]]) == pytest.approx(trials.correct.mean(), abs=0.25)


@pytest.mark.parametrize("n_items", [1, 3, 200])
def test_no_errors_constant_cues_and_hardly_any_trials(simulate, n_items):
    trials = simulate(3, n_items).assign(correct=1.0, confidence=2.0)
    trials.loc[0, "correct"] = np.nan
    p = out_of_fold(trials, evidence_for(trials, trials.score))
    assert np.isnan(p[0])
    assert np.all((p[1:] >= (0.98 if n_items == 200 else 0.5)) & (p[1:] < 1))


def test_only_allowed_rows_are_fitted_and_only_tested_rows_predicted(simulate):
    trials = simulate()
    item = trials.item.astype(int).to_numpy()
    evidence = Evidence(np.where(item < 50, -1, 0), item[None] < 40, np.zeros((1, len(item), 0)))
    p = out_of_fold(trials, evidence)
    np.testing.assert_array_equal(np.isnan(p), item < 50)
    flipped = trials.assign(correct=trials.correct.where(item < 40, 1 - trials.correct))
    np.testing.assert_array_equal(out_of_fold(flipped, evidence), p)


@pytest.mark.parametrize("new_truth", ["1", "never chosen"])
def test_an_items_truth_moves_none_of_its_weights(simulate, new_truth):
    def weights(trials):
        evidence = evidence_for(trials, trials.score)
        p = out_of_fold(trials, evidence)
        cues = Cues(p, decoded=np.where(trials.person == "0", np.nan, p), folds=evidence.folds)
        return np.array([weigh(rule, trials, cues) for rule in ("calibrated", "decoded")])

    trials = simulate(n_options=3)
    for item in trials.item[trials.truth == "0"].unique()[::12]:
        on_item = (trials.item == item).to_numpy()
        changed = trials.assign(truth=trials.truth.mask(on_item, new_truth))
        changed["correct"] = (changed.choice == changed.truth).astype(float)
        before = weights(trials)
        after = weights(changed)
        np.testing.assert_array_equal(before[:, on_item], after[:, on_item])
        assert not np.allclose(before, after)


def test_a_saved_model_predicts_the_same(simulate):
    trials = simulate()
    others = simulate(12, 5, seed=1)
    for fitted_on in (trials, trials[["person", "correct"]]):
        model = Calibration.fit(fitted_on, trials[["score"]].to_numpy())
        loaded = Calibration.from_state(json.loads(json.dumps(model.state(), allow_nan=False)))
        for scores in (None, others[["score"]].to_numpy()):
            np.testing.assert_array_equal(
                loaded.predict(others, scores), model.predict(others, scores)
            )


def test_format_1_still_loads():
    saved = json.loads((Path(__file__).parent / "calibration-1.json").read_text(encoding="utf-8"))
    model = Calibration.from_state(saved["state"])
    p = model.predict(pd.DataFrame(saved["trials"]), np.array(saved["scores"], dtype=float))
    np.testing.assert_allclose(p, saved["p_correct"])
    with pytest.raises(InputError, match="format 4"):
        Calibration.from_state(saved["state"] | {"format": 4})
    with pytest.raises(InputError, match="damaged"):
        Calibration.from_state(saved["state"] | {"models": {}})
