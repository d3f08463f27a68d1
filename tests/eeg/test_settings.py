import pytest

from covote import InputError
from covote.eeg.settings import Chain, EegSettings


def test_toml_can_switch_steps_off():
    chain = Chain.parse({"band": [0, 30], "reject": False, "reference": "Cz"}, "x")
    assert (chain.band, chain.reject, chain.reference) == ((None, 30), None, ["Cz"])
    assert chain.model_fields_set == {"band", "reject", "reference"}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"events": {"stimulos": 1}}, "Did you mean 'stimulus'"),
        ({"preprocessing": {"band": [40, 1]}}, "low edge"),
        ({"preprocessing": {"baseline": {"onset": [-1, 0]}}}, "not an event"),
    ],
)
def test_bad_settings_are_explained(values, message):
    with pytest.raises(InputError, match=message):
        EegSettings.parse(values, "study.toml")
