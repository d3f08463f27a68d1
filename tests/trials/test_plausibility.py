"""Tables that read well but look wrong, and DataFrames as arguments."""

import io

import numpy as np
import pandas as pd
import pytest

import covote
from covote.errors import InputError
from covote.trials.reading import read_trials


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "person": np.repeat(["a", "b", "c"], 20),
            "item": np.tile(np.arange(20), 3),
            "truth": np.tile(["x", "y"], 30),
            "choice": rng.choice(["x", "y"], 60),
            "rt": rng.uniform(0.3, 1.5, 60).round(3),
            "confidence": rng.integers(1, 7, 60),
        }
    )


# Words of each warning, and the change to a sound log that earns it.
FLAWS = {
    "of b are right less often": lambda t: t.assign(
        choice=t["truth"].mask(t["person"] == "b", t["truth"].map({"x": "y", "y": "x"}))
    ),
    "runs the other way": lambda t: t.assign(confidence=np.where(t["choice"] == t["truth"], 1, 6)),
    "occur twice": lambda t: pd.concat([t, t[t["person"] == "b"]]),
    "mixes seconds": lambda t: t.assign(rt=t["rt"] * np.where(t["person"] == "c", 1000, 1)),
    "one scale": lambda t: t.assign(confidence=t["confidence"].where(t["person"] > "a", 0.7)),
    "their sign": lambda t: t.assign(
        confidence=t["confidence"].where(t["choice"] == "x", -t["confidence"])
    ),
}


@pytest.mark.parametrize("words", FLAWS)
def test_each_flaw_gets_only_its_own_warning(log, said, words):
    read_trials(FLAWS[words](log))
    assert [warning for warning in FLAWS if warning in said()] == [words]


def test_true_repeats_and_a_centred_scale_get_no_warning(log, said):
    log["confidence"] -= 3
    read_trials(pd.concat([log, log.assign(rt=log["rt"] + 0.01)]))
    assert "warning" not in said()


def test_the_remedy_for_signed_ratings_works(log, said):
    trials = read_trials(FLAWS["their sign"](log), extract={"confidence": "[0-9.,]+"})
    assert trials["confidence"].tolist() == log["confidence"].tolist()


def test_a_named_index_and_durations_are_read(log, said):
    other = log.assign(rt=pd.to_timedelta(log["rt"], unit="s")).set_index(["person", "item"])
    pd.testing.assert_frame_equal(read_trials(other, missing=[np.int64(-1)]), read_trials(log))


def test_wrong_arguments_are_refused(log):
    for files in (None, [log, log], io.StringIO("a,b")):
        with pytest.raises(InputError, match="paths or one DataFrame"):
            read_trials(files)
    for function in (covote.evaluate_teams, covote.evaluate_trust):
        with pytest.raises(InputError, match="seed"):
            function(log, seed=-1)
