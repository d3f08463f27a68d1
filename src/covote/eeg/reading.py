"""One recording as `mne.Epochs`, with no study file and no log."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import IntArray
from covote.eeg.channel_map import common_channels, make_channel_map
from covote.eeg.channels import make_info, short_name
from covote.eeg.epochs import EpochSet, cut_recording
from covote.eeg.io.formats import open_recording
from covote.eeg.locking import once_each
from covote.eeg.markers import Markers
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError, count, listing
from covote.paths import Found, PathLike

if TYPE_CHECKING:
    import mne


def read_epochs(
    path: PathLike,
    events: Iterable[int | str] | int | str,
    window: Window,
    band: tuple[float | None, float | None] | None = None,
    rate: float | None = None,
    *,
    reference: str | Sequence[str] | None = None,
    baseline: Window | None = None,
    ocular: bool = False,
    reject: float | None = None,
    causal: bool = False,
    gradient: Mapping[str, object] | None = None,
    pulse: Mapping[str, object] | None = None,
    channels: Sequence[str] = (),
    cap: str | None = None,
    stream: str | None = None,
) -> "mne.EpochsArray":
    """Read one recording into MNE epochs of its EEG channels, in volts.

    The recording is filtered and cut in one pass, a chunk at a time, so memory follows the epochs
    and not the file. Only XDF, Curry, text and gzipped files and a ``.set`` without ``.fdt`` are
    loaded whole.

    No step is applied that is not asked for: channels that the file marks as bad are only listed
    in ``info["bads"]``. But samples that are a million times too large or too small for EEG are
    taken to be in the wrong unit, and are rescaled with a warning.

    Parameters
    ----------
    path : str or path-like
        A recording: BDF, EDF, BrainVision (``.vhdr``), EEGLAB (``.set``), EGI (``.mff``,
        ``.raw``), Neuroscan or ANT (``.cnt``), FIF, XDF, GDF, Curry, Nihon Kohden, or a text file
        of Muse or OpenBCI. A FIF, EEGLAB or BrainVision file may hold epochs that were already
        cut, which are not high-passed again. The BIDS tables of a recording,
        ``events.tsv`` and ``channels.tsv``, win over its header.
    events : int, str or list of these
        The marker codes to cut around. BrainVision's ``"Stimulus/S  1"`` is ``1``, and its
        ``"Response/R  1"`` is ``"R1"``. ``"face"`` also selects ``"face/left"``.
    window : (float, float)
        Start and end in seconds from the marker, such as ``(-0.2, 0.8)``. Both ends are included,
        and they may be at most 600 s apart.
    band : (float or None, float or None), optional
        The band to pass, in Hz; None or 0 leaves a side open. The filters are zero-phase FIR, with
        MNE-Python's default transitions. By default, none.
    rate : float, optional
        The sampling rate of the epochs in Hz; by default the recording's. Any rate will do, since
        epochs are interpolated at the exact time of the marker, after a low-pass against aliasing.
    reference : str or list of str, optional
        ``"average"``, or the channels whose mean is subtracted, such as ``["M1", "M2"]``. By
        default, or if the recording lacks one of them, the recorded reference stays.
    baseline : (float, float), optional
        Start and end, in seconds from the marker, of the stretch whose mean is subtracted from
        each channel. It may lie outside the window. By default, none.
    ocular : bool, default False
        Regress out the EOG channels (Gratton et al., 1983) or, if there are none, the mean of
        Fp1 - F1 and Fp2 - F2 (Poli et al., 2014).
    reject : float, optional
        Drop epochs in which a channel spans more than this many µV from peak to peak. By default
        there is no such limit.
    causal : bool, default False
        Use the filters of live use, which need no later samples: a minimum-phase low-pass and a
        second-order Butterworth high-pass. They delay and reshape ERPs.
    gradient : dict, optional
        Remove an MRI scanner's gradient artefact (Allen et al., 2000). Give the code of the volume
        marker, ``{"marker": "R128"}``, or the repetition time in seconds, ``{"tr": 2.0}``. Not
        with `causal`.
    pulse : dict, optional
        Remove the pulse artefact of EEG in a scanner, at the heartbeats of a channel:
        ``{"ecg": "ECG"}`` subtracts a sliding template (Allen et al., 1998), and with
        ``"components": 3`` an optimal basis set is fitted instead (Niazy et al., 2005). Not with
        `causal`.
    channels : list of str, optional
        The electrodes to return, in order; by default all EEG channels. One that was not recorded
        is interpolated by spherical splines (Perrin et al., 1989), if others lie near it.
    cap : str, optional
        A montage of MNE-Python, such as ``"biosemi64"``, for channels that are not named by the
        10-05 system.
    stream : str, optional
        The name, source id or host of the EEG stream in an XDF file. By default, the only one of
        type EEG.

    Returns
    -------
    mne.EpochsArray
        (epochs, channels, samples) in volts, with standard channel names: ``EEG FP1-Ref`` is
        ``Fp1``. ``drop_log`` has an entry for every marker with one of the codes. Apart from
        `reject`, an epoch is dropped if it is flat, runs past an end of the recording, or touches
        a pause or a span that is marked bad.

    Raises
    ------
    InputError
        If the file cannot be read, has none of the markers or gives no epoch, or if an argument
        cannot be used.

    Examples
    --------
    Ten seconds of noise on two channels, with three markers:

    >>> import covote
    >>> import mne
    >>> import numpy as np
    >>> volts = np.random.default_rng(0).normal(0, 10e-6, (2, 2500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["CZ", "PZ"], 250, "eeg"), verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations([2.0, 5.0, 9.9], 0, "go"))
    >>> _ = raw.save("noise_raw.fif", verbose=False)
    >>> epochs = covote.read_epochs("noise_raw.fif", "go", (-0.2, 0.8), band=(1, 30), rate=100)
    >>> epochs.ch_names
    ['Cz', 'Pz']
    >>> epochs.get_data().shape
    (2, 2, 101)
    >>> epochs.drop_log
    ((), (), ('outside the recording',))
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read_epochs needs a path, not a {type(path).__name__}.",
            "Save what you have loaded as FIF, and name that file.",
        )
    if np.shape(window) != (2,) or None in window:
        raise InputError(f"The window {window} needs a start and an end, such as (-0.2, 0.8).")
    steps = {
        "band": band,
        "rate": rate,
        "ocular": ocular,
        "reject": reject,
        "causal": causal,
        "gradient": gradient,
        "pulse": pulse,
        "reference": reference,
        "baseline": {} if baseline is None else {"stimulus": baseline},
    }
    source = "An argument of read_epochs"
    chain = Chain.parse(steps, source)
    settings = EegSettings.parse({"channels": channels, "cap": cap, "find_bads": False}, source)

    recording = open_recording(Found(Path(path), os.fspath(path), {}), stream)
    markers = _markers_of(events, recording)
    if recording.epoched:
        markers = once_each(markers, recording, window)
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    names = common_channels([channel_map], settings.channels)
    onsets = {"stimulus": markers.times}
    cut = cut_recording(
        recording, channel_map, onsets, settings, chain, {"stimulus": window}, names
    )

    info = make_info(names, cut.rate)
    marked_bad = [channel_map.find(label) for label in recording.bads]
    info["bads"] = [name for name in names if name in marked_bad]
    return _as_mne(cut, info, markers, recording)


