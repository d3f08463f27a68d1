"""Streams a study, and writes the setup of a hub that listens to it."""

import time
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pylsl

from covote import notes
from covote.eeg.settings import EegSettings
from covote.errors import InputError
from covote.live.replay.schedule import ReplayRound, schedule
from covote.live.replay.tape import Tape
from covote.live.settings.members import EEG_KEYS
from covote.live.settings.setup import Setup
from covote.live.streams import lsl
from covote.live.toml_writing import toml_lines
from covote.study.inputs import read_inputs, settle
from covote.study.settings import Study
from covote.teams.decisions import team_votes

# In seconds:
LINGER = 3.0  # LSL drops what a reader has not pulled when the outlet closes
_STEP = 0.02
_LONGEST_LEAP = 2.0  # after a stall, the replay goes on from there and does not flood the reader
_NO_DEADLINE = 1e6  # people were recorded apart, so their trials are not in step

_HEADING = "# Written by covote replay, which replaces it on its next run."


class Replay:
    """`name` begins the names of its streams."""

    def __init__(self, study: Study, name: str) -> None:
        inputs = read_inputs(study)
        settle(inputs.problems, keep_going=False)
        self._name = name
        self._simulated = study.settings.simulated
        self._eeg_settings = study.settings.eeg or EegSettings()
        self._trials = inputs.trials.reset_index(drop=True)
        self._votes = team_votes(self._trials, study.settings.teams.pseudo)
        self._people = list(self._trials["person"].unique())
        self._tapes: dict[str, list[Tape]] = {}  # by person
        for matched in sorted(inputs.recordings, key=lambda each: each.rows.min(initial=0)):
            self._tapes.setdefault(matched.person, []).append(Tape(matched, self._eeg_settings))
        # By person. pylsl closes an outlet when the last reference to it goes.
        self._vote_outlets: dict[str, pylsl.StreamOutlet] = {}
        self._eeg_outlets: dict[str, pylsl.StreamOutlet] = {}

    def _stream_name(self, person: str, content: str) -> str:
        return f"{self._name}-{person}-{content}"

    def write_setup(self, path: Path, model: Path | None, loopback: bool) -> None:
        if path.exists() and not path.read_bytes().startswith(_HEADING.encode()):
            raise InputError(f"{path} is in the way.", "Name another file with --setup.")
        values = {
            "version": 1,
            "name": self._name,
            "simulated": self._simulated,
            "options": _options(self._votes),
            "decision": {"deadline": _NO_DEADLINE},
            "eeg": self._eeg_values(),
            "folder": f"{path.stem}-{datetime.now():%Y%m%d-%H%M%S}",
            "loopback": loopback,
            "model": str(model.absolute()) if model else None,
        }
        members = self._member_values()
        Setup.parse(values | {"members": members}, "The study, as a live team,")
        lines = [_HEADING, *toml_lines(values)]
        for member in members:
            lines += ["\n[[members]]", *toml_lines(member)]
        try:
            path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None

    def _eeg_values(self) -> dict[str, Any]:
        """The setup's [eeg]. A stream does not tell which channels its file had marked as bad."""
        keys = set(EEG_KEYS) - {"scale"}  # the streams are in µV
        values = self._eeg_settings.model_dump(include=keys, exclude_defaults=True)
        for person, tapes in self._tapes.items():
            if marked := [label for tape in tapes for label in tape.recording.bads]:
                bads = values.setdefault("bads", {})
                bads[person] = list(dict.fromkeys([*bads.get(person, []), *marked]))
        return values

    def _member_values(self) -> list[dict[str, str]]:
        kinds = self._trials.reindex(columns=["kind"])["kind"].astype("str").fillna("human")
        members = []
        for person in self._people:
            kind = kinds[self._trials["person"] == person].iloc[0]
            member = {"id": person, "kind": kind, "votes": self._stream_name(person, "votes")}
            if person in self._tapes:
                member["eeg"] = self._stream_name(person, "eeg")
            members.append(member)
        return members

    def play(self, speed: float, wait: bool) -> None:
        """Stream it all. Stamps keep the recording's pace at any speed. The outlets stay open."""
        self._vote_outlets = {
            person: lsl.marker_outlet(self._stream_name(person, "votes")) for person in self._people
        }
        end = -np.inf
        for number, round_ in enumerate(schedule(self._trials, self._votes, self._tapes)):
            if number > 0:
                time.sleep(LINGER)
            self._open_eeg_outlets(round_.tapes)
            if wait:
                self._wait_for_readers()
            start = max(end, lsl.now())  # at a high speed, the stamps run ahead of the clock
            end = start + self._play_round(round_, start, speed)

    def _open_eeg_outlets(self, tapes: list[Tape]) -> None:
        self._eeg_outlets = {}  # first, or two streams would have one name
        for tape in tapes:
            name = self._stream_name(tape.person, "eeg")
            recording = tape.recording
            self._eeg_outlets[tape.person] = lsl.eeg_outlet(
                name, recording.labels, recording.rate, recording.kinds
            )

    def _all_outlets(self) -> list[pylsl.StreamOutlet]:
        return [*self._vote_outlets.values(), *self._eeg_outlets.values()]

    def _wait_for_readers(self) -> None:
        while not all(outlet.have_consumers() for outlet in self._all_outlets()):
            notes.progress("Waiting for covote live to connect")
            time.sleep(0.05)

    def _play_round(self, round_: ReplayRound, start: float, speed: float) -> float:
        """Stamp it from `start` on the LSL clock. Gives its length in the recording's seconds."""
        markers = deque(round_.markers)
        length = max([tape.duration for tape in round_.tapes] + [m.seconds for m in markers])
        pieces = {tape.person: tape.pieces(_STEP) for tape in round_.tapes}
        upcoming = {person: next(pieces[person], None) for person in pieces}
        position = 0.0  # seconds into the round
        stepped_at = time.monotonic()
        while markers or any(upcoming.values()):
            time.sleep(_STEP)
            now = time.monotonic()
            position += min((now - stepped_at) * speed, _LONGEST_LEAP)
            stepped_at = now
            while markers and markers[0].seconds <= position:
                marker = markers.popleft()
                lsl.send(self._vote_outlets[marker.person], marker.message, start + marker.seconds)
            for person in pieces:
                while (piece := upcoming[person]) and piece.seconds[-1] <= position:
                    stamps = (start + piece.seconds).tolist()
                    self._eeg_outlets[person].push_chunk(piece.samples, stamps)
                    upcoming[person] = next(pieces[person], None)
            notes.progress("Replaying, in seconds", int(min(position, length)), int(length))
        return length

    def close(self) -> None:
        self._vote_outlets = {}
        self._eeg_outlets = {}


def _options(votes: pd.DataFrame) -> list[str] | dict[str, list[str]]:
    """The answers that were given: a list, or one per task where the tasks have names."""
    options = {}
    for task, rows in votes.groupby(votes["task"].astype("str").fillna("")):
        column = "choice" if rows["choice"].notna().any() else "truth"
        options[str(task)] = list(rows[column].dropna().unique())
    return options[""] if list(options) == [""] else options
