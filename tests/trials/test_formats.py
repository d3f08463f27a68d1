"""Logs in JSON, SPSS and MATLAB files."""

import gzip
import io
import json
import struct
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from covote import errors, limits
from covote.errors import InputError, MissingExtraError
from covote.trials.apart import read_apart

COLUMNS = {
    "person": ["01", "01", "02", "02"],
    "truth": ["f", "j", "f", "j"],
    "choice": ["f", "f", None, "j"],
    "rt": [0.52, 0.61, None, 0.7],
}
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
GRID = [list(COLUMNS), *(list(record.values()) for record in RECORDS)]


def assert_is_the_log(trials):
    assert trials["person"].tolist() == ["01", "01", "02", "02"]
    expected = [[1, 0, np.nan, 1], [0.52, 0.61, np.nan, 0.7]]
    assert_array_equal(trials[["correct", "rt"]].T, expected)


def anonymous(records):
    return [{key: value for key, value in one.items() if key != "person"} for one in records]


JSON_LOGS = {
    "array": json.dumps(RECORDS, indent=2),
    "a trial per line": "\r\n".join(map(json.dumps, RECORDS)),
    "a person per line": f"{json.dumps(RECORDS[:2])}\n{json.dumps(RECORDS[2:])}\n",
    "no line breaks": json.dumps(RECORDS[:2]) + json.dumps(RECORDS[2:]),
    "ids around the trials": "\n".join(
        json.dumps({"subject": half[0]["person"], "accuracy": 1, "data": anonymous(half)})
        for half in (RECORDS[:2], RECORDS[2:])
    ),
    "keyed by person": json.dumps(
        {"subjects": {"01": anonymous(RECORDS[:2]), "02": anonymous(RECORDS[2:])}}
    ),
    "JSON as text": json.dumps({"data": json.dumps(RECORDS), "focus": [{"t": 1}] * 9}),
    "columns": json.dumps(COLUMNS),
    "pandas": pd.DataFrame(COLUMNS).to_json(),
    "pandas, split": pd.DataFrame(COLUMNS).to_json(orient="split"),
}


@pytest.mark.parametrize("layout", JSON_LOGS)
def test_json_layouts(read, said, layout):
    assert_is_the_log(read(JSON_LOGS[layout], "results.txt"))
    assert "warning" not in said()


def test_jspsych_json(read, said):
    trials = [
        {"trial_type": "survey", "response": {"age": 30}, "subject": 12345678901234567890},
        {"stimulus": "+", "response": None, "rt": None},
        {"stimulus": "a\ud800.png", "response": ["f"], "rt": 512, "correct": True, "x": {"y": 2}},
        {"stimulus": "b.png", "response": None, "rt": None, "correct": False},
        {"stimulus": "c.png", "response": "j", "rt": 640.5, "correct": False},
    ]
    content = [{"trial_type": "keys", "time_elapsed": 9 * n} | one for n, one in enumerate(trials)]
    table = read(gzip.compress(json.dumps(content).encode("utf-16")), "a.json.gz")
    assert table["person"].tolist() == ["12345678901234567890"] * 3
    expected = [[1, np.nan, 0], [0.512, np.nan, 0.6405], [2, np.nan, np.nan]]
    assert_array_equal(table[["correct", "rt", "x.y"]].T, expected)
    assert table["stimulus"][0] == "a\\ud800.png"


def test_a_line_of_json_above_a_csv_is_a_title(read):
    assert len(read('{"version": 2}\nperson,correct,rt\na,1,0.5\na,0,0.6')) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS, indent=1)[:-30], "is not whole JSON: see line 23"),
        ('{"SamplingFrequency": 250}', "holds no table"),
        ("[" * 100_000, "is nested too deeply"),
        ('{"a":' * 40 + "1" + "}" * 40, "is nested too deeply"),
        ("", "holds no table"),
    ],
    ids=range(5),
)
def test_json_that_is_no_log(read, content, message):
    with pytest.raises(InputError, match=rf"log\.json {message}"):
        read(content, "log.json")


