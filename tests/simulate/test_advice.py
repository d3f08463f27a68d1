import numpy as np
import pandas as pd
import pytest

from covote import notes
from covote.simulate.decisions import simulate_trials
from covote.simulate.planted import ADVICE_WAVES
from covote.simulate.recording import simulate_recording
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.study.inputs import read_inputs
from covote.study.settings import read_study


def test_advice_and_agents_leave_the_first_decisions_alone():
    plain = simulate_trials(Simulation(people=2))
    richer = simulate_trials(Simulation(people=2, advice=True, agents=2))
    pd.testing.assert_frame_equal(richer[plain.columns][: len(plain)], plain)
    assert richer.groupby("kind")["person"].nunique().to_dict() == {"agent": 2, "human": 2}


def test_trust_grows_with_the_agents_record():
    trials = simulate_trials(Simulation(advice=True))
    assert trials.groupby("block")["trust"].mean().is_monotonic_increasing
    opposed = trials[trials["choice"] != trials["advice"]]
    following = (opposed["final_choice"] == opposed["advice"]).groupby(opposed["trust"]).mean()
    assert following[4] > following[1] + 0.3


def test_the_trust_wave_lies_where_it_is_said_to():
    simulation = Simulation(people=1, trials=400, channels=4, rate=100, advice=True, effect=3)
    trials = simulate_trials(simulation)
    wave = ADVICE_WAVES["trust"]
    recording = simulate_recording(simulation, trials)
    starts = np.rint(trials["feedback_onset"].to_numpy() * 100).astype(int)
    samples = starts[:, None] + np.arange(80)
    driver = trials["distrust"] - trials["distrust"].mean()
    covariance = np.einsum("cts,t->cs", recording.data[:, samples], driver)
    channel, sample = np.unravel_index(covariance.argmax(), covariance.shape)
    assert recording.channels[channel] == wave.channel
    assert sample / 100 == pytest.approx(wave.latency, abs=0.07)


@pytest.mark.parametrize("format", ["bdf", "bids"])
def test_advice_and_agents_are_read_back(tmp_path, format):
    simulation = Simulation(
        people=2, trials=20, channels=4, rate=100, tasks=2, format=format, advice=True, agents=1
    )
    with notes.collect() as said:
        inputs = read_inputs(read_study(write_study(tmp_path, simulation)))
    assert [note.text for note in said if note.level == "warning"] == []
    assert (len(inputs.recordings), inputs.problems) == (4, [])
    columns = ["person", "kind", "item", "choice", "rt", "advice", "final_choice", "trust"]
    read = inputs.trials[columns].sort_values(["person", "item"], ignore_index=True)
    made = simulate_trials(simulation)[columns].sort_values(["person", "item"], ignore_index=True)
    pd.testing.assert_frame_equal(read, made, check_dtype=False)
