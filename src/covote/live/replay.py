"""A recorded study as LSL streams: each person's EEG, and their votes as markers."""

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import make_channel_map
from covote.eeg.io.formats import open_recording
from covote.eeg.matching.events import Matched
from covote.eeg.preprocessing import quality
from covote.eeg.settings import EegSettings
from covote.errors import InputError
from covote.live.messages import Message
from covote.live.settings import EEG_KEYS, Setup
from covote.live.streams import lsl
from covote.live.streams.recorder import toml_lines
from covote.study.inputs import read_inputs, settle
from covote.study.settings import Study
from covote.teams.decisions import team_votes

LINGER = 3.0  # seconds; LSL drops what a reader has not pulled when the outlet closes
_HEADING = "# Written by covote replay, which replaces it on its next run."
_STEP = 0.02
_PACE = 2.0  # seconds per trial where no recording sets the pace
_NO_HURRY = 1e6  # people were recorded apart, so their trials are not in step


class _Marker(NamedTuple):
    time: float  # seconds into its round
    person: str
    message: Message


class _Tape:
    """One recording, in µV."""

    def __init__(self, matched: Matched, settings: EegSettings) -> None:
        self.matched, self.recording = matched, open_recording(matched.file, settings.stream)
        recording = self.recording
        if recording.epoched:
            raise InputError(f"{recording.name} holds cut epochs; a replay needs continuous EEG.")
        layout = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
        levels = quality.amplitudes(recording)
        self._scale = settings.scale or quality.unit_scale(levels, layout, recording.name)
        self.duration = recording.n_samples / recording.rate
        self.times: dict[str, FloatArray] = {
            event: recording.signal_times(matched.times[event])
            for event in ("stimulus", "response")
            if event in matched.times
        }

    def pieces(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """(samples, channels) and their seconds, a step at a time."""
        done, size = 0, max(round(_STEP * self.recording.rate), 1)
        for chunk in self.recording.chunks():
            for start in range(0, chunk.shape[1], size):
                piece = chunk[:, start : start + size].T * self._scale
                yield piece, (done + np.arange(len(piece))) / self.recording.rate
                done += len(piece)


class Replay:
    """Everyone's first recording plays at once, then everyone's second, and so on."""

    def __init__(self, study: Study, name: str) -> None:
        inputs = read_inputs(study)
        settle(inputs.problems, keep_going=False)
        self._study, self._name, self._trials = study, name, inputs.trials.reset_index(drop=True)
        self._votes = team_votes(self._trials, study.settings.teams.pseudo)
        self._people = list(self._trials["person"].unique())
        self._eeg = study.settings.eeg or EegSettings()
        tapes: dict[str, list[_Tape]] = defaultdict(list)
        for matched in sorted(inputs.recordings, key=lambda one: one.rows.min(initial=0)):
            tapes[matched.person].append(_Tape(matched, self._eeg))
        self._tapes = dict(tapes)
        self._rounds = [
            [own[n] for own in tapes.values() if n < len(own)]
            for n in range(max(map(len, tapes.values()), default=1))
        ]
        self._outlets: dict[str, Any] = {}

    def setup(self) -> dict[str, Any]:
        """The values of a setup file that listens to this replay."""
        votes, kinds = (
            self._votes,
            self._trials.reindex(columns=["kind"])["kind"].astype("str").fillna("human"),
        )
        options = {
            str(task): [*own["choice"].dropna().unique()] or [*own["truth"].dropna().unique()]
            for task, own in votes.groupby(votes["task"].astype("str").fillna(""))
        }
        eeg = self._eeg.model_dump(include=set(EEG_KEYS) - {"scale"}, exclude_defaults=True)
        for person, tapes in self._tapes.items():
            if marked := [label for tape in tapes for label in tape.recording.bads]:
                bads = eeg.setdefault("bads", {})
                bads[person] = list(dict.fromkeys([*bads.get(person, []), *marked]))
        members = [
            {"id": person, "kind": kinds[self._trials["person"] == person].iloc[0]}
            | {"votes": self._stream(person, "votes")}
            | ({"eeg": self._stream(person, "eeg")} if person in self._tapes else {})
            for person in self._people
        ]
        return {
            "version": 1,
            "name": self._name,
            "simulated": self._study.settings.simulated,
            "options": options[""] if list(options) == [""] else options,
            "decision": {"deadline": _NO_HURRY},
            "eeg": eeg,
            "members": members,
        }

    def write_setup(self, path: Path, model: Path | None, loopback: bool) -> None:
        if path.exists() and not path.read_bytes().startswith(_HEADING.encode()):
            raise InputError(f"{path} is in the way.", "Name another file with --setup.")
        values: dict[str, Any] = self.setup() | {
            "folder": f"{path.stem}-{datetime.now():%Y%m%d-%H%M%S}",
            "loopback": loopback,
            "model": model and str(model.absolute()),
        }
        Setup.parse(values, "The study, as a live team,")
        members = [
            line for one in values.pop("members") for line in ("\n[[members]]", *toml_lines(one))
        ]
        try:
            path.write_text(
                "\n".join([_HEADING, *toml_lines(values), *members, ""]), encoding="utf-8"
            )
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None

    def _stream(self, person: str, what: str) -> str:
        return f"{self._name}-{person}-{what}"

    def _schedule(self) -> list[list[_Marker]]:
        """Each round's markers in order. A vote without EEG goes with its trial's first."""
        rounds: list[list[_Marker]] = [[] for _ in self._rounds]
        places: dict[int, tuple[int, float]] = {}
        left, trial = set(range(len(self._votes))), self._votes["trial"].to_numpy()
        rows = self._rows()
        for number, tapes in enumerate(self._rounds):
            for tape in tapes:
                for at, row in enumerate(tape.matched.rows.tolist()):
                    moments = {e: float(t[at]) for e, t in tape.times.items() if np.isfinite(t[at])}
                    if moments:
                        rounds[number] += _markers(rows[row], moments, max(moments.values()))
                        place = (number, max(moments.values()))
                        places[trial[row]] = min(places.get(trial[row], place), place)
                        left.remove(row)
        unplaced = (name for name in np.unique(trial) if name not in places)
        places |= {name: (0, _PACE * n) for n, name in enumerate(unplaced)}
        for row in [*(rows[row] for row in sorted(left)), *self._absences(rows)]:
            number, moment = places[row["trial"]]
            rounds[number] += _markers(row, {}, moment)
        return [sorted(markers, key=lambda marker: marker.time) for markers in rounds]

    def _rows(self) -> list[dict[str, Any]]:
        cues = self._trials.reindex(columns=["person", "session", "rt", "confidence"])
        table = pd.concat([self._votes, cues], axis=1).astype(object)
        return [
            {
                str(key): None if pd.isna(value) or value == "" else value
                for key, value in row.items()
            }
            for row in table.to_dict("records")
        ]

    def _absences(self, rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        """A miss from those who were never shown an item, so that the team does not wait."""
        present = {(row["trial"], row["person"]) for row in rows}
        for trial, row in {row["trial"]: row for row in rows}.items():
            for person in self._people:
                if (trial, person) not in present:
                    yield row | dict.fromkeys(["choice", "rt", "confidence"]) | {"person": person}

    def play(self, speed: float, wait: bool) -> None:
        """Stream it all. Stamps keep the recording's pace at any speed. The outlets stay open."""
        self._outlets = {p: lsl.marker_outlet(self._stream(p, "votes")) for p in self._people}
        voters, start = dict(self._outlets), -np.inf
        for number, (tapes, markers) in enumerate(zip(self._rounds, self._schedule(), strict=True)):
            if number:
                time.sleep(LINGER)
            self._outlets = dict(voters)
            for tape in tapes:
                name, recording = self._stream(tape.matched.person, "eeg"), tape.recording
                self._outlets[name] = lsl.eeg_outlet(
                    name, recording.labels, recording.rate, recording.kinds
                )
            while wait and not all(outlet.have_consumers() for outlet in self._outlets.values()):
                notes.progress("Waiting for covote live to connect")
                time.sleep(0.05)
            start = max(start, lsl.now())
            start += self._play_round(tapes, deque(markers), start, speed)

    def _play_round(
        self, tapes: list[_Tape], markers: deque[_Marker], start: float, speed: float
    ) -> float:
        length = max([tape.duration for tape in tapes] + [marker.time for marker in markers])
        playing = {self._stream(tape.matched.person, "eeg"): tape.pieces() for tape in tapes}
        heads = {name: next(pieces, None) for name, pieces in playing.items()}
        position, clock = 0.0, time.monotonic()
        while markers or any(heads.values()):
            time.sleep(_STEP)
            # After a stall it goes on from where it was, and does not flood the reader.
            elapsed, clock = time.monotonic() - clock, time.monotonic()
            position += min(elapsed * speed, 2.0)
            while markers and markers[0].time <= position:
                moment, person, message = markers.popleft()
                lsl.send(self._outlets[person], message, start + moment)
            for name, pieces in playing.items():
                while (head := heads[name]) and head[1][-1] <= position:
                    self._outlets[name].push_chunk(head[0], (start + head[1]).tolist())
                    heads[name] = next(pieces, None)
            notes.progress("Replaying, in seconds", int(min(position, length)), int(length))
        return length

    def close(self) -> None:
        self._outlets = {}


def _markers(row: dict[str, Any], moments: dict[str, float], voted: float) -> list[_Marker]:
    about = {key: row[key] for key in ("trial", "task", "item")}
    vote = {key: row[key] for key in ("choice", "rt", "confidence", "session")}
    sent = [(moment, {"event": event}) for event, moment in moments.items()]
    sent.append((voted, {"event": "vote", **vote}))
    if row["truth"] is not None:
        sent.append((voted, {"event": "truth", "truth": row["truth"]}))
    return [_Marker(moment, row["person"], message | about) for moment, message in sent]
