from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covote import limits
from covote.eeg.markers import Markers, mark_trials
from covote.eeg.matching.comparison import Log
from covote.eeg.matching.methods import Ambiguous, pair_trials

EVENTS = {"stimulus": ["11", "12"], "response": ["21", "22"]}


def session(rng, n=150, even=False, lag=0.0, jitter=0.002):
    """A log's columns, and markers as (time, code)."""
    rt = 0.2 + rng.gamma(4, 0.1, n).clip(0, 1.2)
    onset = 10 + np.cumsum(np.full(n, 2.5) if even else rng.uniform(2, 3, n))
    truth = rng.integers(2, size=n)
    choice = np.where(rng.random(n) < 0.8, truth, 1 - truth)
    rt[rng.random(n) < 0.03] = np.nan
    pressed = onset + rt + lag + rng.normal(0, jitter, n)
    markers = [*zip(onset, 11 + truth, strict=True), *zip(pressed, 21 + choice, strict=True)]
    sent = [(time, code) for time, code in markers if np.isfinite(time)]
    return {"rt": rt, "onset": onset, "truth": truth}, sent


def spoil(rng, markers, share, late):
    """Lose, double and add that share of markers, and start recording at `late` seconds."""
    end = max(time for time, _ in markers)
    kept = [marker for marker in markers if rng.random() >= share]
    doubled = [
        (time + rng.choice([0, 0.004, 0.03]), code) for time, code in kept if rng.random() < share
    ]
    strays = [(rng.uniform(0, end), code) for _, code in markers if rng.random() < share]
    return [(time, code) for time, code in kept + doubled + strays if time > late]


def pair_by(columns, markers, logged):
    """The pairs, from a log that has only the `logged` columns, and each one's error in seconds."""
    n = len(columns["rt"])
    unknown = np.full(n, np.nan)
    ms_on_another_clock = 1000 * (columns["onset"] * 1.00005 + 77)
    codes = np.array([str(11 + truth) for truth in columns["truth"]], object)
    truths = np.array(["ab"[truth] for truth in columns["truth"]], object)
    log = Log(
        rt=columns["rt"] if "rt" in logged else unknown,
        onset=ms_on_another_clock if "onset" in logged else unknown,
        marker=codes if "marker" in logged else np.full(n, "", object),
        values={"truth": truths} if "truth" in logged else {},
        follows_previous=np.diff(columns["trial"], prepend=0) == 1 if "trial" in columns else None,
    )
    marked = mark_trials(Markers.of(*zip(*markers, strict=True)), EVENTS, "test")
    pairs = pair_trials(log, marked)
    return pairs, marked.starts.times[pairs.markers] - columns["onset"][pairs.trials]


@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32),
    share=st.floats(0, 0.05),
    late=st.floats(0, 100),
    logged=st.sampled_from([("rt",), ("rt", "truth"), ("onset",), ("rt", "onset", "marker")]),
    lag=st.sampled_from([0, 0.03, -0.12]),
)
def test_lost_doubled_and_stray_markers_never_give_a_trial_anothers_epoch(
    seed, share, late, logged, lag
):
    rng = np.random.default_rng(seed)
    columns, markers = session(rng, lag=lag)
    pairs, errors = pair_by(columns, spoil(rng, markers, share, late), logged)
    assert np.abs(errors).max() < 1  # trials are at least 2 s apart
    assert np.mean(np.abs(errors) > 0.05) < 0.02
    assert len(pairs.trials) > 0.75 * np.sum(columns["onset"] > late)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    share=st.floats(0, 0.05),
    late=st.floats(20, 100),
    logged=st.sampled_from([("marker",), ("truth",)]),
)
def test_codes_alone_pair_rightly_or_refuse(seed, share, late, logged):
    rng = np.random.default_rng(seed)
    columns, markers = session(rng)
    try:
        _, errors = pair_by(columns, spoil(rng, markers, share, late), logged)
    except Ambiguous:
        return
    assert np.abs(errors).max() < 1


