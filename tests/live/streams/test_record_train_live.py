"""Each amplifier is recorded, trained on and used live, with nothing in the setup but its name.

Connecting takes a second, so every amplifier's hub runs at once, in fixtures that tests share.
"""

import json
import secrets
from contextlib import ExitStack
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from covote import notes
from covote.live.hub import Hub
from covote.live.settings.setup import Setup
from covote.live.streams import feed, lsl
from covote.study.analysis_result import AnalysisResult
from covote.study.model import load_model
from covote.study.training import train

from .. import amplifiers
from ..amplifiers import SITES

CHANNELS = {
    "biosemi": [f"biosemi:A{number}" for number in range(1, 17)],
    "brainamp": SITES,
    "raw_brainamp": SITES,
    "gusbamp": SITES,
    "muse": ["TP9", "AF7", "AF8", "TP10"],
    "mne_lsl_player": SITES,
    "eego": SITES,
    "openbci_gui": [f"EEG{number}" for number in range(1, 9)],
}
ONLY_NOISE = "brainamp"  # in its electrodes; all have the outcome on their other channels
TRIAL = 2.5  # seconds


def sit(lab, folder, until, n_trials, further_keys):
    """Give every amplifier's hub the same trials. A wave at two electrodes follows each error."""
    random = np.random.default_rng(n_trials)
    onsets = 2 + TRIAL * np.arange(n_trials)
    rts = random.uniform(0.4, 0.7, n_trials).round(3)
    are_right = random.permutation(n_trials) % 2 == 0
    seen = {}
    with ExitStack() as stack:
        hubs = {}
        for kind, amplifier in lab.items():
            members = [{"id": "a", "eeg": amplifier.name, "votes": f"{amplifier.name}-votes"}]
            setup = {"members": members, "options": ["l", "r"], "decision": {"deadline": 600}}
            setup |= {"name": f"{amplifier.name}-hub", "folder": str(folder / kind)}
            setup |= further_keys(kind)
            hubs[kind] = stack.enter_context(Hub(Setup.parse(setup, "The setup")))
            hubs[kind].journal._db.execute("PRAGMA synchronous = OFF")  # a thousand commits follow

        def tick():
            for hub in hubs.values():
                hub.tick()

        until(lambda: all(hub.inlets.glimpse("a") for hub in hubs.values()), tick)
        for kind, hub in hubs.items():
            amplifier = lab[kind]
            start = lsl.now()
            microvolts = amplifier.noise(TRIAL * n_trials + 3, seed=n_trials)
            seconds = np.arange(len(microvolts)) / amplifier.rate
            codes = np.zeros(len(microvolts))
            for trial, (onset, rt, is_right) in enumerate(zip(onsets, rts, are_right, strict=True)):
                is_after = (seconds > onset + rt + 0.1) & (seconds < onset + rt + 0.3)
                codes[is_after] = 1 if is_right else 200  # 1 is the recording's stimulus, too
                if not is_right and kind != ONLY_NOISE:
                    microvolts[is_after, :2] += 25
                vote = {"event": "vote", "choice": "lr"[trial % 2], "rt": rt}
                truth = {"event": "truth", "truth": "lr"[(trial + (not is_right)) % 2]}
                for marker in ({"event": "stimulus"}, vote, truth):
                    raw = json.dumps(marker | {"trial": trial})
                    hub.marker_handler.receive("a", raw, start + onset)
                feedback = json.dumps({"event": "feedback", "trial": trial})
                hub.marker_handler.receive("a", feedback, start + onset + rt + 0.6)
            amplifier.push(microvolts, start, codes)
            clock = hub.inlets.feeds["a"].run.clock
            until(lambda clock=clock, codes=codes: clock.count == len(codes), hub.tick)
            until(lambda hub=hub: not hub.team.undecided, hub.tick)
            seen[kind] = SimpleNamespace(
                folder=folder / kind,
                microvolts=microvolts,
                onsets=onsets,
                are_right=are_right,
                votes=[trial.votes["a"] for trial in hub.team.trials.values()],
                glimpse=hub.inlets.glimpse("a"),
                signal=hub.inlets.status().eeg["a"].signal,
                faults=" ".join(fault.text for fault in hub.faults.newest_first()),
            )
    return seen


