import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from covote import limits
from covote.eeg.markers import Markers, mark_trials
from covote.eeg.matching import pair_hmm
from covote.eeg.matching.search import Ambiguous, Logged, align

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
    return {"rt": rt, "onset": onset, "truth": truth}, [m for m in markers if np.isfinite(m[0])]


def spoil(rng, markers, share, late):
    end = max(time for time, _ in markers)
    kept = [m for m in markers if rng.random() >= share]
    doubled = [(t + rng.choice([0, 0.004, 0.03]), c) for t, c in kept if rng.random() < share]
    strays = [(rng.uniform(0, end), c) for _, c in markers if rng.random() < share]
    return [(time, code) for time, code in kept + doubled + strays if time > late]


def run(columns, markers, cues):
    n = len(columns["rt"])
    nothing = np.full(n, np.nan)
    log = Logged(
        columns["rt"] if "rt" in cues else nothing,
        1000 * (columns["onset"] * 1.00005 + 77) if "onset" in cues else nothing,
        np.array([str(11 + t) if "marker" in cues else "" for t in columns["truth"]], object),
        {"truth": np.array(["ab"[t] for t in columns["truth"]], object)} if "truth" in cues else {},
    )
    marked = mark_trials(Markers.of(*zip(*markers, strict=True)), EVENTS, "test")
    found = align(log, marked)
    return found, marked.starts.times[found.markers] - columns["onset"][found.trials]


@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32),
    share=st.floats(0, 0.05),
    late=st.floats(0, 100),
    cues=st.sampled_from([("rt",), ("rt", "truth"), ("onset",), ("rt", "onset", "marker")]),
    lag=st.sampled_from([0, 0.03, -0.12]),
)
def test_lost_doubled_and_stray_markers_never_give_a_trial_anothers_epoch(
    seed, share, late, cues, lag
):
    rng = np.random.default_rng(seed)
    columns, markers = session(rng, lag=lag)
    found, errors = run(columns, spoil(rng, markers, share, late), cues)
    assert np.abs(errors).max() < 1  # trials are at least 2 s apart
    assert np.mean(np.abs(errors) > 0.05) < 0.02
    assert len(found.trials) > 0.75 * np.sum(columns["onset"] > late)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    share=st.floats(0, 0.05),
    late=st.floats(20, 100),
    cues=st.sampled_from([("marker",), ("truth",)]),
)
def test_codes_alone_pair_rightly_or_refuse(seed, share, late, cues):
    rng = np.random.default_rng(seed)
    columns, markers = session(rng)
    try:
        _, errors = run(columns, spoil(rng, markers, share, late), cues)
    except Ambiguous:
        return
    assert np.abs(errors).max() < 1


@pytest.mark.parametrize("cue", ["rt", "onset", "marker", "truth"])
def test_each_cue_finds_a_late_start_and_practice_trials(cue):
    columns, markers = session(np.random.default_rng(1))
    found, errors = run(columns, [m for m in markers if m[0] > columns["onset"][11] - 0.1], [cue])
    assert not errors.any()
    assert len(found.trials) >= (139 if cue in ("rt", "onset") else 125)
    found, errors = run({key: values[10:] for key, values in columns.items()}, markers, [cue])
    assert not errors.any()
    assert len(found.trials) >= (140 if cue in ("rt", "onset") else 125)


@pytest.mark.parametrize("cue", ["rt", "onset", "marker", "truth", "none"])
def test_clean_markers_all_match(cue):
    found, errors = run(*session(np.random.default_rng(2)), [cue])
    assert len(found.trials) == 150
    assert not errors.any()
    assert (found.method == "order") == (cue == "none")


def test_equal_counts_do_not_hide_a_lost_and_a_stray_marker():
    columns, markers = session(np.random.default_rng(3), even=True)
    markers = [*markers[:20], *markers[21:], (columns["onset"][100] + 1.9, 11)]
    for cue in ("rt", "onset"):
        found, errors = run(columns, markers, [cue])
        assert not errors.any()
        assert set(range(150)) - set(found.trials) == {20}
    with pytest.raises(Ambiguous, match="stray"):
        run(columns, markers, [])


def test_what_cannot_be_told_is_refused():
    columns, markers = session(np.random.default_rng(4), even=True)
    for cues in ([], ["onset"]):
        with pytest.raises(Ambiguous, match="Neither"):
            run(columns, markers[1:], cues)


@pytest.mark.parametrize("cue", ["rt", "marker"])
def test_another_persons_log_is_refused(cue):
    rng = np.random.default_rng(5)
    with pytest.raises(Ambiguous, match="disagree"):
        run(session(rng)[0], session(rng)[1], [cue])


def test_a_long_dropout_near_the_end_shifts_nothing():
    columns, markers = session(np.random.default_rng(6))
    start, end = columns["onset"][[90, 146]] - 0.1
    found, errors = run(columns, [m for m in markers if not start < m[0] < end], ["rt"])
    assert not errors.any()
    assert len(found.trials) >= 90


def test_a_search_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "ALIGNMENT_PAIRS", 1000)
    columns, markers = session(np.random.default_rng(7))
    with pytest.raises(Ambiguous, match="limit"):
        run(columns, markers[1:], ["rt"])


def test_posterior_equals_a_sum_over_every_alignment():
    evidence = np.random.default_rng(0).normal(-1, 3, (4, 5)).astype(np.float32)

    def price(skipped, at_an_end):
        return np.log((0.3 if at_an_end else 0.03) * 0.8 ** (skipped - 1)) if skipped else 0.0

    def skips(i, a, j, b):
        return price(a - i, j in (0, 5)) + price(b - j, a in (0, 4))

    def alignments(i, j):
        yield [], skips(i, 4, j, 5)
        for a in range(i, 4):
            for b in range(j, 5):
                for rest, weight in alignments(a + 1, b + 1):
                    yield [(a, b), *rest], weight + evidence[a, b] + skips(i, a, j, b)

    every = list(alignments(0, 0))
    whole = logsumexp([weight for _, weight in every])
    expected = np.zeros((4, 5))
    for pairs, weight in every:
        for pair in pairs:
            expected[pair] += np.exp(weight - whole)
    np.testing.assert_allclose(pair_hmm.posterior(evidence), expected, atol=1e-5)


@pytest.mark.parametrize("fault", ["sorted by item", "another session"])
def test_onsets_forbid_pairing_by_count_alone(fault):
    rng = np.random.default_rng(0)
    columns, markers = session(rng)
    other = rng.permutation(columns["onset"]) if "item" in fault else session(rng)[0]["onset"]
    with pytest.raises(Ambiguous, match="onsets are spaced unlike"):
        run(columns | {"onset": other}, markers, ["onset"])


def test_onsets_within_each_trial_do_not_forbid_it():
    rng = np.random.default_rng(0)
    columns, markers = session(rng)
    found, _ = run(columns | {"onset": rng.uniform(0.3, 0.7, 150)}, markers, ["onset"])
    assert found.method == "order"
