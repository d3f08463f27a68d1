"""What the dashboard shows, as JSON values. `web/pages/dashboard.js` reads these keys."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from covote.errors import count, listing
from covote.live.deciding.team import Score, Team
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.weighing import Weigher
from covote.live.faults import Fault
from covote.live.messages import Message
from covote.live.settings.members import Member
from covote.live.settings.setup import Setup
from covote.live.sitting import Sitting
from covote.live.streams.status import StreamStatus
from covote.live.tasks.attendance import Attendance
from covote.live.tasks.runner import TaskRunner

_CURVE_POINTS = 200


def overview(
    *,
    setup: Setup,
    state: str,
    journal_path: Path,
    opening: str,
    team: Team,
    weigher: Weigher,
    runner: TaskRunner | None,
    streams: StreamStatus,
    faults: list[Fault],
) -> Message:
    attendance = runner.attendance if runner else None
    shown = _trial_to_show(team, runner)
    return {
        "event": "overview",
        "state": state,
        "simulated": setup.simulated,
        "task": runner.plan.name if runner else None,
        "decided": len(team.decided),
        "planned": len(runner.plan.trials) if runner else None,
        "undecided": len(team.undecided),
        "awaited": attendance.awaited if attendance else [],
        "deserted": attendance is not None and not attendance.present,
        "weights": weigher.source,
        "fitted": weigher.learned.confidence is not None,
        "journal": str(journal_path),
        "opening": opening,
        "wants_eeg": setup.record or weigher.reads_eeg,
        "repeats": sum(map(len, team.repeats.values())),
        "trial": shown.trial.id if shown else None,
        "members": [
            _member(member, shown, attendance, streams) | {"absent": member.id in team.absent}
            for member in setup.members
        ],
        "decision": _latest_decision(team),
        "accuracy": _running_accuracy(team.scores()),
        "streams": streams.in_sight,
        "faults": [fault._asdict() for fault in faults],
    }


def opening(sitting: Sitting, team: Team, n_planned: int | None, model: str | None) -> str:
    """Whether the hub began a sitting or took one up, and how far that had got."""
    if not sitting.is_resumed:
        return "This is a new sitting."
    began = f" of {sitting.began}" if sitting.began else ""
    planned = f" of {n_planned:,}" if n_planned else ""
    n_votes = sum(len(team_trial.votes) for team_trial in team.trials.values())
    sentences = [
        f"Resumed the sitting{began}, with {count(n_votes, 'vote')} stored and "
        f"{len(team.decided):,}{planned} trials decided."
    ]
    if team.trials:
        sentences.append(f"Its last trial was {next(reversed(team.trials))}.")
    if sitting.state in ("paused", "finished"):
        sentences.append(f"It is {sitting.state}.")
    if team.absent:
        sentences.append(f"Marked absent: {listing(sorted(team.absent))}.")
    if sitting.earlier_model != model and team.trials:
        before = sitting.earlier_model or "no model"
        sentences.append(f"It last ran with {before}, and now runs with {model or 'none'}.")
    return " ".join([*sentences, "For a fresh sitting, start the hub with --new."])


def _trial_to_show(team: Team, runner: TaskRunner | None) -> TeamTrial | None:
    """The trial whose votes fill the table of members."""
    if runner and runner.current:
        return runner.current
    # In a lab's own task members may be trials apart, so the table follows the decisions.
    if team.decided:
        return team.decided[-1]
    return next(iter(team.trials.values()), None)


def _latest_decision(team: Team) -> dict[str, Any] | None:
    if not team.decided:
        return None
    latest = team.decided[-1]
    assert latest.decision is not None
    return asdict(latest.decision) | {"truth": latest.trial.truth}


def _member(
    member: Member, shown: TeamTrial | None, attendance: Attendance | None, streams: StreamStatus
) -> dict[str, Any]:
    level, text = _connection(member, attendance, streams)
    row: dict[str, Any] = {
        "id": member.id,
        "kind": member.kind,
        "connection": {"level": level, "text": text},
        "signal": None,
        "samples": None,
        "vote": None,
    }
    if eeg := streams.eeg.get(member.id):
        row["signal"] = eeg.signal._asdict() | {"facts": eeg.description}
        if eeg.samples:
            row["samples"] = eeg.samples._asdict()
    if shown and (vote := shown.votes.get(member.id)):
        is_late = shown.decision is not None and not vote.counted
        row["vote"] = vars(vote) | {"late": is_late}
        del row["vote"]["support"]
    return row


def _connection(
    member: Member, attendance: Attendance | None, streams: StreamStatus
) -> tuple[str, str]:
    """Whether the member's votes can reach the hub: a level (good, poor or bad), and a text."""
    if state := streams.votes.get(member.id):
        level = "good" if state == "connected" else "bad"
        return level, f"Votes stream {state}"
    if member.scripted:
        return "good", "Scripted"
    if attendance is None or member.id not in attendance.open_pages:
        return "bad", "Page not open"
    if member.id in attendance.ready:
        return "good", "Ready"
    return "poor", "Page open, not ready"


def _running_accuracy(scores: list[Score]) -> dict[str, Any]:
    """The mean score so far of the team and of the majority, at evenly spaced trials."""
    n_trials = len(scores)
    drawn = np.linspace(0, n_trials - 1, min(n_trials, _CURVE_POINTS)).round().astype(int)

    def curve(values: list[float]) -> list[float]:
        return (np.cumsum(values)[drawn] / (drawn + 1)).tolist()

    return {
        "trials": n_trials,
        "team": curve([score.team for score in scores]),
        "majority": curve([score.majority for score in scores]),
    }
