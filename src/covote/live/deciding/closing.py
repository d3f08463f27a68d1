"""When the team stops waiting for votes on a trial."""

from covote.live.deciding.team_trial import TeamTrial
from covote.live.journal import Reason
from covote.live.settings.setup import DecisionSettings
from covote.teams.science.confidence import TeamConfidence

CUT_SHORT = ("deadline", "stopped")  # the reasons that do not come from the votes


def reason_to_close(
    team_trial: TeamTrial,
    settings: DecisionSettings,
    confidence: TeamConfidence,
    now: float,
    has_changed: bool,
) -> Reason | None:
    """Why the team should decide now, or None if it should wait.

    Thousands of trials may be open in a replay, so the votes are looked at only if the trial
    `has_changed` since the last call. `now` is on the monotonic clock.
    """
    if has_changed and (reason := _reason_in_the_votes(team_trial, settings, confidence)):
        return reason
    if now >= team_trial.deadline:
        return "deadline"
    return None


def _reason_in_the_votes(
    team_trial: TeamTrial, settings: DecisionSettings, confidence: TeamConfidence
) -> Reason | None:
    if not team_trial.not_heard_from and not team_trial.unweighed:
        return "all"
    if settings.fastest and len(team_trial.weighed) >= settings.fastest:
        return "fastest"
    threshold = settings.threshold
    if threshold and team_trial.weighed and team_trial.confidence(confidence) >= threshold:
        return "threshold"
    return None
