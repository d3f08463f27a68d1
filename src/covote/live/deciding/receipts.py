"""What became of a vote, and whether one that comes again is the same."""

from typing import Literal, NamedTuple

from covote.live.journal import Repeat, Vote

_SAME_MOMENT = 0.005  # seconds; the offset between two computers' clocks is estimated anew


class Receipt(NamedTuple):
    """`stored` is "first" for a member's first vote on the trial, and "already" for one sent again.

    It is "repeat" for one that differs from those before it, and is stored beside them.
    """

    stored: Literal["first", "already", "repeat"]
    counts: bool | None  # in the team's decision; None if that is still open


def is_resent(vote: Vote, stored: Vote | Repeat) -> bool:
    """Whether the vote says nothing that the stored one does not.

    One that is sent again may come without its markers, and so without stamps and their RT.
    """
    said = (vote.choice, vote.confidence, vote.session)
    if said != (stored.choice, stored.confidence, stored.session):
        return False
    # An RT that comes from two stamps is as uncertain as they are.
    is_from_stamps = vote.onset is not None and vote.response is not None
    return (
        _agrees(vote.rt, stored.rt, 2 * _SAME_MOMENT if is_from_stamps else 0)
        and _agrees(vote.onset, stored.onset, _SAME_MOMENT)
        and _agrees(vote.response, stored.response, _SAME_MOMENT)
    )


def _agrees(new: float | None, stored: float | None, tolerance: float) -> bool:
    return new is None or (stored is not None and abs(new - stored) <= tolerance)