@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS"])
def test_json_past_a_limit(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"limit of 3 {limit.lower()}"):
        read(json.dumps(RECORDS), "log.json")


def cells(values):
    """A cell array, with [] for None."""
    array = np.array(values, dtype=object)
    for at in np.ndindex(array.shape):
        if array[at] is None:
            array[at] = np.zeros((0, 0))
    return array


def struct_array(records):
    array = np.empty((1, len(records)), [(field, object) for field in records[0]])
    for at, record in enumerate(records):
        array[0, at] = tuple(np.zeros((0, 0)) if one is None else one for one in record.values())
    return array


def mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


VECTORS = {name: cells(values) for name, values in COLUMNS.items()}
VECTORS["rt"] = np.array(COLUMNS["rt"], np.float32)
MAT_LOGS = {
    "struct array": {"trials": struct_array(RECORDS), "screen": np.array([0, 0, 800, 600])},
    "struct of columns": {"results": {"data": VECTORS, "colours": np.eye(3)}},
    "loose vectors": VECTORS | {"correct": 0, "eeg": np.zeros((101, 101))},
    "cells under a header": {"log": cells(GRID)},
    "names beside the cells": {"log": cells(GRID[1:]), "colHeaders": cells(GRID[0])},
    "a struct per person": {
        "s": struct_array(
            [
                {key: column[half] for key, column in VECTORS.items()} | {"person": person}
                for person, half in (("01", slice(2)), ("02", slice(2, 4)))
            ]
        )
    },
}


@pytest.mark.parametrize("layout", MAT_LOGS)
def test_matlab_layouts(read, said, layout):
    assert_is_the_log(read(mat(MAT_LOGS[layout], do_compression=True), "log.mat"))
    assert "warning" not in said()


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_objects_and_hdf5(read, tmp_path, version):
    matio = pytest.importorskip("matio")
    table = pd.DataFrame(COLUMNS).astype({"truth": "category"})
    variables = {"T": table, "other": struct_array(RECORDS[:2] + RECORDS[3:])}
    matio.save_to_mat(tmp_path / "made.mat", variables, version=version)
    content = (tmp_path / "made.mat").read_bytes()
    assert_is_the_log(read(content, "log.mat"))
    assert read(content, "log.mat", sheet="other")["correct"].tolist() == [1, 0, 1]


def test_matlab_matrix_without_names(read, said):
    content = mat({"subject": 7, "m": np.array([[1, 0.5], [0, 0.6], [0, 0], [0, 0]])}, format="4")
    with pytest.raises(InputError, match="column_1, column_2"):
        read(content, "log.mat")
    trials = read(content, "log.mat", columns={"correct": "column_1", "rt": "column_2"})
    assert trials[["person", "correct", "rt"]].to_numpy().tolist() == [["7", 1, 0.5], ["7", 0, 0.6]]
    assert "2 rows of zeros and blanks at the end left out" in said()


def test_a_run_that_stopped_early_in_a_table_whose_trials_were_numbered(read, said):
    data = {"person": "a", "trial": np.arange(1, 9), "correct": [1, 0, 1, 1, 0, 0, 0, 0]}
    trials = read(mat(data | {"rt": [0.5, 0.6, 0.7, 0.8, 0, 0, 0, 0]}), "log.mat")
    assert trials["correct"].tolist() == [1, 0, 1, 1]
    assert "4 rows of zeros" in said()
    assert len(read(mat(data | {"rt": [0.5, 0, 0.7, 0.8, 0.9, 0.9, 0, 0]}), "log.mat")) == 8


