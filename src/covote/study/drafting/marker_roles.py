"""Guess which markers are stimuli, responses and feedback, from their order and timing."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from covote.arrays import Array, FloatArray
from covote.paths import natural_key

_FEWEST = 5  # a rarer code marks the start of a block or the like
_SAME_SLOT = 0.45  # the cosine between two codes' neighbours; one side alone gives 0.5


def guess_events(times: FloatArray, codes: Array, typical_rt: float | None) -> dict[str, list[str]]:
    order = np.argsort(times, kind="stable")
    markers = pd.DataFrame({"time": times[order], "code": np.asarray(codes)[order].astype(str)})
    counts = markers["code"].value_counts()
    markers = markers[markers["code"].map(counts) >= max(_FEWEST, 0.01 * len(markers))]
    if len(markers) < 2:
        return {}
    slots = _slots(markers["code"].to_numpy())
    slot = (
        markers["code"].map({code: index for index, s in enumerate(slots) for code in s}).to_numpy()
    )
    steps = pd.DataFrame({"before": slot[:-1], "after": slot[1:], "gap": np.diff(markers["time"])})
    steps = steps[steps["before"] != steps["after"]].groupby(["before", "after"])["gap"]
    steps = steps.agg(["size", "median", "std"]).sort_values("size", ascending=False)
    steps = steps[steps["size"] >= 0.5 * steps["size"].max()]
    if not len(steps):
        return {"stimulus": max(slots, key=lambda s: counts[s].sum())}
    # Only a response follows its marker by a delay that is typical of an RT, and varies like one.
    misfit = np.abs(np.log(np.maximum(steps["median"], 1e-3) / (typical_rt or 0.6)))
    stimulus, response = (misfit + 10 * (steps["std"] < 0.02)).idxmin()
    if steps["std"][stimulus, response] < 0.02:
        return {"stimulus": slots[stimulus]}
    events = {"stimulus": slots[stimulus], "response": slots[response]}
    following = [after for before, after in steps.index if before == response]
    if following and following[0] != stimulus:
        events["feedback"] = slots[following[0]]
    return events


def _slots(codes: Array) -> list[list[str]]:
    """Codes that take the same place in a trial have the same neighbours."""
    follows = pd.crosstab(codes[:-1], codes[1:])
    names = sorted(set(codes), key=natural_key)
    follows = follows.reindex(index=names, columns=names, fill_value=0).to_numpy()
    profiles = np.sqrt(np.hstack([follows, follows.T]))
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
    labels = connected_components(profiles @ profiles.T >= _SAME_SLOT)[1]
    return [
        [name for name, own in zip(names, labels, strict=True) if own == label]
        for label in np.unique(labels)
    ]
