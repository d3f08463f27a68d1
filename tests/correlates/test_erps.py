import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from covote import CovoteWarning, InputError
from covote.correlates import compare_erps, spectra
from covote.correlates.averages import average_levels, effects_of, gather, interval
from covote.correlates.clusters import across_people, across_trials
from covote.correlates.contrasts import Contrast, controls, make_contrast
from covote.correlates.erps import erp_grid
from covote.correlates.scalp import neighbours, placed
from covote.correlates.tables import paper_tests
from covote.decoders.samples import Layout, Window
from covote.eeg.channels import make_info

CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]


def person(seed, effect=3.0, levels=("a", "b"), n=30):
    """Each level adds `effect` µV more at Pz, from 0.2 to 0.3 s."""
    codes = np.arange(n) % len(levels)
    data = np.random.default_rng(seed).normal(size=(n, 6, 25))
    data[:, 4, 10:16] += effect * codes[:, None]
    table = pd.DataFrame({"kind": np.array(levels)[codes]})
    return mne.EpochsArray(data * 1e-6, make_info(CHANNELS, 50), metadata=table, verbose="error")


@pytest.mark.parametrize("average", ["mean", "median"])
def test_averages_equal_mne(average):
    people = [person(seed) for seed in range(6)]
    erps = compare_erps(people, "kind", average=average)
    direct = [one["kind == 'b'"].average(method=average).data for one in people]
    np.testing.assert_allclose(erps.people["2"]["b"].data, direct[1])
    np.testing.assert_allclose(erps.averages["b"].data, getattr(np, average)(direct, axis=0))
    assert (erps.people["2"]["b"].nave, erps.averages["b"].nave) == (15, 6)


@pytest.mark.parametrize(("people", "across"), [(1, "trials"), (7, "people")])
@pytest.mark.parametrize("levels", [("a", "b"), (1, 2, 3)])
def test_clusters_find_the_effect(people, across, levels):
    epochs = [person(seed, levels=levels) for seed in range(people)]
    best = compare_erps(epochs, "kind", permutations=100).clusters.iloc[0]
    assert (best["peak_channel"], best["across"]) == ("Pz", across)
    assert best["p"] < 0.05 and 0.2 <= best["peak_time"] <= 0.3
    assert best["peak_value"] == pytest.approx(3, abs=1)


def test_unordered_levels_share_alpha():
    epochs = [person(seed, levels=("a", "b", "c")) for seed in range(7)]
    smallest = compare_erps(epochs, "kind").clusters.groupby("effect")["p"].min()
    assert smallest.to_dict() == {"b minus a": 2 / 64, "c minus a": 2 / 64}


def test_few_people_get_averages_and_a_reason():
    with pytest.warns(CovoteWarning, match="Only 3 people"):
        erps = compare_erps({name: person(0) for name in "xyz"}, "kind")
    assert erps.clusters.empty and list(erps.effects) == ["b minus a"]


@pytest.mark.parametrize(
    ("epochs", "options", "message"),
    [
        (np.zeros((3, 2, 2)), {}, "takes MNE Epochs"),
        ([person(0), person(1).crop(0, 0.2)], {}, "person 2 differ"),
        (person(0), {"by": "kynd"}, "Did you mean 'kind'"),
        (person(0, n=4), {"by": "kind"}, "Nobody has 3 trials"),
        (person(0), {"average": "mode"}, "median"),
        (person(0), {"by": np.arange(40)}, "names a column"),
        (person(0), {"by": "kind", "seed": -1}, "seed"),
    ],
)
def test_bad_arguments(epochs, options, message):
    with pytest.raises(InputError, match=message):
        compare_erps(epochs, **options)


def test_without_an_effect_clusters_reject_at_their_rate():
    near = neighbours(make_info(CHANNELS, 50))
    noise = np.random.default_rng(0).normal(size=(100, 7, 1, 6, 12)).cumsum(axis=-1)
    p = np.array([across_people(one, near, np.array([5]), 100, 0).p.min() for one in noise])
    assert stats.binomtest(int(sum(p < 0.05)), len(p), 3 / 64).pvalue > 0.02
    assert 0.35 < np.mean(p <= 0.5) < 0.65


@pytest.mark.parametrize(
    ("names", "mapped"),
    [("TP9 AF7 AF8 TP10", 0), ("Fz Cz Pz Oz", 0), ("E1 E2 E3 E4", 0), ("Fz C3 Cz C4 Pz X", 5)],
)
def test_maps_need_channels_that_span_the_scalp(names, mapped):
    assert len(placed(make_info(names.split(), 50))) == mapped


def test_no_cluster_spans_two_events():
    values = np.random.default_rng(0).normal(5, 1, (12, 2, 6))
    near = np.ones((2, 2), dtype=bool)
    codes = np.arange(12) % 2
    breaks = np.array([2])
    for clusters in (
        across_people(values[:, None], near, breaks, 100, 0),
        across_trials(values + 9 * codes[:, None, None], codes, near, breaks, 100, 0),
    ):
        assert (clusters.labels[0] == [0, 0, 1, 1, 1, 1]).all()


