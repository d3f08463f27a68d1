"""Which files a draft takes for logs."""

import json
import tomllib

import pytest
from scipy.io import savemat

from covote import notes
from covote.errors import InputError
from covote.study.drafting.draft import draft


@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_logs_are_found_among_settings_of_the_same_format(tmp_path, suffix):
    def save(stem, content):
        path = tmp_path / f"{stem}.{suffix}"
        if suffix == "mat":
            savemat(path, content)
        else:
            path.write_text(json.dumps(content))

    for number in range(3):
        save(f"screen_setup_{number}", {"size": [800, 600], "rate": 60})
    with notes.collect():
        with pytest.raises(InputError, match="holds no log"):
            draft(tmp_path)
        for person in ("01", "02"):
            save(f"sub-{person}", {"correct": [1, 0], "rt": [0.5, 0.6]})
        study = tomllib.loads(draft(tmp_path))
    assert study["trials"]["files"] == f"sub-{{person}}.{suffix}"
