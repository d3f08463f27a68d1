"""A trained model: the preprocessing, channels, decoder and calibration, and how it is applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import covote
from covote import notes
from covote.arrays import FloatArray
from covote.crossval.fits import BASE, SCORES, VALUE
from covote.crossval.labels import Kind
from covote.crossval.stacking import stacked
from covote.decoders.base import Decoder, part, prefixed
from covote.decoders.catalogue import decoder_class
from covote.eeg.settings import Chain
from covote.errors import CovoteError
from covote.study import model_file
from covote.study.decoding.epoching import Recipe
from covote.study.decoding.signal_range import (
    Flaw,
    SignalRange,
    range_from_arrays,
    range_of_any_eeg,
    range_to_arrays,
)
from covote.teams.calibration.probability import Calibration
from covote.teams.evidence.model import EvidenceModel
from covote.teams.rules import Cues

_RANGE = "signal_range"  # begins the names of its arrays in the file


@dataclass(frozen=True)
class Scaling:
    """From a decoder's scores to one. Each is a stack: slopes, then the intercept."""

    target: FloatArray  # to the target's log odds, or to the rating's distance from its mean
    standard: FloatArray  # from that to SDs
    right: FloatArray  # from that to the log odds of being right

    def evidence(self, outputs: FloatArray) -> FloatArray:
        return stacked(self.target, outputs[:, SCORES:])[:, None]

    def scores(self, outputs: FloatArray) -> FloatArray:
        """What the calibration takes."""
        return stacked(self.standard, self.evidence(outputs))[:, None]


@dataclass(frozen=True)
class Model:
    decoder: Decoder
    recipe: Recipe | None  # None for feature columns
    target: str  # the column
    kind: Kind
    scaling: Scaling
    calibration: Calibration
    trained_on: dict[str, Any]  # the study's name, whether it was simulated, counts and hashes
    evidence: EvidenceModel | None = None  # None if people shared no items, and before format 3
    signal_range: SignalRange | None = None  # None if it reads no EEG, and before format 4

    @property
    def is_of_tables(self) -> bool:
        """Whether it was trained on behaviour alone. Its decoder is then a mere constant."""
        return bool(self.trained_on.get("tables"))

    @property
    def channels(self) -> list[str]:
        """Electrodes, or the names of the feature columns."""
        return list(self.decoder.layout_.channels)

    @property
    def gives_nf(self) -> bool:
        """Whether its own output is the neural feature of Poli 2014."""
        return self.decoder.name == "pca-lars" and self.target == "correct"

    def flaw(self, signal: FloatArray) -> Flaw | None:
        """Why one trial's epoch, or its features, must not be decoded; None if they may be.

        A flawed trial is weighed without EEG, and takes no part in its person's alignment.
        """
        if self._limits is None:
            return None
        return self._limits.flaw(signal, self.decoder.layout_.channels)

    @cached_property
    def _limits(self) -> SignalRange | None:
        if self.signal_range is None and self.recipe and self.decoder.reads_eeg:
            return range_of_any_eeg(self.decoder.layout_, self.recipe.chain)
        return self.signal_range

    def tell_if_rangeless(self) -> None:
        if self.signal_range is None and self.decoder.reads_eeg:
            kept_out = "only grossly bad signals are" if self._limits else "no bad signal is"
            notes.say(
                f"The model is of an earlier format, and does not know what its training signals "
                f"looked like, so {kept_out} kept out. Train it again for the full check."
            )

    def decoded(self, outputs: FloatArray) -> FloatArray:
        """The estimate of the target. `outputs` as in `crossval.fits`, or, NaN without EEG."""
        evidence = self.scaling.evidence(outputs)[:, 0]
        if self.kind == "binary":
            return expit(evidence)
        if not self.decoder.stacks:
            return outputs[:, VALUE]
        return np.clip(outputs[:, BASE] + evidence, *self.decoder.classes_[[0, -1]])

    def cues(
        self,
        trials: pd.DataFrame,
        outputs: FloatArray,
        same_people: bool,
        options: Mapping[str, Sequence[str]] | None = None,
    ) -> Cues:
        """What the weighting rules need. Each trial is judged by itself, and never by its truth.

        Two studies may use one id for different people, so learned habits apply only if asked.
        `options` are those of each task, where they are stated.
        """
        support = None
        if self.evidence and "choice" in trials:
            support = self.evidence.apply(trials, same_people, options)
        if not same_people:
            trials = trials.assign(person="\0new")
        if self.is_of_tables:
            return Cues(**self.calibration.estimates(trials)._asdict(), evidence=support)
        evidence = self.scaling.evidence(outputs)
        return Cues(
            **self.calibration.estimates(trials, self.scaling.scores(outputs))._asdict(),
            decoded=expit(stacked(self.scaling.right, evidence)),
            nf=outputs[:, VALUE] if self.gives_nf else None,
            evidence=support,
        )

    def no_outputs(self, n_trials: int) -> FloatArray:
        """The outputs of trials without EEG."""
        return np.full((n_trials, SCORES + len(self.scaling.target) - 1), np.nan)

    def save(self, path: Path) -> None:
        decoder, arrays = self.decoder._state()
        recipe = None
        if self.recipe:
            recipe = {"chain": self.recipe.chain.model_dump(), "windows": self.recipe.windows}
        described = {
            "covote": covote.__version__,
            "decoder": decoder,
            "recipe": recipe,
            "target": self.target,
            "kind": self.kind,
            "scaling": {name: stack.tolist() for name, stack in vars(self.scaling).items()},
            "calibration": self.calibration.state(),
            "trained_on": self.trained_on,
        }
        if self.evidence:
            described["evidence"], of_evidence = self.evidence.state()
            arrays = arrays | of_evidence
        if self.signal_range:
            arrays = arrays | prefixed(_RANGE, range_to_arrays(self.signal_range))
        model_file.write_model(path, described, arrays)


def load_model(path: Path) -> Model:
    saved, arrays = model_file.read_model(path)
    try:
        recipe = None
        if saved["recipe"]:
            chain = Chain.parse(saved["recipe"]["chain"], str(path))
            windows = saved["recipe"]["windows"]
            recipe = Recipe(chain, {event: (start, end) for event, (start, end) in windows.items()})
        evidence = None
        if "evidence" in saved:
            evidence = EvidenceModel.from_state(saved["evidence"], arrays)
        limits = part(_RANGE, arrays)
        return Model(
            decoder_class(saved["decoder"]["name"])._from_state(saved["decoder"], arrays),
            recipe,
            saved["target"],
            saved["kind"],
            Scaling(**{name: np.array(stack) for name, stack in saved["scaling"].items()}),
            Calibration.from_state(saved["calibration"]),
            saved["trained_on"],
            evidence,
            range_from_arrays(limits) if limits else None,
        )
    except CovoteError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise model_file.damaged(path) from None
