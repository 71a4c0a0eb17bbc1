"""The types of arrays, and work on their rows."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from npivsim.progress import track

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

#: Numbers in one block of rows (16 MB).
BLOCK_SIZE = 2_000_000


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Split `rows` into slices that each span about `BLOCK_SIZE` numbers."""
    height = max(1, BLOCK_SIZE // max(1, columns))
    for start in track(range(0, rows, height), "row blocks"):
        yield slice(start, start + height)


def row_products(first: Array, second: Array) -> Array:
    """Return each column of `first` times each column of `second`; the first varies slowest."""
    if first.shape[1] == 1:
        return first * second
    width = first.shape[1] * second.shape[1]
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), width)


def means(columns: Array) -> Array:
    """Return `columns.mean(axis=0)`, without the checks that cost more than a small sum."""
    return np.add.reduce(columns) / len(columns)


def deviations(columns: Array, ddof: int = 0) -> Array:
    """Return `columns.std(axis=0, ddof=ddof)`, likewise."""
    return np.sqrt(np.add.reduce(np.square(columns - means(columns))) / (len(columns) - ddof))


def are_binary(rows: Array) -> NDArray[np.bool_]:
    """Mark the rows that have at most two values."""
    lowest, highest = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
    return np.asarray(((rows == lowest) | (rows == highest)).all(axis=1))


def quantiles(values: Array, shares: ArrayLike) -> Array:
    """Return `np.quantile(values, shares, axis=0)` of finite values, at a fraction of its cost."""
    return sorted_quantiles(np.sort(values, axis=0), shares)


def sorted_quantiles(ordered: Array, shares: ArrayLike) -> Array:
    """Return the same, of values that are already sorted along their first axis."""
    places = np.multiply(shares, len(ordered) - 1, dtype=float)
    below = places.astype(np.intp)
    low, high = ordered[below], ordered.take(below + 1, axis=0, mode="clip")
    share, gap = (places - below).reshape(places.shape + (1,) * (ordered.ndim - 1)), high - low
    # From the nearer end, as NumPy rounds.
    return np.where(share < 0.5, low + share * gap, high - (1 - share) * gap)
