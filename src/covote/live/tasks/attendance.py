"""Who is there for a browser task, and whom the team waits for."""

from collections.abc import Callable, Iterable, Set

_GRACE = 2.0  # seconds, in which a page that is reloaded or cut off can deliver its vote


class Attendance:
    """A seat is the place of a member who plays in the browser, and goes by that member's id.

    `open_pages` is a view that always holds the seats whose page is open. `streaming` gives the
    members whose LSL stream of votes is connected. `absent` is a view of those marked absent.
    """

    def __init__(
        self,
        seats: Iterable[str],
        open_pages: Set[str],
        streaming: Callable[[], set[str]],
        absent: Set[str],
    ) -> None:
        self.seats = set(seats)
        self.open_pages = open_pages
        self._streaming = streaming
        self.absent = absent
        self.ready: set[str] = set()  # the seats that have said so, for this block
        self.playing: set[str] = set()  # those that are not yet done with the current trial
        self._is_waiting = True  # before a block, every open page must say that it is ready
        self._missed_since: dict[str, float] = {}  # by member, in the current trial

    @property
    def present(self) -> set[str]:
        """The members who would vote on a trial that began now, besides scripted agents."""
        return (self.ready | self._streaming()) - self.absent

    @property
    def awaited(self) -> list[str]:
        """The seats that hold up the next block."""
        return sorted(self.open_pages - self.ready - self.absent) if self._is_waiting else []

    @property
    def all_seats_are_ready(self) -> bool:
        return self.seats <= self.ready | self.absent

    @property
    def someone_is_playing(self) -> bool:
        return not (self.playing - self.absent).isdisjoint(self.open_pages)

    def leavers(self, needed: Set[str], now: float) -> set[str]:
        """Those of `needed` whose page has been closed or hidden, or stream lost, for too long.

        Call it at every tick of a trial. `now` is in seconds.
        """
        missed = needed - self.present
        self._missed_since = {member: self._missed_since.get(member, now) for member in missed}
        return {member for member, since in self._missed_since.items() if now - since >= _GRACE}

    def stop_waiting(self) -> None:
        """Go on without those who are not ready. They join in once they are."""
        self._is_waiting = False

    def begin_trial(self) -> None:
        self.stop_waiting()
        self.playing = self.ready - self.absent
        self._missed_since = {}

    def end_trial(self) -> None:
        self.playing = set()

    def end_block(self) -> None:
        self.ready = set()
        self._is_waiting = True
