from pathlib import Path
from typing import Annotated

from typer import Argument

from covote.cli import terminal


def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Holds the logs and recordings.")],
) -> None:
    """Draft FOLDER/study.toml from the files that are there."""
    from covote.study.drafting.draft import write_draft

    with terminal.working():
        path = write_draft(folder)
    terminal.tell(path.read_text(encoding="utf-8"))
    terminal.tell(f'Drafted: {path}\nNext: covote check "{path}"')
