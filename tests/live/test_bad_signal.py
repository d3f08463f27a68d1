"""A bad signal buys no weight: a real outlet, through a whole hub."""

import json

import numpy as np
import pytest

from covote import notes
from covote.live.hub import Hub
from covote.live.streams import lsl
from covote.study.model import load_model
from covote.study.training import train

RATE = 128
SECONDS = 4  # of EEG per trial
THREE = ["FCz", "Cz", "Pz"]


@pytest.fixture(scope="module")
def model_of_16(simulated, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.covote"
    with notes.collect():
        train(simulated(people=3, trials=50, channels=16, effect=3), path, causal=True, jobs=1)
    return path


def test_loud_electrodes_or_a_wrong_unit_weigh_as_no_eeg(model_of_16, setup_of, name, until):
    channels = load_model(model_of_16).channels
    random = np.random.default_rng(0)
    clean = random.normal(0, 10, (3 * SECONDS * RATE, len(channels)))
    loud = clean + random.normal(0, 2000, clean.shape) * np.isin(channels, THREE)
    signals = {"clean": clean, "loud": loud, "faint": clean / 1000}
    members = [{"id": who, "eeg": f"{name}-{who}", "votes": f"{name}-{who}-v"} for who in signals]
    members.append({"id": "capless", "votes": f"{name}-capless-v"})
    outlets = {who: lsl.eeg_outlet(f"{name}-{who}", channels, RATE) for who in signals}

    with Hub(setup_of(members, model=str(model_of_16), decision={"deadline": 600})) as hub:
        until(lambda: all(hub.inlets.feeds[who].run for who in signals), hub.tick)
        start = lsl.now()
        for who, samples in signals.items():
            stamps = start + np.arange(len(samples)) / RATE
            outlets[who].push_chunk(samples, stamps.tolist())
        for trial in range(3):
            stimulus = json.dumps({"event": "stimulus", "trial": trial})
            vote = json.dumps({"event": "vote", "trial": trial, "choice": "left", "rt": 0.6})
            for member in members:
                hub.marker_handler.receive(member["id"], stimulus, start + SECONDS * trial + 1.5)
                hub.marker_handler.receive(member["id"], vote, 0)
        until(lambda: len(hub.team.decided) == 3, hub.tick)
        faults = {
            (fault["member"], fault["text"].removeprefix("A vote was weighed without EEG: "))
            for fault in hub.overview()["faults"]
            if "without EEG" in fault["text"]
        }

    for team_trial in hub.team.decided:
        votes = team_trial.votes
        assert all(vote.counted for vote in votes.values())
        assert votes["clean"].no_eeg is None
        assert votes["loud"].no_eeg == "signal too large on FCz, Cz, Pz"
        assert votes["faint"].no_eeg == "signal too small"
        without_eeg = pytest.approx(votes["capless"].weight, abs=1e-6)
        assert votes["loud"].weight == without_eeg
        assert votes["faint"].weight == without_eeg
        assert votes["clean"].weight != without_eeg
    assert {(member, text.partition(".")[0]) for member, text in faults} == {
        ("loud", "signal too large"),
        ("loud", "signal too large on FCz, Cz, Pz"),
        ("faint", "signal too small"),
    }
    assert any("Pz. Mend those electrodes" in text for _, text in faults)
