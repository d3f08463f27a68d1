"""`rlda`: shrinkage LDA on the voltages of the midline (Völker et al., 2018)."""

from collections.abc import Sequence

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import ScoreDecoder, Weights
from covote.decoders.parts.linear import linear_score, shrinkage_regression
from covote.decoders.parts.preparation import bad_setting, learn_scaling, scaled, trials_in_memory
from covote.decoders.samples import Layout, Samples
from covote.eeg.channels import short_name, standard_name
from covote.errors import InputError, Unavailable, listing

MIDLINE = ("Fpz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz")


class Rlda(ScoreDecoder):
    """Linear discriminant analysis with the shrinkage of Ledoit and Wolf (2004).

    Parameters
    ----------
    channels
        A list of names, or "all". By default, those of the paper's seven that the cap has.
    """

    name = "rlda"
    preprocessing = {"reference": "average", "rate": 50.0}
    windows = {"response": (-0.5, 1.0)}

    def __init__(self, channels: Sequence[str] | None = None) -> None:
        self.channels = channels

    def _check(self, layout: Layout, has_rt: bool) -> None:
        rows = self._rows(layout)
        if self.channels is None and layout.windows and len(rows) < len(MIDLINE):
            found = listing(layout.channels[row] for row in rows)
            notes.say(f"Of its seven midline channels, the decoder rlda finds only {found}.")

    def _most_trials(self, layout: Layout) -> int:
        return trials_in_memory(layout)

    def _rows(self, layout: Layout) -> list[int]:
        names = layout.channels
        if self.channels == "all" or (self.channels is None and not layout.windows):
            return list(range(len(names)))
        if self.channels is not None:
            return self._named_rows(names)
        if rows := [names.index(name) for name in MIDLINE if name in names]:
            return rows
        raise Unavailable(
            f"The decoder rlda reads {listing(MIDLINE)}, but the channels are {listing(names)}.",
            'Set its channels to a list of these or to "all", under [decode.settings.rlda].',
        )

    def _named_rows(self, names: tuple[str, ...]) -> list[int]:
        chosen = list(self.channels) if isinstance(self.channels, list | tuple) else []
        if not chosen or not all(isinstance(name, str) for name in chosen):
            raise bad_setting(self, "channels", 'a list of names, or "all"')
        places = {spell(name): row for spell in (short_name, str) for row, name in enumerate(names)}
        chosen = [name if name in places else standard_name(name) for name in chosen]
        if lacking := [name for name in chosen if name not in places]:
            raise InputError(
                f"The decoder rlda is set to read {listing(lacking)}, which the data lack.",
                f"Choose from: {listing(names, 70)}.",
            )
        return sorted({places[name] for name in chosen})

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        weights = {"channels": np.array(self._rows(samples.layout))}
        if not samples.layout.windows:  # columns come in any units, and shrinkage needs one
            weights["scaling"] = learn_scaling(_features(weights, samples))
        weights["linear"], scores = shrinkage_regression(_features(weights, samples), values)
        return weights, scores

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return linear_score(weights["linear"], _features(weights, samples))[:, None]


def _features(weights: Weights, samples: Samples) -> FloatArray:
    # Double precision, because unfiltered voltages sit on offsets far larger than the signal.
    features = samples.data[:, weights["channels"]].reshape(len(samples), -1).astype(float)
    return scaled(features, weights["scaling"]) if "scaling" in weights else features
