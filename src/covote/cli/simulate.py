from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covote.cli import options, terminal


def simulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the study goes.")],
    people: Annotated[int, Option(metavar="N")] = 8,
    trials: Annotated[int, Option(metavar="N", help="Per person and task.")] = 200,
    channels: Annotated[int, Option(metavar="N")] = 32,
    rate: Annotated[int, Option(metavar="HZ")] = 256,
    tasks: Annotated[int, Option(metavar="N")] = 1,
    sessions: Annotated[int, Option(metavar="N", help="They share out a task's trials.")] = 1,
    format: Annotated[str, Option(metavar="bdf|brainvision|bids")] = "bdf",
    effect: Annotated[
        float,
        Option(metavar="X", help="Signal strength: 0 is none, 1 lifelike, 2 or more for tests."),
    ] = 1.0,
    advice: Annotated[
        bool,
        Option("--advice", help="An agent advises, and people decide again and rate their trust."),
    ] = False,
    agents: Annotated[int, Option(metavar="N", help="Agents that vote as team members.")] = 0,
    scanner: Annotated[
        bool,
        Option("--scanner", help="Add MRI artefacts and an ECG. Writes BrainVision, not BDF."),
    ] = False,
    fmri: Annotated[bool, Option("--fmri", help="Add small BOLD runs with motion files.")] = False,
    seed: options.Seed = 0,
) -> None:
    """Write a simulated study: logs, recordings and DIR/study.toml."""
    # Every option is a setting of the simulation. The imports come later, to stay out of locals().
    given = {name: value for name, value in locals().items() if name != "folder"}
    from covote.simulate.settings import Simulation
    from covote.simulate.writing import write_study

    with terminal.working():
        study = write_study(folder, Simulation.parse(given, "An option"))
    terminal.tell(f'Simulated study: {study}\nNext: covote run "{study}"')
