import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from covote.cli import options, terminal
from covote.errors import require


def replay(
    study: options.StudyFile,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="The model to name in the setup.")
    ] = None,
    setup: Annotated[
        Path, Option(metavar="FILE", help="The setup to write for covote live.")
    ] = Path("replay.toml"),
    name: Annotated[str, Option(metavar="TEXT", help="How the streams' names begin.")] = "replay",
    speed: Annotated[float, Option(metavar="X", min=1, max=100, help="Times real time.")] = 1,
    wait: Annotated[bool, Option(help="Begin only once every stream has a reader.")] = True,
    network: Annotated[
        bool, Option("--network", help="Use LSL's usual settings, which reach the network.")
    ] = False,
) -> None:
    """Stream a recorded study over LSL, as if its people were a live team."""
    require("pylsl", "live", "covote replay")
    from covote.live.replay import LINGER, Replay
    from covote.live.streams import lsl
    from covote.study.settings import read_study

    with terminal.working():
        player = Replay(read_study(study), name)
        player.write_setup(setup, model, loopback=not network)
    if not network:
        terminal.tell(lsl.confine_unless_configured())
    terminal.tell(f"In another terminal, run: covote live {setup}")
    with terminal.working(), closing(player):
        player.play(speed, wait)
        time.sleep(LINGER)
    terminal.tell("The replay is over.")
