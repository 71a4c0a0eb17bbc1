"""Read the files of Stata, SPSS, SAS, R and Excel, and Parquet."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import pandas as pd

from npivsim.errors import InputError, suggest
from npivsim.readers.columns import RawTable, count_matches, find_columns, fold, quote
from npivsim.readers.frames import as_cell, column_names, read_frame
from npivsim.readers.header import HEADER_SEARCH, SheetRow, filled, find_layout

#: The length of a record in a SAS transport file.
_CARD = 80


def read_binary(
    kind: str, file: BinaryIO, wanted: Sequence[str], source: str, sheet: str | None
) -> RawTable:
    """Return the wanted columns of a file whose signature showed its kind."""
    if kind == "stata":
        return _read_stata(file, wanted, source)
    if kind == "parquet":
        return _read_parquet(file, wanted, source)
    if kind == "r":
        return _read_r(file, wanted, source, sheet)
    if kind in ("xls", "xlsx"):
        return _read_excel(file, wanted, source, sheet, "xlrd" if kind == "xls" else "openpyxl")
    return _read_spss_or_sas(kind, file, wanted, source)


def _read_stata(file: BinaryIO, wanted: Sequence[str], source: str) -> RawTable:
    """Read the numbers that Stata stores, whatever labels or date formats it shows them with."""
    with (
        _reading(source, "a Stata file", "pandas"),
        pd.read_stata(
            file, convert_categoricals=False, convert_dates=False, chunksize=100_000
        ) as reader,
    ):
        frame = pd.concat(reader)
        sets = reader.value_labels()
        # pandas has no public record of which set of labels a column uses.
        used = getattr(reader, "_lbllist", frame.columns)
    return _with_labels(frame, [sets.get(name, {}) for name in used], wanted, source)


def _read_spss_or_sas(kind: str, file: BinaryIO, wanted: Sequence[str], source: str) -> RawTable:
    with (
        _reading(source, "an SPSS file" if kind in ("sav", "por") else "a SAS file", "pyreadstat"),
        tempfile.TemporaryDirectory() as folder,
    ):
        import pyreadstat

        # pyreadstat 1.2 reads from a path only.
        path = Path(folder, "data")
        if path.write_bytes(file.read()) % _CARD and kind == "xport":
            raise ValueError("its last record is incomplete")
        read = getattr(pyreadstat, f"read_{kind}")
        names = read(str(path), metadataonly=True)[1].column_names
        used = [names[at] for at in sorted(set(find_columns(names, wanted, source).values()))]
        frame, about = read(str(path), usecols=used, disable_datetime_conversion=True)
    labels = [about.variable_value_labels.get(name, {}) for name in frame.columns]
    return _with_labels(frame, labels, wanted, source)


def _with_labels(
    frame: pd.DataFrame, labels: Sequence[Any], wanted: Sequence[str], source: str
) -> RawTable:
    table = read_frame(frame, wanted, source, from_file=True)
    return replace(table, value_labels={name: labels[at] for name, at in table.positions.items()})


def _read_parquet(file: BinaryIO, wanted: Sequence[str], source: str) -> RawTable:
    """Read only the wanted columns, as pandas has no type for some of what the others may hold."""
    with _reading(source, "a Parquet file", "pyarrow"):
        import pyarrow.parquet

        # Arrow's threads can abort the interpreter if it exits while they hold a Python buffer.
        stored = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(file.read()))
        about = stored.schema_arrow.pandas_metadata or {}
        ranges = [each for each in about.get("index_columns", ()) if isinstance(each, dict)]
        counted = {str(each["name"]): each for each in ranges if each["name"] is not None}
        names = list(stored.schema_arrow.names)
        names += [name for name in counted if name not in names]
        # Only categories of text come back as categories by themselves.
        kinds = {each.get("field_name"): each["pandas_type"] for each in about.get("columns", ())}
        columns: dict[str, Any] = {}
        for name in (names[at] for at in find_columns(names, wanted, source).values()):
            if name not in stored.schema_arrow.names:
                columns[name] = range(*(counted[name][key] for key in ("start", "stop", "step")))
                continue
            values = stored.read([name], use_threads=False).column(name)
            if pyarrow.types.is_time(values.type):
                values = values.cast(pyarrow.string())
            series = values.to_pandas(use_threads=False, integer_object_nulls=True)
            columns[name] = (
                series.astype("category") if kinds.get(name) == "categorical" else series
            )
    return read_frame(pd.DataFrame(columns, copy=False), wanted, source, from_file=True)


def _read_r(file: BinaryIO, wanted: Sequence[str], source: str, sheet: str | None) -> RawTable:
    """Read the one data frame of an .rds file, or one of those in an .rda file."""
    with _reading(source, "an R data file", "rdata"):
        import rdata

        parsed = rdata.parser.parse_data(file.read())
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "factor": _factor, "ordered": _factor}
        found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError(f"{source} holds no data frame. Save one with saveRDS(as.data.frame(x)).")

    def matches(name: str) -> int:
        return count_matches(column_names(frames[name]), wanted)

    name, source = _choose(list(frames), sheet, matches, len(wanted), source, "data frame")
    return read_frame(frames[name], wanted, source, from_file=True)


def _factor(codes: Any, attributes: Any) -> Any:
    """rdata's own writer stores a missing level as 0, which its reader takes for the last."""
    levels = [str(level) for level in attributes["levels"]]
    return pd.Categorical.from_codes(np.maximum(np.ma.filled(codes, 0), 0) - 1, pd.Index(levels))


