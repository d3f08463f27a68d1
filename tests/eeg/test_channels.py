import numpy as np
import pytest

from covote import InputError
from covote.eeg.channel_map import common_channels, make_channel_map
from covote.eeg.channels import cap_directions, is_near_eyes, make_info, positions, standard_name
from covote.eeg.preprocessing.spatial import make_mixing
from covote.eeg.settings import Chain, EegSettings

pytestmark = pytest.mark.usefixtures("said")


def map_of(labels, **settings):
    return make_channel_map(list(labels), EegSettings(**settings))


def field(names):
    """A smooth scalp map."""
    x, y, z = (positions(names) / 0.095).T
    return 5 * z + 3 * y + 2 * x * y


def mixed(channel_map, targets, values, bads=(), interpolate=True, **chain):
    mixing = make_mixing(channel_map, targets, bads, Chain(**chain), interpolate, "test")
    return mixing.matrix @ values[mixing.rows]


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *[(label, "Fp1") for label in ("FP1", "EEG Fp1-CPz", "Fp1.", "EEG FP1-REF", " fp1:A2")],
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("Cz..", "Cz"),
        ("AFF1H", "AFF1h"),
        ("EEG1", "EEG1"),
        ("EEG 001", "EEG 001"),
        ("C3_power", "C3_power"),
    ],
)
def test_standard_names(label, name):
    assert standard_name(label) == name


def test_kinds_and_bipolar_pairs():
    channel_map = map_of(
        ["Fp1-F7", "Fp1-F3", "hEOG", "ECG", "EXG1", "EXG2", "X"], eog="exg1", rename={"X": "Cz"}
    )
    assert channel_map.of_kind("eeg") == ["Fp1-F7", "Fp1-F3", "Cz"]
    assert channel_map.of_kind("eog") == ["hEOG", "EXG1"]


def test_positions_and_info():
    top, left, front, right, unknown = positions(["Cz", "T7", "Fpz", "M2", "EEG1"])
    assert top.argmax() == 2
    assert left.argmin() == 0
    assert front.argmax() == 1
    assert right[0] > 0
    assert np.isnan(unknown).all()
    np.testing.assert_allclose(make_info(["T7", "EEG1"], 100)["chs"][0]["loc"][:3], left)
    near = [name for name in ("Fp1", "AF8", "VEOG", "Fz", "Oz", "EEG1") if is_near_eyes(name)]
    assert near == ["Fp1", "AF8", "VEOG"]


def test_biosemi_sockets_are_not_taken_for_10_20_sites():
    sockets = [f"{letter}{n}" for letter in "ABCD" for n in range(1, 33)]
    assert np.isnan(positions(map_of(sockets[:64]).names)).all()
    assert map_of(sockets[:64], cap="BioSemi64").names[47] == "Cz"
    dense = map_of(sockets)
    # BioSemi's own chart: A1 is Cz, A19 is Pz, and D19 is C3.
    ours = positions([dense.find(socket) for socket in ("A1", "A19", "D19")])
    np.testing.assert_allclose(ours, positions(["Cz", "Pz", "C3"]), atol=0.003)
    values = field(dense.names)
    np.testing.assert_allclose(mixed(dense, dense.names, values, reference=["A1", "A2"]), values)


@pytest.mark.parametrize("cap", ["biosemi256", "GSN-HydroCel-129"])
def test_a_dense_cap_is_mapped_onto_a_sparse_one(cap):
    dense = map_of(cap_directions(cap))
    sparse = map_of(cap_directions("biosemi64"))
    targets = common_channels([dense, sparse], [])
    assert targets == list(sparse.names)
    np.testing.assert_allclose(mixed(dense, targets, field(dense.names)), field(targets), atol=0.1)


def test_a_missing_channel_is_reconstructed_only_among_neighbours(said):
    full = list(cap_directions("biosemi64"))
    lacking = map_of([name for name in full if name != "Cz"])
    assert common_channels([map_of(full), map_of(full), lacking], []) == full
    too_sparse = [map_of(["Cz", "Pz", "T3"]), map_of(["T7", "CZ", "Oz"])]
    assert common_channels(too_sparse, []) == ["Cz", "T7"]
    assert "Pz left out" in said()
    with pytest.raises(InputError, match="Not every recording has"):
        common_channels([map_of(["EEG1"]), map_of(["Cz"])], [])


def test_bad_channels_are_interpolated_or_left_out_and_never_enter_the_reference(sites, said):
    channel_map = map_of(sites)
    truth = field(sites)
    values = np.where(np.array(sites) == "Cz", 1e4, truth)
    result = mixed(channel_map, sites, values, ["Cz"], reference="average")
    np.testing.assert_allclose(result, truth - truth.mean(), atol=0.1)
    result = mixed(channel_map, sites, values, ["Cz"], interpolate=False, reference="average")
    good = values < 1e4
    np.testing.assert_allclose(result, np.where(good, truth - truth[good].mean(), 0), atol=1e-9)
    assert "Cz interpolated" in said() and "Cz left out" in said()


def test_unknown_names_get_suggestions(said):
    with pytest.raises(InputError, match="Did you mean 'biosemi64'"):
        map_of(["Cz"], cap="biosemi_64")
    map_of(["Cz", "EXG1"], eog=["EXG11"])
    assert "Did you mean 'EXG1'" in said()