@pytest.fixture(scope="module")
def lab(_lsl_on_this_computer_only):
    with pytest.MonkeyPatch.context() as patch:  # the EEG comes all at once, when a hub's turn does
        patch.setattr(feed, "_SILENT_AFTER", 600)
        patch.setattr(feed, "_TOO_LATE_AFTER", 600)
        yield {kind: getattr(amplifiers, kind)(secrets.token_hex(4)) for kind in CHANNELS}


@pytest.fixture(scope="module")
def recorded(lab, until, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    return sit(lab, folder, until, 40, lambda _: {"record": True})


@pytest.fixture(scope="module")
def scores(recorded):
    with notes.collect():
        return {
            kind: train(each.folder, each.folder / "m.covote", causal=True, jobs=1)["mean"].item()
            for kind, each in recorded.items()
        }


@pytest.fixture(scope="module")
def live(lab, recorded, scores, until, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    models = {kind: {"model": str(each.folder / "m.covote")} for kind, each in recorded.items()}
    return sit(lab, folder, until, 6, models.get)


@pytest.mark.parametrize("kind", CHANNELS)
def test_the_recording_is_in_microvolts_with_its_markers_in_place(lab, recorded, kind):
    sitting = recorded[kind]
    raw = mne.io.read_raw(sitting.folder / "eeg/sub-a_run-1.vhdr", verbose="error")
    microvolts = raw.get_data(lab[kind].eeg).T * 1e6 - lab[kind].idle[lab[kind].eeg]
    np.testing.assert_allclose(microvolts, sitting.microvolts, atol=0.11)
    stimuli = raw.annotations.onset[raw.annotations.description == "Stimulus/S  1"]
    np.testing.assert_allclose(stimuli, sitting.onsets, atol=0.01)
    assert sitting.signal.level == "good"


@pytest.mark.parametrize("kind", CHANNELS)
def test_only_electrodes_are_trained_on(recorded, scores, kind):
    assert load_model(recorded[kind].folder / "m.covote").channels == CHANNELS[kind]
    assert scores[kind] < 0.7 if kind == ONLY_NOISE else scores[kind] > 0.9


@pytest.mark.parametrize("kind", CHANNELS)
def test_the_model_serves_the_same_amplifier_live(live, kind):
    sitting = live[kind]
    assert sitting.glimpse.fit == (True, [], "")
    assert [vote.no_eeg for vote in sitting.votes] == [None] * 6
    p_correct = np.array([vote.p_correct for vote in sitting.votes])
    if kind != ONLY_NOISE:
        assert p_correct[sitting.are_right].min() > p_correct[~sitting.are_right].max()


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("biosemi", 'eeg.cap = "biosemi64"'),
        ("openbci_gui", "names no electrodes"),
        ("muse", "Unix time"),
        ("eego", "volts where it says microvolts"),
    ],
)
def test_what_was_guessed_or_is_lacking_is_said_on_connecting(recorded, kind, said):
    assert said in recorded[kind].faults


@pytest.mark.parametrize("kind", ["brainamp", "raw_brainamp", "gusbamp", "mne_lsl_player"])
def test_a_stream_that_describes_itself_needs_no_guess(recorded, kind):
    assert recorded[kind].faults == ""


def test_a_glimpse_is_the_last_four_seconds(recorded):
    sitting = recorded["mne_lsl_player"]
    glimpse = sitting.glimpse
    assert glimpse.kinds == ["eeg"] * 8 + ["eog", "other"]
    np.testing.assert_allclose(glimpse.samples[:, :8], sitting.microvolts[-4 * 128 :], atol=1e-3)


@pytest.mark.usefixtures("no_team_science", "one_condition")
def test_the_controls_run_on_a_recording(recorded, run, monkeypatch):
    monkeypatch.setattr(
        "covote.study.analyses.correlates.analyse_correlates", lambda *_: AnalysisResult()
    )
    controls = run(recorded["gusbamp"].folder).tables["controls"].set_index("control")
    assert controls.loc["feedback", "verdict"] == "passed"
    assert "end before the feedback" in controls.loc["feedback", "reason"]
    assert controls.loc[["choice", "rt", "drift"], "verdict"].tolist() == ["passed"] * 3
