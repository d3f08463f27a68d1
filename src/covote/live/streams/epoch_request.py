"""A vote's request for its EEG. This module needs no LSL, so the team's parts may import it."""

import time
from dataclasses import dataclass, field

from covote.arrays import FloatArray
from covote.live.journal import Vote


@dataclass
class EpochRequest:
    """It is finished when it has all its epochs, or a `failure` that says why it will not."""

    vote: Vote
    practice: bool
    made_at: float = field(default_factory=time.monotonic)
    is_located: bool = False  # the EEG has reached the vote's events, so their samples are known
    is_caught_up: bool = False  # the EEG is filtered to shortly before the end of its windows
    epochs: dict[str, FloatArray] = field(default_factory=dict)  # by event; (channels, samples)
    stream: str = ""  # tells the epochs' stream from others that the member has been given
    repairs: str = ""  # what was done to the epochs
    failure: str = ""

    @property
    def stamps(self) -> dict[str, float]:
        """Of the events that the vote knows of, on the LSL clock."""
        stamps = {"stimulus": self.vote.onset, "response": self.vote.response}
        return {event: stamp for event, stamp in stamps.items() if stamp is not None}
