"""Guess which markers are stimuli, responses and feedback, from their order and timing."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from covote.arrays import Array, FloatArray
from covote.paths import natural_key

_FEWEST = 5  # a rarer code marks the start of a block or the like
_SAME_SLOT = 0.45  # the cosine between two codes' neighbours; one side alone gives 0.5
_USUAL_RT = 0.6  # seconds, for want of a log
_FIXED = 0.02  # seconds: a delay with a smaller SD was set by the program


def guess_events(times: FloatArray, codes: Array, typical_rt: float | None) -> dict[str, list[str]]:
    """The codes of each event that could be told. `times` and `typical_rt` are in seconds."""
    order = np.argsort(times, kind="stable")
    markers = pd.DataFrame({"time": times[order], "code": np.asarray(codes)[order].astype(str)})
    counts = markers["code"].value_counts()
    markers = markers[markers["code"].map(counts) >= max(_FEWEST, 0.01 * len(markers))]
    if len(markers) < 2:
        return {}
    slots = _slots(markers["code"].to_numpy())
    steps = _usual_steps(markers, slots)
    if not len(steps):
        return {"stimulus": max(slots, key=lambda slot: counts[slot].sum())}
    # Only a response follows its marker by a delay that is typical of an RT, and varies like one.
    is_fixed = steps["std"] < _FIXED
    misfit = np.abs(np.log(np.maximum(steps["median"], 1e-3) / (typical_rt or _USUAL_RT)))
    stimulus, response = misfit.mask(is_fixed, misfit + 10).idxmin()
    if is_fixed[stimulus, response]:
        return {"stimulus": slots[stimulus]}
    events = {"stimulus": slots[stimulus], "response": slots[response]}
    following = [after for before, after in steps.index if before == response]
    if following and following[0] != stimulus:
        events["feedback"] = slots[following[0]]
    return events


def _slots(codes: Array) -> list[list[str]]:
    """Groups of codes that take the same place in a trial, as their neighbours show."""
    names = sorted(set(codes), key=natural_key)
    follows = pd.crosstab(codes[:-1], codes[1:])
    follows = follows.reindex(index=names, columns=names, fill_value=0).to_numpy()
    profiles = np.sqrt(np.hstack([follows, follows.T]))
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
    n_slots, slot_of = connected_components(profiles @ profiles.T >= _SAME_SLOT)
    slots: list[list[str]] = [[] for _ in range(n_slots)]
    for name, slot in zip(names, slot_of, strict=True):
        slots[slot].append(name)
    return slots


def _usual_steps(markers: pd.DataFrame, slots: list[list[str]]) -> pd.DataFrame:
    """The common steps from one slot to another: their number, and their delay's median and SD."""
    slot_of = {code: index for index, codes in enumerate(slots) for code in codes}
    slot = markers["code"].map(slot_of).to_numpy()
    steps = pd.DataFrame({"before": slot[:-1], "after": slot[1:], "gap": np.diff(markers["time"])})
    gaps = steps[steps["before"] != steps["after"]].groupby(["before", "after"])["gap"]
    usual = gaps.agg(["size", "median", "std"]).sort_values("size", ascending=False)
    return usual[usual["size"] >= 0.5 * usual["size"].max()]