def _read_excel(
    file: BinaryIO,
    wanted: Sequence[str],
    source: str,
    sheet: str | None,
    engine: Literal["openpyxl", "xlrd"],
) -> RawTable:
    """Read the given sheet, or else the one sheet that has the wanted columns."""
    with (
        _reading(source, "an Excel workbook", engine),
        pd.ExcelFile(io.BytesIO(file.read()), engine=engine) as book,
    ):

        def matches(name: str) -> int:
            top = _rows(book, name, HEADER_SEARCH)
            return max((count_matches(row.cells, wanted) for row in top), default=-1)

        sheets = [str(name) for name in book.sheet_names]
        sheet, source = _choose(sheets, sheet, matches, len(wanted), source, "sheet")
        rows = _rows(book, sheet)
    layout = find_layout(rows, wanted, source, "row")
    positions = find_columns(layout.names, wanted, source)
    numbers = [row.number for row in layout.body]
    return RawTable(
        source, layout.columns(positions), positions, numbers, notes=tuple(layout.notes)
    )


def _rows(book: pd.ExcelFile, sheet: str, limit: int | None = None) -> list[SheetRow]:
    frame = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=limit)
    grid = ([as_cell(value) for value in values] for values in frame.to_numpy().tolist())
    return [
        SheetRow(number, cells if filled(cells) else ()) for number, cells in enumerate(grid, 1)
    ]


def _choose(
    names: list[str],
    given: str | None,
    matches: Callable[[str], int],
    needed: int,
    source: str,
    noun: str,
) -> tuple[str, str]:
    """Return the part that was given or that has the columns, and how messages should name it."""
    if given is not None:
        by_number = {str(number): name for number, name in enumerate(names, start=1)}
        known = by_number | {fold(name): name for name in names}
        if fold(given) not in known:
            raise InputError(f"{source} has no {noun} '{given}'.{suggest(given, names)}")
        chosen = known[fold(given)]
    elif len(names) == 1:
        chosen = names[0]
    else:
        found = {name: matches(name) for name in names}
        complete = [name for name in names if found[name] == needed]
        if len(complete) > 1:
            raise InputError(
                f"{source} has these columns in several {noun}s: "
                f"{', '.join(map(quote, complete))}. Choose one with --sheet."
            )
        chosen = max(names, key=found.__getitem__)
    return chosen, f"{source} ({noun} '{chosen}')" if len(names) > 1 else source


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
