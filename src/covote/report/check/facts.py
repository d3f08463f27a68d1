"""Everything that the check page shows. What figures are drawn from is in named tuples."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from covote.arrays import FloatArray
from covote.trials.account import LogAccount

Span = tuple[float, float]  # start and end, in seconds on the markers' clock


class Mark(NamedTuple):
    """Something odd that is no warning: it may be just what the lab did."""

    what: str  # a few words, the same wherever this is found
    where: str
    anchor: str


class RefusedLog(NamedTuple):
    name: str
    rows: pd.DataFrame  # its first, as cells if it could be split into them, or else as lines
    columns: list[tuple[str, int, list[str]]]  # each one's name, filled rows and first values


class Values(NamedTuple):
    """What a role or a feature holds, once read."""

    n_empty: int
    n_distinct: int
    commonest: dict[str, int]  # empty for a measure
    spread: list[float]  # of a measure: its lowest, median and highest


@dataclass(frozen=True)
class TrialFacts:
    """`people` has the columns that the terminal shows, and those that `describe_trials` adds."""

    people: pd.DataFrame
    values: dict[str, Values]  # by column of the trials table
    features: list[str]
    accuracy: float
    n_options: int
    truths_never_chosen: float  # as a share of the trials


class Code(NamedTuple):
    text: str
    events: list[str]  # what it was taken for; none if it is unnamed
    times: FloatArray


class Pairing(NamedTuple):
    """Times on the markers' clock."""

    paired: FloatArray
    without_trial: FloatArray  # markers that begin a trial, and that no row of the log was given
    without_marker: FloatArray  # about where rows of the log lie that were given none


class Rts(NamedTuple):
    """Seconds, for the trials that have a response marker."""

    by_markers: FloatArray
    by_log: FloatArray | None
    n_instant: int  # trials whose response marker comes with the stimulus, or all but
    n_apart: int  # trials on which the two disagree


class Wave(NamedTuple):
    trials: str  # "right", "wrong", or "all" where that is not known
    n: int
    mean: FloatArray  # µV
    error: FloatArray  # its standard error


class MeanResponse(NamedTuple):
    event: str
    times: FloatArray  # seconds from it
    channel: str
    waves: list[Wave]  # at that channel; none if no epoch was kept
    envelope: FloatArray  # (2, times): the lowest and highest channel, in the mean of all trials
    dropped: dict[str, int]  # epochs, by reason


class Swings(NamedTuple):
    """Per epoch, the peak-to-peak amplitude of its largest channel."""

    times: FloatArray
    microvolts: FloatArray
    typical: float


@dataclass(frozen=True)
class RecordingFacts:
    """All but the name may be lacking, as far as the file could not be read or paired."""

    name: str
    failure: str = ""  # why there is no more to show
    summary: dict[str, Any] = field(default_factory=dict)  # its row of `recordings.csv`
    n_with_eeg: int | None = None  # trials that the first decoder can use
    rate: float = 0  # Hz; 0 for an events table
    channels: list[str] = field(default_factory=list)
    other_channels: list[str] = field(default_factory=list)
    bads: list[str] = field(default_factory=list)
    epoch_span: tuple[float, float] | None = None  # of a file of epochs
    locked_to: str | None = None  # the event at their time zero, if it is named
    stretches: list[Span] = field(default_factory=list)  # where there is signal
    pauses: list[Span] = field(default_factory=list)  # cuts and bad spans too
    codes: list[Code] = field(default_factory=list)
    n_starts: int | None = None  # markers that begin a trial
    n_crowded: int = 0  # those that come far too soon after another
    pairing: Pairing | None = None
    rts: Rts | None = None
    responses: list[MeanResponse] = field(default_factory=list)
    swings: Swings | None = None


@dataclass(frozen=True)
class CheckFacts:
    name: str
    time: str
    problems: list[str]
    warnings: list[str]
    remarks: list[str]
    simulated: bool = False
    logs: list[LogAccount] = field(default_factory=list)
    refused_logs: list[RefusedLog] = field(default_factory=list)
    trials: TrialFacts | None = None
    recordings: list[RecordingFacts] = field(default_factory=list)
