from pathlib import Path
from typing import Annotated

from typer import Option

from covote.cli import options, terminal


def train(
    study: options.TablesOrStudy,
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
    truths: options.Truths = None,
    cue: options.Cue = None,
    column: options.Column = None,
    missing: options.Missing = None,
    rt_unit: options.RtUnit = None,
    where: options.Where = None,
    recode: options.Recode = None,
) -> None:
    """Train one model on a study or on logs alone, for new people, later batches or live use."""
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
            truths=truths,
            cues=cue,
            **options.reading(column, missing, rt_unit, where, recode),
        )
    terminal.tell("On held-out data, with 95% intervals over people:")
    terminal.show_frame(measures.round(3))
    terminal.tell(f"Model: {out}")
