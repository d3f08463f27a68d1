import pandas as pd
import pytest

from covote import notes
from covote.errors import InputError
from covote.live.items.reading import read_items


def read(path):
    """The items, and the notes as one text."""
    with notes.collect() as said:
        items = read_items(path).items
    return items, " ".join(note.text for note in said)


def problems(path):
    with notes.collect(), pytest.raises(InputError) as refusal:
        read_items(path)
    return list(refusal.value.args)


def test_every_problem_is_told_at_once_with_its_row(item_table, tmp_path):
    path = item_table(
        "item,image,options,truth,practice",
        "1,good.png,cat|dog,cat,",
        "2,good.jpg,cat|dog,cat,",
        "",
        "3,empty.png,cat|dog,cow,",
        "1.0,cut.png,cat,cat,",
        "5,drawing.svg,cat|CAT,,maybe",
        ",,cat|dog,,",
        images={"good.png": "red"},
    )
    (tmp_path / "empty.png").touch()
    (tmp_path / "cut.png").write_bytes((tmp_path / "good.png").read_bytes()[:60])
    (tmp_path / "drawing.svg").write_text("<svg onload='alert(1)'/>", encoding="utf-8")
    expected = [
        ("items.csv has 11 problems", ""),
        ("Row 3: good.jpg does not exist", "Did you mean 'good.png'?"),
        ("Row 5: the truth 'cow' is not among its options: cat, dog", ""),
        ("Row 5: empty.png is an empty file", ""),
        ("Row 6: it has 1 option (cat)", ""),
        ("Row 6: the id '1.0' is also in row 2", ""),
        ("Row 6: cut.png cannot be read", ""),
        ("Row 7: two of its options", ""),
        ("Row 7: practice must be yes, no or empty", ""),
        ("Row 7: drawing.svg is not a PNG", ""),
        ("Row 8: it has neither an image nor a text", ""),
        ("Row 8: its id needs", ""),
    ]
    told = problems(path)
    assert len(told) == len(expected)
    for start, end in expected:
        assert any(line.startswith(start) and line.endswith(end) for line in told), start


def test_hundreds_of_one_problem_do_not_bury_another(item_table):
    rows = [f"{number}.png,a|b,a" for number in range(200)]
    told = problems(item_table("image,options,truth", *rows, "0.png,a|b,c"))
    assert len(told) < 20
    assert "More missing images: 189." in told
    assert any("Row 202: the truth 'c'" in line for line in told)


@pytest.mark.parametrize(
    ("header", "problem"),
    [
        ("text,options,truht", "'truht' is unknown. Did you mean 'truth'?"),
        ("text,options,Correct Answer", "Did you mean 'truth'?"),
        ("text,optoins,truth", "Did you mean 'options'?"),
        ("filename,options,truth", "Did you mean 'image'?"),
        ("text,colour,truth", "It needs a column 'options'"),
        ("text,options,text", "Two columns give the text"),
    ],
)
def test_a_column_that_seems_meant_for_a_role_is_refused(item_table, header, problem):
    _, told = problems(item_table(header, "one,a|b,a", "two,a|b,b"))
    assert problem in told


def test_other_columns_are_left_unused_with_a_warning(item_table):
    items, said = read(item_table("ID,Text,Options,Truth,difficulty", "7,one,a|b, B ,hard"))
    assert [(item.id, item.truth) for item in items] == [("7", "b")]
    assert "unused columns: difficulty" in said


ROWS = [
    {"text": "Größer, oder?", "options": "1,5|2|2,5|3", "truth": "2"},
    *({"text": f"Nr. {n}", "options": "a|b|None|d", "truth": "None"} for n in range(24)),
    {"text": "open", "options": "a|b|c|d", "truth": ""},
]


@pytest.mark.parametrize(
    "save",
    [
        lambda table, path: table.to_csv(path, index=False),
        lambda table, path: table.to_csv(path, sep=";", encoding="cp1252", index=False),
        lambda table, path: table.to_csv(path, sep="\t", encoding="utf-16", na_rep="NA"),
        lambda table, path: table.to_excel(path, index=False, startrow=2),
    ],
    ids=["plain", "German Excel", "UTF-16 with row names", "workbook"],
)
def test_a_table_is_read_alike_however_it_was_saved(tmp_path, save):
    save(pd.DataFrame(ROWS), tmp_path / "items.xlsx")
    items, _ = read(tmp_path / "items.xlsx")
    assert [(item.text, "|".join(item.options), item.truth or "") for item in items] == [
        tuple(row.values()) for row in ROWS
    ]


@pytest.mark.parametrize(
    "lines",
    [
        ("text,option 1,option 2,option 3", "one,a,b,c", "two,d,e,"),
        ("text,option_A,option_B,option_C", "one,a,b,c", "two,d,e,NA"),
        ("text,options", "one,a; b; c", "two,d;e"),
        ("text,options", "one,a | b | c", "two,d|e|"),
    ],
)
def test_options_come_in_one_cell_or_in_columns(item_table, lines):
    items, _ = read(item_table(*lines))
    assert [item.options for item in items] == [["a", "b", "c"], ["d", "e"]]


def test_many_bars_in_the_options_are_not_taken_for_the_tables_separator(item_table):
    items, _ = read(item_table("text,options", *(f"q{n},a|b|c|d" for n in range(30))))
    assert [item.options for item in items] == [["a", "b", "c", "d"]] * 30


def test_paths_from_windows_are_found(item_table):
    path = item_table("image,options", r"Pictures\CAT.PNG,a|b", images={"pictures/cat.png": "red"})
    with notes.collect():
        assert list(read_items(path).images) == ["Pictures/CAT.PNG"]


def test_without_ids_an_item_goes_by_what_it_shows(item_table):
    long = "word " * 30
    lines = ["image,text,options", "x.png,,a|b", "x.png,Old?,a|b", f",{long}1,a|b", f",{long}2,a|b"]
    items, _ = read(item_table(*lines, images={"x.png": "red"}))
    assert [item.id for item in items[:2]] == ["x.png", "x.png: Old?"]
    assert items[2].id != items[3].id and len(items[2].id) <= 60
    assert "Row 6: it shows the same as row 2" in problems(item_table(*lines, lines[1]))[1]


def test_a_truth_that_is_always_in_one_place_is_warned_of(item_table):
    rows = [f"q{n},right {n}|wrong {n},right {n}" for n in range(10)]
    assert "always option 1" in read(item_table("text,options,truth", *rows))[1]
    assert "always" not in read(item_table("text,options,truth", *rows, "q,a|b,b"))[1]
