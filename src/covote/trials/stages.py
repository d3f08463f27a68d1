"""Rows that a column calls practice, or a screen such as a fixation, in a log of any software."""

import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.errors import count, listing
from covote.trials.items import group_codes
from covote.trials.roles import RoleColumns
from covote.trials.settings import TrialSettings
from covote.trials.software import loop_of
from covote.trials.values import BLANKS, convert, filled, label_key, squash, truth_value

_MOST_STAGES = 12  # among the first rows; a column with more values names no stages
_MOST_STAGES_IN_ALL = 100
_MOST_WORDS = 4
_PRACTICE = re.compile(
    r"(prac|pract|practi[cs](e|es|ing))(trials?|blocks?|phase|proc|list|loop|runs?|rounds?)?"
    r"|warmup|demo|tutorial|(ü|ue|u)bung\w*|oefen\w*|práctica|pratica|pratique|练习|練習"
)
_TRAINING = re.compile(
    r"train(ing)?(trials?|blocks?|phase)?|examples?|familiari[sz]ation|entra.n\w+"
)
_MAY_BE_STIMULUS = re.compile(r"^(train|example)$|\.[a-z]\w\w$", re.IGNORECASE)
_PRACTICE_ITEM = re.compile(r"^(?:prac|practi[cs]e|warm.?up)[-_ /\\]?\w*\d.*", re.I | re.MULTILINE)
_NEGATIONS = frozenset(["no", "non", "not", "without", "post", "after", "end"])
_FLAG_WORDS = frozenset(["is", "trial", "trials", "block", "phase", "flag", "run", "round", "mode"])
STAGE_COLUMN = re.compile(
    r"phase|stage|block|part$|type|proc|running|display|task|session|run$|sender|trial|mode|section"
    r"|loop|round|routine|screen|event|prac"
)
_SCREEN = re.compile(
    r"fix|fixation|cross|instr|instructions?|feedback|blank|iti|isi|break|pause|rest|welcome"
    r"|goodbye|debrief|consent|mask|cue"
)
_SCREEN_FILLERS = frozenset(["screen", "page", "trial", "display", "period", "text", "dot"])
_KIND_OF_ROW = re.compile(r"event|screen|sender|routine")
_NEVER_A_CONDITION = re.compile("instructions|welcome|goodbye|debrief|consent")


class _Practice(NamedTuple):
    sign: str  # such as "phase is 'practice'"
    rows: BoolArray
    is_certain: bool  # that the name means practice, and not a condition or what is learnt
    to_keep: str
    to_leave_out: str


def trial_rows(
    table: pd.DataFrame,
    roles: RoleColumns,
    cells: Mapping[str, pd.Series],
    settings: TrialSettings,
    name: str,
) -> BoolArray:
    """The rows that are neither. `cells` holds each role's text.

    A column that a row filter names is left to that filter.
    """
    stages = _stage_columns(table, roles, settings)
    keep = np.ones(len(table), bool)
    for column, values in stages.items():
        keep &= ~_screens(table[column], values, cells, name)
    ids = pd.DataFrame({role: column.to_numpy() for role, column in cells.items()})
    for practice in _signs_of_practice(table, stages):
        keep &= ~_to_leave_out(practice, keep, ids, name)
    items = "\n".join(cells["item"][keep].unique()) if "item" in cells else ""
    if named := _PRACTICE_ITEM.findall(items):
        notes.warn(
            f"{name}: the items {listing(named, 3)} are named like practice, and were kept. "
            "trials.where_not can leave them out."
        )
    is_filtered = settings.where or settings.where_not
    if not is_filtered and any(word.startswith("prac") for word in _practice_words(name)):
        notes.warn(f"{name} is named like practice. If it is, leave it out of the files.")
    return keep


def names_practice(text: str) -> bool:
    return _names(text, _PRACTICE)


def _practice_words(path: str) -> list[str]:
    return [word for word in _words(PurePath(path).name) if _PRACTICE.fullmatch(word)]


