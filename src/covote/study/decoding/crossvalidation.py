"""A study's decoders with their data, ready to be run under any split."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, FloatArray
from covote.crossval import fits
from covote.crossval.fits import Decoded
from covote.crossval.labels import Labels, read_labels
from covote.crossval.protocols import Split, make_split, rounds
from covote.crossval.settings import DecodeSettings
from covote.errors import InputError, Unavailable, count, listing
from covote.report.findings import DecodingFacts
from covote.study.context import Context
from covote.study.decoding.candidates import Candidate, choose_decoders, describe_decoders
from covote.study.decoding.epoching import Recipe, epoch_spans, epoch_store
from covote.study.decoding.fitting import run_fits
from covote.study.decoding.stores import Store, feature_store, without_eeg
from covote.study.decoding.windows import warn_of_feedback
from covote.study.inputs import settle
from covote.trials.order import order_column
from covote.trials.roles import ROLES


class Decoding:
    """Building it checks every decoder against the data, and fits nothing."""

    def __init__(self, context: Context, estimators: Mapping[str, Any]) -> None:
        """`estimators` are the user's own, by name."""
        self.context = context
        self.settings = context.settings
        self.inputs = context.inputs
        self._stores: list[tuple[Recipe | None, Store]] = []
        decode = self.settings.decode
        if decode.features or not self.inputs.recordings:
            settle(self.inputs.problems, context.keep_going)
        if not decode.features and not self.inputs.recordings:
            raise Unavailable("No recording with EEG was matched to a trial.", "Run covote check.")
        self.labels: Labels = read_labels(context.trials, decode.target)
        _check_features(decode, context.settings.teams.cues)
        if column := order_column(context.trials):
            notes.say(f"The rows are not in the order of '{column}', so folds follow that column.")
        self.candidates = choose_decoders(
            self.settings, self.inputs, self.labels, context.seed, estimators
        )
        self._check_protocols()

    def _check_protocols(self) -> None:
        decode = self.settings.decode
        protocols = list(decode.protocols)
        if decode.curves:
            protocols.append("cross-person")
        for protocol in protocols:
            training = self.split(protocol).training & self.recorded & self.labels.known
            if not any(self.labels.can_train(np.flatnonzero(rows)) for rows in training):
                raise _too_few(f"under {protocol}", self.labels)
        if "own-trials" in decode.curves and self.labels.kind == "classes":
            raise InputError("The curve own-trials needs two classes or a scale as the target.")

    @property
    def eeg_candidates(self) -> list[Candidate]:
        """All but the baselines."""
        return [candidate for candidate in self.candidates if candidate.decoder.reads_eeg]

    @cached_property
    def recorded(self) -> BoolArray:
        """The trials that may have EEG."""
        if self.settings.decode.features:
            return self.store(self.candidates[0]).usable
        recorded = np.zeros(len(self.inputs.trials), dtype=bool)
        recorded[np.concatenate([matched.rows for matched in self.inputs.recordings])] = True
        return recorded

    @property
    def gives_nf(self) -> bool:
        """Whether there is the neural feature of Poli 2014, for the rules neural and rt-neural."""
        names = [candidate.name for candidate in self.candidates]
        return self.labels.column == "correct" and "pca-lars" in names

    def facts(self) -> DecodingFacts:
        decode = self.settings.decode
        labels = self.labels
        channels = decode.features or self.inputs.channels
        return describe_decoders(
            self.candidates, labels.column, labels.kind, channels, decode.protocols, decode.folds
        )

    def split(self, protocol: str) -> Split:
        pseudo = self.settings.teams.pseudo
        return make_split(self.inputs.trials, protocol, self.settings.decode, pseudo, self.recorded)

    def store(self, candidate: Candidate) -> Store:
        """The decoder's data. Decoders with the same recipe share theirs."""
        if not candidate.decoder.reads_eeg:
            return self._baseline_store(candidate)
        for recipe, store in self._stores:
            if recipe == candidate.recipe:
                return store
        store = self._new_store(candidate)
        self._stores.append((candidate.recipe, store))
        return store

    def _baseline_store(self, candidate: Candidate) -> Store:
        """No EEG, but the trials of the first decoder; for rt, only of those who have any RT."""
        lead = self.candidates[0]
        trials = self.inputs.trials
        store = self.store(lead) if lead.decoder.reads_eeg else feature_store(trials, [])
        if candidate.name == "rt":
            timed = np.isin(store.source, store.source[store.usable & np.isfinite(store.rt)])
            lacking = trials["person"][store.usable & ~timed].unique()
            if len(lacking):
                notes.say(f"The decoder rt skips trials of {listing(lacking)}, for want of RTs.")
            store = replace(store, usable=store.usable & timed)
        return without_eeg(store)

    def _new_store(self, candidate: Candidate) -> Store:
        trials = self.inputs.trials
        if candidate.recipe:
            store = epoch_store(
                self.context, candidate.recipe, candidate.name, self.inputs.channels
            )
            if self.labels.is_confidence:
                warn_of_feedback(
                    self.inputs, candidate.recipe.windows, store.usable, candidate.name
                )
        else:
            store = feature_store(trials, self.settings.decode.features)
            _check_values(store)
            if lacking := int((trials["correct"].notna() & ~store.usable).sum()):
                notes.say(f"{count(lacking, 'trial')} without all features will vote without EEG.")
        if self.labels.column == "rt":  # no decoder may be given its own target
            return replace(store, rt=np.full_like(store.rt, np.nan))
        return store

    def spans(self, candidate: Candidate) -> FloatArray | None:
        return epoch_spans(self.inputs, candidate.recipe.windows) if candidate.recipe else None

    def held_out(
        self,
        candidate: Candidate,
        split: Split,
        step: str,
        nested: bool,
        labels: Labels | None = None,
        store: Store | None = None,
    ) -> FloatArray:
        """The decoder's outputs as (folds, trials, columns); see `fits.assemble`."""
        decoder = candidate.decoder
        labels = labels or self.labels
        store = store or self.store(candidate)
        planned = rounds(split, nested)
        plan = fits.plan_fits(
            split,
            planned,
            labels,
            store.usable,
            self.spans(candidate),
            pools=getattr(decoder, "pool", False) is True,
            most=decoder._most_trials(store.layout),
        )
        if not plan.fits:
            raise _too_few(candidate.name, labels)
        outputs = run_fits(step, decoder, store, labels, plan.fits, self.context.workers)
        table = fits.assemble(split, planned, plan, outputs)
        if plan.borrowed.any() and labels is self.labels and candidate.decoder.reads_eeg:
            _warn_of_pool(self.inputs.trials[plan.borrowed], labels, split.personal)
        return table

    def decode(
        self, candidate: Candidate, split: Split, step: str, labels: Labels | None = None
    ) -> Decoded:
        """Nested folds cost three times as much, so they run only where scores are fitted on."""
        stacks = candidate.decoder.stacks
        leads = candidate is self.candidates[0] and self.labels.is_confidence
        nested = (stacks or leads) and self.labels.kind != "classes"
        table = self.held_out(candidate, split, step, nested, labels)
        return fits.decode(split, table, labels or self.labels, nested, restack=stacks)


