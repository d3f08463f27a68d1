import numpy as np

from covote.decoders.parts.preparation import inner_folds


def test_inner_folds_are_stretches_of_each_level():
    codes = np.array([0, 0, 1, 0, 0, 2, 0, 1, 0])
    assert inner_folds(codes, 3).tolist() == [0, 0, 1, 1, 1, 0, 2, 2, 2]
