"""How the members' streams are doing, as plain values that need no LSL to be read."""

from typing import Literal, NamedTuple

from covote.arrays import FloatArray
from covote.live.streams.quality import Signal

StreamState = Literal["not found", "ambiguous", "connected", "silent", "lost"]
Role = Literal["eeg", "votes"]
ROLE_NAMES = {"eeg": "EEG", "votes": "votes"}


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


class StreamInSight(NamedTuple):
    key: str  # the outlet's uid, which is new whenever its program starts
    name: str
    type: str
    source_id: str
    host: str
    n_channels: int
    rate: float  # in Hz; 0 if irregular
    can_be: Role | None
    member: str | None = None  # who has it

    def __str__(self) -> str:
        source = f" from {self.source_id}" if self.source_id else ""
        return f"'{self.name}'{source} on {self.host}"


class ModelFit(NamedTuple):
    usable: bool
    lacking: list[str]  # the model's channels that the stream lacks; interpolated if it is usable
    reason: str  # why it is not usable


class Glimpse(NamedTuple):
    """The last few seconds of a member's EEG."""

    labels: list[str]  # as covote names them: `channels.positions` takes these
    kinds: list[str]  # per channel: "eeg", "eog" or "other"
    bads: list[str]  # those of the labels that the setup declares bad
    samples: FloatArray  # (samples, channels) in µV, unfiltered; NaN where lost; may be empty
    rate: float  # Hz
    count: int  # type: ignore[assignment]  # samples so far on this connection
    fit: ModelFit | None  # None without a model
