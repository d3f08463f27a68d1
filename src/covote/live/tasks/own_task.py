"""A task of the lab's own: its program shows the trials, and the hub knows them by its markers."""

from covote.errors import InputError, listing
from covote.live import messages
from covote.live.deciding.team import Team
from covote.live.deciding.team_trial import ANY_TASK, TrialTerms
from covote.live.journal import Trial
from covote.live.messages import Message
from covote.live.settings.setup import Setup

_DEADLINE = 10.0  # seconds from the stimulus, unless the setup gives one


def own_task_terms(setup: Setup) -> TrialTerms:
    assert setup.options is not None
    options = setup.options if isinstance(setup.options, dict) else {ANY_TASK: setup.options}
    return TrialTerms(options, seconds_open=setup.decision.deadline or _DEADLINE)


def open_if_new(marker: Message, team: Team) -> None:
    """The first marker that names a trial opens it for the whole team."""
    trial_id = messages.text(marker, "trial")
    if trial_id in team.trials:
        return
    task = messages.text(marker, "task", default="")
    item = messages.text(marker, "item", default=trial_id)
    if not team.terms.options_of(task):
        raise InputError(f'Its "task" must be one of {listing(team.terms.options)}.')
    team.open(Trial(trial_id, task, item, practice=marker.get("practice") is True))
