"""A saved model in a live sitting: whether it can serve, and its decoder on one vote's epochs."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.decoders.base import Outputs
from covote.decoders.samples import Samples
from covote.eeg.preprocessing.stream import EpochStream
from covote.errors import InputError, listing
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.weighing import ReadyVote, Weigher
from covote.live.journal import Trial, Vote
from covote.live.settings.setup import Setup
from covote.study.decoding.signal_range import Flaw
from covote.study.model import Model, load_model
from covote.teams.rules import RULES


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
    """Alignment follows a member's trials as they come, so the order of the calls matters."""

    def __init__(self, model: Model) -> None:
        assert model.recipe is not None
        self._model = model
        self._events = list(model.recipe.windows)
        # By member, task and session: the decoder, with what it has seen of that EEG.
        self._followers: dict[tuple[str, str, str], Callable[[Samples], Outputs]] = {}

    def decode(self, trial: Trial, vote: Vote, epochs: dict[str, FloatArray]) -> FloatArray | Flaw:
        """The decoder's outputs, (n_outputs,), or what is wrong with the signal.

        `epochs` are by event, each (channels, samples).
        """
        data = np.concatenate([epochs[event] for event in self._events], axis=1)
        if flaw := self._model.flaw(data):
            return flaw
        return self.outputs(trial, vote, data)

    def outputs(self, trial: Trial, vote: Vote, data: FloatArray) -> FloatArray:
        """For the windows one after another, whatever their signal is like."""
        decoder = self._model.decoder
        source = (vote.member, trial.task, vote.session)
        if source not in self._followers:
            self._followers[source] = decoder._follow()
        rt = np.array([vote.rt], float)
        samples = Samples(data[None], decoder.layout_, rt, np.array(["live"]))
        return fits.outputs(decoder, samples, self._model.kind, self._followers[source])[0]


def warm_up(setup: Setup, model: Model) -> None:
    """Weigh one made-up vote, so that nothing is imported or compiled during a real one."""
    team_trial = TeamTrial(Trial(""), options=[], expected=set(), deadline=0.0)
    vote = Vote("", setup.members[0].id, rt=1.0)
    with notes.collect(), suppress(InputError):  # the chain may name channels beyond the model's
        noise = _epoch_of_noise(model)
        model.flaw(noise)  # whatever it finds, the decoder must run too
        outputs = EpochDecoder(model).outputs(team_trial.trial, vote, noise)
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
