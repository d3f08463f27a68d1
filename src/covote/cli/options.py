"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from covote.errors import InputError

RESULTS = Path("covote-results")

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file, or its folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the report and tables.")]
Seed = Annotated[int, Option(metavar="N", min=0, max=2**32 - 1, help="Seeds everything random.")]
Jobs = Annotated[
    int | None,
    Option(metavar="N", help="Local processes. By default, all cores once the work is long."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
CacheFolder = Annotated[
    Path | None, Option("--cache", metavar="DIR", help="Where epochs and folds are kept.")
]
KeepGoing = Annotated[
    bool, Option("--keep-going", help="Let the trials of an unusable recording vote without EEG.")
]
SamePeople = Annotated[
    bool, Option("--same-people", help="Equal ids are the people that the model was trained on.")
]
Truths = Annotated[
    str | None, Option(metavar="FILE", help="An answer key: a table of items and their truths.")
]
Cue = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN", help="A further column that is known at the vote, such as pupil size."
    ),
]
TablesOrStudy = Annotated[
    list[str], Argument(metavar="TABLE...|STUDY", help="Logs, or a study file or its folder.")
]

Column = Annotated[
    list[str] | None,
    Option(metavar="ROLE=NAME", help="The column that plays a role, such as rt=RT_ms."),
]
Missing = Annotated[list[str] | None, Option(metavar="VALUE", help="A value that means missing.")]
RtUnit = Annotated[str | None, Option(metavar="s|ms", help="The unit of response times.")]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows.")]
Recode = Annotated[
    list[str] | None,
    Option(metavar="ROLE:OLD=NEW", help="Translate a value, such as choice:z=old."),
]


def reading(
    column: Column, missing: Missing, rt_unit: RtUnit, where: Where, recode: Recode
) -> dict[str, Any]:
    """The options as keys of a `[trials]` section."""
    recoded: dict[str, dict[str, str]] = {}
    for text in recode or []:
        role, change = _split(text, ":", "--recode", "ROLE:OLD=NEW")
        old, new = _split(change, "=", "--recode", "ROLE:OLD=NEW")
        recoded.setdefault(role, {})[old] = new
    return {
        "columns": _lists(column, "--column", "ROLE=NAME"),
        "missing": missing or [],
        "rt_unit": rt_unit,
        "where": _lists(where, "--where", "COLUMN=VALUE"),
        "recode": recoded,
    }


def _lists(texts: list[str] | None, option: str, form: str) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for text in texts or []:
        key, value = _split(text, "=", option, form)
        lists.setdefault(key, []).append(value)
    return lists


def _split(text: str, mark: str, option: str, form: str) -> tuple[str, str]:
    before, separator, after = text.partition(mark)
    if not separator or not before.strip():
        raise InputError(f"{option} takes {form}, not '{text}'.")
    return before.strip(), after.strip()
