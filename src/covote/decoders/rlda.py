"""`rlda`: shrinkage LDA on the voltages of the midline (Völker et al., 2018)."""

from collections.abc import Sequence

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights
from covote.decoders.parts.checks import bad_setting
from covote.decoders.parts.linear import linear_score, shrinkage_regression
from covote.decoders.parts.preparation import learn_scaling, scaled, trials_in_memory
from covote.decoders.parts.scores import ScoreDecoder
from covote.decoders.samples import Layout, Samples
from covote.eeg.channels import short_name, standard_name
from covote.errors import InputError, Unavailable, listing

MIDLINE = ("Fpz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz")


class Rlda(ScoreDecoder):
    """Regularised linear discriminant analysis on midline voltages (Völker et al., 2018).

    The covariance is shrunk as by Ledoit and Wolf (2004). For a scale, the same formula is a
    regression. Probabilities come from leave-one-out scores. Feature columns are z-scored first.

    A study file calls it ``rlda``, and gives it EEG at 50 Hz with an average reference, from -0.5
    to 1 s around the response.

    Parameters
    ----------
    channels : list of str or "all", optional
        The channels to read. By default, all feature columns, or those of Fpz, Fz, FCz, Cz, CPz, Pz
        and POz that the cap has. An array of epochs has no channel names, and needs ``"all"``.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        The channels' indices, the coefficients, and what turns the scores into probabilities.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import Rlda
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 25))
    >>> epochs[~correct, 0, 10:20] -= 4  # errors bring a negative wave
    >>> decoder = Rlda(channels="all").fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "rlda"
    description = "Völker et al., 2018"
    preprocessing = {"reference": "average", "rate": 50.0}
    windows = {"response": (-0.5, 1.0)}

    def __init__(self, channels: Sequence[str] | None = None) -> None:
        self.channels = channels

    def _check(self, layout: Layout, has_rt: bool) -> None:
        rows = self._rows(layout)
        if self.channels is None and layout.windows and len(rows) < len(MIDLINE):
            present = listing(layout.channels[row] for row in rows)
            notes.say(f"Of its seven midline channels, the decoder rlda finds only {present}.")

    def _most_trials(self, layout: Layout) -> int:
        return trials_in_memory(layout)

    def _rows(self, layout: Layout) -> list[int]:
        """The indices of the channels to read."""
        names = layout.channels
        if self.channels == "all" or (self.channels is None and not layout.windows):
            return list(range(len(names)))
        if self.channels is not None:
            return self._named_rows(names)
        rows = [names.index(name) for name in MIDLINE if name in names]
        if not rows:
            raise Unavailable(
                f"The decoder rlda reads {listing(MIDLINE)}, "
                f"but the channels are {listing(names)}.",
                'Set its channels to a list of these or to "all", under [decode.settings.rlda].',
            )
        return rows

    def _named_rows(self, names: tuple[str, ...]) -> list[int]:
        chosen = list(self.channels) if isinstance(self.channels, list | tuple) else []
        if not chosen or not all(isinstance(name, str) for name in chosen):
            raise bad_setting(self, "channels", 'a list of names, or "all"')
        row_of = {short_name(name): row for row, name in enumerate(names)}
        row_of |= {name: row for row, name in enumerate(names)}
        chosen = [name if name in row_of else standard_name(name) for name in chosen]
        lacking = [name for name in chosen if name not in row_of]
        if lacking:
            raise InputError(
                f"The decoder rlda is set to read {listing(lacking)}, which the data lack.",
                f"Choose from: {listing(names, 70)}.",
            )
        return sorted({row_of[name] for name in chosen})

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
