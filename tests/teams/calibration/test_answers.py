"""The answer given as a cue of the calibrated rule."""

import numpy as np
import pandas as pd
import pytest

import covote
from covote.teams.calibration.probability import Calibration, Evidence, calibrate_out_of_fold


def detections(share, criteria, seed=0, items=500):
    """Equal-variance signal detection with d' = 1.8, and items that mislead everyone a little."""
    random = np.random.default_rng(seed)
    present = random.random(items) < share
    signal = 1.8 * (present - 0.5) + random.normal(0, 0.4, items)
    says = signal + random.normal(size=(len(criteria), items)) > np.array(criteria)[:, None]
    columns = {
        "person": np.repeat(np.arange(len(criteria)), items).astype(str),
        "item": np.tile(np.arange(items), len(criteria)).astype(str),
        "truth": np.tile(np.where(present, "yes", "no"), len(criteria)),
        "choice": np.where(says, "yes", "no").ravel(),
        "correct": 1.0 * (says == present).ravel(),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize(("share", "criterion"), [(0.15, 1.0), (0.15, 0.0), (0.5, 0.6)])
def test_a_large_team_counts_a_rare_truth_once_and_beats_its_majority(share, criterion):
    teams = covote.evaluate_teams(detections(share, [criterion] * 10), sizes=[8])
    errors = teams.set_index("rule")["error"]
    assert errors["calibrated"] < 0.9 * errors["majority"]


def test_opposite_leanings_of_people_are_learned_and_saved():
    trials = detections(0.5, [-0.9, 0.9] * 3)
    model = Calibration.from_state(Calibration.fit(trials).state())
    p = trials.assign(p=model.predict(trials)).pivot_table("p", "person", "choice")
    observed = trials.pivot_table("correct", "person", "choice")
    np.testing.assert_allclose(p, observed, atol=0.04)


def test_a_fold_gets_the_estimates_of_a_calibration_fitted_on_the_others():
    trials = detections(0.15, [0.0] * 4)
    evidence = Evidence.of_items(trials)
    fitted = calibrate_out_of_fold(trials, evidence)
    in_fold = evidence.folds == 3
    model = Calibration.fit(trials[~in_fold])
    assert fitted.commonness[in_fold].all()
    np.testing.assert_allclose(
        fitted.commonness[in_fold], model.estimates(trials[in_fold]).commonness
    )
    np.testing.assert_allclose(fitted.p_correct[in_fold], model.predict(trials[in_fold]))


def test_an_answer_that_says_nothing_seldom_enters():
    fits = [Calibration.fit(detections(0.5, [0] * 12, seed, items=150)) for seed in range(40)]
    assert sum(bool(fit.answers.commonness) for fit in fits) <= 2
