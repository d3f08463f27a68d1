"""Small studies whose EEG holds one known thing. They share no code with covote's simulator."""

from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

CHANNELS = ["Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "Pz"]
RATE = 100


class Bump(NamedTuple):
    """A half sine, which is exactly zero before `start` seconds after its event."""

    event: str
    start: float
    length: float
    gains: dict
    heights: object  # µV, for all trials or for each


def decisions(people=6, items=120, own_orders=False, lean=0.0, skill_sd=0.25, seed=0):
    """Noisy evidence against a criterion. `lean` draws everyone toward "old"."""
    random, parts = np.random.default_rng(seed), []
    is_old, clarity = random.random(items) < 0.5, random.uniform(0.1, 1.5, items)
    for person in range(people):
        item = random.permutation(items) if own_orders else np.arange(items)
        strength = clarity[item] + random.normal(0, skill_sd)
        says_old = np.where(is_old[item], strength, -strength) + random.normal(lean, 1, items) > 0
        wrong = says_old != is_old[item]
        columns = {
            "person": f"s{person}",
            "item": item,
            "truth": np.where(is_old[item], "old", "new"),
            "choice": np.where(says_old, "old", "new"),
            "rt": (0.45 + random.gamma(3, 0.08 + 0.04 * wrong)).round(2).clip(max=1.4),
            "confidence": np.digitize(random.normal(-0.6 * wrong), [-0.7, 0, 0.7]) + 1,
            "clarity": clarity[item].round(3),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def wrong(trials):
    return (trials["choice"] != trials["truth"]).to_numpy(dtype=float)


def wandering(trials, columns=1, seed=1):
    """(trials, columns) of unit variance that change over some 50 of a person's trials."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(len(trials), columns))
    for row in np.flatnonzero(trials["person"].duplicated()):
        values[row] = 0.98 * values[row - 1] + 0.2 * values[row]
    return values


def with_features(folder, trials, values, decode=""):
    folder.mkdir(exist_ok=True)
    features = pd.DataFrame(np.reshape(values, (len(trials), -1))).add_prefix("eeg")
    trials.join(features).to_csv(folder / "log.csv", index=False)
    return _study(folder, f"[decode]\nfeatures = {list(features)}\n{decode}")


def with_recordings(folder, trials, bumps=(), later=None, events="", decode="", channels=CHANNELS):
    """Stimuli have the marker 10, responses 20. `later` gives further codes' delays after those."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(2)
    for person, own in trials.groupby("person"):
        shown = 2 + 3.5 * np.arange(len(own)) + random.uniform(0, 0.3, len(own)).round(2)
        if "length" in own:  # seconds from each stimulus to the next
            shown = 2 + (own["length"].cumsum() - own["length"]).to_numpy()
        times = {"stimulus": shown, "response": shown + own["rt"].to_numpy()}
        data = random.normal(0, 8, (len(channels), round((shown[-1] + 6) * RATE)))
        for bump in bumps:
            shape = np.sin(np.linspace(0, np.pi, round(bump.length * RATE)))
            pattern = np.outer([bump.gains.get(name, 0) for name in channels], shape)
            heights = np.broadcast_to(bump.heights, len(trials))[own.index]
            for time, height in zip(times[bump.event] + bump.start, heights, strict=True):
                first = round(time * RATE)
                data[:, first : first + len(shape)] += height * pattern
        marks = mne.Annotations(shown, 0, "10") + mne.Annotations(times["response"], 0, "20")
        for code, delays in (later or {}).items():
            at = times["response"] + np.broadcast_to(delays, len(trials))[own.index]
            marks += mne.Annotations(at[np.isfinite(at)], 0, str(code))
        kinds = ["eog" if "EOG" in name else "eeg" for name in channels]
        raw = mne.io.RawArray(data * 1e-6, mne.create_info(channels, RATE, kinds), verbose="error")
        raw.set_annotations(marks).save(
            folder / f"{person}_raw.fif", overwrite=True, verbose="error"
        )
    trials.to_csv(folder / "log.csv", index=False)
    eeg = f'files = "{{person}}_raw.fif"\n[eeg.events]\nstimulus = 10\nresponse = 20\n{events}'
    return _study(folder, f"[correlates]\nanalyses = []\n[eeg]\n{eeg}\n[decode]\n{decode}")


def _study(folder, sections):
    text = f'simulated = true\n[trials]\nfiles = "log.csv"\n[teams]\nsizes = [4]\n{sections}\n'
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def score(results, decoder="auto", metric="auc"):
    rows = results.tables["decoding_summary"].query("decoder == @decoder and metric == @metric")
    return rows["mean"].item()


def controls(results):
    return results.tables["controls"].drop_duplicates("control").set_index("control")


def failed(results):
    return set(controls(results).query("verdict == 'failed'").index)


def eeg_gain(results):
    return results.tables["eeg_gain"].iloc[0]
