"""What markers and pages have in common: how they name a trial and state a vote."""

from covote.errors import InputError
from covote.live import messages
from covote.live.deciding.team import Team
from covote.live.deciding.team_trial import TeamTrial
from covote.live.faults import Faults
from covote.live.journal import Vote
from covote.live.messages import Message


def named_trial(message: Message, team: Team) -> TeamTrial:
    trial_id = messages.text(message, "trial")
    if trial_id not in team.trials:
        raise InputError(f"Trial {trial_id} has not begun.")
    return team.trials[trial_id]


def read_vote(message: Message, member: str, team_trial: TeamTrial, faults: Faults) -> Vote:
    """An RT or a rating that makes no sense is left out, and the choice still counts."""
    choice = messages.option(message, "choice", team_trial.options)
    rt = messages.number(message, "rt", above=0)
    confidence = messages.number(message, "confidence")
    for key, value in (("rt", rt), ("confidence", confidence)):
        if value is None and message.get(key) is not None:
            faults.add(member, f'A vote had a senseless "{key}", and counts without it.')
    session = messages.text(message, "session", default="")
    return Vote(team_trial.trial.id, member, choice, rt, confidence, session)