def _check_features(decode: DecodeSettings, cues: list[str]) -> None:
    names = {name.casefold() for name in decode.features}
    if leaked := names & {decode.target.casefold(), "correct", "truth"}:
        raise InputError(f"decode.features holds '{min(leaked)}', which gives the answer away.")
    if both := names & {name.casefold() for name in cues}:
        raise InputError(
            f"'{min(both)}' is in both decode.features and teams.cues.",
            "A column counts either as EEG or as behaviour. Take it out of one.",
        )
    if roles := names & set(ROLES):
        raise InputError(
            f"decode.features holds '{min(roles)}', which the report would count as EEG.",
            "List only EEG measures. The calibrated estimate uses RT and ratings by itself.",
        )


def _check_values(store: Store) -> None:
    assert store.data is not None
    for name, column in zip(store.layout.channels, store.data.T, strict=True):
        values = column[np.isfinite(column)]
        if not len(values):
            raise InputError(
                f"The feature '{name}' is empty, so no trial has all of its features.",
                "Take it out of decode.features.",
            )
        if np.ptp(values) == 0:
            notes.warn(f"The feature '{name}' is {values[0]:g} in every trial, so it says nothing.")


def _too_few(what: str, labels: Labels) -> Unavailable:
    return Unavailable(
        f"No fold has enough trials to train {what} on '{labels.column}'.",
        "It needs 10 trials with EEG, of which 3 differ from the others.",
    )


def _warn_of_pool(trials: pd.DataFrame, labels: Labels, personal: bool) -> None:
    scarce = "errors" if labels.column == "correct" else f"different values of {labels.column}"
    whose = "for person" if personal else "from others in the task of person"
    notes.warn(
        f"In some folds there were too few trials or {scarce} to train on {whose} "
        f"{listing(trials['person'].unique())}. Those trials have a pooled estimate from all "
        "training trials, where that was possible, and they still vote."
    )
