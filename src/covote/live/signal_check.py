"""The hub's side of the signal check, which `web/pages/signals.js` shows."""

import math
from typing import Any

from covote.eeg.channels import positions
from covote.errors import InputError
from covote.live import messages
from covote.live.audience import Listener
from covote.live.messages import Message
from covote.live.settings.members import Member
from covote.live.settings.setup import Setup
from covote.live.signal_view import signal_view
from covote.live.streams.inlets import Inlets
from covote.live.streams.status import EegStatus, Role, StreamInSight

EVENTS = ("signals", "assign")  # of the operator's messages, those that come here


class SignalCheck:
    """Works only when a page asks, so it costs nothing while none is open."""

    def __init__(self, setup: Setup, inlets: Inlets) -> None:
        self._members = {member.id: member for member in setup.members}
        self._inlets = inlets
        if any(member.eeg for member in setup.members):
            positions(["Cz"])  # loads MNE now, and not while votes are waiting

    def receive(self, message: Message, page: Listener) -> None:
        """Act on one message from the operator, or raise `InputError`."""
        if message["event"] == "signals":
            page(self._signals(message))
            return
        member = self._member_in(message)
        role = messages.text(message, "role")
        if role not in _roles(member):
            raise InputError(f"{member.id} cannot be given a stream for '{role}'.")
        key = None if message.get("stream", "") is None else messages.text(message, "stream")
        self._assign(member.id, "eeg" if role == "eeg" else "votes", key)

    def _member_in(self, message: Message) -> Member:
        name = message.get("member")
        if not isinstance(name, str) or name not in self._members:
            raise InputError("The setup has no such member.")
        return self._members[name]

    def _assign(self, member: str, role: Role, key: str | None) -> None:
        """If the stream is another member's, the two swap."""
        owners = {s.key: s.member for s in self._inlets.in_sight() if s.can_be == role}
        other = owners.get(key or "")
        if key is None or other is None or other == member:
            self._inlets.assign(member, role, key)
            return
        given_up = next((key for key, owner in owners.items() if owner == member), None)
        self._inlets.assign(other, role, None)
        try:
            self._inlets.assign(member, role, key)
        except InputError:
            self._inlets.assign(other, role, key)
            raise
        self._inlets.assign(other, role, given_up)

    def _signals(self, message: Message) -> Message:
        """A line for every member, and the EEG of the one asked for: by default the first."""
        eeg = self._inlets.status().eeg
        try:
            chosen = self._member_in(message).id
        except InputError:  # the page has just opened, or the hub came back with another team
            chosen = next(iter(eeg or self._members))
        glimpse = self._inlets.glimpse(chosen)
        channel = int(messages.number(message, "channel", above=0) or 0)
        return {
            "event": "signals",
            "members": [_line(member, eeg.get(member.id)) for member in self._members.values()],
            "streams": [_facts(stream) for stream in self._inlets.in_sight()],
            "member": chosen,
            "view": signal_view(glimpse, channel) if glimpse else None,
        }


def _roles(member: Member) -> list[Role]:
    roles: list[Role] = ["eeg"] if member.kind == "human" or member.eeg else []
    return [*roles, "votes"] if member.votes else roles


def _facts(stream: StreamInSight) -> dict[str, Any]:
    """A stream may state any rate, and JSON has no infinity."""
    return stream._asdict() | {"rate": stream.rate if math.isfinite(stream.rate) else 0}


def _line(member: Member, eeg: EegStatus | None) -> dict[str, Any]:
    return {
        "id": member.id,
        "roles": _roles(member),
        "signal": eeg.signal._asdict() if eeg else None,
        "facts": eeg.description if eeg else "",
    }
