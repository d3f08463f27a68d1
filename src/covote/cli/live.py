from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from covote.cli import terminal
from covote.errors import InputError, require

if TYPE_CHECKING:
    from covote.live.settings.setup import Setup

_USUAL_SETUP = Path("live.toml")


def live(
    setup: Annotated[
        Path | None,
        Argument(metavar="[SETUP]", help="By default live.toml, which is drafted if absent."),
    ] = None,
    demo: Annotated[
        bool, Option("--demo", help="Play in a team of simulated members, with no hardware.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The sitting's folder. An old one is continued.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="0 takes any free one.")
    ] = 8765,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="This computer's address, to let others reach it.")
    ] = "127.0.0.1",
) -> None:
    """Run a team live, with a dashboard and tasks in the browser."""
    if demo and setup:
        raise InputError("--demo brings its own setup.", f"Leave out {setup}, or --demo.")
    for module in ("pylsl", "fastapi", "uvicorn", "websockets"):
        require(module, "live", "covote live")
    from covote.live.demo import simulated_members
    from covote.live.hub import Hub
    from covote.live.streams import lsl
    from covote.live.web.access import OPERATOR
    from covote.live.web.server import Server, listen

    with ExitStack() as stack:
        listener = stack.enter_context(listen(host, port))
        with terminal.working():
            settings = _demo_setup(out) if demo else _users_setup(setup, out)
            if demo or settings.loopback:
                terminal.tell(lsl.confine_unless_configured())
            hub = stack.enter_context(Hub(settings))
            server = Server(hub, listener, host)
            if demo:
                assert hub.runner is not None
                stack.enter_context(simulated_members(settings, hub.runner.plan, hub.audience))
                hub.controls.set_state("running")
        for who, link in server.links.items():
            terminal.tell(f"Dashboard: {link}" if who == OPERATOR else f"Seat of {who}: {link}")
        terminal.tell(f"Journal: {hub.journal.path}\nCtrl+C ends the hub.")
        server.run()
    terminal.tell(f'For a report, run: covote teams "{hub.journal.path}"')


def _demo_setup(out: Path | None) -> "Setup":
    from covote.live.demo import prepare

    return prepare(out or Path("covote-live-demo", f"{datetime.now():%Y%m%d-%H%M%S}"))


def _users_setup(path: Path | None, out: Path | None) -> "Setup":
    from covote.live.settings.setup import STARTER, read_setup

    if path is None and not _USUAL_SETUP.exists():
        _USUAL_SETUP.write_text(STARTER, encoding="utf-8")
        terminal.tell(f"Wrote {_USUAL_SETUP}, a team of two. Edit it to make it yours.")
    setup = read_setup(path or _USUAL_SETUP)
    return setup.changed(folder=str(out)) if out else setup
