"""When each marker of a replay is sent.

It runs in rounds: everyone's first recording plays at once, then everyone's second, and so on.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote.live.messages import Message
from covote.live.replay.tape import Tape

_SECONDS_PER_TRIAL = 2.0  # where no recording sets the pace

_Row = dict[str, Any]


class TimedMessage(NamedTuple):
    seconds: float  # into its round
    person: str
    message: Message


class ReplayRound(NamedTuple):
    tapes: list[Tape]  # at most one per person
    markers: list[TimedMessage]  # in the order of time


class _Moment(NamedTuple):
    round: int
    seconds: float


def schedule(
    trials: pd.DataFrame, votes: pd.DataFrame, tapes: dict[str, list[Tape]]
) -> list[ReplayRound]:
    """`votes` has a row for each of `trials`, as from `team_votes`. `tapes` are by person."""
    rounds = _rounds_without_markers(tapes)
    rows = _plain_rows(trials, votes)
    without_eeg = set(range(len(rows)))
    first_votes: dict[int, _Moment] = {}  # by the team's trial

    for number, round_ in enumerate(rounds):
        for tape in round_.tapes:
            for at, events in tape.events():
                voted = _Moment(number, max(events.values()))
                round_.markers.extend(_markers(rows[at], events, voted.seconds))
                trial = rows[at]["trial"]
                first_votes[trial] = min(first_votes.get(trial, voted), voted)
                without_eeg.remove(at)

    # A vote without EEG goes with the first vote on its trial, or else at a steady pace.
    unrecorded = [trial for trial in np.unique(votes["trial"]) if trial not in first_votes]
    for position, trial in enumerate(unrecorded):
        first_votes[trial] = _Moment(0, _SECONDS_PER_TRIAL * position)
    remaining = [rows[at] for at in sorted(without_eeg)]
    remaining += _misses_of_the_absent(rows, list(trials["person"].unique()))
    for row in remaining:
        voted = first_votes[row["trial"]]
        rounds[voted.round].markers.extend(_markers(row, {}, voted.seconds))

    for round_ in rounds:
        round_.markers.sort(key=lambda marker: marker.seconds)
    return rounds


def _rounds_without_markers(tapes: dict[str, list[Tape]]) -> list[ReplayRound]:
    n_rounds = max(map(len, tapes.values()), default=1)
    rounds = [ReplayRound([], []) for _ in range(n_rounds)]
    for persons_tapes in tapes.values():
        for number, tape in enumerate(persons_tapes):
            rounds[number].tapes.append(tape)
    return rounds


def _plain_rows(trials: pd.DataFrame, votes: pd.DataFrame) -> list[_Row]:
    """Each vote as JSON values, with None for what is missing or empty."""
    more_columns = trials.reindex(columns=["person", "session", "rt", "confidence"])
    table = pd.concat([votes, more_columns], axis=1).astype(object)
    return [
        {str(key): None if pd.isna(value) or value == "" else value for key, value in row.items()}
        for row in table.to_dict("records")
    ]


def _misses_of_the_absent(rows: list[_Row], people: list[str]) -> Iterator[_Row]:
    """A miss from each who was never shown an item, so that the team does not wait for them."""
    shown = {(row["trial"], row["person"]) for row in rows}
    row_by_trial = {row["trial"]: row for row in rows}
    for trial, row in row_by_trial.items():
        for person in people:
            if (trial, person) not in shown:
                yield row | {"person": person, "choice": None, "rt": None, "confidence": None}


def _markers(row: _Row, events: dict[str, float], voted: float) -> list[TimedMessage]:
    """One person's on one trial: its `events`, then the vote and the truth at `voted` seconds."""
    trial = {key: row[key] for key in ("trial", "task", "item")}

    def marker(seconds: float, event: str, **content: Any) -> TimedMessage:
        return TimedMessage(seconds, row["person"], {"event": event, **content, **trial})

    markers = [marker(seconds, event) for event, seconds in events.items()]
    vote = {key: row[key] for key in ("choice", "rt", "confidence", "session")}
    markers.append(marker(voted, "vote", **vote))
    if row["truth"] is not None:
        markers.append(marker(voted, "truth", truth=row["truth"]))
    return markers
