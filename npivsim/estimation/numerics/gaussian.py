"""The Gaussian kernel matrix K[i, j] = exp(-|a_i - a_j|^2 / 2) of scaled points.

Three forms give the same products: the matrix itself where n is small, a factor for each
dimension where their ranks are low, and blocks of rows otherwise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.arrays import BLOCK_SIZE, Array, Indices, row_blocks, row_products
from npivsim.estimation.numerics.interval_factor import interval_factor
from npivsim.progress import track

#: No entry of K - F F' exceeds this, where F is the factor.
TOLERANCE = 1e-13
#: Up to this n the matrix may be held whole (32 MB).
DENSE_ROWS = 2000
#: Numbers in the largest factor that is built in preference to row blocks (800 MB).
FACTOR_SIZE = 100_000_000
_CANDIDATES = 384
#: From this n, looking for repeated points costs little beside the matrix.
_WORTH_SORTING = 200
# A tile fits in a core's cache.
_TILE_ROWS, _TILE_COLUMNS = 128, 512
# The rounding of `_lifted` grows with |a|^2. Past this -|a|^2 / 2, differences are taken instead.
_FARTHEST = -500.0
# Smaller kernel values would lead to subnormal numbers, which are slow.
_LOWEST_EXPONENT = -300.0


def log_kernel(first: Array, second: Array) -> Array:
    """Return -|a_i - b_j|^2 / 2 for the rows a_i of `first` and b_j of `second`."""
    if first.shape[1] != 1:
        (left, _, own), (_, right, other) = _lifted(first), _lifted(second)
        if min(own, other) > _FARTHEST:
            return left @ right
    squares = (np.square(a[:, None] - b) for a, b in zip(first.T, second.T, strict=True))
    total = reduce(iadd, squares)
    total *= -0.5
    return total


def _lifted(points: Array) -> tuple[Array, Array, float]:
    """Return rows (a, 1, c) and columns (a, c, 1), where c = -|a|^2 / 2, and the least c.

    One matrix product of such rows and columns gives every -|a - b|^2 / 2.
    """
    lifted = np.empty((2, points.shape[1] + 2, len(points)))
    lifted[:, :-2] = points.T
    lifted[0, -2] = lifted[1, -1] = 1
    lifted[0, -1] = lifted[1, -2] = halves = np.square(lifted[0, :-2]).sum(axis=0) / -2
    return lifted[0].T, lifted[1], halves.min(initial=0)


def exponentiate(exponent: Array) -> Array:
    """Turn logarithms of kernel values into the values, in place."""
    if exponent.min(initial=0) < _LOWEST_EXPONENT:
        np.maximum(exponent, _LOWEST_EXPONENT, out=exponent)
    return np.exp(exponent, out=exponent)


def kernel(first: Array, second: Array) -> Array:
    """Return exp(-|a_i - b_j|^2 / 2)."""
    return exponentiate(log_kernel(first, second))


class GaussianMatrix:
    """The kernel matrix of `points`, shape (n, dimensions), already divided by the bandwidth."""

    def __init__(self, points: Array) -> None:
        self.points = points
        n, dimensions = points.shape
        #: Whether the matrix is held, which is the quickest form for small samples.
        self.is_dense = n <= DENSE_ROWS and (dimensions > 1 or n <= 150)

    def apply(self, columns: Array) -> Array:
        """Return K @ columns."""
        if not self.is_dense and self._axis_factors:
            return _product_of_axes(self._axis_factors, columns)
        if self.is_dense and self._distinct:
            return self._distinct.apply(columns)
        total, columns = np.zeros(columns.shape), np.ascontiguousarray(columns)
        for rows, others, tile in self._held_tiles if self.is_dense else self._tiles():
            total[rows] += tile @ columns[others]
            if rows != others:
                total[others] += tile.T @ columns[rows]
        return total

    def _tiles(self) -> Iterator[tuple[slice, slice, Array]]:
        """Yield K on and below its diagonal, one block of rows at a time, in tiles."""
        points, (left, right, least) = self.points, _lifted(self.points)
        height = -(-len(points) // -(-len(points) // _TILE_ROWS))
        for start in track(range(0, len(points), height), "row blocks"):
            rows = slice(start, start + height)
            before = (
                slice(k, min(k + _TILE_COLUMNS, start)) for k in range(0, start, _TILE_COLUMNS)
            )
            for others in (*before, rows):
                if 4 * least > _LOWEST_EXPONENT:  # That bounds every exponent.
                    tile = left[rows] / math.log(2) @ right[:, others]
                    yield rows, others, np.exp2(tile, out=tile)  # A tenth quicker than exp.
                elif least > _FARTHEST:
                    yield rows, others, exponentiate(left[rows] @ right[:, others])
                else:
                    yield rows, others, kernel(points[rows], points[others])

    @cached_property
    def _distinct(self) -> "_DistinctRows | None":
        """The same matrix by its distinct rows, where so many repeat as in a bootstrap resample."""
        n, columns = len(self.points), self.points.T
        if n < _WORTH_SORTING:
            return None
        # Equal points have equal keys, and so become neighbours.
        order = np.argsort(reduce(lambda key, column: math.pi * key + column, columns))
        ordered, is_new = columns.take(order, axis=1), np.ones(n, dtype=bool)
        is_new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        if np.count_nonzero(is_new) > 0.8 * n:
            return None
        places = np.empty(n, dtype=np.intp)
        places[order] = is_new.cumsum() - 1
        return _DistinctRows(GaussianMatrix(ordered.T[is_new]), places)

    @cached_property
    def _held_tiles(self) -> list[tuple[slice, slice, Array]]:
        return list(self._tiles())

    @cached_property
    def factor(self) -> Array:
        """F, shape (n, rank), with K = F F' to within `TOLERANCE`."""
        n, dimensions = self.points.shape
        if dimensions == 1 and self._axis_factors:
            return self._axis_factors[0]
        limit = min(n, 5000, 2 * FACTOR_SIZE // n)
        factor = pivoted_cholesky(self.points, limit)
        if factor is None:
            raise EstimationError(
                f"the kernel matrix of z has a rank above {limit}, too high to solve at n = {n}. "
                "Use a wider bandwidth on z, or fewer z columns."
            )
        return factor

    @cached_property
    def dense(self) -> Array:
        return kernel(self.points, self.points)

    @cached_property
    def _axis_factors(self) -> list[Array]:
        """A factor for each dimension, or none if row blocks would be quicker.

        A factor costs n rank^2 to build, and a few passes over the rows about 150 n^2. A product
        with the factors costs n times the product of their ranks.
        """
        (n, dimensions), factors, room = self.points.shape, [], len(self.points)
        for column in self.points.T:
            limit = min(int(12 * np.sqrt(n)), FACTOR_SIZE // (n * dimensions), room)
            if (factor := _axis_factor(column, limit)) is None:
                return []
            factors.append(np.ascontiguousarray(factor) if dimensions > 1 else factor)
            room //= factor.shape[1]
        return factors


@dataclass(frozen=True)
class _DistinctRows:
    """K = S D S', where D is the kernel matrix of the distinct points and S repeats its rows."""

    matrix: GaussianMatrix
    #: Each point's position among the distinct ones.
    places: Indices

    def apply(self, columns: Array) -> Array:
        count, width = len(self.matrix.points), columns.shape[1]
        cells = (width * self.places)[:, None] + np.arange(width)
        sums = np.bincount(cells.ravel(), columns.ravel(), count * width).astype(float, copy=False)
        return self.matrix.apply(sums.reshape(count, width))[self.places]


def _axis_factor(column: Array, limit: int) -> Array | None:
    """In small samples the time goes on the pivots' loop. In large ones, on each extra column."""
    factor = interval_factor(column) if len(column) <= DENSE_ROWS else None
    if factor is not None and factor.shape[1] <= limit:
        return factor
    return pivoted_cholesky(column[:, None], limit)


def _product_of_axes(factors: list[Array], columns: Array) -> Array:
    """Return K @ columns, where K is the entrywise product of F F' over the factors."""
    *others, last = factors
    if not others:
        return last @ (last.T @ columns)
    count, width = columns.shape[1], math.prod(factor.shape[1] for factor in others)

    def blocks() -> Iterator[tuple[slice, Array]]:
        for rows in row_blocks(len(columns), 4 * (width + last.shape[1] * count)):
            yield rows, reduce(row_products, [factor[rows] for factor in others])

    core = sum(block.T @ row_products(columns[rows], last[rows]) for rows, block in blocks())
    result = np.empty(columns.shape)
    for rows, block in blocks():
        spread = (block @ core).reshape(len(block), count, last.shape[1])
        result[rows] = np.einsum("ikr,ir->ik", spread, last[rows])
    return result


def pivoted_cholesky(points: Array, limit: int) -> Array | None:
    """Factor the kernel matrix of `points`, or return None if that needs over `limit` columns."""
    if len(points) > DENSE_ROWS:
        return _blocked_cholesky(points, limit)
    n = len(points)
    first, *others = points.T * np.sqrt(0.5)
    factor, remainder, work = np.empty((min(limit, n) + 1, n)), np.ones(n), np.empty(n)
    for rank, column in enumerate(factor):
        pivot = remainder.argmax()
        largest = float(remainder[pivot])
        if largest <= TOLERANCE / 10:
            return factor[:rank].T.copy()
        # This loop is the hot spot of small samples, so it works in place.
        np.square(np.subtract(first, first[pivot], work), work)
        for other in others:
            work += np.square(other - other[pivot])
        np.exp(np.negative(np.minimum(work, -_LOWEST_EXPONENT, out=work), work), column)
        column -= factor[:rank, pivot] @ factor[:rank]
        column *= largest**-0.5
        remainder -= np.square(column, work)
        remainder[pivot] = 0.0
    return None


def _blocked_cholesky(points: Array, limit: int) -> Array | None:
    """Add many pivots in each pass over the data, so that the work is in matrix products."""
    n = len(points)
    factor = np.empty((limit, n))  # memory is taken only as rows are filled
    remainder = np.ones(n)
    rank = 0
    while (largest := remainder.max()) > TOLERANCE:
        # Pivots close to the largest remainder keep the elimination stable.
        threshold = max(largest / 1000, TOLERANCE / 2)
        eligible = np.flatnonzero(remainder > threshold)
        spread = eligible[:: -(-len(eligible) // _CANDIDATES)]
        candidates = np.union1d(spread, [remainder.argmax()])
        known = factor[:rank, candidates]
        schur = kernel(points[candidates], points[candidates]) - known.T @ known
        chosen, triangle = _choose_pivots(schur, threshold)
        if rank + len(chosen) > limit:
            return None
        pivots, inverse = candidates[chosen], np.linalg.inv(triangle)
        width = max(1, BLOCK_SIZE // max(1, len(chosen)))
        for start in range(0, n, width):
            part = slice(start, start + width)
            block = kernel(points[pivots], points[part]) - known[:, chosen].T @ factor[:rank, part]
            factor[rank : rank + len(chosen), part] = block = inverse @ block
            remainder[part] -= np.einsum("ij,ij->j", block, block)
        # Each candidate's remainder is now at most the threshold; rounding must not say otherwise.
        remainder[candidates] = np.minimum(remainder[candidates], threshold)
        rank += len(chosen)
    return factor[:rank].T


def _choose_pivots(matrix: Array, threshold: float) -> tuple[list[int], Array]:
    """Return the pivots above `threshold`, and the lower Cholesky factor of their block."""
    remainder = matrix.diagonal().copy()
    factor = np.empty_like(matrix)
    chosen: list[int] = []
    while remainder[pivot := int(remainder.argmax())] > threshold:
        rank = len(chosen)
        column = matrix[pivot] - factor[:rank, pivot] @ factor[:rank]
        factor[rank] = column / np.sqrt(remainder[pivot])
        remainder -= np.square(factor[rank])
        remainder[pivot] = 0.0
        chosen.append(pivot)
    return chosen, np.tril(factor[: len(chosen), chosen].T)
