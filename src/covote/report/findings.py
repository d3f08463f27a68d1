"""Everything that a report shows. A run builds it once, from its analyses' results."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from covote.behaviour.levels import has


@dataclass(frozen=True)
class TeamFacts:
    pseudo: bool
    n_items: int
    n_people: int
    n_options: int
    skipped: dict[str, str]  # rule -> why the data do not allow it
    lead_rule: str


@dataclass(frozen=True)
class DecisionFacts:
    rule: str
    model: str  # the name of its file; empty if the weights were learned from these votes
    uses_eeg: bool
    key_is_a_sample: bool  # whether the items with a known truth may stand for the others


@dataclass(frozen=True)
class DecodingFacts:
    """The windows and the chain are those of the first decoder."""

    target: str
    kind: str
    decoders: list[str]
    protocols: list[str]
    folds: int
    settings: dict[str, dict[str, Any]]
    features: list[str]
    channels: list[str]
    windows: dict[str, tuple[float, float]]
    chain: dict[str, Any]
    descriptions: dict[str, str] = field(default_factory=dict)  # per decoder, such as its paper

    @property
    def reads_eeg(self) -> bool:
        """False if there are only baselines."""
        return bool(self.features or self.windows)

    @property
    def is_confidence(self) -> bool:
        return self.target in ("correct", "confidence")

    @property
    def metrics(self) -> list[str]:
        """What decoders are compared by, the main measure first."""
        if self.kind == "binary" and self.target == "confidence":
            return ["balanced_accuracy"]  # a decoded rating's AUC is for right against wrong
        by_kind = {"binary": ["auc"], "scale": ["correlation", "mae"]}
        return by_kind.get(self.kind, ["balanced_accuracy"])

    def comparable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that measure one thing. The calibrated estimate is always of being right."""
        if self.target == "correct":
            return rows
        comparable = rows["decoder"].isin(self.decoders)
        if self.target == "confidence":
            comparable |= rows["metric"] == "auc"
        return rows[comparable]


@dataclass(frozen=True)
class Findings:
    name: str
    simulated: bool
    trials: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # each is written as NAME.csv
    skipped: dict[str, str] = field(default_factory=dict)  # analysis -> why it did not run
    methods: list[str] = field(default_factory=list)  # further sentences for the methods
    files: dict[str, bytes] = field(default_factory=dict)  # further outputs, by their paths
    objects: dict[str, Any] = field(default_factory=dict)  # for Python users, such as Evokeds
    teams: TeamFacts | None = None
    decoding: DecodingFacts | None = None
    deciding: DecisionFacts | None = None  # only for `covote decide`

    @property
    def has_behaviour(self) -> bool:
        """Whether anything but EEG can tell one of a person's decisions from another."""
        return has(self.trials, "rt") or has(self.trials, "confidence")

    def row(self, table: str, **where: object) -> pd.Series | None:
        rows = self.rows(table, **where)
        return rows.iloc[0] if len(rows) else None

    def rows(self, table: str, **where: object) -> pd.DataFrame:
        """The rows with those values; none if the table is absent."""
        if table not in self.tables:
            return pd.DataFrame(columns=list(where))
        rows = self.tables[table]
        for column, value in where.items():
            rows = rows[rows[column] == value]
        return rows
