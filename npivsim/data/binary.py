"""Read Stata, Parquet and Excel files."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import pandas as pd

from npivsim.data.columns import Table, quote
from npivsim.data.frames import as_cell, read_frame
from npivsim.data.layout import HEADER_SEARCH, Row, filled, find_layout
from npivsim.data.names import count_matches, find_columns, fold
from npivsim.errors import InputError, suggest


def read_stata(data: bytes, wanted: Sequence[str], source: str) -> tuple[Table, dict[str, int]]:
    """Read the numbers that Stata stores, whatever labels or date formats it shows them with."""
    with _reading(source, "a Stata file", "pandas"):
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False, convert_dates=False)
    return read_frame(frame, wanted, source, from_file=True)


def read_parquet(data: bytes, wanted: Sequence[str], source: str) -> tuple[Table, dict[str, int]]:
    """Return the wanted columns of a Parquet file and their positions."""
    with _reading(source, "a Parquet file", "pyarrow"):
        import pyarrow.parquet

        # Arrow's threads can abort the interpreter if it exits while they hold a Python buffer.
        stored = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
        frame = stored.to_pandas(use_threads=False)
    return read_frame(frame, wanted, source, from_file=True)


def read_excel(
    data: bytes,
    wanted: Sequence[str],
    source: str,
    sheet: str | None,
    engine: Literal["openpyxl", "xlrd"],
) -> tuple[Table, dict[str, int]]:
    """Read the given sheet, or else the one sheet that has the wanted columns."""
    with (
        _reading(source, "an Excel workbook", engine),
        pd.ExcelFile(io.BytesIO(data), engine=engine) as book,
    ):
        sheets = [str(name) for name in book.sheet_names]
        if sheet is None:
            sheet = _sheet_with_columns(book, sheets, wanted, source)
        else:
            sheet = _named_sheet(sheets, sheet, source)
        rows = _rows(book, sheet)
    if len(sheets) > 1:
        source = f"{source} (sheet '{sheet}')"
    layout = find_layout(rows, wanted, source, "row")
    positions = find_columns(layout.names, wanted, source)
    numbers = [row.number for row in layout.body]
    return Table(source, layout.columns(positions), numbers, notes=tuple(layout.notes)), positions


def _rows(book: pd.ExcelFile, sheet: str, limit: int | None = None) -> list[Row]:
    frame = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=limit)
    grid = ([as_cell(value) for value in values] for values in frame.to_numpy().tolist())
    return [Row(number, cells if filled(cells) else ()) for number, cells in enumerate(grid, 1)]


def _named_sheet(sheets: list[str], given: str, source: str) -> str:
    by_number = {str(number): name for number, name in enumerate(sheets, start=1)}
    known = by_number | {fold(name): name for name in sheets}
    if fold(given) not in known:
        raise InputError(f"{source} has no sheet '{given}'.{suggest(given, sheets)}")
    return known[fold(given)]


def _sheet_with_columns(
    book: pd.ExcelFile, sheets: list[str], wanted: Sequence[str], source: str
) -> str:
    if len(sheets) == 1:
        return sheets[0]
    tops = {name: _rows(book, name, HEADER_SEARCH) for name in sheets}
    matches = {
        name: max((count_matches(row.cells, wanted) for row in rows), default=-1)
        for name, rows in tops.items()
    }
    complete = [name for name in sheets if matches[name] == len(wanted)]
    if len(complete) > 1:
        raise InputError(
            f"{source} has these columns in several sheets: {', '.join(map(quote, complete))}. "
            "Choose one with --sheet."
        )
    return max(sheets, key=matches.__getitem__)


@contextmanager
def _reading(source: str, kind: str, library: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # The libraries warn of styles and text encodings, which leave numbers as they are.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"{source} is {kind}, and reading it needs {library}. Run `pip install {library}`, "
            'or `pip install ".[data]"` in a clone of npivsim.'
        ) from error
    # On a damaged file these libraries raise errors of nearly every type.
    except Exception as error:
        raise InputError(
            f"{source} cannot be read as {kind}: it is damaged, cut short or locked with a "
            f"password ({quote(str(error) or type(error).__name__)}). Save or copy it again."
        ) from error
