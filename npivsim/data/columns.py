"""What every reader hands over: the columns in use, not yet read as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from npivsim.numerics.arrays import Array

#: A float is a number that the file stored as one, so no decimal mark applies to it.
Cell: TypeAlias = str | float
Column: TypeAlias = Array | Sequence[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by the name that the user gave them, and where each row came from."""

    source: str
    columns: dict[str, Column]
    #: Each row's line number, sheet row or index label.
    labels: Sequence[object]
    unit: str = "row"
    #: None where the format has no separator.
    separator: str | None = None
    notes: tuple[str, ...] = ()
    #: The flags that messages name apply to files only.
    from_file: bool = True

    def locate(self, name: str, row: int) -> str:
        """Return the place of one cell, to start a message with."""
        return f"{self.source}, {self.unit} {self.labels[row]}, column '{name}'"


def quote(cell: Cell) -> str:
    """Return a value as a message shows it: quoted, short and free of control characters."""
    text = str(cell).strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def count(number: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
