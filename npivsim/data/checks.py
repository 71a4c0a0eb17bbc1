"""Refuse data on which no estimator could work."""

from collections.abc import Sequence

import numpy as np

from npivsim.data.columns import count
from npivsim.errors import InputError
from npivsim.model.sample import Roles
from npivsim.numerics.arrays import Array

#: The share of a column's spread that the others must leave unexplained. It is above
#: the rounding of a sum stored in single precision, as Stata stores it.
COLLINEARITY_TOLERANCE = 1e-7


def check_rows(source: str, complete: int, read: int, used: int, missing: dict[str, int]) -> None:
    """Require max(10, columns used + 5) complete rows."""
    needed = max(10, used + 5)
    if complete >= needed:
        return
    message = f"{source} has too few rows: {count(complete, 'complete row')}"
    if missing:
        counts = ", ".join(f"{number} in '{name}'" for name, number in missing.items())
        message += f" of {read} (missing values: {counts})"
    raise InputError(f"{message}. At least {needed} are needed for {count(used, 'column')}.")


def check_variation(
    source: str, columns: dict[str, Array], roles: Roles, *, check_collinear: bool
) -> None:
    """Refuse a constant column, and collinear regressors or instruments."""
    for name in (roles.y, *(roles.x if check_collinear else ()), *roles.z, *roles.w):
        _check_constant(source, name, columns[name])
    if not check_collinear:
        return
    for group, names in (("regressors", roles.x + roles.z), ("instruments", roles.w)):
        involved = [f"'{names[index]}'" for index in _collinear([columns[n] for n in names])]
        if involved:
            raise InputError(
                f"{source}: the {group} {', '.join(involved[:-1])} and {involved[-1]} are "
                f"collinear: {involved[-1]} is a linear function of the "
                f"{'other' if len(involved) == 2 else 'others'}. Leave one of them out."
            )


def _check_constant(source: str, name: str, values: Array) -> None:
    low, high = float(values.min()), float(values.max())
    # A computed constant, such as a sum of shares, differs in its last bits.
    if high - low <= 4 * np.finfo(float).eps * max(abs(low), abs(high)):
        raise InputError(
            f"{source}: column '{name}' is constant: it is {values[0]:g} in all "
            f"{len(values)} complete rows. Leave it out, or use a column that varies."
        )


def _collinear(columns: Sequence[Array]) -> list[int]:
    """Return the first columns that are linearly dependent with a constant, or none."""
    if len(columns) < 2:
        return []
    matrix = np.column_stack([_standardize(each) for each in columns])
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < COLLINEARITY_TOLERANCE)
    if not dependent.size:
        return []
    last = int(dependent[0])
    weights = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last]))
    return [*np.flatnonzero(weights > 10 * COLLINEARITY_TOLERANCE).tolist(), last]


def _standardize(values: Array) -> Array:
    # Shrinking first keeps the squares of huge or tiny values in range.
    shrunk = values / np.abs(values).max()
    centred = shrunk - shrunk.mean()
    return centred / np.linalg.norm(centred)
