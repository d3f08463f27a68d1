from types import SimpleNamespace

import numpy as np
import pytest

from covote import notes
from covote.eeg.io.lsl_channels import Channel
from covote.live.streams.layout import Units, map_channels


def test_unlabelled_channels_keep_the_bare_numbers_of_what_was_made_for_release_1(
    plain_setup, tmp_path
):
    def names(model=None, **values):
        setup = plain_setup("a", folder=str(tmp_path), **values)
        with notes.collect():
            return map_channels([Channel()] * 2, setup, model, "The stream").names

    assert names() == ("EEG1", "EEG2")
    assert names(eeg={"rename": {"EEG1": "Fz"}}) == ("Fz", "EEG2")
    assert names(eeg={"rename": {"1": "Fz"}}) == ("Fz", "2")
    assert names(eeg={"bads": [2]}) == names(SimpleNamespace(channels=["1", "2"])) == ("1", "2")
    (tmp_path / "eeg").mkdir()
    (tmp_path / "eeg/sub-a_run-1.vhdr").write_bytes(b"[Channel Infos]\nCh1=1,,1,uV\n")
    assert names() == ("1", "2")


@pytest.mark.parametrize(
    ("unit", "scale", "sizes", "factor"),
    [
        ("microvolts", None, [1e-5], 1e6),
        ("0", None, [10], 1),
        ("microvolts", 2, [1e-5], 2),
        ("microvolts", None, [0, 0.2, 1e-5], 1e6),  # flat, then off the head, and then in volts
        ("microvolts", None, [10, 1e-5], 1),  # an amplifier that has died
        ("microvolts", None, [1e-5, 10], 1),  # one that has come to life
        ("microvolts", None, [2e6], 1),
    ],
)
def test_volts_and_microvolts_are_told_by_their_size(unit, scale, sizes, factor):
    units = Units([Channel("Cz", "eeg", unit), Channel("Trig1")], scale, fault=lambda _: None)
    for size in sizes:
        if not units.is_certain:
            units.check(np.random.default_rng(0).normal(0, size, (64, 2)), [0])
    assert units.factors == pytest.approx([factor, 1])
