"""The rows of a table of items. The images that they name are not looked at yet."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from covote import notes
from covote.errors import count, listing
from covote.live.items.columns import Columns, find_columns, is_known
from covote.live.items.problems import Problems
from covote.live.messages import as_spelt_in
from covote.paths import natural_key
from covote.trials.tables import read_table
from covote.trials.text import too_large
from covote.trials.values import BLANKS, label_key

MOST_OPTIONS = 10  # each has a key in the row of digits
_MOST_ITEMS = 20_000
_LONGEST_LABEL = 200  # characters of an option or an id, as in a message
_LONGEST_TEXT = 2_000  # characters; more would not fit a screen
_LONGEST_TEXT_AS_ID = 60
_ENOUGH_FOR_A_PATTERN = 10  # truths; all in one place is then a chance of 1 in 500 at most
_YES = ("yes", "y", "true", "1", "x", "practice", "ja", "wahr", "oui", "vrai")
_NO = ("no", "n", "false", "0", "main", "test", "nein", "falsch", "non", "faux", *BLANKS)


@dataclass(frozen=True)
class Item:
    row: int  # in the table, as a spreadsheet numbers it
    id: str
    image: str  # its path as the table has it, with forward slashes; empty if there is none
    text: str
    options: list[str]
    truth: str | None
    block: str  # as the table has it; empty without that column
    practice: bool


def read_rows(path: Path, problems: Problems) -> list[Item]:
    """The items are of use only if nothing was added to `problems`."""
    name = path.name
    table = read_table(path, name, is_known)
    if len(table) > _MOST_ITEMS:
        raise too_large(name, _MOST_ITEMS, "rows")
    columns = find_columns(list(table.columns), name, problems)
    options = _options(table, columns, name)
    cells = table[list(columns.by_role.values())].set_axis(list(columns.by_role), axis=1)
    items = []
    for row, by_role in cells.to_dict("index").items():
        item = _item(row, by_role, options.get(row), problems)
        items.append(item)
    _check_ids(items, "item" in columns.by_role, problems)
    _check_blocks(items, problems)
    return items


def _options(table: pd.DataFrame, columns: Columns, name: str) -> dict[int, list[str]]:
    """By row. Empty if the table has no column for them."""
    if columns.of_options:
        lists = table[columns.of_options].to_numpy().tolist()
        # R writes NA into the columns that an item with fewer options leaves empty.
        if any("NA" in options[2:] for options in lists):
            notes.say(f"{name}: NA after an item's second option counts as an empty cell.")
        lists = [[*each[:2], *(cell for cell in each[2:] if cell != "NA")] for each in lists]
    elif "options" in columns.by_role:
        cells = table[columns.by_role["options"]].tolist()
        separator = _separator(cells, name)
        lists = [cell.split(separator) for cell in cells]
    else:
        return {}
    return {
        row: [_one_line(option) for option in options if option.strip()]
        for row, options in zip(table.index, lists, strict=True)
    }


def _separator(cells: list[str], name: str) -> str:
    """Between the options in a cell. Another than | counts only if every cell has it."""
    if any("|" in cell for cell in cells):
        return "|"
    for separator in ";,/":
        if any(cells) and all(separator in cell for cell in cells if cell):
            notes.say(f"{name}: no cell of options holds |, so they were split at '{separator}'.")
            return separator
    return "|"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _item(row: int, cells: dict[str, str], options: list[str] | None, problems: Problems) -> Item:
    """`options` is None if their column is lacking, which has been said once for all rows."""
    image = cells.get("image", "").replace("\\", "/")
    if image.casefold() in BLANKS:
        image = ""
    text = cells.get("text", "").replace("\r\n", "\n")
    if image and text == "NA":  # R's empty cell
        text = ""
    if not image and not text and cells.keys() & {"image", "text"}:
        problems.add("empty items", row, "it has neither an image nor a text.")
    if len(text) > _LONGEST_TEXT:
        problems.add("long texts", row, f"its text has more than {_LONGEST_TEXT:,} characters.")
    truth = None
    if options is not None and _are_usable(row, options, problems):
        truth = _truth(row, cells.get("truth", ""), options, problems)
    block = cells.get("block", "")
    if block.casefold() in BLANKS:
        block = ""
    practice = _is_practice(row, cells.get("practice", ""), problems)
    item_id = _one_line(cells["item"]) if "item" in cells else _id_from_content(image, text)
    return Item(
        row=row,
        id=item_id,
        image=image,
        text=text,
        options=options or [],
        truth=truth,
        block=block,
        practice=practice or block.casefold() == "practice",
    )


def _are_usable(row: int, options: list[str], problems: Problems) -> bool:
    if not 2 <= len(options) <= MOST_OPTIONS:
        problem = (
            f"it has {count(len(options), 'option')} ({listing(options)}). "
            f"Give 2 to {MOST_OPTIONS}, such as cat|dog."
        )
    elif len(set(map(label_key, options))) < len(options):
        problem = f"two of its options ({listing(options)}) are the same, case and format aside."
    elif max(map(len, options)) > _LONGEST_LABEL:
        problem = f"an option has more than {_LONGEST_LABEL} characters."
    else:
        return True
    problems.add("faulty options", row, problem)
    return False


def _truth(row: int, cell: str, options: list[str], problems: Problems) -> str | None:
    truth = as_spelt_in(options, _one_line(cell))
    if truth in options:
        return truth
    if truth.casefold() not in BLANKS:
        problem = f"the truth '{listing([truth])}' is not among its options: {listing(options)}."
        problems.add("truths that are no option", row, problem)
    return None


def _is_practice(row: int, cell: str, problems: Problems) -> bool:
    answer = label_key(cell)
    if answer not in _YES and answer not in _NO:
        problem = f"practice must be yes, no or empty, not '{listing([cell])}'."
        problems.add("faulty practice cells", row, problem)
    return answer in _YES


def _id_from_content(image: str, text: str) -> str:
    """Unlike a row number, it is the same in another table only for the same item."""
    words = _one_line(text)
    if len(words) > _LONGEST_TEXT_AS_ID:
        digest = hashlib.sha256(words.encode()).hexdigest()
        words = f"{words[: _LONGEST_TEXT_AS_ID - 12]}... {digest[:8]}"
    return ": ".join(filter(None, (image, words)))


def _check_ids(items: list[Item], are_given: bool, problems: Problems) -> None:
    """Practice is in no result, so its items may share ids with the others."""
    first_rows: dict[tuple[bool, str], int] = {}
    for item in items:
        first = first_rows.setdefault((item.practice, label_key(item.id)), item.row)
        if are_given and not 0 < len(item.id) <= _LONGEST_LABEL:
            problems.add("faulty ids", item.row, f"its id needs 1 to {_LONGEST_LABEL} characters.")
        elif are_given and first != item.row:
            problems.add("doubled ids", item.row, f"the id '{item.id}' is also in row {first}.")
        elif item.id and first != item.row:
            problem = f"it shows the same as row {first}. If it should, add a column 'item' of ids."
            problems.add("doubled items", item.row, problem)


def _check_blocks(items: list[Item], problems: Problems) -> None:
    counted = [item for item in items if not item.practice]
    if not counted:
        problems.add("blocks", None, "Every item is for practice.")
    if any(item.block for item in counted):
        for item in counted:
            if not item.block:
                problems.add("items without a block", item.row, "it has no block, as others do.")


def in_blocks(items: list[Item]) -> list[list[Item]]:
    """Those that are not practice. Numbered blocks go by number, and others as they first come."""
    blocks: dict[str, list[Item]] = {}
    for item in items:
        if not item.practice:
            blocks.setdefault(label_key(item.block), []).append(item)
    if all(map(str.isdigit, blocks)):
        return [blocks[label] for label in sorted(blocks, key=natural_key)]
    return list(blocks.values())


def remark_on_truths(items: list[Item], name: str) -> None:
    places = [item.options.index(item.truth) for item in items if item.truth is not None]
    if len(places) < len(items):
        notes.say(f"{name}: {len(items) - len(places):,} of {len(items):,} items have no truth.")
    if len(places) >= _ENOUGH_FOR_A_PATTERN and len(set(places)) == 1:
        notes.warn(
            f"{name}: the truth is always option {places[0] + 1}, which members may notice. "
            "They see the options in the table's order."
        )
