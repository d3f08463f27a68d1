import threading
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import covote
from covote import notes
from covote.live.hub import Hub
from covote.live.replay import Replay
from covote.live.settings.setup import read_setup
from covote.live.streams import feed
from covote.study.predicting import predict
from covote.study.settings import read_study
from covote.study.training import train


@pytest.fixture(autouse=True)
def _eeg_is_never_too_late(monkeypatch):
    """At 40 times real time, a hub on a busy computer falls seconds behind the EEG."""
    monkeypatch.setattr(feed, "_TOO_LATE_AFTER", 600)


def has_read_the_eeg(hub):
    """Up to well past the last response. Without a model, no decision waits for that."""
    for member, eeg in hub.inlets.feeds.items():
        last = max(each.votes[member].response or 0 for each in hub.team.decided)
        if eeg.run.clock.latest < last + 2:
            return False
    return True


def replayed(study, model, name, tmp_path, until, **changes):
    with notes.collect():
        replay = Replay(read_study(study), name)
    replay.write_setup(tmp_path / "replay.toml", model, loopback=True)
    setup = read_setup(tmp_path / "replay.toml")
    setup = setup.changed(folder=str(tmp_path / "sitting"), **changes)
    player = threading.Thread(target=replay.play, args=(40, True), daemon=True)
    with Hub(setup) as hub, closing(replay):
        player.start()
        until(
            lambda: not player.is_alive() and hub.team.decided and not hub.team.undecided, hub.tick
        )
        until(lambda: all(each.trial.truth for each in hub.team.decided), hub.tick)
        until(lambda: has_read_the_eeg(hub), hub.tick)


def test_a_replay_over_lsl_decides_as_predict_does(simulated, model, name, tmp_path, until, rows):
    study = simulated(people=3, trials=40, rate=256, sessions=2, agents=1, seed=5, effect=3)
    with notes.collect():
        offline = predict(model, study, jobs=1)
    replayed(study, model, name, tmp_path, until)

    decisions = offline.tables["decisions"]
    live = dict(rows("SELECT item, choice FROM decisions JOIN trials ON id = trial"))
    assert live == dict(zip(decisions["item"], decisions["decision"], strict=True))
    assert len(live) == 40

    with notes.collect():
        journal = covote.read_trials(tmp_path / "sitting/journal.sqlite")
    both = offline.trials.merge(journal, on=["person", "item"], suffixes=("", "_live"))
    assert len(both) == 160
    probability = pd.to_numeric(both["live_p_correct"])
    np.testing.assert_allclose(probability, both["p_correct"], atol=0.001)
    for role in ("rt", "confidence", "correct"):
        np.testing.assert_allclose(both[f"{role}_live"], both[role])
    weight = pd.to_numeric(both["live_weight"])
    np.testing.assert_allclose(weight, both["weight_evidence"], atol=0.02)
    # The EEG matters here, so the agreement is not that of ratings and RTs alone.
    assert (both["weight_calibrated"] - both["weight_calibrated-no-eeg"]).abs().max() > 0.5


def test_a_recorded_sitting_is_a_study_to_train_on(simulated, model, name, tmp_path, until):
    replayed(simulated(effect=3), None, name, tmp_path, until, record=True)
    with notes.collect():
        original = train(simulated(effect=3), tmp_path / "original.covote", causal=True, jobs=1)
        recorded = train(tmp_path / "sitting", tmp_path / "recorded.covote", causal=True, jobs=1)
    assert recorded["mean"].item() == pytest.approx(original["mean"].item(), abs=0.005)
    assert recorded["mean"].item() > 0.6


def test_replay_leaves_a_file_of_the_users_alone(simulated, command, tmp_path):
    (tmp_path / "replay.toml").write_text("mine", encoding="utf-8")
    code, _, error = command("replay", simulated(effect=3))
    assert (code, (tmp_path / "replay.toml").read_text(encoding="utf-8")) == (2, "mine")
    assert "--setup" in error
