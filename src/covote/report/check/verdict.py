"""The last word of `covote check`, on the terminal and on its page."""

from covote.errors import count


def verdict(n_problems: int, n_warnings: int) -> str:
    """'No problems found' is a promise, which is not made over a warning."""
    warnings = f"{count(n_warnings, 'warning')} to read"
    if n_problems:
        problems = f"{count(n_problems, 'problem')} to mend"
        return f"{problems}, and {warnings}." if n_warnings else f"{problems}."
    if n_warnings:
        return f"{warnings} before you run this."
    return "No problems found."
