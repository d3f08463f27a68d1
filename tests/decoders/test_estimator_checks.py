"""Every decoder in the catalogue goes through scikit-learn's estimator checks."""

from dataclasses import replace
from inspect import signature

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks

from covote.decoders.catalogue import HOMES, decoder_class
from covote.decoders.samples import Layout, as_samples
from covote.errors import InputError, Unavailable

# The decoder refuses the input, as the check asks, but not in scikit-learn's words.
OTHER_WORDS = {
    "check_classifiers_one_label": "It says 'two different labels', not 'class'.",
    "check_fit2d_1sample": "It says 'two different labels', not '1 sample'.",
    "check_requires_y_none": "It says 'one label per trial', not 'requires y'.",
    "check_estimators_empty_data_messages": "It gives the shape, and does not say '0 feature(s)'.",
    "check_fit2d_predict1d": "It lists the shapes that it takes, and does not say 'Reshape'.",
    "check_n_features_in_after_fitting": "It compares shapes, as epochs have two axes.",
    "check_estimator_sparse_tag": "It asks for an array of numbers, and does not say 'sparse'.",
    "check_estimator_sparse_array": "It asks for an array of numbers, and does not say 'sparse'.",
    "check_estimator_sparse_matrix": "It asks for an array of numbers, and does not say 'sparse'.",
    "check_dtype_object": "A cell that is no number is an InputError, not a TypeError.",
}
OTHER_BEHAVIOUR = {
    "check_classifiers_train": (
        "The labels 0, 1 and 2 are a scale, so decision_function gives one rating per trial. "
        "The check runs on two classes in a test of its own."
    ),
    "check_classifiers_regression_target": "A continuous target is a fine scale, and is binned.",
    "check_supervised_y_2d": "A column of labels is refused, not flattened with a warning.",
    "check_complex_data": "NumPy warns and drops the imaginary part; nothing refuses it.",
}
# Before scikit-learn 1.8, a listed check that passes shows only as XPASS.
STRICT = {}
if "xfail_strict" in signature(estimator_checks.parametrize_with_checks).parameters:
    STRICT["xfail_strict"] = True

N_TIMES = 166  # the shortest epoch that every decoder takes


class OnEpochs:
    """Lets a decoder that needs waveforms or RT meet the checks, which give only 2-D arrays.

    Each feature becomes a channel, and sets both the size of a slow wave and the power of noise.
    The last one also sets RT. A trial's epoch depends on that trial alone.
    """

    def _read(self, X):
        features = super()._read(X).data
        size = np.arcsinh(features.astype(float))  # some checks use values around 100
        noise = np.random.default_rng(0).normal(size=(size.shape[1], N_TIMES))
        epochs = size[..., None] * np.hanning(N_TIMES) + np.exp(size[..., None]) * noise
        samples = as_samples(epochs, self.preprocessing["rate"], 0.0)
        return replace(samples, rt=np.exp(size[:, -1]))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags


def checkable(name):
    """The decoder itself if it runs on bare features, and else its subclass with `OnEpochs`."""
    cls = decoder_class(name)
    try:
        cls()._check(Layout(("feature",)), has_rt=False)
    except Unavailable:
        cls = type(f"{cls.__name__}OnEpochs", (OnEpochs, cls), {"__module__": __name__})
        globals()[cls.__name__] = cls  # where pickle looks for it
    decoder = cls()
    if "max_epochs" in decoder.get_params():
        decoder.set_params(max_epochs=1)
    return decoder


DECODERS = {name: checkable(name) for name in HOMES}


def assert_close_in_float32(actual, desired, err_msg="", **tolerances):
    np.testing.assert_allclose(actual, desired, atol=2e-3, err_msg=err_msg)


def expected_failures(decoder):
    return OTHER_WORDS | OTHER_BEHAVIOUR


def with_checks():
    """Older releases of scikit-learn give the cases as a generator, which pytest warns of."""
    mark = estimator_checks.parametrize_with_checks(
        list(DECODERS.values()), expected_failed_checks=expected_failures, **STRICT
    )
    names, cases = mark.args
    return pytest.mark.parametrize(names, list(cases), **mark.kwargs)


@with_checks()
def test_passes_scikit_learns_checks(estimator, check, request, monkeypatch):
    if "_invariance" in request.node.name:
        # Decoders compute in float32, where a trial's last digits depend on the rest of its batch.
        for assertion in ("assert_allclose", "assert_allclose_dense_sparse"):
            monkeypatch.setattr(estimator_checks, assertion, assert_close_in_float32)
    try:
        check(estimator)
    except (AssertionError, ValueError, Warning) as error:
        if request.node.get_closest_marker("xfail") is None:
            raise
        # Formatting the tracebacks of the expected failures would take longer than all the checks.
        raise pytest.fail.Exception(str(error), pytrace=False) from None


@pytest.mark.parametrize("name", HOMES)
@pytest.mark.parametrize("check", OTHER_WORDS)
def test_a_check_of_wording_fails_on_our_own_refusal(name, check):
    with pytest.raises((AssertionError, ValueError)) as failure:
        getattr(estimator_checks, check)(name, DECODERS[name])
    error = failure.value
    assert any(isinstance(e, InputError) for e in (error, error.__cause__, error.__context__))


@pytest.mark.parametrize("name", HOMES)
def test_passes_the_check_of_training_on_two_classes(name, monkeypatch):
    decoder = clone(DECODERS[name])
    if "max_epochs" in decoder.get_params():
        decoder.set_params(max_epochs=3)
    tags = decoder.__sklearn_tags__()
    tags.classifier_tags.multi_class = False
    monkeypatch.setattr(type(decoder), "__sklearn_tags__", lambda self: tags)
    estimator_checks.check_classifiers_train(name, decoder)
