from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covote import notes
from covote.cli import options, terminal
from covote.errors import CovoteError, count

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
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write check.html there, to see it all.")
    ] = None,
) -> None:
    """Show what is read, matched and dropped, and all problems. Nothing is fitted."""
    from covote.jobs.workers import open_workers
    from covote.report.blocks import percent
    from covote.report.check.verdict import verdict
    from covote.study.checking import Checked, check_study
    from covote.study.vote_inputs import Request, requested_study

    reading = options.reading(column, missing, rt_unit, where, recode)
    if out:
        from covote.study import check_page

        check_page.check_folder(out)
    with terminal.working(most=None), open_workers(cache) as workers:
        with notes.collect() as said:
            study = None
            try:
                study = requested_study(Request(paths, truths, reading))
                checked = check_study(study, workers)
            except CovoteError as error:  # an earlier page must not go on saying that all is well
                checked = Checked([error])
        notes.repeat(said)
        if out:
            name = study.name if study else Path(paths[0]).name
            page = check_page.write_page(name, study, checked, said, out, workers)
    if checked.recordings is not None:
        terminal.show_frame(checked.recordings[_RECORDING_COLUMNS].astype(object).fillna("-"))
    if (people := checked.people) is not None:
        terminal.show_frame(people.assign(accuracy=people["accuracy"].map(percent)))
        terminal.tell(
            f"{count(people['trials'].sum(), 'trial')} of {count(len(people), 'person')}."
        )
    if out:
        terminal.tell(f"Page: {page}")
    if checked.problems:
        terminal.fail("\nerror: ".join(checked.messages), 2, most=None)
    terminal.tell(verdict(0, sum(note.level == "warning" for note in said)))
