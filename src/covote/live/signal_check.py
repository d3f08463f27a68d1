"""The hub's side of the signal check, which `web/pages/signals.js` shows."""

from covote.errors import InputError
from covote.live.audience import Listener
from covote.live.messages import Message
from covote.live.settings.setup import Setup
from covote.live.streams.inlets import Inlets

EVENTS = ("signals", "assign")  # of the operator's messages, those that come here


class SignalCheck:
    def __init__(self, setup: Setup, inlets: Inlets) -> None:
        self._setup = setup
        self._inlets = inlets

    def receive(self, message: Message, page: Listener) -> None:
        """Act on one message from the operator, or raise `InputError`."""
        raise InputError("There is no signal check.")
