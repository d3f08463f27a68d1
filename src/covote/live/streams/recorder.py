"""EEG to BrainVision files as it arrives, so that a kill costs only the last moment."""

import itertools
from pathlib import Path

import numpy as np

from covote.arrays import FloatArray
from covote.live.journal import JOURNAL
from covote.live.settings.setup import Setup
from covote.live.toml_writing import toml_lines
from covote.study.settings import STUDY_FILE

_MARKER_CODES = {"stimulus": 1, "response": 2}


class Recorder:
    """One unbroken connection. It takes the member's next free run number."""

    def __init__(self, folder: Path, member: str, labels: list[str], rate: float) -> None:
        stems = (folder / "eeg" / f"sub-{member}_run-{run}" for run in itertools.count(1))
        self._stem = next(stem for stem in stems if not stem.with_suffix(".eeg").exists())
        self._labels = labels
        self._rate = rate
        self._n_markers = 0
        self._stem.parent.mkdir(exist_ok=True)

    def write(self, samples: FloatArray) -> None:
        """(samples, channels) in µV."""
        self._append(".eeg", np.ascontiguousarray(samples, "<f4").tobytes())

    def mark(self, events: dict[str, float]) -> None:
        """`events` holds the seconds from the first sample to the stimulus and the response."""
        for event, seconds in events.items():
            if seconds < 0:  # it belongs to an earlier run
                continue
            if not self._n_markers:
                self._write_headers()
            self._n_markers += 1
            sample = round(seconds * self._rate) + 1  # BrainVision counts from 1
            line = f"Mk{self._n_markers}=Stimulus,S{_MARKER_CODES[event]:3},{sample},1,0\n"
            self._append(".vmrk", line.encode())

    def _write_headers(self) -> None:
        """They come with the first marker, so that a run without trials is not in the study."""
        name = self._stem.name
        common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={name}.eeg"]
        marker_header = [
            "Brain Vision Data Exchange Marker File, Version 1.0",
            *common,
            "",
            "[Marker Infos]",
        ]
        header = [
            "Brain Vision Data Exchange Header File Version 1.0",
            *common,
            f"MarkerFile={name}.vmrk",
            "DataFormat=BINARY",
            "DataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(self._labels)}",
            f"SamplingInterval={1e6 / self._rate!r}",
            "",
            "[Binary Infos]",
            "BinaryFormat=IEEE_FLOAT_32",
            "",
            "[Channel Infos]",
        ]
        for number, label in enumerate(self._labels, 1):
            one_line = " ".join(label.split())
            escaped = one_line.replace(",", r"\1")  # BrainVision's way to write a comma
            header.append(f"Ch{number}={escaped},,1,µV")
        self._append(".vmrk", "\n".join([*marker_header, ""]).encode())
        self._append(".vhdr", "\n".join([*header, ""]).encode())

    def _append(self, suffix: str, content: bytes) -> None:
        with self._stem.with_suffix(suffix).open("ab") as file:
            file.write(content)


def write_study_file(folder: Path, setup: Setup) -> None:
    """Make the sitting a study. A study file that is there may have been edited, and stays."""
    path = folder / STUDY_FILE
    if path.exists():
        return
    eeg = {"files": "eeg/sub-{person}_run-{run}.vhdr", "events": _MARKER_CODES}
    eeg |= setup.eeg.model_dump(exclude_unset=True, exclude={"scale"})  # the files are in µV
    lines = [
        *toml_lines({"version": 1, "simulated": setup.simulated}),
        "\n[trials]",
        *toml_lines({"files": JOURNAL, "rt_unit": "s"}),
        "\n[eeg]",
        *toml_lines(eeg),
    ]
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")
