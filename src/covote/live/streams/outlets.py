"""The streams that the hub sends: the team's decisions, and each seat's markers."""

from covote.live.messages import Message
from covote.live.settings.setup import Setup
from covote.live.streams import lsl


def outlet_names(setup: Setup) -> list[str]:
    """That of the decisions, and then each seat's."""
    return [f"{setup.name}-decisions", *(f"{setup.name}-{seat}-markers" for seat in setup.seats)]


class Outlets:
    def __init__(self, setup: Setup) -> None:
        self._decisions, *markers = map(lsl.marker_outlet, outlet_names(setup))
        self._markers = dict(zip(setup.seats, markers, strict=True))

    def announce(self, message: Message) -> None:
        lsl.send(self._decisions, message)

    def send_marker(self, seat: str, marker: Message, stamp: float) -> None:
        lsl.send(self._markers[seat], marker, stamp)

    def close(self) -> None:
        """pylsl closes an outlet when the last reference to it goes."""
        self._markers.clear()
        del self._decisions
