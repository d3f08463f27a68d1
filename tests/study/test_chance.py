"""What holds no information scores as chance, and no truth reaches the votes on its item."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier

from covote.crossval.settings import PROTOCOLS

from .lab import decisions, eeg_gain, score, wandering, with_features, with_recordings, wrong

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")

RATINGS = 'target = "confidence"\ndecoders = ["auto", "rlda"]\nsettings.auto.use_rt = false'


def noise(trials, columns=2):
    return np.random.default_rng(3).normal(size=(len(trials), columns))


def moody(trials):
    mood = 1.5 * wandering(trials, seed=4)[:, 0] + np.random.default_rng(5).normal(size=len(trials))
    return trials.assign(confidence=np.digitize(mood, [-1.2, 0, 1.2]) + 1)


def test_noise_does_not_correlate_with_wandering_ratings(run, tmp_path):
    trials = moody(decisions(people=24, items=300))
    results = run(with_features(tmp_path, trials, noise(trials), RATINGS))
    for decoder in ("auto", "rlda"):
        assert score(results, decoder, "correlation") == pytest.approx(0, abs=0.05)
    assert score(results, "mean", "correlation") == 0
    assert score(results, "mean", "balanced_accuracy") == pytest.approx(1 / 4, abs=0.01)
    assert score(results, "mean", "confidence_delta") == 0


@pytest.mark.parametrize("sorted_by_item", [False, True])
def test_drift_does_not_pass_for_decoding_in_own_orders(run, tmp_path, sorted_by_item):
    trials = moody(decisions(people=12, items=200, own_orders=True))
    trials["trial"] = trials.groupby("person").cumcount()
    values = wandering(trials, 20) + 0.5 * noise(trials, 20)
    if sorted_by_item:
        order = trials.sort_values(["person", "item"]).index
        trials = trials.loc[order].reset_index(drop=True)
        values = values[order]
    results = run(with_features(tmp_path, trials, values, RATINGS))
    assert score(results, "rlda", "correlation") == pytest.approx(0, abs=0.05)
    assert any("'trial'" in text for text in results.notes) == sorted_by_item


def test_the_mean_and_an_estimate_without_cues_have_an_auc_of_a_half(run, tmp_path):
    trials = decisions(items=60).drop(columns=["rt", "confidence"])
    results = run(with_features(tmp_path, trials, noise(trials), 'decoders = ["mean"]'))
    assert set(results.decoding.query("metric == 'auc'")["value"]) == {0.5}


@pytest.mark.parametrize("decoder", ["auto", "mean"])
def test_new_people_without_a_cue_vote_as_a_majority(run, tmp_path, decoder):
    trials = decisions(people=8, skill_sd=0.4).drop(columns=["rt", "confidence"])
    decode = f'protocols = ["cross-person"]\ndecoders = ["{decoder}"]'
    results = run(with_features(tmp_path, trials, noise(trials, 1), decode))
    errors = results.teams.set_index("rule")["error"]
    assert errors["calibrated"] == pytest.approx(errors["majority"])
    assert errors["evidence"] == pytest.approx(errors["majority"], abs=0.01)
    if decoder == "auto":
        assert errors["evidence"] == errors["evidence-no-eeg"]
    assert errors["decoded"] == pytest.approx(errors["majority"], abs=0.02 * (decoder == "auto"))


def test_the_neural_weight_of_a_new_person_does_not_run_against_their_skill(run, tmp_path):
    trials = decisions(people=8, skill_sd=0.4)
    decode = 'protocols = ["cross-person"]\ndecoders = ["pca-lars"]'
    found = run(with_features(tmp_path, trials, noise(trials, 1), decode)).trials
    weights = found.groupby("person")["weight_neural"].mean()
    assert weights.std() < 0.01 * weights.mean()


def test_teammates_do_not_give_an_item_away(run, tmp_path):
    trials = decisions(people=8)
    of_item = np.random.default_rng(6).normal(size=(120, 6))[trials["item"]]
    values = np.c_[of_item, 2.0 * (trials["choice"] == "old")] + 0.2 * noise(trials, 7)
    study = with_features(tmp_path, trials, values, 'protocols = ["cross-person"]')
    results = run(study, decoders={"neighbours": KNeighborsClassifier(3)})
    assert score(results, "neighbours") == pytest.approx(0.5, abs=0.07)
    assert abs(eeg_gain(results)["gain"]) < 0.005
    tests = results.tables["rule_tests"].query(
        "rule == 'evidence' and against == 'evidence-no-eeg'"
    )
    assert tests["gain"].abs().max() < 0.005


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_items_truth_moves_no_vote_on_it_under_any_protocol(run, tmp_path, protocol):
    trials = decisions(people=4, items=80, own_orders=True, lean=0.5)
    half = trials.groupby("person").cumcount() // 40
    trials = trials.assign(session=half, task=trials["item"] % 2)
    values = noise(trials) + wrong(trials)[:, None]
    item = trials["item"][half == 1].value_counts().eq(2).idxmax()
    decode = f'protocols = ["{protocol}"]\ndecoders = ["auto", "pca-lars"]\ncontrols = false'
    swapped = trials["truth"].map({"old": "new", "new": "old"})
    estimates = []
    for truth in (trials["truth"], trials["truth"].mask(trials["item"] == item, swapped)):
        found = run(with_features(tmp_path, trials.assign(truth=truth), values, decode)).trials
        estimates.append(found.filter(regex="^(weight_|decoded_|p_correct)"))
    before, after = (table[trials["item"] == item] for table in estimates)
    for rule in ("calibrated", "evidence", "evidence-no-eeg"):
        assert before[f"weight_{rule}"].notna().any()
    pd.testing.assert_frame_equal(before, after, check_exact=True)
    assert not estimates[0].equals(estimates[1])


def test_windows_that_overlap_do_not_tell_the_rt_from_noise(run, tmp_path):
    trials = decisions(people=8, items=200)
    decode = 'target = "rt"\nwindows = { stimulus = [0, 0.5], response = [-0.5, 0] }'
    results = run(with_recordings(tmp_path, trials, decode=f"{decode}\ncontrols = false"))
    assert score(results, "auto", "correlation") == pytest.approx(0, abs=0.07)
