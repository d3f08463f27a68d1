"""Who hears from the hub. Members hear only what is meant for them, lest it sway their votes."""

from collections.abc import Callable

from covote.live.messages import Message

Listener = Callable[[Message], None]


class Audience:
    def __init__(self, outlet: Listener) -> None:
        self._outlet = outlet
        self.dashboards: list[Listener] = []
        self.pages: dict[str, Listener] = {}  # of each member who has theirs open

    def announce(self, message: Message) -> None:
        """Send to the LSL outlet and the dashboards, but to no member's page."""
        self._outlet(message)
        self.tell_dashboards(message)

    def tell_dashboards(self, message: Message) -> None:
        for dashboard in self.dashboards:
            dashboard(message)

    def tell(self, member: str, message: Message) -> None:
        """Send to the member's page, if it is open."""
        if page := self.pages.get(member):
            page(message)
