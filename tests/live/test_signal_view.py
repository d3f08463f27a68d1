"""What the signal check shows of one member, from samples whose faults are planted."""

import json
import re

import numpy as np
import pytest

from covote.live.signal_view import signal_view
from covote.live.streams.status import Glimpse, ModelFit

LABELS = ["Trig1", "Fpz", "T7", "T8", "Cz", "Oz", "Pz", "biosemi128:A1", "E9", "VEOG"]
KINDS = ["other", *["eeg"] * 8, "eog"]
RATE = 2_048
SECONDS = np.arange(4 * RATE)[:, None] / RATE


def hum(microvolts):
    return microvolts * np.sqrt(2) * np.sin(2 * np.pi * 60 * SECONDS)


@pytest.fixture
def samples():
    random = np.random.default_rng(0)
    return random.normal(0, 5, (len(SECONDS), 10)) + random.uniform(-3e4, 3e4, 10) + hum(500)


def view_of(samples, channel=0, **changes):
    """As the page gets it, whose JSON has no NaN."""
    glimpse = Glimpse(LABELS, KINDS, [], samples.astype(np.float32), RATE, len(samples), None)
    view = signal_view(glimpse._replace(**changes), channel)
    return json.loads(json.dumps(view, allow_nan=False))


def test_the_map_gives_each_channel_its_state_and_its_place(samples):
    samples[:, 0] = -1
    samples[:, [2]] += hum(80)
    samples[:, 5] = 0
    samples[:, 8] += np.random.default_rng(1).normal(0, 2_000, len(samples))
    samples[-100:, 6] = np.inf
    view = view_of(samples, bads=["Cz"])
    assert [(c["label"], c["level"], c["state"]) for c in view["channels"]] == [
        ("Trig1", "unused", "Not EEG"),
        ("Fpz", "good", "Good"),
        ("T7", "poor", "Mains hum"),
        ("T8", "good", "Good"),
        ("Cz", "unused", "Listed as bad"),
        ("Oz", "poor", "Flat"),
        ("Pz", "bad", "No numbers (NaN)"),
        ("A1", "good", "Good"),
        ("E9", "bad", "Huge"),
        ("VEOG", "unused", "Eye channel"),
    ]
    places = {channel["label"]: channel["place"] for channel in view["channels"]}
    # The 10-20 system puts these four fifths of the way from Cz to the nasion and the ears.
    expected = {"Fpz": [0, 0.8], "T7": [-0.8, 0], "Oz": [0, -0.8], "Cz": [0, 0], "A1": [0, 0]}
    for label, place in expected.items():
        assert places[label] == pytest.approx(place, abs=0.02)
    assert places["E9"] is None
    assert re.match(r"Mains: 60 Hz, (499|500)\.\d µV .* 0\.\d µV once", view["mains"]["text"])
    assert "Strong in T7:" in view["mains"]["text"]
    assert set(view["traces"][5]) == {0} and view["traces"][6][-1] is None


def test_a_tap_shows_in_its_trace_at_its_time_without_offset_or_shared_hum(samples):
    samples[RATE : RATE + 100, 3] += 400
    view = view_of(samples)
    tapped = np.array(view["traces"][3])
    assert 4 * tapped.argmax() / view["width"] == pytest.approx(1, abs=0.07)
    assert tapped.max() == pytest.approx(350, abs=20) and np.median(np.abs(tapped)) < 15


def test_traces_come_a_page_at_a_time():
    samples = np.random.default_rng(0).normal(0, 5, (RATE, 40))
    many = {"labels": [f"E{number}" for number in range(40)], "kinds": ["eeg"] * 40}
    pages = [view_of(samples, channel, **many) for channel in (15, 16, 10**9)]
    assert [(page["first"], len(page["traces"])) for page in pages] == [(0, 16), (16, 16), (32, 8)]
    assert "no hum" in pages[0]["mains"]["text"]


@pytest.mark.parametrize("value", [0, np.nan, -np.inf, 3e38])
@pytest.mark.parametrize("rate", [1, 100, RATE])
def test_a_stream_of_nonsense_is_drawn_and_never_good(samples, value, rate):
    samples[:] = value
    assert "good" not in {c["level"] for c in view_of(samples, rate=rate)["channels"]}
    assert len(view_of(samples, rate=rate, kinds=["other"] * 10)["traces"]) == 10
    assert view_of(samples[:0], rate=rate) is None


@pytest.mark.parametrize(
    ("fit", "level", "words"),
    [
        (None, "unused", "nothing to fit"),
        (ModelFit(True, [], ""), "good", "all of its channels"),
        (ModelFit(True, ["biosemi128:A2"], ""), "poor", "with A2 missing and interpolated"),
        (ModelFit(False, ["C3"], "It lacks C3."), "bad", "without EEG. It lacks C3."),
    ],
)
def test_the_fit_to_the_model_is_told(samples, fit, level, words):
    shown = view_of(samples, fit=fit)["fit"]
    assert shown["level"] == level and words in shown["text"]
