"""Two-stage least squares for every pair of a basis of z and a set of instruments, all at once.

One pass over the rows gives the cross-products, and each pair is then a small system.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, Indices, row_blocks, row_products
from npivsim.estimation.numerics.bases import SplineBasis, values_of
from npivsim.estimation.numerics.cholesky import quick_whitening
from npivsim.estimation.numerics.pieces import Pieces
from npivsim.estimation.solvers.span import WHOLE_ROWS, side_by_side

#: A coefficient whose variance collinearity inflates by more than this is not identified.
_MOST_INFLATION = 1e9

#: Tensor products, each given by its splines of every z column.
Bases = Sequence[Sequence[SplineBasis]]
#: Gives some rows of several sets of instruments, which are built together.
ColumnGroup = Callable[[slice], list[Array]]


def two_stage_grid(
    sample: Sample, bases: Bases, instruments: Sequence[ColumnGroup], query: Query
) -> tuple[Array, Array]:
    """Return beta beside phi at the query, shape (bases, instruments, numbers), and the ranks.

    A pair that does not identify its coefficients gives NaN. Each basis must span the constant.
    """
    linear = np.column_stack([sample.y, sample.x])
    means = sample.mean(linear)
    linear -= means
    if sample.effects:
        linear = sample.adjusted(linear) / sample.root_weights[:, None]
    mean_y, mean_x, scale_x = means[0], means[1:], np.linalg.norm(linear[:, 1:], axis=0)
    count, regressors = len(mean_x), _Regressors(sample, bases, query)
    projected, ranks = _projections(sample, linear, regressors, instruments)
    # Each spline is scaled to length one in each span. An x that is not moved must stay small.
    lengths = np.sqrt(np.einsum("ijk,ijk->ij", projected, projected))
    lengths[0], lengths[1 : 1 + count], lengths[lengths == 0] = 1, scale_x[:, None], 1
    widths = np.array([math.prod(axis.size for axis in basis) for basis in bases])
    # Row k has the columns of basis k: y, x and its own, and then any others to fill it.
    places = np.arange(1 + count + widths.max())
    columns = (places + (places > count) * (np.cumsum(widths) - widths)[:, None]) % len(projected)
    solved = _least_squares(projected / lengths[:, :, None], columns, count + widths, ranks)
    solved /= lengths[columns[:, 1:]].transpose(0, 2, 1)
    beta = solved[..., :count]
    curves = solved[..., count:] @ regressors.at_query[columns[:, 1 + count :] - 1 - count]
    return np.concatenate([beta, curves + (mean_y - beta @ mean_x)[..., None]], axis=2), ranks


def _least_squares(projected: Array, columns: Indices, counts: Indices, ranks: Array) -> Array:
    """Regress, in each span, the first of a row of `columns` on as many others as `counts` says.

    The axes are row, span and coefficient, which is zero past that count and NaN if not identified.
    """
    solved, inflations = np.zeros((2, len(columns), len(ranks), columns.shape[1] - 1))
    ridge = 1e-12 * np.eye(columns.shape[1] - 1)
    for count in {*counts[counts <= ranks.max()].tolist()}:
        (alike,), (enough,) = (counts == count).nonzero(), (ranks >= count).nonzero()
        chosen = projected[columns[alike, None, : 1 + count], enough[:, None]]
        products = chosen @ chosen.transpose(0, 1, 3, 2)
        inverse = np.linalg.inv(products[..., 1:, 1:] + ridge[:count, :count])
        solved[alike[:, None], enough, :count] = (inverse @ products[..., 1:, :1])[..., 0]
        inflations[alike[:, None], enough, :count] = inverse.diagonal(0, 2, 3)
    solved[(counts[:, None] > ranks) | (np.abs(inflations).max(axis=2) > _MOST_INFLATION)] = np.nan
    return solved


class _Regressors:
    """All the bases side by side. Those of one z are summed over the rows through their pieces."""

    def __init__(self, sample: Sample, bases: Bases, query: Query) -> None:
        self._z, self._bases, self._pieces = sample.z, bases, None
        breaks = np.unique(np.concatenate([basis[0].breaks for basis in bases]))
        if sample.z.shape[1] == 1 and len(breaks) > 1:
            self._pieces = Pieces(breaks, max(basis[0].degree for basis in bases))
        nodes = sample.z[:0] if self._pieces is None else self._pieces.nodes[:, None]
        values = self._at(np.concatenate([nodes, query.points]))
        #: Both have a row for each function.
        self._at_nodes, self.at_query = values[:, : len(nodes)], values[:, len(nodes) :]
        #: The numbers that `crossed` holds for each row.
        self.width = len(values) if self._pieces is None else 0

    def crossed(self, rows: slice, block: Array) -> Array:
        """Return the functions' products with some rows of other columns."""
        if self._pieces is None:
            return self._at(self._z[rows]) @ block
        return np.asarray(self._at_nodes @ (self._pieces.weights(self._z[rows, 0]) @ block))

    def _at(self, points: Array) -> Array:
        by_column = zip(zip(*self._bases, strict=True), points.T, strict=True)
        axes = [values_of(splines, column) for splines, column in by_column]
        return side_by_side([reduce(row_products, each) for each in zip(*axes, strict=True)]).T


def _projections(
    sample: Sample, linear: Array, regressors: _Regressors, instruments: Sequence[ColumnGroup]
) -> tuple[Array, Array]:
    """Return the coordinates of (y, x, every basis) in each span, and the spans' ranks.

    `linear` is (y, x), centred. The axes are column, span and coordinate, padded with zeros.
    """
    whole = sample.n <= WHOLE_ROWS or bool(sample.effects)
    spans = []
    for group in instruments:
        first = group(slice(None) if whole else slice(1))
        sizes = [part.shape[1] for part in first]
        grams, total = [np.zeros((size, size)) for size in sizes], np.zeros(())
        width = sum(sizes) + regressors.width
        for rows in [slice(None)] if whole else row_blocks(sample.n, 4 * width):
            root, parts = sample.root_weights[rows, None], first if whole else group(rows)
            if sample.effects or sample.weights is not None:
                parts = [sample.adjusted(part) if whole else part * root for part in parts]
            for products, part in zip(grams, parts, strict=True):
                products += part.T @ part
            # Adjusting is a projection, so one side of a cross-product is enough.
            block = side_by_side(parts) if sample.weights is None else side_by_side(parts) * root
            total = total + np.vstack([linear[rows].T @ block, regressors.crossed(rows, block)])
        parts = [total[:, slice(*span)] for span in pairwise(accumulate(sizes, initial=0))]
        spans += [part @ quick_whitening(gram) for gram, part in zip(grams, parts, strict=True)]
    ranks = np.array([span.shape[1] for span in spans])
    projected = np.zeros((len(spans[0]), len(spans), ranks.max()))
    for index, span in enumerate(spans):
        projected[:, index, : span.shape[1]] = span
    return projected, ranks
