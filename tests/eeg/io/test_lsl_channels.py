import pytest

from covote.eeg.io.lsl_channels import Channel, labels, stated_kinds


@pytest.mark.parametrize(
    ("fields", "microvolts"),
    [
        ({"unit": "0"}, 1e6),
        ({"unit": "-3"}, 1e3),
        ({"unit": "-6"}, 1),
        ({"unit": " Volts"}, 1e6),
        ({"unit": "millivolt"}, 1e3),
        ({"unit": "counts"}, 1),
        ({"unit": "microvolts", "scaling_factor": "0.500000"}, 0.5),
        ({"unit": "microvolts", "scaling_factor": "nan"}, 1),
        ({"unit": "0", "type": "stim"}, 1),
    ],
)
def test_units(fields, microvolts):
    assert Channel.of(lambda key: fields.get(key, "")).microvolts == pytest.approx(microvolts)


@pytest.mark.parametrize(
    ("types", "kinds"),
    [
        (["eeg", "exg", "exg", "veog"], {"EEG2": "other", "EEG3": "other", "EEG4": "eog"}),
        (["", "", "misc"], {"EEG3": "other"}),
        (["exg", "exg", "aux", "trigger"], {"EEG3": "other", "EEG4": "other"}),
        (["", ""], {}),
    ],
)
def test_kinds(types, kinds):
    channels = [Channel(kind=kind) for kind in types]
    assert stated_kinds(labels(channels), channels) == kinds
