"""Studies unlike the usual one get right numbers, true sentences, or a refusal before any work."""

import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import covote
from covote import InputError, notes

ESTIMATES = "^(weight_(?!reported)|decoded_|p_correct)"


@pytest.fixture(autouse=True)
def said():
    with notes.collect() as said:
        yield said


def with_gaps(table):
    """Two sessions and tasks, misses, and an agent without EEG."""
    agent = table["person"] == "p3"
    return table.assign(
        session=table["item"] // 15 % 2,
        task=np.where(table["item"] < 30, "a", "b"),
        kind=np.where(agent, "agent", "human"),
        ern=table["ern"].mask(agent),
        choice=table["choice"].mask(table.index % 11 == 0),
    )


@pytest.mark.parametrize("target", ["correct", "confidence"])
@pytest.mark.parametrize(
    ("protocol", "tested"),
    [
        ("within-person", "item < 5"),
        ("temporal", "item % 30 >= 15"),
        ("cross-session", "session == 1"),
        ("cross-person", "person == 'p1'"),
        ("cross-task", "task == 'b'"),
    ],
)
def test_no_protocol_learns_from_what_it_tests(
    run, feature_study, request, protocol, tested, target
):
    def original(table):
        """Without the answers, which are cues, a label can turn while all else stays."""
        table = with_gaps(table)
        correct = (1.0 * (table["choice"] == table["truth"])).where(table["choice"].notna())
        return table.drop(columns=["choice", "truth"]).assign(correct=correct)

    def changed(table):
        table = original(table)
        rows = table.eval(tested)
        table["correct"] = table["correct"].mask(rows, 1 - table["correct"])
        if target == "confidence":
            table["confidence"] = table["confidence"].mask(rows, 5 - table["confidence"])
        return table

    decode = f'protocols = "{protocol}"\ntarget = "{target}"\ndecoders = ["auto", "pca-lars"]'
    before = run(feature_study(change=original, decode=decode)).trials
    for saving in ("no_team_science", "one_condition"):  # one whole run shows that they cope
        request.getfixturevalue(saving)
    after = run(feature_study(change=changed, decode=decode)).trials
    rows = pd.read_csv(feature_study(change=with_gaps).with_name("trials.csv")).eval(tested)
    columns = ESTIMATES if target == "correct" else "^decoded_"  # a rating is a cue of the rest
    if (protocol, target) == ("cross-person", "correct"):
        columns = "^(decoded_|p_correct)"  # teammates' weights start from one rate, of them all
    has_eeg = rows & before["decoded_auto"].notna()  # the others get the lowest weight of all
    assert has_eeg.sum() > 10
    assert not before["correct"].equals(after["correct"])
    pd.testing.assert_frame_equal(
        before[has_eeg].filter(regex=columns), after[has_eeg].filter(regex=columns)
    )


@pytest.mark.usefixtures("no_team_science", "one_condition")
def test_a_baseline_listed_first_does_not_speak_for_the_eeg(run, feature_study, tmp_path):
    usual = run(feature_study())
    study = feature_study(decode='decoders = ["rt", "auto"]')
    assert run(study).answer == usual.answer
    assert covote.train(study, tmp_path / "m")["decoder"].tolist() == ["auto"]


@pytest.mark.usefixtures("blank_figures")
def test_baselines_alone_say_nothing_of_the_eeg(run, feature_study, tmp_path):
    study = feature_study(decode='decoders = ["rt"]')
    covote.train(study, tmp_path / "m")
    for results in (
        run(study, tmp_path / "out"),
        covote.predict(tmp_path / "m", study, tmp_path / "predicted", jobs=1),
    ):
        assert "EEG" not in " ".join(results.answer)
        assert "eeg_gain" not in results.tables
        assert "No decoder read the EEG." in results.report.read_text(encoding="utf-8")


def test_someone_without_rts_is_left_out_of_the_rt_baseline_alone(run, feature_study):
    def untimed(table):
        return table.assign(rt=table["rt"].mask(table["person"] == "p1"))

    results = run(feature_study(change=untimed, decode='target = "confidence"'))
    people = results.decoding.groupby("decoder")["person"].nunique()
    assert (people["auto"], people["rt"]) == (4, 3)
    assert sum("rt skips trials of p1" in note for note in results.notes) == 1


def test_a_task_without_ratings_is_scored_for_right_against_wrong(run, feature_study):
    def unrated(table):
        late = table["item"] >= 30
        return table.assign(task=late.astype(int), confidence=table["confidence"].mask(late))

    study = feature_study(change=unrated, decode='target = "confidence"\nprotocols = "cross-task"')
    assert "tells right from wrong with a mean AUC of 0." in run(study).answer[-1]


def test_a_two_point_rating_is_scored_against_the_rating(run, feature_study):
    def two_points(table):
        return table.assign(confidence=1 + (table["p3"] > 0)).drop(columns="rt")

    results = run(feature_study(change=two_points, decode='target = "confidence"'))
    assert "auto decodes the rating with a mean balanced accuracy of 0.9" in results.answer[-1]


