import numpy as np

from covote.eeg.markers import Markers


def test_codes_have_one_spelling():
    markers = Markers.of(range(5), ["Stimulus/S  1", "1.0", "Response/R  1", "go/left", "S 11"])
    for code, expected in (("S  1", [0, 1]), (1, [0, 1]), ("R1", [2]), ("Left", [3])):
        assert np.flatnonzero(markers.among([code])).tolist() == expected