@given(st.lists(st.integers(3, 9), min_size=3, max_size=5))
def test_the_trend_is_the_slope_over_trials(counts):
    codes = np.repeat(np.arange(len(counts)), counts)
    values = np.random.default_rng(0).normal(size=(len(codes), 1, 1))
    contrast = Contrast("rating", list("abcde"[: len(counts)]), codes, ordered=True)
    slope = effects_of(average_levels(values, codes, len(counts), "mean"), contrast)
    assert slope.item() == pytest.approx(stats.linregress(codes, values.ravel()).slope)


def test_tasks_cannot_mimic_an_effect():
    contrast = Contrast("correct", ["right", "wrong"], codes=np.array([], dtype=int))
    by_task = {}
    for task, voltage, counts in (("easy", 0.0, [30, 2]), ("hard", 9.0, [5, 20])):
        codes = np.repeat([0, 1], counts)
        by_task[task] = average_levels(np.full((len(codes), 1, 1), voltage), codes, 2, "mean")
    assert gather({"p": by_task}, contrast, "mean").effects.item() == 0


def test_intervals_equal_scipy():
    values = np.random.default_rng(0).normal(size=(9, 3))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    low, high, _ = interval(values, "mean")
    np.testing.assert_allclose((low, high), expected)


@pytest.mark.parametrize(
    ("levels", "name", "test"),
    [("ab", "Wilcoxon", stats.wilcoxon), ("abcd", "Friedman", stats.friedmanchisquare)],
)
def test_the_papers_tests_equal_scipy(levels, name, test):
    values = np.random.default_rng(0).normal(size=(8, len(levels), 2, 3))
    codes = np.repeat(np.arange(len(levels)), 3)
    averages = {
        str(n): {"": average_levels(of_person[codes], codes, len(levels), "mean")}
        for n, of_person in enumerate(values)
    }
    grid = erp_grid(Layout(("Cz", "Pz"), 10, (Window("stimulus", 0, 3),)), np.eye(2))
    p = paper_tests(gather(averages, Contrast("c", list(levels), codes), "mean"), grid)
    assert p[name][1, 2] == pytest.approx(test(*values[:, :, 1, 2].T).pvalue)
    assert p["Kruskal-Wallis"][1, 2] == pytest.approx(stats.kruskal(*values[:, :, 1, 2].T).pvalue)


def test_band_power_equals_scipy():
    data = np.random.default_rng(0).normal(size=(3, 2, 120))
    layout = Layout(("Cz", "Pz"), 100, (Window("stimulus", 0, 120),))
    hertz, power = signal.periodogram(data, 100, "hann")
    sums = np.stack(
        [power[..., (hertz >= a) & (hertz < b)].sum(2) for a, b in spectra.BANDS.values()], 2
    )
    shares = spectra.relative_power(data, layout, list(spectra.BANDS))
    np.testing.assert_allclose(shares, sums / sums.sum(axis=2, keepdims=True), rtol=1e-5)
    assert spectra.band_names(layout, top=16) == ["delta", "theta", "alpha"]


def test_contrasts_and_controls():
    trials = pd.DataFrame(
        {"person": "a", "correct": [1, 0, 1, 1, np.nan, 1], "rt": [1, 2, 3, 4, 5, 6.0]}
    ).assign(Side=["r", "l", "", "l", "r", "r"])
    assert make_contrast(trials, "correct").codes.tolist() == [0, 1, 0, 0, -1, 0]
    side = make_contrast(trials, "side")
    assert (side.effects, side.codes.tolist()) == (["r minus l"], [1, 0, -1, 0, 1, 1])
    subsets = {control.name: control.codes.tolist() for control in controls(trials, side)}
    assert subsets["side in correct trials"] == [1, -1, -1, 0, -1, 1]
    assert subsets["side in slow trials"] == [-1, -1, -1, -1, 1, 1]


def test_eeglab_erp_equals_mne(data, run, tmp_path):
    path = data / "recordings/eeglab_data.set"
    (tmp_path / "study.toml").write_text(
        f"[eeg]\nfiles = '{path}'\nfind_bads = false\n"
        'events = { stimulus = "square", response = "rt", correct = "square" }\n'
        "[correlates]\nwindows = { stimulus = [-0.25, 1] }\n[correlates.preprocessing]\n"
        "band = false\nrate = false\nocular = false\nbaseline = { stimulus = [-0.25, 0] }\n",
        encoding="utf-8",
    )
    results = run(tmp_path, tmp_path / "out")
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    epochs = mne.Epochs(raw, event_id="square", tmin=-0.25, tmax=1, preload=True, verbose="error")
    direct = epochs.drop_channels(["EOG1", "EOG2"]).average()
    (saved,) = mne.read_evokeds(tmp_path / "out/erps/all_stimulus-ave.fif", verbose="error")
    in_study = results.objects["erps"]["all"]["stimulus"].averages["all trials"]
    np.testing.assert_allclose(compare_erps(epochs).averages["all trials"].data, direct.data)
    for ours in (saved, in_study):  # the markers lie 0.009 samples late, which MNE rounds away
        np.testing.assert_allclose(ours.data, direct.data, atol=1e-7)
    assert "at its strongest moments" in results.report.read_text(encoding="utf-8")
