"""EEG to BrainVision files as it arrives, so that a kill costs only the last moment."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

from covote.arrays import FloatArray
from covote.live.journal import JOURNAL
from covote.live.settings import Setup
from covote.study.settings import STUDY_FILE

_CODES = {"stimulus": 1, "response": 2}


class Recorder:
    """One unbroken connection. It takes the member's next free run number."""

    def __init__(self, folder: Path, member: str, labels: list[str], rate: float) -> None:
        stems = (folder / "eeg" / f"sub-{member}_run-{run}" for run in itertools.count(1))
        self._stem = next(stem for stem in stems if not stem.with_suffix(".eeg").exists())
        self._labels, self._rate, self._n_markers = labels, rate, 0
        self._stem.parent.mkdir(exist_ok=True)

    def write(self, samples: FloatArray) -> None:
        """(samples, channels) in µV."""
        self._append(".eeg", np.ascontiguousarray(samples, "<f4").tobytes())

    def mark(self, events: dict[str, float]) -> None:
        """Each event's seconds from the first sample."""
        for event, seconds in events.items():
            if seconds < 0:  # it belongs to an earlier run
                continue
            if not self._n_markers:
                self._describe()
            self._n_markers += 1
            place = round(seconds * self._rate) + 1
            line = f"Mk{self._n_markers}=Stimulus,S{_CODES[event]:3},{place},1,0\n"
            self._append(".vmrk", line.encode())

    def _describe(self) -> None:
        """The header comes with the first marker, so a run without trials is not in the study."""
        name = self._stem.name
        common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={name}.eeg\n"
        markers = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n"
        header = [
            f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={name}.vmrk",
            "DataFormat=BINARY\nDataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(self._labels)}\nSamplingInterval={1e6 / self._rate!r}",
            "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
        ]
        for number, label in enumerate(self._labels, 1):
            safe = " ".join(label.split()).replace(",", r"\1")
            header.append(f"Ch{number}={safe},,1,µV")
        self._append(".vmrk", markers.encode())
        self._append(".vhdr", "\n".join([*header, ""]).encode())

    def _append(self, suffix: str, content: bytes) -> None:
        with self._stem.with_suffix(suffix).open("ab") as file:
            file.write(content)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{toml_value(key)} = {toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)


def toml_lines(values: dict[str, Any]) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in values.items() if value is not None]


def write_study_file(folder: Path, setup: Setup) -> None:
    """Make the sitting a study. A study file that is there may have been edited, and stays."""
    eeg = {"files": "eeg/sub-{person}_run-{run}.vhdr", "events": _CODES}
    lines = [
        *toml_lines({"version": 1, "simulated": setup.simulated}),
        "\n[trials]",
        *toml_lines({"files": JOURNAL, "rt_unit": "s"}),
        "\n[eeg]",
        *toml_lines(eeg | setup.eeg.model_dump(exclude_unset=True, exclude={"scale"})),
    ]
    if not (folder / STUDY_FILE).exists():
        (folder / STUDY_FILE).write_text("\n".join([*lines, ""]), encoding="utf-8")
