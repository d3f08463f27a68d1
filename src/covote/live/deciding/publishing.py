"""Making decisions known, once they are in the journal."""

from dataclasses import asdict

from covote.live.audience import Audience
from covote.live.deciding.team_trial import TeamTrial
from covote.live.faults import Faults


def publish_decisions(decided: list[TeamTrial], audience: Audience, faults: Faults) -> None:
    """Announce each decision with its weights, and note who missed its deadline."""
    for team_trial in decided:
        assert team_trial.decision is not None
        decision = asdict(team_trial.decision)
        del decision["majority"]
        weights = {vote.member: vote.weight for vote in team_trial.weighed}
        audience.announce({"event": "decision", **decision, "weights": weights})
        if team_trial.decision.reason == "deadline":
            for member in sorted(team_trial.not_heard_from):
                faults.add(member, "No vote came before the deadline.")
