from pathlib import Path
from typing import Annotated

from typer import Option

from covote.cli import options, terminal


def decide(
    votes: options.TablesOrStudy,
    out: options.Out = options.RESULTS,
    truths: options.Truths = None,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="A file from covote train.")
    ] = None,
    same_people: Annotated[
        bool,
        Option(
            "--same-people/--new-people", help="Whether ids that the model knows are its people."
        ),
    ] = True,
    rule: Annotated[str, Option(metavar="NAME", help="How votes are weighed.")] = "evidence",
    cue: options.Cue = None,
    column: options.Column = None,
    missing: options.Missing = None,
    rt_unit: options.RtUnit = None,
    where: options.Where = None,
    recode: options.Recode = None,
) -> None:
    """Decide each item from everyone's votes, with all, some or none of the truths known."""
    from covote.study.deciding import decide_and_report
    from covote.study.vote_inputs import Request

    reading = options.reading(column, missing, rt_unit, where, recode)
    request = Request(votes, truths, reading, rule, cue)
    with terminal.working():
        results = decide_and_report(request, out, model, same_people)
    terminal.show_results(results)
    terminal.tell(f"Decisions: {out / 'decisions.csv'}")
