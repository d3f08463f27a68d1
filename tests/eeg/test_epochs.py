import pytest

from covote import InputError, read_epochs


@pytest.mark.parametrize(
    ("path", "window", "words"), [([], (0, 1), "needs a path"), ("a.bdf", 0.5, "start and an end")]
)
def test_arguments_of_the_wrong_kind_are_named(path, window, words):
    with pytest.raises(InputError, match=words):
        read_epochs(path, [1], window)
