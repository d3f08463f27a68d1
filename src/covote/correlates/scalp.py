"""What channels' positions allow: neighbours for the cluster tests, and scalp maps."""

from typing import Any

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.decoders.samples import Layout

_FEWEST_PLACED = 4


def placed(info: Any) -> IntArray:
    """The channels that a scalp map can show. None, if too few or all on one circle."""
    places = np.nan_to_num([channel["loc"][:3] for channel in info["chs"]]).round(4)
    firsts = np.sort(np.unique(places, axis=0, return_index=True)[1])
    known = firsts[places[firsts].any(axis=1)]
    if len(known) < _FEWEST_PLACED:
        return known[:0]
    outline = places[known] - places[known].mean(axis=0)
    return known if np.linalg.matrix_rank(outline, tol=1e-3) == 3 else known[:0]


def neighbours(info: Any) -> BoolArray:
    """(channels, channels), by MNE's triangulation. A channel without a position has none."""
    import mne

    near = np.eye(info["nchan"], dtype=bool)
    if len(known := placed(info)):
        with mne.use_log_level("error"):
            found = mne.channels.find_ch_adjacency(mne.pick_info(info, known), "eeg")[0]
        near[np.ix_(known, known)] = found.toarray()
    return near


def as_evokeds(
    values: FloatArray, layout: Layout, info: Any, comment: str, counts: IntArray | int = 1
) -> dict[str, Any]:
    """(channels, points) as an Evoked for each event that has values."""
    import mne

    counts = np.broadcast_to(counts, values.shape[1])
    return {
        window.event: mne.EvokedArray(
            values[:, place], info, window.start, comment, int(counts[place.start]), verbose="error"
        )
        for window, place in zip(layout.windows, layout.slices(), strict=True)
        if np.isfinite(values[:, place]).any()
    }
