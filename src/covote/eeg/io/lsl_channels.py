"""What an LSL stream says of its channels. Live streams and XDF files are both read by this."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from covote.eeg.channels import is_trigger, kind_of, microvolts_per

UNLABELLED = "EEG"  # with its number, what a channel without a label is called
_POWER_OF_TEN = re.compile(r"0|-[369]")


class Channel(NamedTuple):
    """Each is empty if the stream does not say."""

    label: str = ""
    kind: str = ""  # its type; like the unit, in lower case
    unit: str = ""
    scaling_factor: str = ""  # units per step, where Brain Products sends raw integers

    @classmethod
    def of(cls, field: Callable[[str], str]) -> Self:
        """`field` gives the text of a child of the channel's XML node."""
        keys = ("label", "type", "unit", "scaling_factor")
        label, kind, unit, factor = (str(field(key)).strip() for key in keys)
        return cls(label, kind.casefold(), unit.casefold(), factor)

    @property
    def holds_triggers(self) -> bool:
        """Some versions of Brain Products' programs give theirs the type EEG."""
        return is_trigger(self.label) or is_trigger(self.kind) or self.unit == "code"

    @property
    def microvolts(self) -> float:
        """Per unit of its samples. A unit that is unknown counts as µV."""
        return 1.0 if self.holds_triggers else microvolts_per(self.unit) * self.gain

    @property
    def gain(self) -> float:
        """The part of that which the stream gives as numbers, and not by a unit's name."""
        gain = 1.0
        if _POWER_OF_TEN.fullmatch(self.unit):  # of volts, as MNE-LSL writes it
            gain = 10.0 ** (int(self.unit) + 6)
        if re.fullmatch(r"\d{1,9}(\.\d+)?", self.scaling_factor):
            gain *= float(self.scaling_factor) or 1.0
        return gain


def labels(channels: Sequence[Channel], unlabelled: str = UNLABELLED) -> list[str]:
    return [one.label or f"{unlabelled}{number}" for number, one in enumerate(channels, 1)]


def stated_kinds(labels: Sequence[str], channels: Sequence[Channel]) -> dict[str, str]:
    """By label, "eog" or "other", for the channels that the stream says are not EEG."""
    electrodes = {"", "eeg"}
    types = [one.kind for one in channels if not one.holds_triggers]
    if types and electrodes.isdisjoint(types):
        # The program has a word of its own for them, such as ExG, and most channels bear it.
        electrodes.add(max(types, key=types.count))
    kinds = {}
    for label, channel in zip(labels, channels, strict=True):
        if channel.holds_triggers or channel.kind not in electrodes:
            kinds[label] = "eog" if kind_of(channel.kind) == "eog" else "other"
    return kinds
