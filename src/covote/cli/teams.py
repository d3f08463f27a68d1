from typing import Annotated

from typer import Argument, Option

from covote.cli import options, terminal


def teams(
    tables: Annotated[
        list[str], Argument(metavar="TABLE...", help="Logs, or a pattern such as sub-{person}.csv.")
    ],
    out: options.Out = options.RESULTS,
    column: options.Column = None,
    missing: options.Missing = None,
    rt_unit: options.RtUnit = None,
    where: options.Where = None,
    recode: options.Recode = None,
    truths: options.Truths = None,
    cue: options.Cue = None,
    rule: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A weighting rule. By default, all that the data allow."),
    ] = None,
    sizes: Annotated[str | None, Option(metavar="1-8", help="Team sizes. By default, all.")] = None,
    pseudo: Annotated[
        bool, Option("--pseudo", help="Pair trials by order where people saw different items.")
    ] = False,
    paper_tests: Annotated[
        bool, Option("--paper-tests", help="Add the papers' tests across teams.")
    ] = False,
    deadline: Annotated[
        float | None, Option(metavar="SECONDS", help="When the anytime rule must decide.")
    ] = None,
    target_error: Annotated[
        list[float] | None,
        Option(metavar="FRACTION", help="Find the smallest team that errs this little."),
    ] = None,
    screen: Annotated[
        bool,
        Option(
            "--screen", help="Exclude people by the criteria of Fernandez-Vargas et al. (2021)."
        ),
    ] = False,
    misses_as_errors: Annotated[
        bool, Option("--misses-as-errors", help="Count misses as errors in each person's measures.")
    ] = False,
    seed: options.Seed = 0,
) -> None:
    """Report on every team from logs alone, with no EEG and no study file."""
    from covote.jobs.workers import open_workers
    from covote.study.running import run_study
    from covote.study.settings import study_of_tables

    reading = options.reading(column, missing, rt_unit, where, recode)
    study = study_of_tables(
        reading | {"files": tables, "truths": truths},
        {
            "rules": rule,
            "cues": cue or [],
            "sizes": sizes,
            "pseudo": pseudo,
            "paper_tests": paper_tests,
            "deadline": deadline,
            "target_error": target_error or [],
        },
        {"screen": screen, "misses_as_errors": misses_as_errors},
    )
    with terminal.working(), open_workers() as workers:
        results = run_study(study, out, workers, seed)
    terminal.show_results(results)
