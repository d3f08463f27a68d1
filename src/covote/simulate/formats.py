"""A simulated recording and its log as the files that a lab would have."""

from pathlib import Path

import numpy as np
import pandas as pd

from covote.simulate.cap import MONTAGE
from covote.simulate.decisions import ADVICE_COLUMNS, LOG_COLUMNS, OPTIONS, RATINGS
from covote.simulate.planted import ECG_CHANNEL, MARKERS, VOLUME_MARKER
from covote.simulate.recording import SimulatedRecording

_BDF_DIGITAL = (-(2**23), 2**23 - 1)
_BDF_MICROVOLTS = (-262_144, 262_143)  # as BioSemi's amplifiers
_CMS_IN_RANGE = 1 << 20  # BioSemi keeps the amplifier's state above the 16 trigger bits
_TRIGGER_SECONDS = 0.02

_BIDS_COLUMNS = {
    "block": "Block of trials, from 1.",
    "item": "What was shown; the same for every participant.",
    "truth": f"The right answer: {' or '.join(OPTIONS)}.",
    "choice": "The answer given; n/a for a miss.",
    "response_time": "Seconds from the stimulus to the response.",
    "confidence": f"Rating from {RATINGS[0]} (guessing) to {RATINGS[1]} (sure).",
    "advice": "The agent's answer, shown at the feedback marker.",
    "advice_confidence": "The agent's rating, from 1 to 4.",
    "final_choice": "The answer given after the advice.",
    "trust": "Trust in the agent, from 1 (low) to 4 (high).",
}
_WHOLE_NUMBERS = ("block", "confidence", "advice_confidence", "trust")


def _log(trials: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Those of the columns that are there, with ratings as `3` and not `3.0`."""
    log = trials.filter(columns)
    return log.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in log})


def write_log(path: Path, trials: pd.DataFrame) -> None:
    log = _log(trials, [*LOG_COLUMNS, *ADVICE_COLUMNS, "kind", "response_time", "trial_type"])
    log.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def write_bdf(path: Path, recording: SimulatedRecording) -> None:
    from edfio import Bdf, BdfSignal

    steps_per_volt = 1e6 * np.ptp(_BDF_DIGITAL) / np.ptp(_BDF_MICROVOLTS)
    zero = _BDF_DIGITAL[0] - _BDF_MICROVOLTS[0] * steps_per_volt / 1e6
    signals = [
        BdfSignal.from_digital(
            np.rint(volts * float(steps_per_volt) + float(zero)).astype(np.int32),
            recording.rate,
            label=name,
            physical_dimension="uV",
            physical_range=_BDF_MICROVOLTS,
            digital_range=_BDF_DIGITAL,
        )
        for name, volts in zip(recording.channels, recording.data, strict=True)
    ]
    status = np.full(recording.data.shape[1], _CMS_IN_RANGE, dtype=np.int32)
    pulses = recording.marker_samples[:, None] + np.arange(round(_TRIGGER_SECONDS * recording.rate))
    status[pulses] += recording.marker_codes[:, None]
    signals.append(
        BdfSignal.from_digital(
            status,
            recording.rate,
            label="Status",
            transducer_type="Triggers and Status",
            physical_dimension="Boolean",
            physical_range=_BDF_DIGITAL,
            digital_range=_BDF_DIGITAL,
        )
    )
    Bdf(signals).write(path)


def write_brainvision(path: Path, recording: SimulatedRecording) -> None:
    import pybv

    pybv.write_brainvision(
        data=recording.data,
        sfreq=recording.rate,
        ch_names=list(recording.channels),
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.column_stack([recording.marker_samples, recording.marker_codes]),
    )


def write_bids(
    root: Path, place: dict[str, str], recording: SimulatedRecording, trials: pd.DataFrame
) -> None:
    """Add one recording to a data set. Its stimulus events carry the trials' columns.

    `place` names its person and task, and its session if there are several.
    """
    import mne
    import mne_bids

    samples = recording.marker_samples
    codes = recording.marker_codes
    event_of_code = {code: event for event in MARKERS for code in MARKERS[event]}
    if VOLUME_MARKER in codes:
        event_of_code[VOLUME_MARKER] = "volume"

    log = _log(trials.rename(columns={"rt": "response_time"}), list(_BIDS_COLUMNS)).astype(object)
    described = {"trial_type": "The kind of marker."} | {name: _BIDS_COLUMNS[name] for name in log}
    log.index = np.flatnonzero(np.isin(codes, MARKERS["stimulus"]))
    log = log.reindex(range(len(codes))).fillna("n/a")  # a row per marker
    log.insert(0, "trial_type", [event_of_code[code] for code in codes])

    with mne.use_log_level("error"):
        kinds = ["ecg" if name == ECG_CHANNEL else "eeg" for name in recording.channels]
        info = mne.create_info(list(recording.channels), recording.rate, kinds)
        mne_bids.write_raw_bids(
            mne.io.RawArray(recording.data, info).set_montage(MONTAGE),
            mne_bids.BIDSPath(
                place["person"], place.get("session"), place["task"], root=root, datatype="eeg"
            ),
            events=np.column_stack([samples, np.zeros_like(samples), codes]),
            event_id={f"{event}/{code}": code for code, event in event_of_code.items()},
            event_metadata=log,
            extra_columns_descriptions=described,
            format="BrainVision",
            allow_preload=True,
            overwrite=True,  # a person's tasks share the files of electrode positions
        )


def describe_bids(root: Path) -> None:
    import mne_bids

    mne_bids.make_dataset_description(
        path=root,
        name="Simulated decisions and EEG",
        authors=["covote simulate"],
        overwrite=True,
        verbose="error",
    )
    (root / ".bidsignore").write_text("study.toml\nresults\nagents\nfmri\n", encoding="utf-8")