@pytest.mark.parametrize("column", ["rt", "onset", "marker", "truth"])
def test_each_column_finds_a_late_start_and_practice_trials(column):
    columns, markers = session(np.random.default_rng(1))
    started_late = [(time, code) for time, code in markers if time > columns["onset"][11] - 0.1]
    pairs, errors = pair_by(columns, started_late, [column])
    assert not errors.any()
    assert len(pairs.trials) >= (139 if column in ("rt", "onset") else 125)
    without_practice = {name: values[10:] for name, values in columns.items()}
    pairs, errors = pair_by(without_practice, markers, [column])
    assert not errors.any()
    assert len(pairs.trials) >= (140 if column in ("rt", "onset") else 125)


@pytest.mark.parametrize("column", ["rt", "onset", "marker", "truth", "none"])
def test_clean_markers_all_match(column):
    pairs, errors = pair_by(*session(np.random.default_rng(2)), [column])
    assert len(pairs.trials) == 150
    assert not errors.any()
    assert (pairs.method == "order") == (column == "none")


def test_equal_counts_do_not_hide_a_lost_and_a_stray_marker():
    columns, markers = session(np.random.default_rng(3), even=True)
    markers = [*markers[:20], *markers[21:], (columns["onset"][100] + 1.9, 11)]
    for column in ("rt", "onset"):
        pairs, errors = pair_by(columns, markers, [column])
        assert not errors.any()
        assert set(range(150)) - set(pairs.trials) == {20}
    with pytest.raises(Ambiguous, match="stray"):
        pair_by(columns, markers, [])


def test_what_cannot_be_told_is_refused():
    columns, markers = session(np.random.default_rng(4), even=True)
    for logged in ([], ["onset"]):
        with pytest.raises(Ambiguous, match="Neither"):
            pair_by(columns, markers[1:], logged)


@pytest.mark.parametrize("column", ["rt", "marker"])
def test_another_persons_log_is_refused(column):
    rng = np.random.default_rng(5)
    columns, _ = session(rng)
    _, other_markers = session(rng)
    with pytest.raises(Ambiguous, match="disagree"):
        pair_by(columns, other_markers, [column])


def test_a_long_dropout_near_the_end_shifts_nothing():
    columns, markers = session(np.random.default_rng(6))
    start, end = columns["onset"][[90, 146]] - 0.1
    received = [(time, code) for time, code in markers if not start < time < end]
    pairs, errors = pair_by(columns, received, ["rt"])
    assert not errors.any()
    assert len(pairs.trials) >= 90


def test_a_search_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "SEARCH_PAIRS", 1000)
    columns, markers = session(np.random.default_rng(7))
    with pytest.raises(Ambiguous, match="limit"):
        pair_by(columns, markers[1:], ["rt"])


@pytest.mark.parametrize("fault", ["sorted by item", "another session"])
def test_onsets_forbid_pairing_by_count_alone(fault):
    rng = np.random.default_rng(0)
    columns, markers = session(rng)
    other = rng.permutation(columns["onset"]) if "item" in fault else session(rng)[0]["onset"]
    with pytest.raises(Ambiguous, match="onsets are spaced unlike"):
        pair_by(columns | {"onset": other}, markers, ["onset"])


def test_equal_intervals_confirm_no_order_and_forbid_a_sorted_log():
    columns, markers = session(np.random.default_rng(0), even=True)
    assert pair_by(columns, markers, ["onset"])[0].method == "order"
    by_truth = np.argsort(columns["truth"], kind="stable")
    sorted_log = {name: values[by_truth] for name, values in columns.items()}
    with suppress(Ambiguous):
        assert not pair_by(sorted_log, markers, ["onset"])[1].any()


def test_onsets_within_each_trial_do_not_forbid_it():
    rng = np.random.default_rng(0)
    columns, markers = session(rng)
    pairs, _ = pair_by(columns | {"onset": rng.uniform(0.3, 0.7, 150)}, markers, ["onset"])
    assert pairs.method == "order"


