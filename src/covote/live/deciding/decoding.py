"""A saved model in a live sitting: whether it can serve, and its decoder on the votes' epochs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.decoders.samples import Samples, joined
from covote.eeg.preprocessing.stream import EpochStream
from covote.errors import InputError, listing
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.weighing import ReadyVote, Weigher
from covote.live.journal import Trial, Vote
from covote.live.settings.setup import Setup
from covote.study.decoding.signal_range import Flaw
from covote.study.model import Model, load_model
from covote.teams.rules import RULES

# The decoder's outputs, (n_outputs,); or what is wrong with the signal; or None if decoding failed.
Decoded = FloatArray | Flaw | None


class VoteEpochs(NamedTuple):
    trial: Trial
    vote: Vote
    by_event: dict[str, FloatArray]  # each (channels, samples)
    stream: str = ""  # as in `EpochRequest`


def load_live_model(setup: Setup) -> Model | None:
    """The setup's model, if it names one. Raises unless it can run live under the setup's rule."""
    rule = setup.decision.rule
    if setup.model is None:
        if RULES[rule].needs_eeg:
            raise InputError(f"The rule {rule} needs a model.", "Name one in `model`.")
        return None
    model = load_model(Path(setup.model))
    if not model.is_of_tables:
        _check_runs_live(model, setup.model)
        model.tell_if_rangeless()
    elif RULES[rule].needs_eeg:
        raise InputError(f"The rule {rule} needs EEG, and {setup.model} was trained without any.")
    if further := model.calibration.further:
        notes.warn(f"A live vote brings no {listing(further)}, so the model goes without that cue.")
    if "nf" in RULES[rule].needs and not model.gives_nf:
        raise InputError(f"The rule {rule} needs a model of pca-lars with the target correct.")
    return model


def _check_runs_live(model: Model, file: str) -> None:
    retrain = f"Train it again: covote train STUDY --out {Path(file).name} --causal"
    if model.recipe is None:
        raise InputError(
            f"{file} was not trained on recordings, so it cannot read a stream.",
            "Train on a study with an [eeg] section, or leave `model` out.",
        )
    if not model.recipe.chain.causal:
        raise InputError(
            f"{file} was trained with zero-phase filters, which need the future.", retrain
        )
    if model.decoder.get_params(deep=False).get("alignment") == "all":
        raise InputError(f"{file} aligns a person by all their trials, also future ones.", retrain)
    if "feedback" in model.recipe.windows:
        raise InputError(
            f"{file} reads the EEG at feedback, which comes after the team has decided.",
            f"Take that window out of decode.windows. {retrain}",
        )


class EpochDecoder:
    """Alignment follows a member's trials as they come, so their order matters."""

    def __init__(self, model: Model) -> None:
        assert model.recipe is not None
        self._model = model
        self._events = list(model.recipe.windows)
        # By member, task, session and stream, each with what it has seen of that EEG.
        self._followers: dict[tuple[str, ...], Callable[[Samples], Samples]] = {}

    def decode(self, votes: Sequence[VoteEpochs]) -> list[Decoded]:
        """Each is aligned by itself. Scoring them together takes hardly longer than scoring one."""
        with np.errstate(all="raise", under="ignore"):
            followed = [self._follow_if_sound(each) for each in votes]
            sound = [each for each in followed if isinstance(each, Samples)]
            outputs = iter(self.outputs(sound) if sound else [])
        return [next(outputs) if isinstance(each, Samples) else each for each in followed]

    def _follow_if_sound(self, epochs: VoteEpochs) -> Samples | Flaw | None:
        data = np.concatenate([epochs.by_event[event] for event in self._events], axis=1)
        try:
            return self._model.flaw(data) or self.follow(epochs, data)
        except (FloatingPointError, ValueError):
            return None

    def follow(self, epochs: VoteEpochs, data: FloatArray) -> Samples:
        """`data` is the windows one after another, whatever their signal is like."""
        decoder = self._model.decoder
        vote = epochs.vote
        source = (vote.member, epochs.trial.task, vote.session, epochs.stream)
        if source not in self._followers:
            self._followers[source] = decoder._follow()
        rt = np.array([vote.rt], float)
        return self._followers[source](Samples(data[None], decoder.layout_, rt, np.array(["live"])))

    def outputs(self, followed: Sequence[Samples]) -> list[FloatArray | None]:
        """None for a trial that the decoder fails on, which costs the others nothing."""
        model = self._model
        try:
            return list(fits.outputs(model.decoder, joined(followed), model.kind, followed=True))
        except (FloatingPointError, ValueError):
            if len(followed) == 1:
                return [None]
            return [self.outputs([each])[0] for each in followed]


def warm_up(setup: Setup, model: Model) -> None:
    """Weigh one made-up vote, so that nothing is imported or compiled during a real one."""
    team_trial = TeamTrial(Trial(""), options=[], expected=set(), deadline=0.0)
    vote = Vote("", setup.members[0].id, rt=1.0)
    with notes.collect(), suppress(InputError):  # the chain may name channels beyond the model's
        noise = _epoch_of_noise(model)
        model.flaw(noise)  # whatever it finds, the decoder must run too
        decoder = EpochDecoder(model)
        followed = decoder.follow(VoteEpochs(team_trial.trial, vote, {}), noise)
        (outputs,) = decoder.outputs([followed])
        Weigher(setup, model).weigh([ReadyVote(team_trial, vote, outputs)])


def _epoch_of_noise(model: Model) -> FloatArray:
    assert model.recipe is not None
    windows = model.recipe.windows
    model_rate = model.decoder.layout_.rate
    chain = model.recipe.chain.model_copy(update={"rate": model_rate, "reject": None})
    rate = 4 * model_rate  # so that the resampler runs too
    spans = [*windows.values(), *chain.baseline.values()]
    # The events lie in the middle of the noise, with two seconds to spare beyond every span.
    middle = 2 + max(abs(edge) for span in spans for edge in span)
    noise = np.random.default_rng(0).normal(0, 10, (len(model.channels), int(2 * middle * rate)))
    stream = EpochStream(model.channels, rate, chain, windows, model.channels)
    stream.push(noise)
    for event in windows:
        stream.request(0, event, middle)
    stream.finish()
    epochs = {epoch.event: epoch.data for epoch in stream.take() if epoch.data is not None}
    return np.concatenate([epochs[event] for event in windows], axis=1)
