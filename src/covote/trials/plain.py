"""A DataFrame of plain votes, which needs no interpretation and is so read several times faster."""

import re

import numpy as np
import pandas as pd

from covote import limits
from covote.trials.roles import assign_roles, tell_of_guesses, with_crowd_names
from covote.trials.values import BLANKS

_ROLES = ("person", "item", "choice")
_MOST = {"person": limits.PEOPLE, "item": limits.ROWS, "choice": limits.OPTIONS}
# One per line: a whole number as Python writes it, or an ASCII word that is no number.
_PLAIN_LABELS = re.compile(r"(?:(?:[A-Za-z][\w./:-]*+|[1-9][0-9]{0,14}|0)\n)*+", re.ASCII)


def plain_votes(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The trials table of `from_frame`, but with its texts as categories.

    None unless the frame holds just the person, item and choice, with nothing to mend or warn of.
    """
    is_simple = frame.shape[1] == len(_ROLES) and 0 < len(frame) <= limits.ROWS
    names = {name for name in frame.columns if isinstance(name, str)}
    if not is_simple or len(names) < len(_ROLES) or any(frame.index.names) or frame.attrs:
        return None
    header = pd.DataFrame({name: ["x"] for name in frame}, dtype=object)
    roles = with_crowd_names(header, assign_roles(header, {}, "the table"), stated=())
    if roles.keys() != set(_ROLES):
        return None
    columns = {role: _as_labels(frame[roles[role][0]], role) for role in _ROLES}
    if any(column is None for column in columns.values()):
        return None
    human = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), pd.Index(["human"]))
    trials = pd.DataFrame(columns).assign(correct=np.nan)
    trials.insert(1, "kind", human)
    tell_of_guesses(roles, stated=())
    return trials


def _as_labels(column: pd.Series, role: str) -> pd.Categorical | None:
    codes, distinct = pd.factorize(column)
    if codes.min() < 0 or len(distinct) > _MOST[role] or column.dtype.kind not in "iuO":
        return None
    texts = list(map(str, distinct.tolist()))
    if column.dtype.kind == "O":
        is_plain = _are_plain(texts)
    else:
        is_plain = distinct.min() >= 0 and distinct.max() < 10**15
    if not is_plain:
        return None
    labels = pd.Categorical.from_codes(codes, pd.Index(texts, dtype="str"), validate=False)
    return labels if role == "item" else labels.reorder_categories(sorted(texts))


def _are_plain(texts: list[str]) -> bool:
    """Whether none is blank, would be spelt anew, or looks like another."""
    lines = "\n".join(texts) + "\n"
    keys = set(lines.lower().split())
    are_distinct = len(keys) == len(texts) == lines.count("\n")
    return are_distinct and keys.isdisjoint(BLANKS) and bool(_PLAIN_LABELS.fullmatch(lines))
