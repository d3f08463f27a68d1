"""How one log was read, for those who want to see it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from covote.trials.roles import ROLES, RoleColumns, columns_without_role

_SAMPLE_ROWS = 5


@dataclass(frozen=True)
class LogAccount:
    """Which column was taken for what, and which rows for trials.

    A wide table counts once for each person, and their columns go by the template: `c{person}`.
    """

    name: str
    roles: Mapping[str, tuple[str, ...]]  # in each row, the first column with a value counts
    from_path: Mapping[str, str]  # roles that the file's name or folder fills, with their values
    unused: tuple[str, ...]  # the columns without a role
    rows_read: int
    rows_kept: int  # `assembly` may yet leave out, with a warning, rows without an id or a truth
    sample: tuple[Mapping[str, str], ...]  # the first rows kept, as the log has them, by column
    sample_lines: tuple[int, ...]


def account_of(
    name: str, kept: pd.DataFrame, rows_read: int, roles: RoleColumns, from_path: Mapping[str, str]
) -> LogAccount:
    """`kept` holds the text cells of the rows that are trials."""
    first = kept.iloc[:_SAMPLE_ROWS]
    return LogAccount(
        name=name,
        roles={role: tuple(roles[role]) for role in ROLES if role in roles},
        from_path=dict(from_path),
        unused=tuple(columns_without_role(kept, roles)),
        rows_read=rows_read,
        rows_kept=len(kept),
        sample=tuple(dict(zip(kept.columns, row, strict=True)) for row in first.to_numpy()),
        sample_lines=tuple(first.index.tolist()),
    )
