"""Files of epochs. Each is cut from one recording, whose samples tell the time."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from covote import InputError, read_epochs, read_trials
from covote.eeg.epochs import cut_epochs
from covote.eeg.matching.recordings import match_study
from covote.eeg.settings import Chain, EegSettings

pytestmark = pytest.mark.usefixtures("said")
RATE = 100
N = 30
RNG = np.random.default_rng(0)
STIMULI = 3 + 1.5 * np.arange(N)
RT = RNG.integers(30, 95, N) / RATE
TRUTH = RNG.integers(1, 3, N)
CHOICE = np.where(RNG.random(N) < 0.8, TRUTH, 3 - TRUTH)
LOG = pd.DataFrame({"person": "1", "truth": TRUTH, "choice": CHOICE, "rt": RT, "onset": STIMULI})
TIMES = {"cue": STIMULI - 0.3, "stimulus": STIMULI, "response": STIMULI + RT}
CODES = {"cue": [5] * N, "stimulus": 10 + TRUTH, "response": 20 + CHOICE}
EVENTS = sorted(
    (time, code) for key in TIMES for time, code in zip(TIMES[key], CODES[key], strict=True)
)
NAMED = {"stimulus": [11, 12], "response": [21, 22]}


def samples_at(times):
    """Two channels in µV: ten times the time in seconds, and something that varies."""
    return np.array([10 * times, 20 * np.sin(40 * times)])


def cut(lock, span, kept):
    """(channels, samples, epochs), and for each epoch its events as (number, latency, code)."""
    offsets = np.arange(round(span[0] * RATE), round(span[1] * RATE)) / RATE
    zeros = TIMES[lock][kept]
    inside = [
        [
            (number, round(time - zero, 3), code)
            for number, (time, code) in enumerate(EVENTS, 1)
            if offsets[0] <= round(time - zero, 3) <= offsets[-1]
        ]
        for zero in zeros
    ]
    return samples_at(offsets[:, None] + zeros), inside


def structs(**fields):
    array = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        for i, value in enumerate(values):
            array[name][i] = value
    return array


def write_set(folder, lock, span, kept=slice(None), label=str, table=True):
    data, inside = cut(lock, span, kept)
    n_samples = data.shape[1]
    flat = [(epoch, *event) for epoch, events in enumerate(inside) for event in events]
    eeg = {"nbchan": 2, "trials": len(inside), "pnts": n_samples, "srate": RATE, "data": data}
    eeg |= {"xmin": span[0], "xmax": span[1] - 1 / RATE, "chanlocs": structs(labels=["Cz", "Pz"])}
    eeg["urevent"] = structs(type=[str(code) for _, code in EVENTS])
    eeg["event"] = structs(
        type=[label(code) for *_, code in flat],
        latency=[epoch * n_samples + (at - span[0]) * RATE + 1 for epoch, _, at, _ in flat],
        urevent=[number for _, number, _, _ in flat],
    )
    if table:
        eeg["epoch"] = structs(
            event=[[i for i, one in enumerate(flat, 1) if one[0] == e] for e in range(len(inside))],
            eventtype=[np.array([label(code) for *_, code in own], object) for own in inside],
            eventlatency=[np.array([1000 * at for _, at, _ in own], object) for own in inside],
        )
    savemat(folder / "1.set", {"EEG": eeg} if table else eeg)
    return "1.set"


def write_segments(folder, lock, span):
    """As BrainVision Analyzer exports them."""
    data, inside = cut(lock, span, slice(None))
    n_samples = data.shape[1]
    data.astype("<f4").T.tofile(folder / "1.dat")
    lines = []
    for epoch, events in enumerate(inside):
        zero = epoch * n_samples + 1 - round(span[0] * RATE)
        lines += [f"New Segment,,{epoch * n_samples + 1},1,0", f"Time 0,,{zero},1,0"]
        lines += [f"Stimulus,S{code:3},{zero + round(at * RATE)},1,0" for _, at, code in events]
    (folder / "1.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{i}={line}\n" for i, line in enumerate(lines, 1)),
        encoding="utf-8",
    )
    (folder / "1.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=1.dat\nMarkerFile=1.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=2\nSamplingInterval=10000\nSegmentationType=MARKERBASED\n"
        f"SegmentDataPoints={n_samples}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=Cz,,1,µV\nCh2=Pz,,1,µV\n",
        encoding="utf-8",
    )
    return "1.vhdr"


def write_fif(folder, lock, span):
    raw = mne.io.RawArray(
        samples_at(np.arange(55 * RATE) / RATE) * 1e-6,
        mne.create_info(["Cz", "Pz"], RATE, "eeg"),
        verbose="error",
    )
    raw.set_annotations(mne.Annotations([t for t, _ in EVENTS], 0, [str(c) for _, c in EVENTS]))
    events, ids = mne.events_from_annotations(raw, verbose="error")
    ids = {text: number for text, number in ids.items() if int(text) in CODES[lock]}
    epochs = mne.Epochs(raw, events, ids, *span, baseline=None, preload=True, verbose="error")
    epochs[np.argsort(epochs.events[:, 2])].save(folder / "1-epo.fif", verbose="error")
    return "1-epo.fif"


def responses_found(folder, file, events, log=LOG):
    """The match, and for each of its trials the time at which its response's epoch was cut."""
    settings = EegSettings(files=file, events=events, scale=1, find_bads=False)
    study = match_study(read_trials(log), settings, folder)
    assert not study.problems
    (matched,) = study.recordings
    epochs = cut_epochs(matched, settings, Chain(), {"response": (0, 0.1)}, study.channels)
    return matched, epochs.data["response"][:, 0, 0] / 10


