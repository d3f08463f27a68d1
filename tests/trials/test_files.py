"""However a log was saved, it reads like the clean file or is refused with the cause."""

import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from covote import limits
from covote.errors import InputError
from covote.trials.reading import read_trials

CLEAN = """person,item,truth,choice,rt,confidence
José,a,left,left,0.512,3
José,b,right,left,1.25,1
Zoë,a,left,,,
Zoë,b,right,right,0.61,4
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(text, *first_rows):
    """The bytes of an xlsx file with those rows and then the CSV's, its numbers as numbers."""

    def typed(cell):
        if not cell:
            return None
        return float(cell) if cell[0].isdigit() else cell

    book = openpyxl.Workbook()
    for row in [*first_rows, *(line.split(",") for line in text.splitlines())]:
        book.active.append([typed(cell) for cell in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "title and blank rows": "Study 3; pilot\n;;;;;\n\n" + GERMAN.replace("\n", "\n;;;;;\n"),
    "padding": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("Zoë,a", CLEAN.splitlines()[0] + "\nZoë,a"),
    "capital header": CLEAN.replace("person", "PERSON").replace("rt", "RT"),
    "full-width digits": CLEAN.replace("1.25", "１.２５"),
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
    "xlsx": workbook(CLEAN, ["Study 3"], []),
}


def test_the_clean_file(read):
    trials = read(CLEAN).fillna({"correct": -1, "rt": -1})
    assert trials["person"].tolist() == ["José", "José", "Zoë", "Zoë"]
    assert trials["correct"].tolist() == [1, 0, -1, 1]
    assert trials["rt"].tolist() == [0.512, 1.25, -1, 0.61]


@pytest.mark.parametrize("form", SAVED)
def test_other_forms_give_the_same_table(read, form):
    assert_frame_equal(read(SAVED[form]), read(CLEAN))


def test_a_stray_byte_does_not_garble_the_other_letters(read, said):
    trials = read(CLEAN.encode().replace(b"confidence", b"note\x92"))
    assert set(trials["person"]) == {"José", "Zoë"}
    assert "stray bytes" in said()


def test_a_stated_encoding(read):
    trials = read("person,correct\nЯ,1\n".encode("cp1251"), encoding="cp1251")
    assert trials["person"].tolist() == ["Я"]


def test_a_named_sheet(read):
    assert len(read(workbook(CLEAN), sheet="Sheet")) == 4
    with pytest.raises(InputError, match="Did you mean 'Sheet'"):
        read(workbook(CLEAN), sheet="Sheat")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of data"),
        ("person,correct\n", "no rows of data"),
        ("person,correct\nperson,correct\n", "no rows of data"),
        (CLEAN + "Zoë,c,left,left,0,5,3\n", "line 6 has 7 cells"),
        (CLEAN.replace("José,a", '"José,a'), "line 2.*quotation"),
        (CLEAN.replace("1.25", "#DIV/0!"), "line 3: '#DIV/0!' in column 'rt' is not a number"),
        (CLEAN.replace("1.25", "1e999"), "line 3: '1e999'"),
        (CLEAN.replace("confidence", "rt"), "two columns called 'rt'"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        (workbook(CLEAN)[:900], "xlsx workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old Excel file"),
        (b"\x89PNG\r\n\x00\x01" + bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_damaged_file_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("limit", "value", "unit"),
    [
        ("LOG_BYTES", 1000, "bytes"),
        ("ROWS", 100, "rows"),
        ("COLUMNS", 5, "columns"),
        ("CELLS", 500, "cells"),
        ("PEOPLE", 1, "people"),
    ],
)
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode()), workbook])
def test_limits(read, monkeypatch, limit, value, unit, pack):
    header, body = CLEAN.split("\n", 1)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"limit of {value:,} {unit}"):
        read(pack(header + "\n" + body * 50))


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "LOG_BYTES", 100_000)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(1_000_000))
    with pytest.raises(InputError, match="limit of 100,000 bytes"):
        read(file.getvalue())


def test_paths_fill_roles_and_all_problems_show_at_once(tmp_path, said):
    for person in ("01", "10", "2"):
        (tmp_path / f"sub-{person}_go.csv").write_text("subject,correct\n9,1\n", encoding="utf-8")
    trials = read_trials(tmp_path / "sub-{person}_{task}.csv")
    assert trials["person"].tolist() == ["01", "2", "10"]
    assert set(trials["task"]) == {"go"}
    for person in "34":
        (tmp_path / f"sub-{person}_go.csv").touch()
    with pytest.raises(InputError, match=r"(?s)sub-3_go.*sub-4_go"):
        read_trials(tmp_path / "sub-{person}_{task}.csv")


def test_files_of_one_name_in_two_folders_are_two_people(tmp_path, said):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "log.csv").write_text("correct,rt\n1,0.5\n", encoding="utf-8")
    assert read_trials(tmp_path / "*" / "log.csv")["person"].nunique() == 2


def test_a_path_that_hides_several_people_is_noticed(tmp_path, said):
    (tmp_path / "day1.csv").write_text("subject,correct\na,1\nb,0\n", encoding="utf-8")
    read_trials(tmp_path / "day{person}.csv")
    assert "yet 'subject' holds" in said()


@pytest.mark.parametrize(
    ("encoding", "words"), [("gbk", ["是", "否"]), ("gbk", ["左", "右"]), ("cp1252", ["ä", "früh"])]
)
def test_short_answers_in_a_code_page(read, said, encoding, words):
    rows = "".join(f"a,{word},{word}\n" for word in words)
    assert read(f"person,truth,choice\n{rows}".encode(encoding))["truth"].tolist() == words
    assert words[1] in said()


def test_stray_bytes_do_not_merge_answers(read, said):
    content = "person,truth,choice\nZoë,A,B\nJosé,A,A\n".encode()
    trials = read(content.replace(b"A", b"\xe8").replace(b"B", b"\xe9"))
    assert trials["correct"].tolist() == [0, 1]


def test_any_collection_may_list_the_missing_values(read):
    trials = read("person,correct,rt\na,1,0.5\na,1,9", missing=frozenset([9]))
    assert trials["rt"].isna().tolist() == [False, True]


def test_the_guard_against_formulas_is_dropped_in_utf16(read):
    assert read("person,correct\n'=a,1".encode("utf-16"))["person"].tolist() == ["=a"]


def test_rows_of_units_and_totals_are_no_trials(read):
    content = "person,choice,correct,rt\n,,,(s)\na,f,1,0.5\na,j,0,0.6\nTotal,,1,1.1"
    assert read(content)["rt"].tolist() == [0.5, 0.6]
    assert len(read("item,person,correct\nsum,a,1\nmean,a,0")) == 2


def test_a_sheet_of_notes_may_come_first(tmp_path, read):
    with pd.ExcelWriter(tmp_path / "made.xlsx") as book:
        pd.DataFrame({"notes": ["pilot", "rt"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame({"person": ["'=a"], "correct": [1]}).to_excel(book, sheet_name="Data")
    assert read((tmp_path / "made.xlsx").read_bytes(), "log.xlsx")["person"].tolist() == ["=a"]
