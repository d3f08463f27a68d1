"""ANT Neuro's .cnt, through antio.

Its C library ends the whole process on a damaged file, and never frees the samples that it returns.
So it runs in a process of its own, `ant_process.py`.
"""

import contextlib
import json
import re
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channels import is_trigger, microvolts_per
from covote.eeg.io.files import companion
from covote.eeg.recording import Annotation, Recording, as_markers, split_annotations
from covote.errors import InputError, require

_PATIENCE = 120  # seconds for one answer
_BYTES_PER_PROCESS = 1 << 28  # then a new one takes over, which frees the memory
_BIPOLAR = re.compile(r"BIP\d+")  # inputs for anything but EEG
_JOINS = ("__", "rs")  # libeep's codes for a discontinuity, and for a reset of the DC level


def open_ant(path: Path, name: str) -> Recording:
    require("antio", "formats", f"{name}, an ANT file,")
    reader = _Reader(path.absolute(), name)
    header = reader.header
    rate = header["rate"]
    rows = [row for row, label in enumerate(header["labels"]) if not is_trigger(label)]
    labels = [header["labels"][row] for row in rows]
    to_microvolts = np.array([[microvolts_per(header["units"][row])] for row in rows], np.float32)
    in_samples = _annotations(header) + _segment_joins(path, header["n_samples"])
    timed_codes, gaps = split_annotations(
        (onset / max(rate, 1), duration / max(rate, 1), text)
        for onset, duration, text in in_samples
    )
    return Recording(
        name,
        rate,
        header["n_samples"],
        labels,
        read=lambda start, stop: reader.samples(start, stop)[rows] * to_microvolts,
        markers=as_markers(timed_codes, name),
        gaps=gaps,
        kinds={label: "other" for label in labels if _BIPOLAR.fullmatch(label)},
    )


def _annotations(header: dict[str, Any]) -> list[Annotation]:
    """In samples. While impedances are measured or the amplifier is away, there is no EEG."""
    annotations = []
    for onset, duration, text in header["events"]:
        if text.casefold() in _JOINS:
            text = "boundary"
        elif text == "impedance":
            text = "BAD_impedance" if duration else "boundary"
        annotations.append((onset, duration, text))
    starts = header["disconnections"]["start"]
    stops = header["disconnections"]["stop"]
    annotations += [(stop, 0, "boundary") for stop in stops]
    for start in starts:
        stop = min((stop for stop in stops if stop >= start), default=start)
        annotations.append((start, stop - start, "BAD_disconnection"))
    return annotations


def _segment_joins(path: Path, n_samples: int) -> list[Annotation]:
    """In samples. The .seg file has the date, time and length of each segment but the first."""
    segments = companion(path, ".seg")
    if not segments:
        return []
    rows = [line.split() for line in segments.read_text("latin-1").splitlines()]
    lengths = [int(row[2]) for row in rows if len(row) == 3]
    return [(n_samples - later, 0, "boundary") for later in np.cumsum(lengths[::-1]).tolist()]


class _Reader:
    """The process, which ends once nothing refers to this."""

    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._name = name
        self.header = self._start()

    def samples(self, start: int, stop: int) -> FloatArray:
        if self._n_bytes > _BYTES_PER_PROCESS:
            self._end()
            self._start()
        shape = (len(self.header["labels"]), stop - start)
        size = 4 * shape[0] * shape[1]
        self._n_bytes += size
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has died, as the answer will show
            self._process.stdin.write(b"%d %d\n" % (start, stop))
            self._process.stdin.flush()
        content = self._answer(lambda answers: answers.read(size))
        if len(content) < size:
            raise self._failure()
        return np.frombuffer(content, np.float32).reshape(shape)

    def _start(self) -> dict[str, Any]:
        program = Path(__file__).with_name("ant_process.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", program, self._path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._end = weakref.finalize(self, _end_process, self._process)
        self._n_bytes = 0
        line = self._answer(lambda answers: answers.readline())
        if not line.endswith(b"\n"):
            raise self._failure()
        return dict(json.loads(line))

    def _answer(self, read: Callable[[IO[bytes]], bytes]) -> bytes:
        assert self._process.stdout is not None
        watchdog = threading.Timer(_PATIENCE, self._process.kill)
        watchdog.start()
        try:
            return read(self._process.stdout)
        finally:
            watchdog.cancel()

    def _failure(self) -> InputError:
        self._end()
        return InputError(
            f"{self._name} cannot be read: ANT's library failed on it, or on its .evt or .seg.",
            "Check that they are whole and end in lower case, or export it as BrainVision.",
        )


def _end_process(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError):
        process.communicate()