@pytest.mark.parametrize("write", [write_set, write_segments, write_fif])
@pytest.mark.parametrize(
    ("lock", "span", "events"),
    [
        ("response", (-1, 0.5), NAMED),
        ("response", (-2, 2), NAMED),  # with the neighbours' events
        ("response", (-0.6, 1.2), NAMED),  # without the stimuli of slow trials
        ("response", (-1, 1.2), {"stimulus": [11, 12]}),
        ("response", (-1, 1.2), {"response": [21, 22]}),
        ("stimulus", (-1.2, 2), NAMED),
        ("stimulus", (-1.2, 2), {}),
        ("cue", (-1.3, 2), NAMED),
    ],
)
def test_each_event_keeps_its_time_within_its_epoch(tmp_path, write, lock, span, events):
    matched, seconds = responses_found(tmp_path, write(tmp_path, lock, span), events)
    assert matched.rows.tolist() == list(range(N))
    assert matched.summary["method"] != "order"
    np.testing.assert_allclose(seconds, TIMES["response"], atol=1e-3)


@pytest.mark.parametrize("table", [True, False])
@pytest.mark.parametrize("log_is_whole", [True, False])
def test_rejected_epochs_are_found_by_their_urevents(tmp_path, table, log_is_whole):
    kept = np.delete(np.arange(N), [0, 7, 8, 29])
    file = write_set(tmp_path, "stimulus", (-0.2, 1.2), kept, table=table)
    log = LOG if log_is_whole else LOG.iloc[kept]
    matched, seconds = responses_found(tmp_path, file, {"stimulus": [11, 12]}, log)
    assert matched.summary["matched"] == 26
    np.testing.assert_allclose(seconds, TIMES["response"][kept], atol=1e-3)


@pytest.mark.parametrize(
    "label", ["B1({})".format, "B2,3(S{})".format, "condition {}".format, float]
)
def test_a_code_is_found_in_what_erplab_or_biosig_made_of_it(tmp_path, label):
    """For BioSig's: DouweHorsthuis/EEG_to_ERP_pipeline_stats_R/issues/22 on github.com."""
    path = tmp_path / write_set(tmp_path, "stimulus", (-0.2, 2), label=label)
    epochs = read_epochs(path, 11, (0, 0.1))
    starts = epochs.get_data()[:, 0, 0] * 1e5
    np.testing.assert_allclose(starts, STIMULI[TRUTH == 1], atol=1e-3)
    with pytest.raises(InputError, match="has no marker 1"):
        read_epochs(path, 1, (0, 0.1))


@pytest.mark.parametrize("write", [write_set, write_fif])
def test_an_event_that_lies_in_two_epochs_is_read_once(tmp_path, write):
    epochs = read_epochs(tmp_path / write(tmp_path, "stimulus", (-1.2, 2)), [21, 22], (0, 0.1))
    np.testing.assert_allclose(epochs.get_data()[:, 0, 0] * 1e5, TIMES["response"], atol=1e-3)


def test_the_epoch_of_a_second_key_press_is_no_trial(tmp_path, monkeypatch):
    again = TIMES["response"][[4, 9]] + 0.2
    monkeypatch.setitem(TIMES, "presses", np.sort([*TIMES["response"], *again]))
    monkeypatch.setitem(globals(), "EVENTS", sorted([*EVENTS, *((time, 21) for time in again)]))
    matched, seconds = responses_found(tmp_path, write_set(tmp_path, "presses", (-1, 0.5)), NAMED)
    assert matched.summary["markers"] == N
    np.testing.assert_allclose(seconds, TIMES["response"], atol=1e-3)


def test_an_outcome_that_may_lie_beyond_its_epoch_gets_a_warning(tmp_path, said):
    file = write_set(tmp_path, "stimulus", (-0.2, 0.6))
    match_study(None, EegSettings(files=file, events={"stimulus": [11, 12], "error": 22}), tmp_path)
    assert "came after its epoch counts as the opposite" in said()


def test_names_given_to_mnes_numbers_keep_the_recorded_codes(tmp_path, make_raw):
    raw = make_raw(["Cz"], np.ones((1, 500)), RATE, [(1, 0, "10"), (1.3, 0, "1"), (3, 0, "20")])
    events, _ = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, {"face": 2, "3": 3}, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(InputError, match=r"found: face/10 \(1 time\), 1 \(1 time\), 20 "):
        read_epochs(tmp_path / "a-epo.fif", [2, 3], (0, 0.1))


def test_the_numbers_that_mne_gave_to_annotations_are_no_codes(tmp_path, make_raw):
    raw = make_raw(["Cz"], np.ones((1, 500)), RATE, [(1, 0, "face"), (3, 0, "house")])
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw, verbose="error"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(InputError, match=r"face \(1 time\), house"):
        read_epochs(tmp_path / "a-epo.fif", 2, (0, 0.1))


def test_a_named_marker_that_the_epochs_lack_is_warned_of(tmp_path, said):
    file = write_set(tmp_path, "stimulus", (-0.2, 1.2))
    responses_found(tmp_path, file, {"stimulus": [11, 12], "response": [98, 99]})
    assert "has no response marker 98" in said()
