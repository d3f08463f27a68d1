"""One team at one task. A sitting outlives its hub, and goes on where the journal stopped."""

import secrets
from datetime import datetime
from typing import Any, Literal

from covote.errors import InputError
from covote.live.journal import Journal
from covote.live.settings.setup import Setup

State = Literal["ready", "running", "paused", "stopped", "finished"]


class Sitting:
    """Begins a sitting in an empty journal, or checks that the one in it is of this setup."""

    def __init__(self, setup: Setup, journal: Journal) -> None:
        self._journal = journal
        self.is_resumed = journal.fact("seed") is not None
        if not self.is_resumed:
            _begin(setup, journal)
        _check_identity(setup, journal)
        earlier_setups = journal.fact("setups") or []
        self.began: str | None = journal.fact("began")  # None in journals of format 1
        self.earlier_model: str | None = earlier_setups[-1]["model"] if earlier_setups else None
        journal.set_fact("setups", [*earlier_setups, setup.model_dump()])
        self.seed = int(journal.fact("seed"))
        self.state = _opening_state(setup, journal.fact("state"))

    def set_state(self, state: State) -> None:
        self._journal.set_fact("state", state)
        self.state = state


def _begin(setup: Setup, journal: Journal) -> None:
    journal.add_members((member.id, member.kind) for member in setup.members)
    journal.set_fact("identity", _identity(setup))
    journal.set_fact("began", f"{datetime.now():%Y-%m-%d %H:%M}")
    seed = setup.task.seed if setup.task else None
    if seed is None:
        seed = secrets.randbits(48)
    # The seed is last, so a hub that is killed before it begins the sitting anew.
    journal.set_fact("seed", seed)


def _identity(setup: Setup) -> dict[str, Any]:
    """The part of a setup that must stay the same throughout a sitting, as JSON values."""
    return {
        "members": sorted([member.id, member.kind] for member in setup.members),
        "task": setup.task.identity() if setup.task else None,
        "options": setup.options,
    }


def _check_identity(setup: Setup, journal: Journal) -> None:
    identity = _identity(setup)
    changed = [key for key, saved in journal.fact("identity").items() if identity[key] != saved]
    if changed:
        raise InputError(
            f"{journal.path} is of a sitting that differs in its {' and '.join(changed)}.",
            "Restore the setup to go on with it, or start a fresh sitting with --new.",
        )


def _opening_state(setup: Setup, saved: State | None) -> State:
    if saved == "stopped":  # starting the hub again is how a stopped sitting is taken up
        return "paused"
    if saved:
        return saved
    # A task of the lab's own does not wait for the operator.
    return "ready" if setup.task else "running"
