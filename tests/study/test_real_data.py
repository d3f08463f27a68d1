import pytest


@pytest.mark.usefixtures("no_team_science", "one_condition")
@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("flanker", {("auto", "auc"): 0.885, ("calibrated", "auc"): 0.915}),
        ("p300", {("auto", "auc"): 0.945}),
        ("n170", {("auto", "auc"): 0.65}),
        ("ratings", {("auto", "correlation"): 0.29, ("rt", "correlation"): 0.25}),
    ],
)
def test_decoding_within_person(run, data, name, least):
    means = run(data / name).decoding.groupby(["decoder", "metric"])["value"].mean()
    assert {key: means[key] for key in least if means[key] < least[key]} == {}


def test_on_words_the_eeg_adds_little_and_fails_no_control(run, data):
    results = run(data / "words")
    errors = results.teams.query("size == 4").set_index("rule")["error"]
    assert errors[["majority", "calibrated-no-eeg", "calibrated"]].tolist() == pytest.approx(
        [0.132, 0.089, 0.087], abs=0.0005
    )
    assert "failed" not in set(results.tables["controls"]["verdict"])


@pytest.mark.usefixtures("no_team_science", "one_condition")
def test_flanker_transfers_to_new_people(run, data, tmp_path):
    (tmp_path / "study.toml").write_text(
        f"[trials]\nfiles = '{data / 'flanker/trials.csv'}'\n"
        '[decode]\nfeatures = ["ern", "pe", "p3"]\nprotocols = ["cross-person"]\n',
        encoding="utf-8",
    )
    results = run(tmp_path)
    means = results.decoding.groupby(["decoder", "metric"])["value"].mean()
    assert means["auto", "auc"] >= 0.885
    assert means["calibrated", "auc"] >= 0.91
    over_all_trials = results.tables["reliability"].query("decoder == 'calibrated'")
    assert over_all_trials["calibration_error"].max() < 0.02
