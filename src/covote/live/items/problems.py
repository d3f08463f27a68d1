"""What is wrong with a table of items, gathered so that one refusal can tell it all."""

from collections import defaultdict

from covote.errors import InputError, count

_MOST_OF_A_KIND = 12


class Problems:
    """`name` is what messages call the table."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._by_kind: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def add(self, kind: str, row: int | None, text: str) -> None:
        """`kind` is a plural, such as "missing images". A `row` of None is the whole table."""
        self._by_kind[kind].append((row or 0, f"Row {row}: {text}" if row else text))

    def refuse_if_any(self) -> None:
        """Hundreds of one kind are cut short, lest they bury the other kinds."""
        if not self._by_kind:
            return
        shown = []
        rest = []
        for kind, problems in self._by_kind.items():
            shown += problems[:_MOST_OF_A_KIND]
            if len(problems) > _MOST_OF_A_KIND:
                rest.append(f"More {kind}: {len(problems) - _MOST_OF_A_KIND:,}.")
        n_problems = sum(map(len, self._by_kind.values()))
        shown.sort(key=lambda problem: problem[0])
        heading = f"{self._name} has {count(n_problems, 'problem')}."
        raise InputError(heading, *(text for _, text in shown), *rest)
