import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from covote import InputError

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")


def mean(results, decoder, metric="auc", protocol="within-person"):
    rows = results.decoding.query(
        "decoder == @decoder and metric == @metric and protocol == @protocol"
    )
    return rows["value"].mean()


def estimates(results, item):
    trials = results.trials[results.trials["item"] == item]
    return trials.filter(regex="^(weight_|decoded_|p_correct)")


def test_changing_an_items_truth_moves_no_weight_on_it(run, simulated, tmp_path):
    folder = shutil.copytree(simulated().parent, tmp_path / "study")
    before = run(folder)
    item, other = before.trials["item"].iloc[[30, 70]]
    for path in (folder / "logs").iterdir():
        log = pd.read_csv(path, dtype=str)
        first, second = log["truth"].unique()
        log.loc[log["item"] == item, "truth"] = log["truth"].map({first: second, second: first})
        log.to_csv(path, index=False)
    after = run(folder)
    pd.testing.assert_frame_equal(estimates(before, item), estimates(after, item), check_exact=True)
    assert not estimates(before, other).equals(estimates(after, other))


def test_no_leak_with_features_of_which_some_are_missing(run, feature_study):
    def gaps(table):
        return table.assign(ern=table["ern"].mask(table.index % 7 == 0))

    def flipped(table):
        return gaps(table).assign(truth=(table["truth"] + (table["item"] == 7)) % 2)

    before = run(feature_study(change=gaps))
    after = run(feature_study(change=flipped))
    pd.testing.assert_frame_equal(estimates(before, "7"), estimates(after, "7"), check_exact=True)
    assert before.trials["p_correct"].notna().all()
    assert before.trials["decoded_auto"].isna().sum() == 35


def test_eeg_without_information_adds_nothing(run, simulated):
    results = run(simulated(effect=0, people=6, trials=150))
    assert mean(results, "auto") == pytest.approx(0.5, abs=0.06)
    assert results.tables["eeg_gain"]["gain"].abs().max() < 0.01
    assert not any("The EEG added " in s and "nothing" not in s for s in results.answer)


def test_scores_are_per_person_and_follow_from_the_trials(run, feature_study):
    results = run(feature_study())
    own = results.trials.query("person == 'p2'")
    found = results.decoding.query("person == 'p2' and metric == 'auc'").set_index("decoder")[
        "value"
    ]
    folds = [fold for _, fold in own.groupby("test_fold") if fold["correct"].nunique() > 1]
    pairs = [fold["correct"].value_counts().prod() for fold in folds]
    for decoder, column in (("auto", "decoded_auto"), ("calibrated", "p_correct")):
        aucs = [roc_auc_score(fold["correct"], fold[column]) for fold in folds]
        assert found[decoder] == pytest.approx(np.average(aucs, weights=pairs))
    assert mean(results, "calibrated") > mean(results, "calibrated-no-eeg") + 0.02


def test_every_protocol_finds_the_planted_signal(run, simulated, tmp_path):
    folder = shutil.copytree(
        simulated(people=3, tasks=2, sessions=2, effect=2).parent, tmp_path / "s"
    )
    protocols = ["temporal", "within-person", "cross-session", "cross-person", "cross-task"]
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write(f"[decode]\nprotocols = {protocols}\n")
    results = run(folder)
    assert min(mean(results, "auto", protocol=protocol) for protocol in protocols) > 0.7
    assert results.trials["p_correct"].notna().mean() == pytest.approx(0.5, abs=0.04)


def test_across_people_p_correct_is_what_was_measured(run, feature_study):
    results = run(feature_study(decode='protocols = ["cross-person"]'))
    trials = results.trials
    brier = ((trials["p_correct"] - trials["correct"]) ** 2).groupby(trials["person"]).mean()
    measured = results.decoding.query("decoder == 'calibrated' and metric == 'brier'")
    assert measured["value"].tolist() == pytest.approx(brier.tolist())


