from typing import Annotated

from typer import Argument

from covote.cli import options, terminal
from covote.errors import count

_RECORDING_COLUMNS = ["recording", "trials", "markers", "matched", "method", "rt_discrepancy_ms"]


def check(
    paths: Annotated[
        list[str], Argument(metavar="STUDY_OR_TABLE", help="A study file, its folder, or logs.")
    ],
    column: options.Column = None,
    missing: options.Missing = None,
    rt_unit: options.RtUnit = None,
    where: options.Where = None,
    recode: options.Recode = None,
    truths: options.Truths = None,
    cache: options.CacheFolder = None,
) -> None:
    """Show what is read, matched and dropped, and all problems. Nothing is fitted."""
    from covote.jobs.workers import open_workers
    from covote.report.blocks import percent
    from covote.study.checking import check_study
    from covote.study.vote_inputs import Request, requested_study

    reading = options.reading(column, missing, rt_unit, where, recode)
    study = requested_study(Request(paths, truths, reading))
    with terminal.working(most=None), open_workers(cache) as workers:
        checked = check_study(study, workers)
    if checked.recordings is not None:
        terminal.show_frame(checked.recordings[_RECORDING_COLUMNS].astype(object).fillna("-"))
    if (people := checked.people) is not None:
        terminal.show_frame(people.assign(accuracy=people["accuracy"].map(percent)))
        terminal.tell(
            f"{count(people['trials'].sum(), 'trial')} of {count(len(people), 'person')}."
        )
    if checked.problems:
        terminal.fail("\nerror: ".join(dict.fromkeys(map(str, checked.problems))), 2, most=None)
    terminal.tell("No problems found.")
