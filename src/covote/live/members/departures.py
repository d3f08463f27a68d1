"""Members of a task of the lab's own whose program has gone, and who are not waited for."""

import time
from collections.abc import Callable

from covote.live.deciding.team import Team

_GRACE = 2.0  # seconds, for a program that only opens its outlet anew
_TO_BE_FOUND = 8.0


class Departures:
    """`streaming` gives the members whose stream of votes is connected."""

    def __init__(
        self,
        team: Team,
        streaming: Callable[[], set[str]],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._team = team
        self._streaming = streaming
        self._clock = clock
        self._were_streaming: set[str] = set()
        # A hub that is started again gives those who have voted a while to be found.
        voters = {member for team_trial in team.trials.values() for member in team_trial.votes}
        self._lost_at = dict.fromkeys(voters, clock() + _TO_BE_FOUND)

    def tick(self) -> None:
        """A stream that has not been found yet may be about to be, so only lost ones count."""
        streaming = self._streaming()
        now = self._clock()
        self._lost_at |= dict.fromkeys(self._were_streaming - streaming, now)
        self._were_streaming = streaming
        for member, lost_at in list(self._lost_at.items()):
            if member in streaming:
                del self._lost_at[member]
            elif now - lost_at > _GRACE:
                for team_trial in self._team.undecided.values():
                    self._team.excuse(member, team_trial)
