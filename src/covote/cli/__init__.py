"""The command line: one thin module per command. Each imports its work only when it runs."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import covote
from covote.cli import (
    cache,
    check,
    decide,
    demo,
    init,
    live,
    predict,
    replay,
    run,
    simulate,
    teams,
    train,
)
from covote.cli.terminal import fail
from covote.errors import CovoteError

app = typer.Typer(
    help="Decode decision confidence, and weight a team's votes by it.",
    epilog="Add --debug to any command to see the traceback of an error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    teams.teams,
    decide.decide,
    init.init,
    check.check,
    run.run,
    train.train,
    predict.predict,
    simulate.simulate,
    live.live,
    replay.replay,
    cache.cache,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        typer.echo(f"covote {covote.__version__}")
        raise typer.Exit


def main() -> None:
    # Imports make many lasting objects, which the collector would otherwise walk again and again.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = len(arguments) < len(sys.argv) - 1
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot hold every name
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="covote")
    except Exception as error:
        if debug:
            raise
        if isinstance(error, CovoteError):
            fail(str(error), 2)
        if isinstance(error, MemoryError):
            fail("There is not enough memory.\n  Try --jobs 1, or fewer channels or people.", 1)
        fail(
            f"{type(error).__name__}: {error}\n  This is a fault in covote; --debug shows where.", 1
        )
