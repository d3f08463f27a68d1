"""A live stream's channels: what they are called, which are EEG, and what gives µV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.channels import with_position
from covote.eeg.io import lsl_channels
from covote.eeg.io.lsl_channels import Channel
from covote.errors import listing
from covote.live.settings.setup import Setup
from covote.live.streams.connections import ReportFault
from covote.live.streams.recorder import has_bare_numbers
from covote.study.model import Model

_LIKE_EEG = (1.0, 1_000.0)  # µV RMS of a typical channel
_MIX_UPS = {1e6: "volts where it says microvolts", 1e-6: "microvolts where it says volts"}


def map_channels(
    channels: Sequence[Channel], setup: Setup, model: Model | None, name: str
) -> ChannelMap:
    """Says in notes what the channels will not be good for."""
    is_unlabelled = not all(channel.label for channel in channels)
    is_numbered = is_unlabelled and _goes_by_bare_numbers(setup, model)
    labels = lsl_channels.labels(channels, "" if is_numbered else lsl_channels.UNLABELLED)
    kinds = lsl_channels.stated_kinds(labels, channels)
    channel_map = make_channel_map(labels, setup.eeg, kinds, name)
    eeg = channel_map.of_kind("eeg")
    is_told = eeg[0].startswith("biosemi:")  # `make_channel_map` has asked for the cap
    if not with_position(eeg) and not is_told:
        notes.say(
            f"{name} names no electrodes, so {listing(eeg, 3)} all count as EEG, at unknown "
            "places. A model can be trained, but it fits only a cap that is wired alike, and there "
            "is no interpolation, scalp map, graph decoder or control for the eyes. Name them in "
            f'the setup: eeg.rename = {{ "{eeg[0]}" = "Fp1" }}.'
        )
    return channel_map


def _goes_by_bare_numbers(setup: Setup, model: Model | None) -> bool:
    """Release 1 called channels without labels 1, 2 and so on, and so does what was made for it."""
    settings = setup.eeg
    bads = [label for labels in settings.bads.values() for label in labels]
    named = [*settings.rename, *settings.eog, *bads, *(model.channels if model else [])]
    return any(name.isdecimal() for name in named) or has_bare_numbers(Path(setup.folder or ""))


class Units:
    """Turns samples into µV. A `scale` from the setup overrules the stream."""

    def __init__(
        self, channels: Sequence[Channel], scale: float | None, fault: ReportFault
    ) -> None:
        self._is_voltage = np.array([not channel.holds_triggers for channel in channels])
        stated = [channel.microvolts for channel in channels]
        self._stated = np.where(self._is_voltage, scale or stated, 1).astype(np.float32)
        self.factors = self._stated  # (channels,)
        self.is_certain = scale is not None
        self._correction = 1.0
        self._fault = fault

    @property
    def repair(self) -> str:
        """What is being done beyond what the stream and the setup say; empty if nothing."""
        if self._correction == 1:
            return ""
        return "rescaled from volts" if self._correction > 1 else "read as microvolts"

    def check(self, samples: FloatArray, columns: list[int]) -> None:
        """Correct a mix-up of volts and microvolts, as is done for files.

        `samples` are as they came, and `columns` are their good EEG channels.
        """
        eeg = samples[:, columns].astype(float) * self._stated[columns]
        with np.errstate(invalid="ignore"):
            rms = (eeg - eeg[0]).std(axis=0)
        rms = rms[rms > 0]
        if not len(rms):
            return
        low, high = _LIKE_EEG
        typical = np.median(rms)
        fitting = [factor for factor in (1.0, *_MIX_UPS) if low < typical * factor < high]
        if fitting == [1e-6] and self._stated[columns].max() < 1e6:
            return  # electrodes that are off the head swing as widely
        # Once it has been the size of EEG, what is far smaller is a dead amplifier.
        self.is_certain = fitting == [1.0]
        if fitting and fitting[0] != self._correction:
            self._correction = fitting[0]
            self.factors = self._stated * np.where(self._is_voltage, self._correction, 1)
            self.factors = self.factors.astype(np.float32)
            self._fault(
                "The EEG is now the size that its unit says, and is no longer rescaled."
                if self.is_certain
                else f"To judge by its size, the stream sends {_MIX_UPS[self._correction]}: "
                "rescaled. The member's `scale` overrules that."
            )
