"""What can be decoded from the eyes alone."""

from dataclasses import replace

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.crossval.protocols import Split
from covote.decoders.catalogue import make_decoder
from covote.eeg.channels import HEAD_RADIUS, positions
from covote.eeg.settings import Chain
from covote.errors import Unavailable
from covote.study.context import Context
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.epoching import Recipe, epoch_store
from covote.study.decoding.stores import Store
from covote.study.decoding.windows import within_epochs
from covote.study.inputs import Inputs

_SITES = ("Fp1", "Fp2", "AF7", "AF8", "F7", "F8", "F9", "F10")  # for blinks, and sideways glances
_NEAR = 0.2  # radians from such a site
_FEWEST_FOR_OWN_REFERENCE = 4
_STEPS = {"band": (0.5, 12.0), "rate": 32.0}


def eye_channels(inputs: Inputs) -> tuple[list[str], list[str]]:
    """The EOG channels, and the electrodes around the eyes, that every recording has."""
    eog = _in_every_recording(inputs, "eog")
    eeg = _in_every_recording(inputs, "eeg")
    if not eeg:
        return eog, []
    cosines = np.nan_to_num(positions(_SITES) @ positions(eeg).T / HEAD_RADIUS**2, nan=-1)
    has_neighbour = cosines.max(axis=1) > np.cos(_NEAR)
    nearest = cosines.argmax(axis=1)[has_neighbour]
    return eog, [eeg[index] for index in np.unique(nearest)]


def _in_every_recording(inputs: Inputs, kind: str) -> list[str]:
    maps = dict.fromkeys(one.channel_map for one in inputs.recordings if one.channel_map)
    first, *others = (channel_map.of_kind(kind) for channel_map in maps)
    return [name for name in first if all(name in names for names in others)]


def decode_from_eyes(decoding: Decoding, split: Split, recipe: Recipe) -> FloatArray:
    """Each trial's held-out score by `auto`, from the eyes in the windows of that recipe."""
    eog, frontal = eye_channels(decoding.inputs)
    if not eog and not frontal:
        raise Unavailable("There is no EOG channel, and no electrode near the eyes.")
    kept = recipe.chain.model_dump(include={"gradient", "pulse", "causal", "minimum_phase"})
    chain = Chain.parse(kept | _STEPS, "The eyes")
    windows = within_epochs(recipe.windows, decoding.inputs, chain.rate)
    recipe = replace(recipe, chain=chain, windows=windows)
    candidate = Candidate("the eyes", make_decoder("auto"), recipe)
    with notes.collect():
        store = _eye_store(decoding.context, recipe, eog, frontal)
        table = decoding.held_out(candidate, split, "Controls: eyes", nested=False, store=store)
    return fits.decode(split, table, decoding.labels, nested=False, restack=False).score


def _eye_store(context: Context, recipe: Recipe, eog: list[str], frontal: list[str]) -> Store:
    """Against their own mean, frontal electrodes keep the eyes and lose most of the brain."""
    assert context.settings.eeg is not None
    # Blinks can make a channel look bad, and it would be interpolated away.
    settings = context.settings.changed(eeg=context.settings.eeg.changed(find_bads=False))
    store = epoch_store(replace(context, settings=settings), recipe, "the eyes", [*eog, *frontal])
    data = np.zeros((len(store.usable), *store.layout.shape), dtype=np.float32)
    data[store.usable] = store[store.usable].load(context.workers.cache).data
    if len(frontal) >= _FEWEST_FOR_OWN_REFERENCE:
        data[:, len(eog) :] -= data[:, len(eog) :].mean(axis=1, keepdims=True)
    return replace(store, data=data, cuts=(), place=None)
