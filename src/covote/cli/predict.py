from pathlib import Path
from typing import Annotated

from typer import Argument

from covote.cli import options, terminal


def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from covote train.")],
    study: options.StudyFile,
    out: options.Out = options.RESULTS,
    same_people: options.SamePeople = False,
    jobs: options.Jobs = None,
    seed: options.Seed = 0,
    cache: options.CacheFolder = None,
    keep_going: options.KeepGoing = False,
) -> None:
    """Apply a saved model to a study, and write the report."""
    from covote.study import predicting

    with terminal.working():
        results = predicting.predict(
            model,
            study,
            out,
            same_people=same_people,
            jobs=jobs,
            seed=seed,
            cache=cache,
            keep_going=keep_going,
        )
    terminal.show_results(results)
