"""Cut preprocessed epochs from a recording, in one pass and in flat memory."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.channel_map import ChannelMap, common_channels, make_channel_map
from covote.eeg.channels import make_info, short_name
from covote.eeg.io.formats import open_recording
from covote.eeg.markers import Markers
from covote.eeg.preprocessing import quality
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError, count, listing
from covote.paths import Found

if TYPE_CHECKING:
    import mne

    from covote.eeg.matching.events import Matched
    from covote.eeg.preprocessing.stream import Epoch, EpochStream

_NOT_IN_FILE = "dropped from the epochs file, or cut too short"


@dataclass(frozen=True)
class EpochSet:
    """The epochs of one recording, with a row for each of its trials."""

    data: dict[str, FloatArray]  # per event: float32 (rows, channels, samples) in µV, or NaN
    times: dict[str, FloatArray]  # per event: (samples,) in seconds from it
    rate: float  # Hz
    reasons: list[str]  # why a row lacks one of its epochs; "" if it has them all
    bads: list[str]


def cut_epochs(
    matched: "Matched",
    settings: EegSettings,
    chain: Chain,
    windows: Mapping[str, Window],
    channels: Sequence[str],
) -> EpochSet:
    """The window around each event of each matched trial, on the given channels."""
    recording = open_recording(matched.file, settings.stream)
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    bads = [label for label in recording.bads if label in recording.labels]
    bads += settings.bads_of(matched.person)
    onsets = {event: matched.times[event] for event in windows}
    return _cut(recording, channel_map, onsets, settings, chain, windows, channels, bads)


def _cut(
    recording: Recording,
    channel_map: ChannelMap,
    onsets: Mapping[str, FloatArray],
    settings: EegSettings,
    chain: Chain,
    windows: Mapping[str, Window],
    channels: Sequence[str],
    bads: Sequence[str] = (),
) -> EpochSet:
    """`onsets` are, per event, (rows,) in seconds on the markers' clock; NaN if there is none."""
    from covote.eeg.preprocessing.stream import EpochStream

    recording = without_scanner(recording, channel_map, chain)
    scale, detected_bads = _inspect(recording, channel_map, settings, chain)
    highpass, lowpass = chain.band or (None, None)
    if recording.epoched and highpass:
        notes.say("Epochs that were already cut are too short to high-pass, and keep their own.")
        chain = chain.model_copy(update={"band": (None, lowpass)})
    stream = EpochStream(
        channel_map,
        recording.rate,
        chain,
        windows,
        channels,
        settings=settings,
        bads=[*bads, *detected_bads],
        history=0,  # every epoch is requested before the first sample is pushed
        name=recording.name,
    )
    reasons = _request_all(stream, recording, onsets)
    data = {
        event: np.full((len(reasons), len(channels), len(times)), np.nan, np.float32)
        for event, times in stream.times.items()
    }
    for epoch in _play(recording, stream, scale):
        row = epoch.key
        if epoch.data is not None:
            data[epoch.event][row] = epoch.data
        elif not reasons[row]:
            reasons[row] = epoch.reason
    return EpochSet(data, stream.times, stream.rate, reasons, stream.bads)


def _request_all(
    stream: "EpochStream", recording: Recording, onsets: Mapping[str, FloatArray]
) -> list[str]:
    """Request each epoch, with its row as the key. Returns per row why one is not there, if so."""
    from covote.eeg.preprocessing.stream import OUTSIDE

    n_rows = max(map(len, onsets.values()), default=0)
    reasons = [""] * n_rows
    for event, times in onsets.items():
        signal_times = recording.signal_times(times, stream.spans[event])
        if recording.epoched and np.isnan(signal_times).all() and np.isfinite(times).any():
            raise _too_short(recording, event, stream.spans[event])
        for row in range(n_rows):
            if np.isnan(signal_times[row]) and np.isfinite(times[row]):
                reasons[row] = _NOT_IN_FILE if recording.epoched else OUTSIDE
            else:
                stream.request(row, event, signal_times[row])
    return reasons


def _play(recording: Recording, stream: "EpochStream", scale: float) -> Iterator["Epoch"]:
    """Push the whole recording through the stream, and give each epoch once it is complete."""
    for samples in recording.chunks():
        stream.push(samples if scale == 1 else samples * scale)
        yield from stream.take()
    stream.finish()
    yield from stream.take()


def without_scanner(recording: Recording, channel_map: ChannelMap, chain: Chain) -> Recording:
    """The recording as it reads after the chain's `gradient` and `pulse` steps."""
    if recording.epoched and (chain.gradient or chain.pulse):
        raise InputError(
            f"{recording.name} holds epochs, and scanner artefacts need a continuous recording.",
            "Drop gradient and pulse from eeg.preprocessing.",
        )
    if chain.gradient:
        from covote.eeg.preprocessing.gradient import without_gradient

        recording = without_gradient(recording, chain.gradient)
    if chain.pulse:
        from covote.eeg.preprocessing.pulse import without_pulse

        recording = without_pulse(recording, channel_map, chain.pulse)
    return recording


def _inspect(
    recording: Recording, channel_map: ChannelMap, settings: EegSettings, chain: Chain
) -> tuple[float, list[str]]:
    """The factor that gives µV, and the channels that look bad."""
    amplitudes = quality.amplitudes(recording)
    scale = settings.scale or quality.unit_scale(amplitudes, channel_map, recording.name)
    if not settings.find_bads or chain.causal:  # live, the future of a channel is not known
        return scale, []
    sites = chain.reference if isinstance(chain.reference, list) else []
    references = [name for site in (*sites, "VREF") if (name := channel_map.find(site))]
    return scale, quality.find_bads(amplitudes, channel_map, references, recording.name)


def _too_short(recording: Recording, event: str, span: Window) -> InputError:
    assert recording.epoch_span is not None
    start, end = recording.epoch_span
    needed_start, needed_end = span
    return InputError(
        f"{recording.name} holds epochs from {start:.3g} to {end:.3g} s, but {needed_start:.3g} to "
        f"{needed_end:.3g} s around the {event} is needed, baseline included.",
        "Choose a window that fits (decode.windows in a study file), or cut longer epochs.",
    )


def read_epochs(
    path: str | os.PathLike[str],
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
    and not the file. Only XDF, gzipped files and a ``.set`` without ``.fdt`` are loaded whole.

    No step is applied that is not asked for: channels that the file marks as bad are only listed
    in ``info["bads"]``. But samples that are a million times too large or too small for EEG are
    taken to be in the wrong unit, and are rescaled with a warning.

    Parameters
    ----------
    path : str or path-like
        A recording: BDF, EDF, BrainVision (``.vhdr``), EEGLAB (``.set``), EGI (``.mff``,
        ``.raw``), Neuroscan (``.cnt``), FIF or XDF. A FIF or EEGLAB file may hold epochs that were
        already cut, which are not high-passed again. The BIDS tables of a recording,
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
        The name of the EEG stream in an XDF file. By default, the only one of type EEG.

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
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    names = common_channels([channel_map], settings.channels)
    onsets = {"stimulus": markers.times}
    cut = _cut(recording, channel_map, onsets, settings, chain, {"stimulus": window}, names)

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
