"""One team decision, and what counts as a tie."""

from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

Option = TypeVar("Option", bound=Hashable)

# An option ties with the leader if it has this share of the leader's weight. The gap is far wider
# than the rounding of any sum, and far narrower than the lightest vote of the calibrated rule.
TIE = 1 - 1e-11


class Decision(NamedTuple, Generic[Option]):
    winners: list[Option]  # several in a tie; none if nobody voted
    totals: dict[Option, float]


def vote(choices: Iterable[Option | None], weights: Iterable[float]) -> Decision[Option]:
    """The option with the largest summed weight wins. A choice of None or NaN abstains."""
    totals: dict[Option, float] = {}
    for choice, weight in zip(choices, weights, strict=True):
        if choice is not None and choice == choice:
            if not 0 < weight < float("inf"):
                raise ValueError(f"A cast vote needs a finite weight above zero, not {weight}.")
            totals[choice] = totals.get(choice, 0.0) + float(weight)
    needed = TIE * max(totals.values(), default=0.0)
    return Decision([option for option, total in totals.items() if total >= needed], totals)
