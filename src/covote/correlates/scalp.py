"""What channels' positions allow: neighbours for the cluster tests, and scalp maps."""

from typing import Any

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.decoders.samples import Layout

_FEWEST_PLACED = 4


def placed(info: Any) -> IntArray:
    """The indices of the channels that a scalp map can show: none, if too few or all in a plane."""
    positions = np.nan_to_num([channel["loc"][:3] for channel in info["chs"]]).round(4)
    _, distinct = np.unique(positions, axis=0, return_index=True)
    distinct.sort()
    known = distinct[positions[distinct].any(axis=1)]  # an unknown position is all zeros
    if len(known) >= _FEWEST_PLACED:
        centred = positions[known] - positions[known].mean(axis=0)
        if np.linalg.matrix_rank(centred, tol=1e-3) == 3:
            return known
    return np.array([], dtype=np.int64)


def neighbours(info: Any) -> BoolArray:
    """(channels, channels), by MNE's triangulation. A channel without a position has none."""
    import mne

    near = np.eye(info["nchan"], dtype=bool)
    known = placed(info)
    if len(known):
        with mne.use_log_level("error"):
            adjacency, _ = mne.channels.find_ch_adjacency(mne.pick_info(info, known), "eeg")
        near[np.ix_(known, known)] = adjacency.toarray()
    return near


def as_evokeds(
    values: FloatArray, layout: Layout, info: Any, comment: str, counts: IntArray | int = 1
) -> dict[str, Any]:
    """(channels, points) as an Evoked for each event that has values.

    `counts` is how many trials or people were averaged: one number, or one for each point.
    """
    import mne

    counts = np.broadcast_to(counts, values.shape[1])
    evokeds = {}
    for window, span in zip(layout.windows, layout.slices(), strict=True):
        if np.isfinite(values[:, span]).any():
            evokeds[window.event] = mne.EvokedArray(
                values[:, span],
                info,
                tmin=window.start,
                comment=comment,
                nave=int(counts[span.start]),
                verbose="error",
            )
    return evokeds
