import numpy as np
import pytest

from covote import InputError
from covote.eeg.channel_map import common_channels, make_channel_map
from covote.eeg.channels import cap_directions, is_near_eyes, make_info, positions, standard_name
from covote.eeg.preprocessing.spatial import make_mixing
from covote.eeg.settings import Chain, EegSettings

pytestmark = pytest.mark.usefixtures("said")


def layout_of(labels, **settings):
    return make_channel_map(list(labels), EegSettings(**settings))


def field(names):
    """A smooth scalp map."""
    x, y, z = (positions(names) / 0.095).T
    return 5 * z + 3 * y + 2 * x * y


def mixed(layout, targets, values, bads=(), interpolate=True, **chain):
    mixing = make_mixing(layout, targets, bads, Chain(**chain), interpolate, "test")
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
    layout = layout_of(
        ["Fp1-F7", "Fp1-F3", "hEOG", "ECG", "EXG1", "EXG2", "X"], eog="exg1", rename={"X": "Cz"}
    )
    assert layout.of_kind("eeg") == ["Fp1-F7", "Fp1-F3", "Cz"]
    assert layout.of_kind("eog") == ["hEOG", "EXG1"]


def test_positions_and_info():
    at = positions(["Cz", "T7", "Fpz", "M2", "EEG1"])
    assert at[0].argmax() == 2 and at[1].argmin() == 0 and at[2].argmax() == 1 and at[3, 0] > 0
    assert np.isnan(at[4]).all()
    np.testing.assert_allclose(make_info(["T7", "EEG1"], 100)["chs"][0]["loc"][:3], at[1])
    near = [name for name in ("Fp1", "AF8", "VEOG", "Fz", "Oz", "EEG1") if is_near_eyes(name)]
    assert near == ["Fp1", "AF8", "VEOG"]


def test_biosemi_sockets_are_not_taken_for_10_20_sites():
    sockets = [f"{letter}{n}" for letter in "ABCD" for n in range(1, 33)]
    assert np.isnan(positions(layout_of(sockets[:64]).names)).all()
    assert layout_of(sockets[:64], cap="BioSemi64").names[47] == "Cz"
    dense = layout_of(sockets)
    # BioSemi's own chart: A1 is Cz, A19 is Pz, and D19 is C3.
    ours = positions([dense.find(socket) for socket in ("A1", "A19", "D19")])
    np.testing.assert_allclose(ours, positions(["Cz", "Pz", "C3"]), atol=0.003)
    values = field(dense.names)
    np.testing.assert_allclose(mixed(dense, dense.names, values, reference=["A1", "A2"]), values)


@pytest.mark.parametrize("cap", ["biosemi256", "GSN-HydroCel-129"])
def test_a_dense_cap_is_mapped_onto_a_sparse_one(cap):
    dense, sparse = layout_of(cap_directions(cap)), layout_of(cap_directions("biosemi64"))
    targets = common_channels([dense, sparse], [])
    assert targets == list(sparse.names)
    np.testing.assert_allclose(mixed(dense, targets, field(dense.names)), field(targets), atol=0.1)


def test_a_missing_channel_is_reconstructed_only_among_neighbours(said):
    full = list(cap_directions("biosemi64"))
    lacking = layout_of([name for name in full if name != "Cz"])
    assert common_channels([layout_of(full), layout_of(full), lacking], []) == full
    assert common_channels([layout_of(["Cz", "Pz", "T3"]), layout_of(["T7", "CZ", "Oz"])], []) == [
        "Cz",
        "T7",
    ]
    assert "Pz left out" in said()
    with pytest.raises(InputError, match="Not every recording has"):
        common_channels([layout_of(["EEG1"]), layout_of(["Cz"])], [])


def test_bad_channels_are_interpolated_or_left_out_and_never_enter_the_reference(sites, said):
    layout, truth = layout_of(sites), field(sites)
    values = np.where(np.array(sites) == "Cz", 1e4, truth)
    found = mixed(layout, sites, values, ["Cz"], reference="average")
    np.testing.assert_allclose(found, truth - truth.mean(), atol=0.1)
    found = mixed(layout, sites, values, ["Cz"], interpolate=False, reference="average")
    good = values < 1e4
    np.testing.assert_allclose(found, np.where(good, truth - truth[good].mean(), 0), atol=1e-9)
    assert "Cz interpolated" in said() and "Cz left out" in said()


def test_unknown_names_get_suggestions(said):
    with pytest.raises(InputError, match="Did you mean 'biosemi64'"):
        layout_of(["Cz"], cap="biosemi_64")
    layout_of(["Cz", "EXG1"], eog=["EXG11"])
    assert "Did you mean 'EXG1'" in said()
