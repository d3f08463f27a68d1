"""The exceptions that users meet, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class CovoteError(Exception):
    """A problem that the user can fix. Its arguments are lines: the cause, then the remedy."""

    def __str__(self) -> str:
        return "\n  ".join(str(line) for line in self.args if line)

    @property
    def sentence(self) -> str:
        """The lines run together, for a note or the report."""
        return " ".join(str(line) for line in self.args if line)


class InputError(CovoteError, ValueError):
    """A file, setting or argument cannot be used."""


class MissingExtraError(CovoteError, ImportError):
    """An optional dependency is not installed."""


class Unavailable(InputError):
    """The data do not allow an analysis. Unless it was asked for, the report gives the reason."""


class CovoteWarning(UserWarning):
    """Something that may change how results should be read."""


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise MissingExtraError(
            f'{purpose} needs {module}. In covote\'s folder, run: pip install ".[{extra}]"'
        )


def listing(values: Iterable[object], limit: int = 12) -> str:
    """Join values with commas, shortening a long list."""
    texts = [text if len(text := str(value)) <= 60 else text[:57] + "..." for value in values]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) + more) or "none"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion for a misspelt name, or else the names to choose from."""
    names = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), names, n=1)
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {listing(names.values(), 30)}."


def count(number: int, noun: str) -> str:
    """'1 trial', '1,200 trials', '3 people'."""
    plural = "people" if noun == "person" else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