def _stage_columns(
    table: pd.DataFrame, roles: RoleColumns, settings: TrialSettings
) -> dict[str, list[str]]:
    """The columns with few values, each with those values."""
    of_place = ("task", "session", "run")
    spared = {squash(one) for role in roles if role not in of_place for one in roles[role]}
    for key in (*settings.where, *settings.where_not):
        spared |= {squash(one) for one in (key, *roles.get(key, []))}
    stages: dict[str, list[str]] = {}
    for column in table:
        if squash(column) in spared:
            continue
        if loop_of(column):
            stages[column] = []
        elif len(set(table[column].iloc[:100])) <= _MOST_STAGES or _is_stage(column):
            values = table[column].unique().tolist()
            if len(values) <= _MOST_STAGES_IN_ALL:
                stages[column] = values
    return stages


def _words(text: str) -> list[str]:
    """`PracBlock_2` as `prac` and `block`."""
    parted = re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:100]).casefold()
    return re.findall(r"[^\W\d_]+", re.sub(r"warm[\W_]up", "warmup", parted))


def _is_stage(column: str) -> bool:
    return bool(STAGE_COLUMN.search(column.casefold()))


def _names(text: str, stage: re.Pattern[str]) -> bool:
    """`practice_no_feedback` names practice; `no_practice` and a sentence do not."""
    words = _words(text)
    at = next((at for at, word in enumerate(words) if stage.fullmatch(word)), None)
    if at is None or not _NEGATIONS.isdisjoint(words[:at]) or words[at + 1 : at + 2] == ["end"]:
        return False
    return len(words) <= (_MOST_WORDS if at else 2 * _MOST_WORDS)


def _are_bare(marks: list[str], values: list[str]) -> bool:
    """Whether no word makes it a kind of practice under study, as in `retrieval practice`."""
    of_the_rest = {word for value in values if value not in marks for word in _words(value)}
    for mark in marks:
        leading = takewhile(lambda word: not _PRACTICE.fullmatch(word), _words(mark))
        if not set(leading) <= of_the_rest | _FLAG_WORDS:
            return False
    return True


def _is_screen(text: str) -> bool:
    """`Fixation cross` is; `cross-modal`, `long ITI` and `cross.png` are not."""
    words = [word for word in _words(text) if word not in _SCREEN_FILLERS]
    return bool(words) and all(map(_SCREEN.fullmatch, words))


def _screens(
    column: pd.Series, values: list[str], cells: Mapping[str, pd.Series], name: str
) -> BoolArray:
    """Rows named like a screen. Where they hold answers like the rest, it names a condition."""
    screens = np.zeros(len(column), bool)
    heading = str(column.name).casefold()
    named = [value for value in values if _is_screen(value)]
    if not _is_stage(heading) or not named or len(named) == len(values):
        return screens
    is_other = ~column.isin(named).to_numpy()
    if "choice" in cells:
        keys = convert(cells["choice"], label_key)
        is_like_trial = keys.isin(set(keys[is_other]) - BLANKS).to_numpy()
        # A screen may wait for a key, but a choice between several is a task of its own.
        n_keys = keys.mask(keys.isin(BLANKS)).groupby(column.to_numpy()).transform("nunique")
        is_like_trial = is_like_trial | (n_keys > 1).to_numpy()
    else:
        is_like_trial = (convert(cells["correct"], truth_value) == 1).to_numpy()
    if not is_like_trial[is_other].any():
        return screens
    for value in named:
        rows = (column == value).to_numpy()
        names_rows = _KIND_OF_ROW.search(heading) or _names(value, _NEVER_A_CONDITION)
        if not is_like_trial[rows].any():
            screens |= rows
            tell = notes.say if names_rows or "choice" in cells else notes.warn
            tell(f"{name}: {count(rows.sum(), 'row')} left out whose {column.name} is {value}.")
        elif names_rows:
            notes.warn(
                f"{name}: {column.name} is {value} in {count(rows.sum(), 'row')}, which count as "
                "trials since they hold answers. trials.where_not can leave them out."
            )
    return screens


