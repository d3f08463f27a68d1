import numpy as np
from sklearn.linear_model import LogisticRegression

from covote.decoders.parts.svm import platt_scaling


def test_platt_scaling_is_logistic_regression_on_softened_labels():
    member = np.arange(40) < 10
    margins = np.random.default_rng(0).normal(size=40) + 2 * member
    softened = np.where(member, 11 / 12, 1 / 32)
    peer = LogisticRegression(C=1e9, tol=1e-9).fit(
        np.tile(margins, 2)[:, None], np.arange(80) < 40, np.r_[softened, 1 - softened]
    )
    expected = [peer.coef_.item(), peer.intercept_.item()]
    np.testing.assert_allclose(platt_scaling(margins, member).terms, expected, atol=1e-3)