def test_practice_that_only_a_label_of_spss_names(read, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"person": 1, "block": [0, 1, 2], "correct": [0, 1, 1]})
    labels = {"block": {0: "Practice"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert read((tmp_path / "a.sav").read_bytes(), "log.sav")["correct"].tolist() == [1, 1]


def test_matlab_doubts(read, said):
    data = {"truth": "LRLRL", "choice": "LLLRL", "rt": np.ones(4), "trial": np.arange(5)}
    data["conf"] = np.arange(5)
    trials = read(mat({"main": data, "pilot": VECTORS | {"rt": 1}}), "log.mat")
    assert trials["correct"].tolist() == [1, 0, 1, 1, 1]
    assert "'rt' has 4 values" in said()
    assert "and not 'pilot' (4 rows)" in said()


def test_damaged_and_huge_matlab_files(read):
    whole = mat(VECTORS)
    with pytest.raises(InputError, match=r"log\.mat cannot be read as a MATLAB file: it is cut"):
        read(whole[:-8], "log.mat")
    packed = zlib.compress(struct.pack("=II", 14, 2**30))
    with pytest.raises(InputError, match="limit of 500,000,000 bytes"):
        read(whole[:128] + struct.pack("=II", 15, len(packed)) + packed, "log.mat")


def test_a_reader_that_dies_takes_nothing_with_it():
    with pytest.raises(InputError, match=r"a\.sav cannot be read as SPSS: it is damaged"):
        read_apart(sys.exit, b"", "a.sav", "SPSS")
    assert read_apart(len, b"abc", "b.sav", "SPSS") == 3


@pytest.mark.parametrize(
    "content", [b"$FL2@(#) SPSS", b"MATLAB 7.3".ljust(124) + b"\0\2IM"], ids=["SPSS", "MATLAB"]
)
def test_a_missing_reader_is_named(read, monkeypatch, content):
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    with pytest.raises(MissingExtraError, match=r'log\.bin.*pip install "\.\[formats\]"'):
        read(content, "log.bin")


@pytest.fixture
def sav(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")

    def write(columns, **options):
        pyreadstat.write_sav(pd.DataFrame(columns), tmp_path / "made.sav", **options)
        return (tmp_path / "made.sav").read_bytes()

    return write


@pytest.mark.parametrize("compress", [False, True])
def test_spss_user_missing_values(read, said, sav, compress):
    columns = COLUMNS | {"choice": ["f", "f", "x", "j"], "rt": [0.52, 0.61, 99, 0.7]}
    missing = {"choice": ["x"], "rt": [{"lo": 90, "hi": 100}]}
    assert_is_the_log(read(sav(columns, missing_ranges=missing, compress=compress), "log.sav"))
    assert "user-missing values of choice, rt" in said()


def test_spss_labels_count_where_they_carry_the_meaning(read, sav):
    # sodascience/metasyn/issues/465: labels in place of all codes make text of numbers.
    codes = {"id": [1, 1, 2], "truth": [1, 2, 2], "choice": [2, 2, 1], "conf": [1, 2, 2]}
    codes |= {"acc": [1, 2, 1], "phase": [1, 2, 2]}
    labels = {
        "id": {1: "Ann", 2: "Bo"},
        "truth": {1: "old", 2: "new"},
        "choice": {1: "new", 2: "old"},
        "conf": {1: "guess", 2: "sure"},
        "acc": {1: "correct", 2: "incorrect"},
        "phase": {1: "early", 2: "late"},
    }
    content = sav(codes, variable_value_labels=labels)
    for columns in ({"person": "id"}, {"person": "id", "truth": "", "choice": ""}):
        trials = read(content, "log.sav", columns=columns)
        assert trials["person"].tolist() == ["1", "1", "2"]
        assert_array_equal(trials[["correct", "confidence"]].T, [[1, 0, 1], [1, 2, 2]])
    for phase in (2, "late"):
        assert len(read(content, "log.sav", where={"phase": phase})) == 2
    del labels["truth"], codes["acc"]
    assert read(sav(codes, variable_value_labels=labels))["correct"].tolist() == [0, 1, 0]


def test_a_cut_spss_file(read, sav):
    with pytest.raises(InputError, match=r"log\.sav cannot be read as an SPSS file"):
        read(sav(COLUMNS)[:-40], "log.sav")