def _signs_of_practice(table: pd.DataFrame, stages: dict[str, list[str]]) -> Iterator[_Practice]:
    for stage in (_PRACTICE, _TRAINING):
        for column, values in stages.items():
            if loop := loop_of(column):
                if _names(loop, stage):
                    yield _in_loop(table[column], stage is _PRACTICE)
                continue
            if _is_flag(column, values, stage):
                marks = [value for value in values if truth_value(value) == 1]
                is_certain = stage is _PRACTICE and "2" not in values  # 1 may then mean either
            else:
                marks = [value for value in values if _names(value, stage)]
                is_stage = _is_stage(column)
                is_certain = is_stage and stage is _PRACTICE and _are_bare(marks, values)
                if not is_stage and "test" not in map(label_key, values):
                    marks = [mark for mark in marks if not _MAY_BE_STIMULUS.search(mark)]
            if marks:
                yield _by_value(table[column], values, marks, is_certain)


def _is_flag(column: str, values: list[str], stage: re.Pattern[str]) -> bool:
    words = [word for word in _words(column) if word not in _FLAG_WORDS]
    if len(words) != 1 or not stage.fullmatch(words[0].removeprefix("is")):
        return False
    is_coded = set(values) == {"1", "2"}
    return is_coded or all(
        truth_value(value) is not None or label_key(value) in BLANKS for value in values
    )


def _in_loop(counter: pd.Series, is_certain: bool) -> _Practice:
    return _Practice(
        sign=f"{counter.name} is filled",
        rows=filled(counter).to_numpy(),
        is_certain=is_certain,
        to_keep=f'set trials.where_not = {{ "{counter.name}" = [] }}',
        to_leave_out=f"give {_where(counter.name, '')}",
    )


def _by_value(
    column: pd.Series, values: list[str], marks: list[str], is_certain: bool
) -> _Practice:
    others = [value for value in values if value not in marks]
    to_leave_out = f"set trials.where_not.{column.name}"
    if 0 < len(others) <= 3:
        to_leave_out = "give " + " ".join(_where(column.name, value) for value in others)
    return _Practice(
        sign=f"{column.name} is '{listing(marks, 3)}'",
        rows=column.isin(marks).to_numpy(),
        is_certain=is_certain,
        to_keep=f'set trials.where_not = {{ "{column.name}" = [] }}',
        to_leave_out=to_leave_out,
    )


def _where(column: object, value: str) -> str:
    condition = f"{column}={value}"
    return f'--where "{condition}"' if " " in condition else f"--where {condition}"


def _to_leave_out(practice: _Practice, kept: BoolArray, ids: pd.DataFrame, name: str) -> BoolArray:
    """Its rows if they lie as practice does, or else none. Either way, with a warning."""
    rows = practice.rows & kept
    if not rows.any():
        return rows
    found = f"{name}: {practice.sign} in {count(rows.sum(), 'trial')}"
    if practice.is_certain and _lies_like_practice(rows[kept], ids[kept]):
        notes.warn(
            f"{found}, which were left out as practice. To confirm that, {practice.to_leave_out}; "
            f"to keep them, {practice.to_keep}."
        )
        return rows
    notes.warn(
        f"{found}, which were kept. To leave practice out, {practice.to_leave_out}; if they are "
        f"real trials, {practice.to_keep}."
    )
    return np.zeros_like(rows)


def _lies_like_practice(is_practice: BoolArray, ids: pd.DataFrame) -> bool:
    """Whether it is under half of each person's rows, and comes first in each run."""
    marked = pd.Series(is_practice)
    if (marked.groupby(group_codes(ids, "person")).mean() >= 0.5).any():
        return False
    # A place that is itself the practice, such as a task of that name, divides nothing.
    places = [role for role in ("task", "session", "run") if role in ids]
    places = [role for role in places if ids[role][is_practice].isin(ids[role][~is_practice]).any()]
    has_begun = (~marked).groupby(group_codes(ids, "person", *places)).cummax()
    return not (marked & has_begun).any()
