"""From votes and their epochs to weights: by a saved model, or by what the sitting has shown."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.decoders.base import Outputs
from covote.decoders.samples import Samples
from covote.eeg.preprocessing.stream import EpochStream
from covote.errors import InputError
from covote.live.journal import Trial, Vote
from covote.live.settings import Setup
from covote.study.model import Model, load_model
from covote.teams import rules
from covote.teams.calibration.probability import Calibration
from covote.teams.science.confidence import TeamConfidence

_TRIALS_FOR_WEIGHTS = 10
_TRIALS_FOR_CONFIDENCE = 50
_GROWTH = 1.1  # of the known trials, between fits
# The lead in log odds, discounted as if members' errors correlated by a quarter.
_FIRST_GUESS = (0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)

Learned = tuple[Calibration | None, TeamConfidence | None]


def live_model(setup: Setup) -> Model | None:
    """The setup's model, if it can run live under the setup's rule."""
    rule = setup.decision.rule
    if setup.model is None:
        if rules.RULES[rule].needs_eeg:
            raise InputError(f"The rule {rule} needs a model.", "Name one in `model`.")
        return None
    model = load_model(Path(setup.model))
    retrain = f"Train it again: covote train STUDY --out {Path(setup.model).name} --causal"
    if model.recipe is None:
        raise InputError(
            f"{setup.model} was not trained on recordings, so it cannot read a stream.",
            "Train on a study with an [eeg] section, or leave `model` out.",
        )
    if not model.recipe.chain.causal:
        raise InputError(
            f"{setup.model} was trained with zero-phase filters, which need the future.", retrain
        )
    if model.decoder.get_params(deep=False).get("alignment") == "all":
        raise InputError(
            f"{setup.model} aligns a person by all their trials, also future ones.", retrain
        )
    if "feedback" in model.recipe.windows:
        raise InputError(
            f"{setup.model} reads the EEG at feedback, which comes after the team has decided.",
            f"Take that window out of decode.windows. {retrain}",
        )
    if "nf" in rules.RULES[rule].needs and not model.gives_nf:
        raise InputError(f"The rule {rule} needs a model of pca-lars with the target correct.")
    return model


class Weigher:
    def __init__(self, setup: Setup, model: Model | None) -> None:
        self.model, self._setup, self._rule = model, setup, setup.decision.rule
        self._kinds = {member.id: member.kind for member in setup.members}
        self._followers: dict[tuple[str, ...], Callable[[Samples], Outputs]] = {}
        self._learned: Learned = (None, None)
        self._learner, self._n_learned = ThreadPoolExecutor(1), 0
        self._learning: Future[Learned] | None = None
        self._lowest, self._sum, self._n = np.inf, 0.0, 0

    @property
    def source(self) -> str:
        """Where the weights come from, for the dashboard."""
        if self.model:
            return f"{self._rule}, by a model of {self.model.decoder.name}"
        if not rules.RULES[self._rule].is_calibrated:
            return self._rule
        if self._learned[0] is None:
            return f"equal until {_TRIALS_FOR_WEIGHTS} trials' truth is known"
        return f"{self._rule}, learned from this sitting"

    @property
    def confidence_is_fitted(self) -> bool:
        return self._learned[1] is not None

    @property
    def confidence(self) -> TeamConfidence:
        in_log_odds = rules.RULES[self._rule].in_log_odds or not self._n
        scale = 1.0 if in_log_odds else self._sum / self._n
        return self._learned[1] or TeamConfidence(_FIRST_GUESS, scale)

    def decode(self, trial: Trial, vote: Vote, epochs: dict[str, FloatArray]) -> FloatArray:
        """The decoder's outputs. Alignment follows a member's trials, so their order matters."""
        assert self.model is not None and self.model.recipe is not None
        decoder, source = self.model.decoder, (vote.member, trial.task, vote.session)
        if source not in self._followers:
            self._followers[source] = decoder._follow()
        data = np.concatenate([epochs[event] for event in self.model.recipe.windows], axis=1)
        samples = Samples(
            data[None], decoder.layout_, np.array([vote.rt], float), np.array(["live"])
        )
        return fits.outputs(decoder, samples, self.model.kind, self._followers[source])[0]

    def weigh(
        self,
        cast: Sequence[tuple[Trial, Vote]],
        outputs: Sequence[FloatArray | None],
        n_options: Sequence[int],
    ) -> None:
        """Give each vote its `p_correct` and `weight`."""
        table, n = self._table(cast), np.array(n_options)
        cues = self._cues(table, outputs, n)
        assert cues.p_correct is not None
        table.attrs["confidence_range"] = (0, np.inf)
        weights = rules.RULES[self._rule].weigh(table, replace(cues, n_options=n))
        self.remember(weights[np.isfinite(weights)].tolist())
        stand_in = self._lowest if self._n else 1.0
        for (_, vote), p_correct, weight in zip(cast, cues.p_correct, weights, strict=True):
            vote.p_correct = float(p_correct)
            vote.weight = float(weight) if np.isfinite(weight) else stand_in

    def remember(self, weights: list[float]) -> None:
        """A vote that lacks its rule's cue gets the lowest weight so far."""
        self._lowest = min([self._lowest, *weights])
        self._sum, self._n = self._sum + sum(weights), self._n + len(weights)

    def _cues(
        self, table: pd.DataFrame, outputs: Sequence[FloatArray | None], n_options: FloatArray
    ) -> rules.Cues:
        if self.model:
            none = self.model.no_outputs(1)[0]
            stacked = np.array([none if row is None else row for row in outputs])
            return self.model.cues(table, stacked, self._setup.same_people)
        if calibration := self._learned[0]:
            return rules.Cues(calibration.predict(table), commonness=calibration.commonness(table))
        return rules.Cues((1 + 1 / n_options) / 2)  # halfway from chance to certainty

    def _table(self, cast: Sequence[tuple[Trial, Vote]]) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "person": [vote.member for _, vote in cast],
                "kind": [self._kinds[vote.member] for _, vote in cast],
                "task": [trial.task for trial, _ in cast],
                "choice": [vote.choice for _, vote in cast],
                "rt": np.array([vote.rt for _, vote in cast], float),
                "confidence": np.array([vote.confidence for _, vote in cast], float),
            }
        )

    def learn(self, n_known: int, history: Callable[[], list[tuple[Trial, Vote]]]) -> None:
        """Refit in the background as truths come in. `history` gives those trials' votes."""
        if self._learning and self._learning.done():
            done, self._learning = self._learning, None
            self._learned = done.result()
        least = _TRIALS_FOR_CONFIDENCE if self.model else _TRIALS_FOR_WEIGHTS
        if self._learning or n_known < max(least, self._n_learned * _GROWTH):
            return
        self._n_learned, cast = n_known, history()
        table = self._table(cast).assign(
            item=[trial.id for trial, _ in cast],
            truth=[trial.truth for trial, _ in cast],
            correct=[np.nan if v.choice is None else float(v.choice == t.truth) for t, v in cast],
        )
        if table["correct"].notna().any():
            weights = np.array([vote.weight for _, vote in cast], float)
            self._learning = self._learner.submit(self._fit, table, weights, n_known)

    def _fit(self, table: pd.DataFrame, weights: FloatArray, n_known: int) -> Learned:
        """Each weight was given before its trial's truth was known, so it is out of sample."""
        size = int(table.groupby("item").size().max())
        enough = n_known >= _TRIALS_FOR_CONFIDENCE and size > 1
        return (
            None if self.model else Calibration.fit(table),
            TeamConfidence.fit(table, weights, size) if enough else None,
        )

    def close(self) -> None:
        self._learner.shutdown()


def warm_up(setup: Setup, model: Model | None) -> None:
    """Weigh one made-up vote, so that nothing is imported or compiled during a real one."""
    if model is None or model.recipe is None:
        return
    windows, rate = model.recipe.windows, 4 * model.decoder.layout_.rate
    chain = model.recipe.chain.model_copy(update={"rate": rate / 4, "reject": None})
    reach = 2 + max(
        abs(edge) for span in (*windows.values(), *chain.baseline.values()) for edge in span
    )
    noise = np.random.default_rng(0).normal(0, 10, (len(model.channels), int(2 * reach * rate)))
    weigher, trial, vote = Weigher(setup, model), Trial(""), Vote("", setup.members[0].id, rt=1.0)
    with notes.collect(), suppress(InputError):  # the chain may name channels beyond the model's
        stream = EpochStream(model.channels, rate, chain, windows, model.channels)
        stream.push(noise)
        for event in windows:
            stream.request(0, event, reach)
        stream.finish()
        epochs = {epoch.event: epoch.data for epoch in stream.take() if epoch.data is not None}
        weigher.weigh([(trial, vote)], [weigher.decode(trial, vote, epochs)], [2])
