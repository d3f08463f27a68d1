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
    new: Annotated[
        bool, Option("--new", help="Start a fresh sitting beside the earlier ones.")
    ] = False,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="In place of the setup's.")
    ] = None,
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
    if demo and model:
        raise InputError("--demo brings its own model.", "Leave out --model, or --demo.")
    for module in ("pylsl", "fastapi", "uvicorn", "websockets"):
        require(module, "live", "covote live")
    from covote.live.demo import prepare, simulated_members
    from covote.live.hub import Hub
    from covote.live.series import add_to_series, sitting_folder
    from covote.live.streams import lsl
    from covote.live.web.access import OPERATOR
    from covote.live.web.server import Server, listen

    with ExitStack() as stack:
        listener = stack.enter_context(listen(host, port))
        with terminal.working():
            settings = None if demo else _users_setup(setup, model)
            first = _first_folder(settings, out)
            folder = sitting_folder(first, new)
            settings = settings.changed(folder=str(folder)) if settings else prepare(folder)
            if demo or settings.loopback:
                terminal.tell(lsl.confine_unless_configured())
            hub = stack.enter_context(Hub(settings))
            add_to_series(folder, first)
            server = Server(hub, listener, host)
            if demo:
                assert hub.runner is not None
                stack.enter_context(simulated_members(settings, hub.runner.plan, hub.audience))
                hub.controls.set_state("running")
        terminal.tell(hub.opening)
        for who, link in server.links.items():
            terminal.tell(f"Dashboard: {link}" if who == OPERATOR else f"Seat of {who}: {link}")
        terminal.tell(f"Journal: {hub.journal.path}\nCtrl+C ends the hub.")
        server.run()
    analysis = "teams" if hub.team.with_truth else "decide"
    terminal.tell(f'For a report, run: covote {analysis} "{hub.journal.path}"')


def _first_folder(setup: "Setup | None", out: Path | None) -> Path:
    """That of the first sitting. The demo has no setup yet."""
    if out:
        return out
    if setup:
        return Path(setup.folder or "")
    return Path("covote-live-demo", f"{datetime.now():%Y%m%d-%H%M%S}")


def _users_setup(path: Path | None, model: Path | None) -> "Setup":
    from covote.live.settings.setup import STARTER, read_setup

    if path is None and not _USUAL_SETUP.exists():
        _USUAL_SETUP.write_text(STARTER, encoding="utf-8")
        terminal.tell(f"Wrote {_USUAL_SETUP}, a team of two. Edit it to make it yours.")
    setup = read_setup(path or _USUAL_SETUP)
    return setup.changed(model=str(model.absolute())) if model else setup
