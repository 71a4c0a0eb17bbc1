"""Take the wanted columns from a pandas data frame."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from npivsim.data.columns import Cell, Column, Table
from npivsim.data.names import find_columns


def read_frame(
    frame: pd.DataFrame, wanted: Sequence[str], source: str, *, from_file: bool
) -> tuple[Table, dict[str, int]]:
    """Return the wanted columns and their positions. Named index levels count as columns."""
    levels = [n for n in frame.index.names if isinstance(n, str) and n not in frame.columns]
    positions = find_columns([str(name) for name in (*frame.columns, *levels)], wanted, source)
    width = frame.shape[1]
    columns = {
        name: _as_column(
            frame.iloc[:, at] if at < width else frame.index.get_level_values(levels[at - width])
        )
        for name, at in positions.items()
    }
    if from_file:
        return Table(source, columns, range(1, len(frame) + 1)), positions
    return Table(source, columns, frame.index.tolist(), "index", from_file=False), positions


def _as_column(values: "pd.Series[Any] | pd.Index[Any]") -> Column:
    if values.dtype.kind in "biuf":
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    return [as_cell(value) for value in values]


def as_cell(value: object) -> Cell:
    """Return a number as a float, a missing value as '', and anything else as its text."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            return str(value)
        return "" if np.isnan(number) else number
    return str(value)
