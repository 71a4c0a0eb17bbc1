"""What every reader hands over: the columns in use, not yet read as numbers or labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from npivsim.numerics.arrays import Array, Indices

#: A float is a number that the file stored as one, so no decimal mark applies to it.
Cell: TypeAlias = str | float
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as its distinct cells, and the position of each row's cell among them."""

    distinct: Sequence[Cell]
    codes: Indices
    #: True where the source says that these are categories, in this order.
    categorical: bool = False

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "Cells":
        """Return the column that has these cells in its rows."""
        seen: dict[Cell, int] = {}
        codes = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), dtype=np.intp)
        return cls(list(seen), codes)


Column: TypeAlias = Array | Cells


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by the name that the user gave them, and where each row came from."""

    source: str
    columns: dict[str, Column]
    #: Each column's place in the source, which tells two spellings of one name.
    positions: Mapping[str, int]
    #: Each row's line number, sheet row or index label.
    labels: Sequence[object]
    unit: str = "row"
    #: None where the format has no separator.
    separator: str | None = None
    notes: tuple[str, ...] = ()
    #: The flags that messages name apply to files only.
    from_file: bool = True
    #: The decimal marks in the text of columns that are numbers already.
    decimals: frozenset[str] = frozenset()
    #: The words that Stata or SPSS show for a column's numbers.
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)

    def locate(self, name: str, row: int) -> str:
        """Return the place of one cell, to start a message with."""
        return f"{self.source}, {self.unit} {self.labels[row]}, column '{name}'"

    def cell(self, name: str, row: int) -> Cell:
        """Return one cell as the source has it."""
        column = self.columns[name]
        return column.distinct[column.codes[row]] if isinstance(column, Cells) else column[row]

    def first_row(self, name: str, distinct: int) -> int:
        """Return the first row that holds one of a column's distinct cells."""
        column = self.columns[name]
        return int(np.argmax(column.codes == distinct)) if isinstance(column, Cells) else distinct

    def flag(self, name: str) -> str:
        """Return an option's name as this table's user would write it."""
        return f"--{name}" if self.from_file else f"`{name}`"


def quote(cell: object) -> str:
    """Return a value as a message shows it: quoted, short and free of control characters."""
    text = str(cell).strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listing(names: Sequence[object], most: int = 8) -> str:
    """Return "'a', 'b' and 'c'", with a count in place of a long tail."""
    shown = [quote(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def count(number: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
