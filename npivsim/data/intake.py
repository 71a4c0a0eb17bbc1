"""Build a sample from a data file or a data frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from npivsim.data.checks import check_rows, check_variation
from npivsim.data.columns import Table
from npivsim.data.names import requested, unify
from npivsim.data.numbers import read_numbers
from npivsim.data.opening import read_table
from npivsim.errors import InputError
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class Loaded:
    """A sample, and what the user should know about how it was read."""

    sample: Sample
    #: Rows of data, before the `rows_read - sample.n` with a missing value were dropped.
    rows_read: int
    #: The number of missing values in each used column that has any.
    missing: dict[str, int]
    notes: tuple[str, ...]


def read_sample(
    path: Path,
    roles: Roles,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
    check_collinear: bool = True,
) -> Loaded:
    """Read a text, Excel, Stata or Parquet file; the path `-` is standard input.

    An option that is None is detected. `missing` adds to the usual marks for missing values.
    `check_collinear=False` allows collinear columns, and constant ones in `x`.
    Raises `InputError` where the file is ambiguous or its data cannot be used.
    """
    if decimal is not None:
        if decimal.lower() not in _DECIMAL_MARKS:
            raise InputError(f"--decimal {decimal!r} is not a decimal mark. Give '.' or ','.")
        decimal = _DECIMAL_MARKS[decimal.lower()]
    table, positions = read_table(
        Path(path), requested(roles), separator=separator, encoding=encoding, sheet=sheet
    )
    marks = [missing] if isinstance(missing, str) else missing
    return _assemble(table, unify(roles, positions), decimal, marks, check_collinear)


def sample_from_frame(
    frame: "pd.DataFrame", roles: Roles, *, check_collinear: bool = True
) -> Loaded:
    """Copy a sample out of a data frame, with the same rules and checks as `read_sample`."""
    from npivsim.data.frames import read_frame

    table, positions = read_frame(frame, requested(roles), "The data frame", from_file=False)
    return _assemble(table, unify(roles, positions), None, (), check_collinear)


def _assemble(
    table: Table, roles: Roles, decimal: str | None, marks: Sequence[str], check_collinear: bool
) -> Loaded:
    table = replace(table, columns={name: table.columns[name] for name in requested(roles)})
    columns, notes = read_numbers(table, decimal, marks)
    absent = {name: np.isnan(values) for name, values in columns.items()}
    missing = {name: int(rows.sum()) for name, rows in absent.items() if rows.any()}
    complete = ~np.any(list(absent.values()), axis=0)
    check_rows(table.source, int(complete.sum()), len(complete), len(columns), missing)
    if complete[-1]:
        notes += _note_sums(table, columns)
    # Adding zero turns -0.0 into 0.0, as spreadsheets do.
    columns = {name: values[complete] + 0.0 for name, values in columns.items()}
    check_variation(table.source, columns, roles, check_collinear=check_collinear)
    x, z, w = (_stack(columns, names) for names in (roles.x, roles.z, roles.w))
    sample = Sample(columns[roles.y], x, z, w, roles)
    return Loaded(sample, len(complete), missing, (*table.notes, *notes))


def _note_sums(table: Table, columns: dict[str, Array]) -> list[str]:
    """Warn of a totals row that has no label."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not all(np.isclose(np.nansum(v[:-1]), v[-1], 1e-4, 0) for v in columns.values()):
            return []
    return [
        f"{table.source}, {table.unit} {table.labels[-1]} is the sum of the rows above it and was "
        "used as data. If it holds totals, remove it."
    ]


def _stack(columns: dict[str, Array], names: Sequence[str]) -> Array:
    n = len(next(iter(columns.values())))
    return np.column_stack([columns[name] for name in names]) if names else np.empty((n, 0))
