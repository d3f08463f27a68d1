import numpy as np
import pytest

from covote.crossval import fits
from covote.decoders.samples import Samples
from covote.live.deciding.decoding import EpochDecoder, VoteEpochs
from covote.live.journal import Trial, Vote
from covote.study.decoding.signal_range import Flaw
from covote.study.model import load_model

MEMBERS = "abc"


@pytest.fixture
def loaded(model):
    return load_model(model)


@pytest.fixture
def eeg(loaded):
    """(trials, members, channels, samples). Each member's is of another size."""
    noise = np.random.default_rng(0).normal(0, 4, (4, 3, *loaded.decoder.layout_.shape))
    return (noise * np.array([1, 1.3, 1.6])[:, None, None]).astype(np.float32)


def votes_on(model, eeg_of_trial):
    windows = dict(zip(model.recipe.windows, model.decoder.layout_.slices(), strict=True))
    return [
        VoteEpochs(
            Trial("1"),
            Vote("1", member, "left", rt=rt),
            {event: data[:, window] for event, window in windows.items()},
        )
        for member, rt, data in zip(MEMBERS, (0.4, 0.5, 0.6), eeg_of_trial, strict=True)
    ]


def offline(model, eeg_of_member):
    n_trials = len(eeg_of_member)
    layout = model.decoder.layout_
    samples = Samples(eeg_of_member, layout, np.full(n_trials, 0.5), np.full(n_trials, "new"))
    return fits.outputs(model.decoder, samples, model.kind)


def test_members_who_are_decoded_together_are_each_aligned_by_their_own_past(loaded, eeg):
    decoder = EpochDecoder(loaded)
    live = np.array([decoder.decode(votes_on(loaded, of_trial)) for of_trial in eeg])
    for member in range(len(MEMBERS)):
        np.testing.assert_allclose(live[:, member], offline(loaded, eeg[:, member]), atol=1e-5)


def test_a_flawed_epoch_shifts_nobodys_outputs(loaded, eeg):
    eeg[0, 0] *= 1e4
    first, second, third = EpochDecoder(loaded).decode(votes_on(loaded, eeg[0]))
    assert first == Flaw("signal too large")
    np.testing.assert_allclose(second, offline(loaded, eeg[:1, 1])[0], atol=1e-5)
    np.testing.assert_allclose(third, offline(loaded, eeg[:1, 2])[0], atol=1e-5)


@pytest.mark.parametrize("step", ["following", "scoring"])
def test_an_epoch_that_the_decoder_fails_on_costs_the_others_nothing(loaded, eeg, step):
    decoder = loaded.decoder

    def failing_on_b(function):
        def fail_or_call(samples):
            np.log(np.abs(samples.rt - 0.5))
            return function(samples)

        return fail_or_call

    if step == "following":
        follow = decoder._follow
        decoder._follow = lambda: failing_on_b(follow())
    else:
        decoder._followed_outputs = failing_on_b(decoder._followed_outputs)
    first, second, third = EpochDecoder(loaded).decode(votes_on(loaded, eeg[0]))
    assert second is None
    np.testing.assert_allclose(first, offline(loaded, eeg[:1, 0])[0], atol=1e-5)
    np.testing.assert_allclose(third, offline(loaded, eeg[:1, 2])[0], atol=1e-5)
