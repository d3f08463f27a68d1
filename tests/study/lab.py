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
    gains: dict  # per channel
    heights: object  # µV, for all trials or for each


def decisions(people=6, items=120, own_orders=False, lean=0.0, skill_sd=0.25, seed=0):
    """Noisy evidence against a criterion. `lean` draws everyone toward "old"."""
    random = np.random.default_rng(seed)
    parts = []
    is_old = random.random(items) < 0.5
    clarity = random.uniform(0.1, 1.5, items)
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
    """A study whose EEG is the columns of `values`. `decode` is added to that section."""
    folder.mkdir(exist_ok=True)
    features = pd.DataFrame(np.reshape(values, (len(trials), -1))).add_prefix("eeg")
    trials.join(features).to_csv(folder / "log.csv", index=False)
    return _study(folder, f"[decode]\nfeatures = {list(features)}\n{decode}")


def with_recordings(folder, trials, bumps=(), later=None, events="", decode="", channels=CHANNELS):
    """A study with a recording per person: noise, and the `bumps`.

    Stimuli have the marker 10, responses 20. `later` gives further codes' delays after the
    response, in seconds. `events` and `decode` are added to those sections of the study file.
    """
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(2)
    kinds = ["eog" if "EOG" in name else "eeg" for name in channels]
    info = mne.create_info(channels, RATE, kinds)
    for person, rows in trials.groupby("person"):
        times = _event_times(rows, random)
        microvolts = random.normal(0, 8, (len(channels), round((times["stimulus"][-1] + 6) * RATE)))
        for bump in bumps:
            heights = np.broadcast_to(bump.heights, len(trials))[rows.index]
            _add_bump(microvolts, channels, bump, times[bump.event], heights)
        markers = mne.Annotations(times["stimulus"], 0, "10")
        markers += mne.Annotations(times["response"], 0, "20")
        for code, delays in (later or {}).items():
            onsets = times["response"] + np.broadcast_to(delays, len(trials))[rows.index]
            markers += mne.Annotations(onsets[np.isfinite(onsets)], 0, str(code))
        raw = mne.io.RawArray(microvolts * 1e-6, info, verbose="error").set_annotations(markers)
        raw.save(folder / f"{person}_raw.fif", overwrite=True, verbose="error")
    trials.to_csv(folder / "log.csv", index=False)
    eeg = f'files = "{{person}}_raw.fif"\n[eeg.events]\nstimulus = 10\nresponse = 20\n{events}'
    return _study(folder, f"[correlates]\nanalyses = []\n[eeg]\n{eeg}\n[decode]\n{decode}")


def _event_times(rows, random):
    """In seconds. A column `length` gives the time from each stimulus to the next."""
    shown = 2 + 3.5 * np.arange(len(rows)) + random.uniform(0, 0.3, len(rows)).round(2)
    if "length" in rows:
        shown = 2 + (rows["length"].cumsum() - rows["length"]).to_numpy()
    return {"stimulus": shown, "response": shown + rows["rt"].to_numpy()}


def _add_bump(microvolts, channels, bump, event_times, heights):
    shape = np.sin(np.linspace(0, np.pi, round(bump.length * RATE)))
    pattern = np.outer([bump.gains.get(name, 0) for name in channels], shape)
    for time, height in zip(event_times + bump.start, heights, strict=True):
        first = round(time * RATE)
        microvolts[:, first : first + len(shape)] += height * pattern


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
