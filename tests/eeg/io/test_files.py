"""One recording in several files."""

import mne
import numpy as np
import pytest

from covote import InputError, read_epochs
from covote.eeg.io.formats import files_of
from covote.eeg.matching.recordings import find_recordings
from covote.eeg.settings import EegSettings
from covote.study.drafting.draft import draft

pytestmark = pytest.mark.usefixtures("said")

NOISE = np.random.default_rng(0).normal(0, 10, (8, 20_000))
ONSETS = np.arange(100, 19_900, 200)


def save_split(make_raw, path, is_epochs=False):
    """MNE keeps 1 MiB of each file free, so this makes three parts."""
    markers = [(onset / 100, 0, "7") for onset in ONSETS]
    saved = make_raw([f"E{i}" for i in range(8)], NOISE, 100, markers)
    if is_epochs:
        events = np.c_[ONSETS, 0 * ONSETS, 0 * ONSETS + 7]
        saved = mne.Epochs(saved, events, 7, 0, 1.9, None, preload=True, verbose="error")
    path.parent.mkdir(parents=True, exist_ok=True)
    naming = "bids" if path.stem.endswith("_eeg") else "neuromag"
    size = 2**20 + 250_000
    saved.save(path, split_size=size, split_naming=naming, verbose="error")
    return sorted(path.parent.iterdir(), key=lambda part: (len(part.name), part.name))


def found(folder, **settings):
    return find_recordings(EegSettings(**settings), folder)


@pytest.mark.parametrize("is_epochs", [False, True])
@pytest.mark.parametrize("name", ["sub-01.fif", "sub-01_eeg.fif"])
def test_a_split_file_is_one_recording(tmp_path, make_raw, name, is_epochs):
    first, *later = save_split(make_raw, tmp_path / "sub-01" / name, is_epochs)
    assert len(later) >= 2
    (file,) = found(tmp_path, files="*/*.fif")
    assert files_of(file) == [first, *later]
    if "_eeg" in name:
        assert [one.path for one in found(tmp_path, bids=".")] == [first]
    assert f'files = "sub-01/{first.name}"  # 1 file' in draft(tmp_path)
    epochs = read_epochs(first, 7, (0, 0.1))
    assert len(epochs) == len(ONSETS)
    np.testing.assert_allclose(epochs.get_data()[-1, :, 0] * 1e6, NOISE[:, ONSETS[-1]], atol=0.01)
    for part in later:
        with pytest.raises(InputError, match="is a later part"):
            read_epochs(part, 7, (0, 0.1))
    later[-1].unlink()
    with pytest.raises(InputError, match=f"{later[-1].name} is absent"):
        read_epochs(first, 7, (0, 0.1))


def test_a_part_whose_first_is_gone_is_not_taken_as_whole(tmp_path, make_raw, said):
    first, second, _ = save_split(make_raw, tmp_path / "raw" / "a_raw.fif")
    first.unlink()
    with pytest.raises(InputError, match=r"carries on from a_raw\.fif"):
        read_epochs(second, 7, (0, 0.1))
    *earlier, last = save_split(make_raw, tmp_path / "epochs" / "a-epo.fif", is_epochs=True)
    earlier[-1].unlink()
    read_epochs(last, 7, (0, 0.1))
    assert "named as one part" in said()


def test_files_that_only_look_like_parts_are_recordings(tmp_path, make_raw, said):
    for name in ("run.fif", "run-1.fif", "run-2.fif"):
        make_raw(["Cz"], NOISE[:1, :300], 100, [(1, 0, "7")]).save(tmp_path / name, verbose="error")
    files = found(tmp_path, files="*.fif")
    assert [len(files_of(file)) for file in files] == [1, 1, 1]
    assert len(read_epochs(tmp_path / "run-2.fif", 7, (0, 0.1))) == 1
    assert not said()


def test_a_pattern_may_match_a_header_and_its_companions(tmp_path, write_vhdr):
    write_vhdr(tmp_path / "sub-1_eeg.vhdr", ["Cz"], NOISE[:1, :300], 100, [(1, 7)])
    (tmp_path / "sub-1_events.tsv").touch()
    assert [file.name for file in found(tmp_path, files="sub-*")] == ["sub-1_eeg.vhdr"]
    with pytest.raises(InputError, match=r"Name its \.vhdr file"):
        read_epochs(tmp_path / "sub-1_eeg.eeg", 7, (0, 0.1))
