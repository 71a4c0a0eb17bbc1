"""CSV text whose floats read back exactly, and whose text stays text in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeAlias

#: A row as it stands in a file.
Row: TypeAlias = dict[str, str]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*([eE][-+]?\d+)?|inf)")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def number(text: str) -> float:
    """Read a number; an empty field is NaN."""
    return float(text) if text else math.nan


def is_number(text: str) -> bool:
    """Say whether a field is a number."""
    return bool(_NUMBER.fullmatch(text))


def own_name(column: str, keys: Container[str]) -> str:
    """Return the name of a column of results. It gives way to a key, such as a parameter."""
    return own_name(f"{column}_result", keys) if column in keys else column


def field_text(value: Any) -> str:
    """Write a value; NaN and None are empty."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else str(value)


def as_rows(records: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> list[Row]:
    """Return records as they would read back from a file with these columns."""
    return [{name: field_text(record.get(name)) for name in columns} for record in records]


def to_csv(lines: Iterable[Iterable[str]]) -> str:
    """Write lines of fields. Text that a spreadsheet would run as a formula gets a leading '."""
    written: list[str] = []
    # csv may quote a carriage return only if it is part of the line's own ending.
    writer = csv.writer(SimpleNamespace(write=written.append), lineterminator="\r\n")
    writer.writerows(map(_guard, line) for line in lines)
    return "".join(line.removesuffix("\r\n") + "\n" for line in written)


def from_csv(text: str) -> tuple[list[str], list[Row]]:
    """Return the columns and the rows that `to_csv` wrote."""
    lines = ([each.removeprefix("'") for each in line] for line in csv.reader(io.StringIO(text)))
    columns = next(lines, [])
    return columns, [dict(zip(columns, line, strict=True)) for line in lines if line]


def _guard(field: str) -> str:
    dangerous = field.lstrip(" ").startswith(_FORMULA_STARTS) and not is_number(field)
    return f"'{field}" if dangerous else field
