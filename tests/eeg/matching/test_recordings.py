import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from covote import InputError, notes, read_trials
from covote.eeg.epochs import cut_epochs
from covote.eeg.io.formats import files_of
from covote.eeg.matching.recordings import find_recordings, match_study
from covote.eeg.settings import Chain, EegSettings

pytestmark = pytest.mark.usefixtures("said")
EVENTS = {"stimulus": [11], "response": [21], "feedback": [31]}
RATE = 200
N_TRIALS = 40


def log_of(person, seed=0):
    rng = np.random.default_rng(seed)
    rt = rng.integers(60, 240, N_TRIALS) / RATE
    return pd.DataFrame({"person": person, "correct": rng.integers(2, size=N_TRIALS), "rt": rt})


def signal_and_markers(log, first=0, channels=2):
    """Signals that hold each trial's number for its 2 s, and the markers."""
    onsets = 1 + 2.0 * np.arange(len(log))
    numbers = np.r_[np.zeros(RATE // 2), np.repeat(first + np.arange(len(log)), 2 * RATE)]
    signal = numbers + np.random.default_rng(1).normal(0, 0.3, (channels, len(numbers)))
    markers = [(t, 11) for t in onsets] + [(t + 1.3, 31) for t in onsets]
    return signal, sorted(markers + [(t, 21) for t in onsets + log["rt"]])


def numbers_in(matched, settings, channels, window=(0, 0.2), event="stimulus"):
    """The number of the trial that each row's epoch was cut from."""
    cut = cut_epochs(matched, settings, Chain(), {event: window}, channels)
    return cut.data[event].mean(axis=(1, 2)).round()


def test_faulty_markers_shift_no_row_and_one_bad_file_costs_no_other(tmp_path, write_vhdr, said):
    logs = [log_of(person, seed) for seed, person in enumerate(["01", "02", "03"])]
    trials = read_trials(pd.concat([*logs, log_of("ai").assign(kind="agent")]))
    signal, markers = signal_and_markers(logs[0])
    # Each trial has three markers: stimulus, response and feedback.
    del markers[3 * 20 + 1]  # a response
    del markers[3 * 10 + 2 : 3 * 11 + 1]  # a feedback, and the next stimulus
    write_vhdr(tmp_path / "s1.vhdr", ["Cz", "Pz"], signal, RATE, [*markers, (5.01, 11)])
    (tmp_path / "s2.vhdr").write_text("broken", encoding="utf-8")
    settings = EegSettings(files="s{person}.vhdr", events=EVENTS)
    study = match_study(trials, settings, tmp_path)
    (matched,) = study.recordings
    assert study.trials is trials
    assert [str(problem)[:7] for problem in study.problems] == ["s2.vhdr"]
    assert matched.rows.tolist() == [row for row in range(N_TRIALS) if row != 11]
    np.testing.assert_allclose(
        matched.times["response"] - matched.times["stimulus"], trials["rt"][matched.rows]
    )
    assert np.flatnonzero(np.isnan(matched.times["feedback"])).tolist() == [10]
    expected = {"matched": 39, "doubled_markers": 1, "placed_by_rt": 1, "rt_discrepancy_ms": 0}
    assert expected.items() <= matched.summary.items()
    np.testing.assert_array_equal(numbers_in(matched, settings, study.channels), matched.rows)
    assert "No recording for 03:" in said() and "(number 12)" in said()


def test_the_last_marker_too_near_the_end_keeps_its_row(tmp_path, write_vhdr):
    signal, markers = signal_and_markers(log_of("1"))
    write_vhdr(tmp_path / "1.vhdr", ["Cz", "Pz"], signal[:, : -RATE - 20], RATE, markers[::3])
    settings = EegSettings(files="1.vhdr", events={"stimulus": 11})
    study = match_study(read_trials(log_of("1")), settings, tmp_path)
    numbers = numbers_in(study.recordings[0], settings, study.channels, (0, 0.5))
    np.testing.assert_array_equal(numbers, [*range(N_TRIALS - 1), np.nan])
    times = study.recordings[0].times
    np.testing.assert_allclose(times["response"], times["stimulus"] + log_of("1")["rt"])


@pytest.mark.parametrize(
    ("names", "events"), [("12", EVENTS), ("21", EVENTS), ("12", {"stimulus": 11})]
)
def test_runs_share_one_log(tmp_path, write_vhdr, names, events):
    log = log_of("1")
    for name, part, first in zip(names, (log[:15], log[15:]), (0, 15), strict=True):
        signal, markers = signal_and_markers(part, first)
        write_vhdr(tmp_path / f"sub-1_run-{name}.vhdr", ["Cz", "Pz"], signal, RATE, markers)
    settings = EegSettings(files="*.vhdr", events=events)
    study = match_study(read_trials(log), settings, tmp_path)
    assert sorted(len(matched.rows) for matched in study.recordings) == [15, 25]
    for matched in study.recordings:
        np.testing.assert_array_equal(numbers_in(matched, settings, study.channels), matched.rows)
        assert matched.summary["unmatched_trials"] == 0


def test_a_sorted_log_is_put_back_in_order_if_the_markers_confirm_it(tmp_path, write_vhdr, said):
    log = log_of("1").assign(trial=range(N_TRIALS), item=range(N_TRIALS, 0, -1))
    signal, markers = signal_and_markers(log)
    write_vhdr(tmp_path / "1.vhdr", ["Cz", "Pz"], signal, RATE, markers)
    trials = read_trials(log.sort_values("rt"))
    settings = EegSettings(files="1.vhdr", events=EVENTS)
    (matched,) = match_study(trials, settings, tmp_path).recordings
    numbers = numbers_in(matched, settings, ["Cz"])
    np.testing.assert_array_equal(numbers, trials["trial"][matched.rows])
    assert "put in the order of 'trial'" in said() and "order alone" not in said()
    with notes.collect() as noted:
        match_study(trials, EegSettings(files="1.vhdr", events={"stimulus": 11}), tmp_path)
    warned = " ".join(note.text for note in noted if note.level == "warning")
    assert "order alone" in warned and "not in the order of 'trial'" in warned


def test_the_real_recordings_that_stop_early_are_paired_whole(data):
    trials = read_trials(data / "cueing/trials.csv", rt_unit="s")
    events = {"stimulus": [11, 12, 21, 22]}
    settings = EegSettings(files="sub-{person}_run-{run}_raw.fif", events=events)
    study = match_study(trials, settings, data / "cueing")
    paired = {one.person: trials["trial"][one.rows].tolist() for one in study.recordings}
    held = {"1413": 20, "1110": 35, "301": 21, "105": 15}
    assert paired == {person: list(range(1, n + 1)) for person, n in held.items()}


def test_messages_name_what_was_found(tmp_path, write_vhdr):
    signal, markers = signal_and_markers(log_of("1"))
    write_vhdr(tmp_path / "1.vhdr", ["Cz", "Pz"], signal, RATE, markers[3:])
    for person, events, message in [
        ("1", {"stimulus": [1, 2]}, "no marker 1 or 2.\n  Markers found: 11 (39 times)"),
        ("1", {"stimulus": 11}, "39 stimulus markers, and the log of person 1 has 40 trials"),
        ("2", EVENTS, "person '1', for whom the log has no trials"),
    ]:
        settings = EegSettings(files="{person}.vhdr", events=events)
        study = match_study(read_trials(log_of(person)), settings, tmp_path)
        assert not study.recordings
        assert message in str(study.problems[0])
    with pytest.raises(InputError, match="no marker tells right answers from wrong"):
        match_study(None, settings, tmp_path)


def test_a_condition_that_is_named_like_a_bad_span_gets_a_warning(tmp_path, said):
    table = "onset\tduration\ttrial_type\n1\t0\tgood_news\n3\t0\tbad_news"
    (tmp_path / "1.tsv").write_text(table, encoding="utf-8")
    events = {"stimulus": ["good_news", "bad_news"], "correct": "good_news"}
    match_study(None, EegSettings(files="1.tsv", events=events), tmp_path)
    assert "Markers called bad_news count as bad spans" in said()


def test_bad_channels_are_found(tmp_path, write_vhdr, sites):
    signal, markers = signal_and_markers(log_of("1"), channels=len(sites))
    signal[sites.index("C3")] = 0
    signal[sites.index("P4")] += np.random.default_rng(2).normal(0, 30, signal.shape[1])
    write_vhdr(tmp_path / "1.vhdr", sites, signal, RATE, markers)
    settings = EegSettings(files="{person}.vhdr", events=EVENTS, bads={"1": "o1"})
    study = match_study(read_trials(log_of("1")), settings, tmp_path)
    windows = {"stimulus": (0, 1)}
    cut = cut_epochs(study.recordings[0], settings, Chain(), windows, study.channels)
    assert cut.bads == ["O1", "C3", "P4"]
    assert np.abs(cut.data["stimulus"].mean(axis=2) - np.arange(N_TRIALS)[:, None]).max() < 0.3
    causal = cut_epochs(study.recordings[0], settings, Chain(causal=True), windows, sites)
    assert causal.bads == ["O1"]


def test_cleaned_epochs_line_up_despite_those_dropped(tmp_path, make_raw, said):
    signal, markers = signal_and_markers(log_of("1"))
    events = np.array([(round(time * RATE), 0, code) for time, code in markers])
    raw = make_raw(["Cz", "Pz"], signal, RATE)
    epochs = mne.Epochs(raw, events, 11, -0.2, 0.8, baseline=None, preload=True, verbose="error")
    epochs.drop([0, 7], verbose="error").save(tmp_path / "1-epo.fif", verbose="error")
    settings = EegSettings(files="{person}-epo.fif")
    study = match_study(read_trials(log_of("1")), settings, tmp_path)
    (matched,) = study.recordings
    cut = cut_epochs(matched, settings, Chain(), {"stimulus": (-0.2, 0.8)}, study.channels)
    assert set(range(N_TRIALS)) - set(matched.rows) == {0, 7}
    assert "lacks the epochs of 2 trials" in said()
    np.testing.assert_allclose(cut.data["stimulus"], epochs.get_data() * 1e6, atol=1e-4)
    with pytest.raises(InputError, match=r"holds epochs from -0\.2 to 0\.8 s"):
        numbers_in(matched, settings, study.channels, (0, 1.5))


def test_bids_sidecars_are_honoured(tmp_path, make_raw, sites, said):
    signal, markers = signal_and_markers(log_of("01"), channels=len(sites))
    raw = make_raw(sites, signal, RATE, [(time, 0, str(code)) for time, code in markers])
    raw.set_channel_types({"Fp1": "eog"}).info["bads"] = ["Pz"]
    place = mne_bids.BIDSPath("01", task="go", root=tmp_path / "bids", datatype="eeg")
    mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    table = next(tmp_path.rglob("*_events.tsv"))
    with table.open("a", encoding="utf-8") as file:
        file.write("n/a\t0\t11\t1\t0\nnan\t0\t11\t1\t0\n\t0\t11\t1\t0\n")
    beside = next(tmp_path.rglob("*_channels.tsv"))
    inherited = beside.rename(tmp_path / "bids/task-go_channels.tsv")
    settings = EegSettings(bids="bids", events=EVENTS)
    study = match_study(read_trials(log_of("01")), settings, tmp_path)
    (matched,) = study.recordings
    assert study.channels == sites[1:]
    cut = cut_epochs(matched, settings, Chain(), {"stimulus": (0, 1)}, study.channels)
    assert cut.bads == ["Pz"]
    np.testing.assert_array_equal(numbers_in(matched, settings, study.channels), range(N_TRIALS))
    assert "3 rows with no onset left out" in said()
    assert {table, inherited} < set(files_of(find_recordings(settings, tmp_path)[0]))


def test_erp_core_trials_come_from_markers_alone(data):
    right = [111, 121, 212, 222]
    wrong = [112, 122, 211, 221]
    events = {
        "stimulus": [11, 12, 21, 22],
        "response": right + wrong,
        "correct": right,
        "error": wrong,
    }
    study = match_study(None, EegSettings(files="*.tsv", events=events), data / "erp-core-events")
    assert not study.recordings
    for person, trials in study.trials.groupby("person"):
        table = pd.read_csv(
            data / f"erp-core-events/sub-{person}_task-flankers_events.tsv", sep="\t"
        )
        shown = table["value"] < 100
        after = table.shift(-1)
        answered = after["value"] > 100
        assert len(trials) == 400
        np.testing.assert_allclose(
            trials["rt"], (after["onset"] - table["onset"]).where(answered)[shown]
        )
        np.testing.assert_array_equal(
            trials["correct"], after["value"].isin(right).astype(float).where(answered)[shown]
        )


def test_real_studies_match_in_full(data):
    settings = EegSettings(files="sub-{person}.vhdr", events={"stimulus": "S  1"})
    study = match_study(read_trials(data / "p300/sub-{person}.csv"), settings, data / "p300")
    assert [len(matched.rows) for matched in study.recordings] == [1200] * 5
    events = {"stimulus": ["house", "face"], "correct": "house", "error": "face"}
    settings = EegSettings(files="sub-{person}_run-{run}.edf", events=events)
    study = match_study(None, settings, data / "n170")
    run = study.trials.query("person == '2' and run == '2'")
    assert run["correct"].value_counts().to_dict() == {1: 106, 0: 92}
    assert study.channels == ["TP9", "AF7", "AF8", "TP10"]
