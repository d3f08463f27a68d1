"""What the dashboard shows, as JSON values."""

from dataclasses import asdict
from typing import Any

import numpy as np

from covote.live.hub import Hub
from covote.live.settings import Member
from covote.live.team import Ballot

_CURVE_POINTS = 200


def overview(hub: Hub) -> dict[str, Any]:
    team, conductor = hub.team, hub.conductor
    latest = team.decided[-1] if team.decided else None
    # In a lab's own task members may be trials apart, so the table follows the decisions.
    shown = (conductor and conductor.current) or latest or next(iter(team.ballots.values()), None)
    links = [feed.link for feed in hub.feeds.values()] + [v.link for v in hub.voters.values()]
    absent = any(link.state == "not found" for link in links)
    return {
        "event": "overview",
        "state": hub.state,
        "simulated": hub.setup.simulated,
        "task": conductor and conductor.plan.name,
        "decided": len(team.decided),
        "planned": conductor and len(conductor.plan.trials),
        "undecided": len(team.undecided),
        "awaited": conductor.awaited if conductor else [],
        "deserted": bool(conductor and not (conductor.ready or hub.streaming())),
        "weights": hub.weigher.source,
        "fitted": hub.weigher.confidence_is_fitted,
        "journal": str(hub.journal.path),
        "trial": shown and shown.trial.id,
        "members": [_member(hub, member, shown) for member in hub.setup.members],
        "decision": latest
        and latest.decision
        and asdict(latest.decision) | {"truth": latest.trial.truth},
        "accuracy": _accuracy(team.scores()),
        "streams": sorted({name for name, _ in hub.finder.streams()}) if absent else None,
        "faults": [
            {"member": member, "text": text, "times": times, "time": time}
            for (member, text), (times, time) in reversed(hub.faults.items())
        ],
    }


def _member(hub: Hub, member: Member, ballot: Ballot | None) -> dict[str, Any]:
    feed, vote = hub.feeds.get(member.id), ballot and ballot.votes.get(member.id)
    run = feed and feed.run
    level, text = _connection(hub, member)
    return {
        "id": member.id,
        "kind": member.kind,
        "connection": {"level": level, "text": text},
        "signal": feed and feed.signal._asdict() | {"facts": run.facts if run else member.eeg},
        "samples": run and {"received": run.clock.count, "lost": run.n_lost},
        "vote": vote
        and asdict(vote) | {"late": bool(ballot and ballot.decision and not vote.counted)},
    }


def _connection(hub: Hub, member: Member) -> tuple[str, str]:
    if voter := hub.voters.get(member.id):
        return "good" if voter.link.connection else "bad", f"Votes stream {voter.link.state}"
    if member.scripted:
        return "good", "Scripted"
    if member.id not in hub.pages:
        return "bad", "Page not open"
    if hub.conductor and member.id in hub.conductor.ready:
        return "good", "Ready"
    return "poor", "Page open, not ready"


def _accuracy(scores: list[tuple[float, float]]) -> dict[str, Any]:
    """Running means of the team and of the majority."""
    n = len(scores)
    running = np.cumsum(np.reshape(scores, (n, 2)), axis=0) / np.arange(1, n + 1)[:, None]
    kept = np.linspace(0, n - 1, min(n, _CURVE_POINTS)).round().astype(int)
    return {"trials": n, "team": running[kept, 0].tolist(), "majority": running[kept, 1].tolist()}