@pytest.mark.usefixtures("no_team_science", "one_condition")
@pytest.mark.parametrize("target", ["confidence", "choice"])
def test_decoders_of_another_target_are_not_tested_against_the_calibrated_estimate(
    run, feature_study, target
):
    study = feature_study(decode=f'target = "{target}"\ndecoders = ["rlda", "pca-lars"]')
    tests = run(study).tables["decoding_tests"]
    compared = {*tests["decoder"], *tests["against"]}
    assert compared - {"mean", "rt"} == {"rlda", "pca-lars"}


def test_means_over_different_people_are_told_apart(run, feature_study):
    sentence = run(feature_study(change=with_gaps)).answer[-1]
    assert "3 people)" in sentence
    assert sentence.endswith("over 4 people.")


def test_without_behaviour_the_eeg_is_not_set_against_an_artefact_of_the_folds(run, feature_study):
    results = run(feature_study(change=lambda table: table.drop(columns=["rt", "confidence"])))
    assert "without EEG" not in results.answer[-1]


def early_errors(table):
    return table.assign(choice=table["choice"].where(table["item"] < 25, table["truth"]))


def test_what_was_not_scored_gets_no_p_value(run, feature_study):
    study = feature_study(change=early_errors, decode='protocols = "temporal"\npermutations = 3')
    results = run(study)
    assert "could not be scored" in results.answer[-1]
    assert results.tables["permutations"]["p"].isna().all()


@pytest.mark.parametrize(
    ("change", "decode", "message"),
    [
        (lambda t: t.assign(pe=np.nan), "", "'pe' is empty"),
        (lambda t: t.assign(pe=t["pe"].mask(t.index == 3, 1e200)), "", "'pe' holds .* 1e"),
        (lambda t: t.rename(columns={"pe": "PE"}), 'target = "PE"', "gives the answer away"),
        (
            lambda t: early_errors(t)[::-1],
            'protocols = ["within-person", "temporal"]',
            "to train under temporal",
        ),
    ],
)
def test_data_that_cannot_be_decoded_are_refused_before_any_work(
    run, feature_study, tmp_path, change, decode, message
):
    with pytest.raises(InputError, match=message):
        run(feature_study(change=change, decode=decode), cache=tmp_path / "cache")
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(("role", "message"), [("truth", "answer away"), ("RT", "count as EEG")])
def test_a_role_is_no_feature(run, feature_study, role, message):
    study = feature_study()
    study.write_text(study.read_text(encoding="utf-8").replace("p3", role), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        run(study)


@pytest.mark.parametrize("given", [{"decoders": ["rlda"]}, {"jobs": "2"}, {"seed": 1.5}])
def test_an_argument_of_the_wrong_type_is_named(run, feature_study, given):
    with pytest.raises(InputError, match=min(given)):
        run(feature_study(), **given)


@pytest.mark.usefixtures("no_team_science", "one_condition")
def test_a_constant_feature_is_warned_of(run, feature_study):
    results = run(feature_study(change=lambda table: table.assign(p3=0)))
    assert "The feature 'p3' is 0 in every trial, so it says nothing." in results.warnings


def test_your_own_decoder_cannot_pass_for_a_published_one(run, feature_study):
    with pytest.raises(InputError, match="uses the name 'rlda'"):
        run(feature_study(), decoders={"rlda": LogisticRegression()})


@pytest.mark.usefixtures("no_team_science", "one_condition")
def test_wrong_correlates_are_refused_before_decoding_or_warned_of(run, simulated, tmp_path):
    study = shutil.copytree(simulated().parent, tmp_path / "s") / "study.toml"
    text = study.read_text(encoding="utf-8") + "[correlates]\n"
    study.write_text(text + 'channels = "Qz"', encoding="utf-8")
    with pytest.raises(InputError, match="Qz"):
        run(study, cache=tmp_path / "cache")
    assert not (tmp_path / "cache").exists()
    study.write_text(text + "preprocessing = { band = [200, 500] }", encoding="utf-8")
    assert any("ERPs and spectra were not run" in text for text in run(study).warnings)


def test_predict_gives_the_teams_decisions_and_notices_another_rating_scale(
    feature_study, tmp_path
):
    covote.train(feature_study(), tmp_path / "m")
    results = covote.predict(tmp_path / "m", tmp_path, jobs=1)
    decisions = results.tables["decisions"]
    whole = results.teams.query("size == 4")
    error = whole.set_index("rule")["error"]["evidence"]
    assert (decisions["decision"] != decisions["truth"]).mean() == pytest.approx(error)
    assert not any("scale" in text for text in results.warnings)
    study = feature_study(change=lambda table: table.assign(confidence=25 * table["confidence"]))
    warnings = covote.predict(tmp_path / "m", study, jobs=1).warnings
    assert any("If the scales differ" in text for text in warnings)


def test_a_model_of_ratings_that_only_one_person_varied_still_ranks(feature_study, tmp_path):
    def flat(table):
        return table.assign(confidence=table["confidence"].where(table["person"] == "p0", 2))

    study = feature_study(change=flat, decode='target = "confidence"')
    covote.train(study, tmp_path / "m")
    assert covote.predict(tmp_path / "m", study, jobs=1).trials["decoded_auto"].std() > 1e-3
