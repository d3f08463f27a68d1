import shutil

import numpy as np
import pytest

from covote import InputError, notes
from covote.simulate.planted import WAVES
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")

EVERYTHING = (
    'analyses = ["erps", "bands", "pattern", "paper-tests", "controls", "time-frequency", '
    '"perturbation", "attention"]'
)


@pytest.fixture
def with_section(simulated, tmp_path):
    def study(text, decode="", **settings):
        file = shutil.copytree(simulated(**settings).parent, tmp_path / "study") / "study.toml"
        start = file.read_text(encoding="utf-8").partition("[decode]")[0]
        file.write_text(f"{start}\n[decode]\n{decode}\n[correlates]\n{text}\n", encoding="utf-8")
        return file

    return study


def test_planted_effects_are_found_and_not_computed_twice(with_section, run):
    text = 'analyses = ["erps", "bands", "pattern", "perturbation"]'
    study = with_section(text, "folds = 3", people=7, trials=120, channels=16, effect=1.5)
    results = run(study)
    clusters = results.tables["eeg_clusters"].query("p < 0.05")
    for contrast, name in [("correct", "ern"), ("correct", "pe"), ("confidence", "parietal")]:
        wave = WAVES[name]
        own = clusters.query(f"contrast == '{contrast}' and event == '{wave.event}'")
        own = own[(own["peak_time"] - wave.latency).abs() < wave.duration]
        assert wave.channel in set(own["peak_channel"])
        assert (np.sign(own["peak_value"]) == np.sign(wave.slope)).all()
    alpha = clusters.query("contrast == 'confidence' and band == 'alpha' and event == 'stimulus'")
    assert alpha["peak_value"].iloc[0] < 0
    maps = results.objects["perturbation"]["auto"].time["response"]
    for name in ("ern", "pe"):  # the output is for being right, so the signs are the opposite
        wave = WAVES[name]
        # A causal high-pass follows the ERN with a rebound, which has the sign of the Pe.
        support = -np.sign(wave.slope) * maps.data * (np.abs(maps.times - 0.16) > 0.06)
        channel, sample = np.unravel_index(support.argmax(), support.shape)
        assert maps.ch_names[channel] == wave.channel
        assert abs(maps.times[sample] - wave.latency) < wave.duration + 0.025
    assert not [warning for warning in results.warnings if "eyes" in warning]

    text = study.read_text(encoding="utf-8")
    steps = set()
    study.write_text(text + '[teams]\nrules = ["majority", "rt"]\n', encoding="utf-8")
    with notes.watch(lambda step, *_: steps.add(step.split()[0])):
        again = run(study)
    assert steps and not steps & {"Cutting", "Averaging", "Testing", "Probing", "Finding"}
    assert again.tables["eeg_clusters"].equals(results.tables["eeg_clusters"])


def test_every_analysis_is_reported(with_section, run, tmp_path):
    text = f'{EVERYTHING}\ncontrasts = ["trust", "nothing"]\nchannels = "cz"\naverage = "median"'
    study = with_section(text, "folds = 3", people=3, tasks=2, trials=60, channels=12, advice=True)
    results = run(study, tmp_path / "out")
    report = results.report.read_text(encoding="utf-8")
    names = ["erps_trust", "erps_trust_tasks", "erps_trust_controls", "erps_trust_uncorrected"]
    for name in [*names, "bands_trust", "time_frequency_trust", "pattern", "perturbation_auto"]:
        assert f'id="figure-{name}"' in report
    for reason in ("Only 3 people had enough trials", "no column &#39;nothing", "It needs asgc"):
        assert reason in report
    assert set(results.tables["erps"]["channel"]) == {"Cz"}
    assert len(results.objects["erps"]["trust"]["feedback"].tasks) == 2
    assert results.objects["time_frequency"]["trust"]["feedback", "trust"].ch_names == ["Cz"]


def test_one_person_is_tested_across_trials(with_section, run):
    text = 'analyses = "erps"\ncontrasts = "correct"\npermutations = 100'
    best = run(with_section(text, people=1, effect=2)).tables["eeg_clusters"].iloc[0]
    assert (best["across"], best["event"]) == ("trials", "response") and best["p"] < 0.05


def test_a_decoder_that_reads_blinks_gets_a_warning(run, monkeypatch, tmp_path):
    blink = WAVES["pe"]._replace(channel="Fpz", slope=60.0, driver="error")
    monkeypatch.setitem(WAVES, "pe", blink)
    study = write_study(tmp_path, Simulation(people=2, trials=80, channels=8, rate=128))
    assert any("near the eyes (Fpz)" in warning for warning in run(study).warnings)


def test_attention_ranks_the_channels(with_section, run):
    pytest.importorskip("torch")
    decode = 'decoders = "asgc"\nprotocols = "temporal"\nsettings.asgc.max_epochs = 2'
    results = run(with_section('analyses = "attention"', decode))
    attention = results.objects["attention"]
    np.testing.assert_allclose(attention.sum(axis=1), 1, rtol=1e-4)
    assert results.tables["decoder_channels"]["channel"].iloc[0] == attention.mean().idxmax()


def test_they_can_be_turned_off(with_section, run):
    results = run(with_section("analyses = []"))
    assert not results.objects and "erps" not in results.tables


def test_an_unknown_channel_is_named(with_section, run):
    with pytest.raises(InputError, match=r"correlates\.channels names 'Pzz'"):
        run(with_section('channels = "Pzz"'))


def test_features_are_ranked_and_the_rest_has_reasons(feature_study, run, tmp_path):
    results = run(feature_study(f"[correlates]\n{EVERYTHING}"), tmp_path / "out")
    assert results.tables["decoder_channels"]["channel"].iloc[-1] == "p3"
    below_opening = results.report.read_text(encoding="utf-8").partition("</header>")[2]
    assert below_opening.count("only feature columns") == 3
    assert any("ERPs and spectra were not run" in warning for warning in results.warnings)


def test_p300_shows_its_target_wave(data, run, tmp_path):
    results = run(data / "p300", tmp_path)
    effect = results.objects["erps"]["correct"]["stimulus"].effects["wrong minus correct"]
    power = (effect.data**2).mean(axis=0)
    assert 0.2 < effect.times[power.argmax()] < 0.5
    assert power.max() > 10 * power[effect.times < 0].mean()
    assert "four channels of known position" in results.report.read_text(encoding="utf-8")
