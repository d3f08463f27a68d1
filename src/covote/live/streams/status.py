"""How the members' streams are doing, as plain values that need no LSL to be read."""

from typing import Literal, NamedTuple

from covote.live.streams.quality import Signal

StreamState = Literal["not found", "connected", "lost"]


class SampleCounts(NamedTuple):
    received: int  # with the stand-ins for lost ones
    lost: int


class EegStatus(NamedTuple):
    signal: Signal
    description: str  # its channels and rate, or just the stream's name while none is in use
    samples: SampleCounts | None  # of the current connection


class StreamStatus(NamedTuple):
    votes: dict[str, StreamState]  # by member
    eeg: dict[str, EegStatus]  # by member
    in_sight: list[str] | None  # all streams' names, but only while one of the setup's is not found
