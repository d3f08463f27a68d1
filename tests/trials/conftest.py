import pytest

from covote import notes
from covote.trials.reading import read_trials


@pytest.fixture
def said():
    """A function that gives all notes and warnings so far as one text."""
    with notes.collect() as collected:
        yield lambda: "\n".join(f"{note.level}: {note.text}" for note in collected)


@pytest.fixture
def read(tmp_path, said):
    """Save text or bytes as a log, and read it."""

    def save_and_read(content, name="log.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trials(path, **options)

    return save_and_read