def self_paced(rng, n):
    """As `session`, with stimulus markers only, each about 2.5 s after the last response."""
    rt = 0.2 + rng.gamma(2, 0.4, n)
    onset = 10 + np.cumsum(np.r_[0, rt[:-1]] + rng.uniform(2.4, 2.6, n))
    truth = rng.integers(2, size=n)
    return {"rt": rt, "onset": onset, "truth": truth}, list(zip(onset, 11 + truth, strict=True))


@pytest.mark.parametrize("make", [session, self_paced])
@pytest.mark.parametrize("held", [slice(30), slice(25, 55), slice(50, None)])
def test_codes_and_pace_pair_all_of_a_recording_that_holds_part_of_its_log(make, held):
    columns, markers = make(np.random.default_rng(8), 80)
    numbered = columns | {"trial": np.arange(80)}
    pairs, errors = pair_by(numbered, markers[:80][held], ["marker", "rt"])
    assert (len(pairs.trials), pairs.method) == (30, "codes and pace")
    assert not errors.any()


@settings(max_examples=150)
@given(seed=st.integers(0, 2**32), lost=st.sampled_from([0, 1, 2, 3, 27, 28]), stray=st.booleans())
def test_a_fault_among_equal_codes_near_an_end_shifts_no_pair(seed, lost, stray):
    """Such a fault leaves the codes in order, so that only the pace can show it."""
    rng = np.random.default_rng(seed)
    columns, _ = self_paced(rng, 60)
    columns["truth"][5:16] = 0
    columns["truth"][34:45] = 1
    markers = list(zip(columns["onset"], 11 + columns["truth"], strict=True))[10:40]
    time, code = markers[lost]
    markers[lost : lost + 1] = [(time, code), (time + 1.3, code)] if stray else []
    with suppress(Ambiguous):
        _, errors = pair_by(columns | {"trial": np.arange(60)}, markers, ["marker", "rt"])
        assert not errors.any()


@pytest.mark.parametrize("numbers", [{}, {"trial": np.arange(60)}])
@pytest.mark.parametrize("deleted", [11, 37])
def test_a_row_deleted_among_equal_codes_near_an_end_shifts_no_pair(numbers, deleted):
    columns, _ = session(np.random.default_rng(11), 60)
    columns["truth"][5:16] = 0
    columns["truth"][34:45] = 1
    markers = list(zip(columns["onset"], 11 + columns["truth"], strict=True))[10:40]
    log = {name: np.delete(values, deleted) for name, values in (columns | numbers).items()}
    pairs, errors = pair_by(log, markers, ["marker"])
    assert len(pairs.trials) >= 14 and not errors.any()


def test_a_lost_and_a_stray_marker_of_one_code_do_not_make_up_for_each_other():
    columns, _ = session(np.random.default_rng(12), 120)
    columns["truth"][40:46] = 1
    markers = list(zip(columns["onset"], 11 + columns["truth"], strict=True))[:100]
    markers[41] = (columns["onset"][44] + 1, 12)
    del markers[70]
    pairs, errors = pair_by(columns, markers, ["marker"])
    assert len(pairs.trials) > 60 and not errors.any()


def test_the_pace_confirms_an_order_only_if_it_follows_the_rts():
    rng = np.random.default_rng(9)
    columns, markers = self_paced(rng, 80)
    assert pair_by(columns, markers, ["rt"])[0].method == "pace"
    columns["rt"][40:] = rng.permutation(columns["rt"][40:])
    assert pair_by(columns, markers, ["rt"])[0].method == "order"


def test_misses_have_no_marker_where_trials_start_at_the_response():
    columns, markers = session(np.random.default_rng(10))
    responses = Markers.of(*zip(*markers[150:], strict=True))
    answered = np.flatnonzero(np.isfinite(columns["rt"]))
    choices = np.full(150, "", object)
    choices[answered] = responses.codes
    log = Log(columns["rt"], np.full(150, np.nan), np.full(150, "", object), {"choice": choices})
    pairs = pair_trials(log, mark_trials(responses, {"response": ["21", "22"]}, "test"))
    assert len(answered) < 150
    assert (pairs.trials.tolist(), pairs.method) == (answered.tolist(), "codes")
