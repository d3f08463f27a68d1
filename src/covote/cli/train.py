from pathlib import Path
from typing import Annotated

from typer import Option

from covote.cli import options, terminal


def train(
    study: options.StudyFile,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    decoder: Annotated[
        str | None, Option(metavar="NAME", help="By default, the study's first.")
    ] = None,
    causal: Annotated[
        bool, Option("--causal", help="Use only filters and alignment that can run live.")
    ] = False,
    jobs: options.Jobs = None,
    seed: options.Seed = 0,
    cache: options.CacheFolder = None,
    keep_going: options.KeepGoing = False,
) -> None:
    """Train one model on a whole study, for new people or for live use."""
    from covote.study import training

    with terminal.working():
        measures = training.train(
            study,
            out,
            decoder=decoder,
            causal=causal,
            jobs=jobs,
            seed=seed,
            cache=cache,
            keep_going=keep_going,
        )
    terminal.tell("On held-out data, with 95% intervals over people:")
    terminal.show_frame(measures.round(3))
    terminal.tell(f"Model: {out}")
