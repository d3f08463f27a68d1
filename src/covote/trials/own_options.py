"""Items that each have options of their own, as in a quiz. Only a sitting's log says which."""

import json

import pandas as pd

from covote.trials.journal import OPTIONS
from covote.trials.values import label_key


class Places:
    """Names each answer by its place among its item's options, and back.

    By their own names, the options of all items would count as possible on each. Two who agree
    would then seem to have hit on one answer among hundreds.
    """

    def __init__(self, trials: pd.DataFrame) -> None:
        self._trials = trials
        stated = trials[OPTIONS] if OPTIONS in trials else pd.Series([None])
        self._options = {text: _in_order(text) for text in stated.unique()}
        kinds = set(self._options.values())
        self._apply = len(kinds) > 1 and () not in kinds

    def coded(self) -> pd.DataFrame:
        """The trials, unchanged unless their items differ in their options."""
        trials = self._trials
        if not self._apply:
            return trials
        roles = trials.columns.intersection(["choice", "truth"])
        return trials.assign(**{role: self._column_of_places(trials[role]) for role in roles})

    def _column_of_places(self, answers: pd.Series) -> pd.Series:
        """An answer that is none of its options keeps its name."""
        places = {
            (text, label_key(option)): _name_of(place)
            for text, options in self._options.items()
            for place, option in enumerate(options)
        }
        coded = [
            answer if pd.isna(answer) else places.get((text, label_key(answer)), answer)
            for text, answer in zip(self._trials[OPTIONS], answers, strict=True)
        ]
        return pd.Series(coded, answers.index, dtype="str")

    def named(self, decisions: pd.DataFrame) -> pd.DataFrame:
        """A table of decisions on the `coded` trials, with the options' own names."""
        if not self._apply:
            return decisions
        ids = list(self._trials.filter(["task", "item"]))
        of_items = self._trials.drop_duplicates(ids)[[*ids, OPTIONS]]
        stated = decisions[ids].merge(of_items, how="left", on=ids)[OPTIONS]
        names = {
            (text, _name_of(place)): option
            for text, options in self._options.items()
            for place, option in enumerate(options)
        }
        columns = {
            column: [names.get(pair, pair[1]) for pair in zip(stated, values, strict=True)]
            for column, values in decisions.filter(["decision", "truth"]).items()
        }
        return decisions.assign(**columns).astype(dict.fromkeys(columns, "str"))


def _name_of(place: int) -> str:
    return f"option {place + 1}"


def _in_order(text: object) -> tuple[str, ...]:
    """Empty unless the text is a list in JSON."""
    try:
        return tuple(sorted(map(str, json.loads(text)))) if isinstance(text, str) else ()
    except (ValueError, TypeError):
        return ()
