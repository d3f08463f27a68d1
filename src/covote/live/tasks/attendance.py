"""Who is there for a browser task, and whom the team waits for."""

from collections.abc import Callable, Iterable, Set


class Attendance:
    """A seat is the place of a member who plays in the browser, and goes by that member's id.

    `open_pages` is a view that always holds the seats whose page is open. `streaming` gives the
    members whose LSL stream of votes is connected. `absent` is a view of those who have left.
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

    @property
    def present(self) -> set[str]:
        """The members who would vote on a trial that began now, besides scripted agents."""
        return self.ready | self._streaming()

    @property
    def awaited(self) -> list[str]:
        """The seats that hold up the next block."""
        return sorted(self.open_pages - self.ready) if self._is_waiting else []

    @property
    def all_seats_are_ready(self) -> bool:
        return self.seats <= self.ready

    @property
    def someone_is_playing(self) -> bool:
        return not self.playing.isdisjoint(self.open_pages)

    def stop_waiting(self) -> None:
        """Go on without those who are not ready. They join in once they are."""
        self._is_waiting = False

    def begin_trial(self) -> None:
        self.stop_waiting()
        self.playing = set(self.ready)

    def end_trial(self) -> None:
        self.playing = set()

    def end_block(self) -> None:
        self.ready = set()
        self._is_waiting = True
