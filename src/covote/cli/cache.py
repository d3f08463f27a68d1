from typing import Annotated

from typer import Option

from covote.cli import options, terminal


def cache(
    clear: Annotated[bool, Option("--clear", help="Remove every entry.")] = False,
    trim: Annotated[
        float | None,
        Option(metavar="GB", min=0, help="Remove the oldest entries down to this size."),
    ] = None,
    folder: options.CacheFolder = None,
) -> None:
    """Show, shrink or clear the cache of epochs and fitted folds."""
    from covote.jobs.cache import Cache, cache_folder, size_limit

    kept = Cache(cache_folder(folder))
    if clear:
        kept.trim(0)
    elif trim is not None:
        kept.trim(trim)
    sizes = [size for _, size in kept.entries()]
    terminal.tell(
        f"{kept.folder}: {len(sizes):,} entries, {sum(sizes) / 1e9:.3f} GB of at most "
        f"{size_limit():g} GB."
    )