def _markers_of(events: Iterable[int | str] | int | str, recording: Recording) -> Markers:
    """The markers with these codes, of which there must be some."""
    if isinstance(events, str) or not isinstance(events, Iterable):
        events = [events]
    codes = [str(code) for code in events]
    every = recording.markers
    markers = every[every.among(codes)]
    if not len(markers):
        raise InputError(f"{recording.name} has no marker {' or '.join(codes)}.", every.overview())
    if absent := [code for code in codes if not markers.among([code]).any()]:
        notes.say(f"{recording.name} has no marker {listing(absent)}. {every.overview()}")
    return markers


def _as_mne(
    cut: EpochSet, info: "mne.Info", markers: Markers, recording: Recording
) -> "mne.EpochsArray":
    """`cut` has a row for each of the `markers`."""
    import mne

    kept = np.flatnonzero([not reason for reason in cut.reasons])
    reasons = Counter(reason for reason in cut.reasons if reason)
    dropped = listing(f"{n} {reason}" for reason, n in reasons.items())
    if not len(kept):
        raise InputError(f"{recording.name} gives no epoch: {dropped}.", "Check the window.")
    microvolts = cut.data["stimulus"]
    if reasons:
        notes.say(f"{recording.name}: {count(reasons.total(), 'epoch')} dropped: {dropped}.")
        microvolts = microvolts[kept]
    ids = _event_ids(markers[kept])
    samples = _event_samples(markers, recording.rate)[kept]
    events = np.c_[samples, np.zeros_like(samples), [ids[code] for code in markers.codes[kept]]]
    short_names = {name: short_name(name) for name in info.ch_names}
    if len(set(short_names.values())) == len(short_names):
        mne.rename_channels(info, short_names, verbose="error")
    return mne.EpochsArray(
        np.multiply(microvolts, 1e-6, dtype=float),
        info,
        events,
        tmin=cut.times["stimulus"][0],
        event_id=ids,
        selection=kept,
        drop_log=tuple((reason,) if reason else () for reason in cut.reasons),
        raw_sfreq=recording.rate,
        verbose="error",
    )


def _event_samples(markers: Markers, rate: float) -> IntArray:
    """The sample of each marker, for MNE's table of events. The epochs do not depend on it."""
    latest = np.iinfo(np.int32).max - len(markers)  # MNE stores events in 32 bits
    samples = np.rint(markers.times * rate).clip(-latest, latest).astype(int)
    # MNE allows one event per sample, so the later of two moves on by one.
    order = np.arange(len(samples))
    return np.maximum.accumulate(samples - order) + order


def _event_ids(markers: Markers) -> dict[str, int]:
    """A numeric code keeps its number; the others are numbered after those."""
    codes = list(markers.counts())
    ids = {code: int(code) for code in codes if code.isdecimal() and len(code) < 10}
    named = [code for code in codes if code not in ids]
    first_free = max(ids.values(), default=0) + 1
    return ids | {code: number for number, code in enumerate(named, first_free)}
