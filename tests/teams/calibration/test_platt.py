import numpy as np
import pytest
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator

from covote.teams.calibration.platt import probability_right
from covote.teams.calibration.probability import Evidence


class AsGiven(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def decision_function(self, X):
        return X[:, 0]

    def predict(self, X):
        return X[:, 0] > 0


def test_each_person_gets_the_platt_scaling_of_scikit_learn():
    random = np.random.default_rng(0)
    person = np.repeat(np.arange(4), 100)
    score = random.normal(size=400)
    folds = np.where(np.arange(400) % 100 < 80, -1, 0)
    correct = 1.0 * (random.random(400) < expit(person - 1 + (2 - person) * score))
    training = (folds < 0) & (person < 3)
    evidence = Evidence(folds, training[None], score[None, :, None])
    p = probability_right(evidence, correct, person, np.full(400, 0.7))

    def platt(train, test):
        frozen = FrozenEstimator(AsGiven().fit(score[train, None], correct[train]))
        scaled = CalibratedClassifierCV(frozen).fit(score[train, None], correct[train])
        return scaled.predict_proba(score[test, None])[:, 1]

    for trained in range(3):
        train = (person == trained) & training
        test = (person == trained) & (folds == 0)
        assert p[test] == pytest.approx(platt(train, test), abs=1e-4)
    new = (person == 3) & (folds == 0)
    assert np.interp(0, np.sort(score[new]), np.sort(p[new])) == pytest.approx(0.7, abs=0.01)
