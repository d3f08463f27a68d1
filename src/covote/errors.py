"""The exceptions that users meet, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class CovoteError(Exception):
    """A problem that the user can fix: the base of covote's errors.

    Parameters
    ----------
    *lines : str
        The cause, and then the remedy.

    Examples
    --------
    >>> import covote
    >>> try:
    ...     covote.run("absent.toml")
    ... except covote.CovoteError as error:
    ...     print(error)
    There is no study file absent.toml.
      `covote init FOLDER` drafts one.
    """

    def __str__(self) -> str:
        return "\n  ".join(str(line) for line in self.args if line)

    @property
    def sentence(self) -> str:
        """The lines run together, for a note or the report."""
        return " ".join(str(line) for line in self.args if line)


class InputError(CovoteError, ValueError):
    """A file, setting or argument cannot be used. It is also a `ValueError`.

    Parameters
    ----------
    *lines : str
        The cause, and then the remedy.

    Examples
    --------
    >>> import covote
    >>> try:
    ...     covote.read_trials("absent.csv")
    ... except covote.InputError as error:
    ...     print(error.args[0])
    No file matches absent.csv.
    """


class MissingExtraError(CovoteError, ImportError):
    """An optional dependency is not installed. It is also an `ImportError`.

    Parameters
    ----------
    *lines : str
        What is missing, with the command that installs it.

    Examples
    --------
    >>> import covote
    >>> issubclass(covote.MissingExtraError, ImportError)
    True
    """


class Unavailable(InputError):
    """The data do not allow an analysis. Unless it was asked for, the report gives the reason."""


class CovoteWarning(UserWarning):
    """Something that may change how results should be read.

    Parameters
    ----------
    *lines : str
        What was noticed.

    Examples
    --------
    To stop at any such warning:

    >>> import warnings
    >>> import covote
    >>> warnings.simplefilter("error", covote.CovoteWarning)
    """


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise MissingExtraError(
            f'{purpose} needs {module}. In covote\'s folder, run: pip install ".[{extra}]"'
        )


def listing(values: Iterable[object], limit: int = 12) -> str:
    """Join values with commas, shortening a long list."""
    texts = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, values)]
    joined = ", ".join(texts[:limit])
    if len(texts) > limit:
        joined += f" and {len(texts) - limit} more"
    return joined or "none"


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


def refuse_newer_format(name: object, version: object, newest: int) -> None:
    """A `version` that is no whole number is left for the file's own checks."""
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{name} has format version {version}; this covote reads up to {newest}.",
            "Update covote.",
        )
