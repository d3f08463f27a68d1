import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covote.crossval.protocols import make_split, overlapping, rounds
from covote.crossval.settings import PROTOCOLS, DecodeSettings


def design(people=3, tasks=3, sessions=2, items=10):
    levels = [range(people), range(tasks), range(sessions), range(items)]
    table = pd.MultiIndex.from_product(levels, names=["person", "task", "session", "item"])
    table = table.to_frame(index=False)
    return table.assign(item=table["item"] + items * table["session"]).astype(str)


def split_of(trials, protocol):
    return make_split(trials, protocol, DecodeSettings(), False, np.ones(len(trials), bool))


def shuffled(trials):
    """Each person sees a task's items in an order of their own."""
    items = trials.groupby(["person", "task"])["item"]
    return trials.assign(item=items.transform(np.random.default_rng(0).permutation))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@given(st.integers(2, 25), st.integers(2, 4), st.integers(2, 3), st.booleans())
@settings(max_examples=8)
def test_no_fit_sees_what_it_scores_or_what_its_fold_tests(
    protocol, people, tasks, sessions, own_orders
):
    trials = design(people, tasks, sessions)
    trials = shuffled(trials) if own_orders else trials
    split = split_of(trials, protocol)
    roles = ["item"]
    if protocol.startswith("cross-"):
        roles.append(protocol.removeprefix("cross-"))
    codes = [pd.factorize(trials[role])[0] for role in roles]
    covered = np.zeros(split.inner.shape, int)
    for train, scored in rounds(split, nested=True):
        for fold, rows in scored:
            test = split.folds == fold
            assert not (train & (rows | test)).any()
            assert not any(np.isin(code[train], code[test]).any() for code in codes)
            covered[fold] += rows
    tested = split.folds == np.arange(len(covered))[:, None]
    assert (covered == (tested | split.training)).all()


def test_with_own_orders_a_fold_trains_on_nothing_from_its_stretch_of_time():
    trials = shuffled(design(items=50))
    split = split_of(trials, "within-person")
    place = np.arange(len(trials)) % 100
    for fold, train in enumerate(split.training):
        tested = place[split.folds == fold]
        assert not (train & (place >= tested.min()) & (place <= tested.max())).any()
    assert len(rounds(split, nested=True)) == 25


def test_five_nested_folds_need_fifteen_fits():
    assert len(rounds(split_of(design(), "within-person"), nested=True)) == 15


def test_temporal_tests_each_persons_later_half():
    trials = design()
    assert ((split_of(trials, "temporal").folds == 0) == (trials["session"] == "1")).all()


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9), st.booleans()), min_size=1))
def test_overlap_equals_brute_force(epochs):
    spans = np.array([(start, start + length) for start, length, _ in epochs], float)
    held = np.array([flag for *_, flag in epochs])
    expected = [any(a < d and c < b for c, d in spans[held]) for a, b in spans]
    assert overlapping(spans, held).tolist() == expected
