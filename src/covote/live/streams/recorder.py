"""EEG to BrainVision files as it arrives, so that a kill costs only the last moment."""

import itertools
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.io.brainvision import KINDS_COMMENT
from covote.live.journal import JOURNAL
from covote.live.settings.setup import Setup
from covote.live.toml_writing import toml_lines
from covote.study.settings import STUDY_FILE

_MARKER_CODES = {"stimulus": 1, "response": 2, "rating": 3, "feedback": 4}
_NOT_IN_EVERY_TASK = ("rating", "feedback")


class Recorder:
    """One unbroken connection. It takes the member's next free run number."""

    def __init__(self, folder: Path, member: str, channel_map: ChannelMap, rate: float) -> None:
        stems = (folder / "eeg" / f"sub-{member}_run-{run}" for run in itertools.count(1))
        self._stem = next(stem for stem in stems if not stem.with_suffix(".eeg").exists())
        # Until it has a trial, its header has a name that keeps it out of the study.
        self._header = self._stem.with_name(f"no-trials_{self._stem.name}.vhdr")
        self._channel_map = channel_map
        self._rate = rate
        self._has_begun = False
        self._has_trials = False
        self._n_markers = 0

    def write(self, samples: FloatArray) -> None:
        """(samples, channels) in µV."""
        if not self._has_begun:
            self._write_headers()
            self._has_begun = True
        self._append(".eeg", np.ascontiguousarray(samples, "<f4").tobytes())

    def mark(self, event: str, seconds: float) -> None:
        """`seconds` are from the first sample, which has been written."""
        self._n_markers += 1
        sample = round(seconds * self._rate) + 1  # BrainVision counts from 1
        line = f"Mk{self._n_markers}=Stimulus,S{_MARKER_CODES[event]:3},{sample},1,0\n"
        self._append(".vmrk", line.encode())
        if event == "stimulus" and not self._has_trials:
            self._header.replace(self._stem.with_suffix(".vhdr"))
            self._has_trials = True

    def _write_headers(self) -> None:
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
            f"NumberOfChannels={len(self._channel_map.labels)}",
            f"SamplingInterval={1e6 / self._rate!r}",
            "",
            "[Binary Infos]",
            "BinaryFormat=IEEE_FLOAT_32",
            "",
            "[Channel Infos]",
        ]
        uses: Counter[str] = Counter()
        for number, label in enumerate(self._channel_map.labels, 1):
            uses[label] += 1
            unique = label if uses[label] == 1 else f"{label}#{uses[label]}"  # as it is named live
            one_line = " ".join(unique.split())
            escaped = one_line.replace(",", r"\1")  # BrainVision's way to write a comma
            header.append(f"Ch{number}={escaped},,1,µV")
        header += ["", "[Comment]", " ".join([KINDS_COMMENT, *self._channel_map.kinds])]
        self._stem.parent.mkdir(exist_ok=True)
        self._stem.with_suffix(".vmrk").write_bytes("\n".join([*marker_header, ""]).encode())
        self._header.write_bytes("\n".join([*header, ""]).encode())

    def _append(self, suffix: str, content: bytes) -> None:
        with self._stem.with_suffix(suffix).open("ab") as file:
            file.write(content)


def has_bare_numbers(folder: Path) -> bool:
    """Whether the sitting has recordings whose channels are called 1, 2 and so on."""
    return any(b"\nCh1=1," in header.read_bytes() for header in folder.glob("eeg/*.vhdr"))


class StudyFile:
    """Makes the sitting a study. A study file that has been edited stays as it is."""

    def __init__(self, folder: Path, setup: Setup) -> None:
        self._path = folder / STUDY_FILE
        self._setup = setup
        self._named: set[str] = set()
        if not self._path.exists():
            self._path.write_text(self._text([]), encoding="utf-8")

    def name_event(self, event: str) -> None:
        """Name one that has occurred. To name one that does not would be warned of."""
        if event in self._named:
            return
        self._named.add(event)
        found = self._path.read_text(encoding="utf-8", errors="replace")
        for events in ([], *([other] for other in _NOT_IN_EVERY_TASK)):
            if found == self._text(events):
                self._path.write_text(self._text([*events, event]), encoding="utf-8")

    def _text(self, further_events: Collection[str]) -> str:
        events = {
            event: code
            for event, code in _MARKER_CODES.items()
            if event not in _NOT_IN_EVERY_TASK or event in further_events
        }
        eeg = {"files": "eeg/sub-{person}_run-{run}.vhdr", "events": events}
        eeg |= self._setup.eeg.model_dump(exclude_unset=True, exclude={"scale"})  # files are in µV
        lines = [
            *toml_lines({"version": 1, "simulated": self._setup.simulated}),
            "\n[trials]",
            *toml_lines({"files": JOURNAL, "rt_unit": "s"}),
            "\n[eeg]",
            *toml_lines(eeg),
        ]
        return "\n".join([*lines, ""])