def test_no_training_epoch_shares_samples_with_a_test_epoch(run, tmp_path):
    random = np.random.default_rng(0)
    for person in range(3):
        raw = mne.io.RawArray(
            random.normal(0, 1e-5, (4, 64 * 250)), mne.create_info(4, 64, "eeg"), verbose="error"
        )
        # Each event is two trials with one label and almost one epoch, which lie in two sessions.
        onsets = (2 + 2 * np.arange(120)[:, None] + [0, 0.001]).ravel()
        raw.set_annotations(mne.Annotations(onsets, 0, ["first", "again"] * 120))
        raw.save(tmp_path / f"{person}_raw.fif", verbose="error")
        session = np.where(np.arange(240) % 4 == 1, 2, np.arange(240) // 120)
        log = {"session": session, "correct": random.integers(2, size=120).repeat(2)}
        pd.DataFrame(log).to_csv(tmp_path / f"{person}.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[trials]\nfiles = "{person}.csv"\n[eeg]\nfiles = "{person}_raw.fif"\n'
        'events = { stimulus = ["first", "again"] }\n[correlates]\nanalyses = []\n'
        '[decode]\nprotocols = ["cross-session"]\n',
        encoding="utf-8",
    )
    assert mean(run(tmp_path), "auto", protocol="cross-session") == pytest.approx(0.5, abs=0.1)


def test_a_person_without_errors_gets_a_pooled_estimate_and_votes(run, feature_study):
    def perfect(table):
        return table.assign(choice=table["choice"].where(table["person"] != "p0", table["truth"]))

    results = run(feature_study(change=perfect))
    own = results.trials.query("person == 'p0'")
    assert own["decoded_auto"].nunique() == len(own)
    assert (own["weight_calibrated"] > 0).all()
    assert any("p0" in text and "pooled" in text for text in results.warnings)


def test_a_rating_is_decoded_on_a_task_where_nobody_gave_any(run, feature_study):
    def unrated(table):
        rated = table["item"] < 100
        return table.assign(
            task=np.where(rated, "a", "b"), confidence=table["confidence"].where(rated)
        )

    results = run(feature_study(change=unrated, items=160, decode='target = "confidence"'))
    assert mean(results, "auto", "correlation") > max(mean(results, "rt", "correlation"), 0.1)
    assert (
        results.decoding.query("decoder == 'auto' and task == 'b' and metric == 'auc'")[
            "value"
        ].mean()
        > 0.7
    )
    errors = results.teams.query("size == 2").set_index("rule")["error"]
    assert errors["decoded"] < errors["majority"]


def test_any_column_is_a_target_but_feeds_no_team(run, feature_study, tmp_path):
    def named(table):
        return table.assign(kind_of=pd.cut(table["p3"], [-9, -0.4, 0.4, 9], labels=list("xyz")))

    results = run(feature_study(change=named, decode='target = "kind_of"'), tmp_path / "out")
    assert mean(results, "auto", "balanced_accuracy") > 0.55
    assert set(results.trials["decoded_auto"]) == set("xyz")
    assert "decoded" not in set(results.teams["rule"])


def test_learning_curves_and_the_permutation_test(run, feature_study, tmp_path):
    study = feature_study(items=200, decode='curves = ["people", "own-trials"]\npermutations = 19')
    tables = run(study, tmp_path / "out").tables
    curves = tables["learning_curves"].query("metric == 'auc'")
    assert curves.groupby("curve")["amount"].agg(list).to_dict() == {
        "people": [1, 2, 3],
        "own-trials": [0, 20, 50, 100],
    }
    assert curves["mean"].min() > 0.75
    overall = tables["permutations"].iloc[0]
    assert overall["p"] == 1 / 20
    assert overall["low"] < 0.5 < overall["high"] < overall["value"]
    assert (
        run(feature_study(effect=0, decode="permutations = 9")).tables["permutations"]["p"][0] > 0.1
    )


def test_an_epoch_that_reaches_into_feedback_is_warned_of(run, simulated, tmp_path):
    assert not any("feedback" in text for text in run(simulated()).warnings)
    folder = shutil.copytree(simulated().parent, tmp_path / "s")
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write("[decode]\nwindows = { response = [0, 2] }\n")
    assert any("reaches into the feedback" in text for text in run(folder).warnings)


@pytest.mark.parametrize(
    ("decode", "message"),
    [
        ('protocols = ["cross-task"]', "two values of task"),
        ('target = "confidnce"', "Did you mean 'confidence'"),
        ('target = "ern"', "gives the answer away"),
        ('decoders = ["deep4"]', "needs waveforms"),
        ('settings.auto = { alignment = "some" }', "alignment is one of"),
        ("settings.auto = { poll = false }", "Did you mean 'pool'"),
    ],
)
def test_what_cannot_run_is_refused_before_any_work(run, feature_study, tmp_path, decode, message):
    with pytest.raises(InputError, match=message):
        run(feature_study(decode=decode), cache=tmp_path / "cache")
    assert not (tmp_path / "cache").exists()
