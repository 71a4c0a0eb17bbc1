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
from npivsim.estimation.numerics.arrays import Array, row_blocks, row_products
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
    projected[1 : 1 + count] /= scale_x[:, None, None]
    numbers = np.full((len(bases), len(ranks), count + len(query.points)), np.nan)
    widths = np.array([math.prod(axis.size for axis in basis) for basis in bases])
    # A basis's columns are these: y and x, and then its own.
    places = np.arange(1 + count + widths.max())
    columns = places + (places > count) * (np.cumsum(widths) - widths)[:, None]
    for width in {*widths[count + widths <= ranks.max()].tolist()}:
        (alike,), (enough,) = (widths == width).nonzero(), (ranks >= count + width).nonzero()
        own = columns[alike, : 1 + count + width]
        # Axes: basis, instruments, column and coordinate.
        chosen = projected[own[:, None, :], enough[:, None]]
        coefficients = _solved(chosen @ chosen.transpose(0, 1, 3, 2), count)
        curves = coefficients[..., count:] @ regressors.at_query[own[:, 1 + count :] - 1 - count]
        numbers[alike[:, None], enough] = np.concatenate([coefficients[..., :count], curves], 2)
    numbers[..., :count] /= scale_x
    numbers[..., count:] += (mean_y - numbers[..., :count] @ mean_x)[..., None]
    return numbers, ranks


def _solved(products: Array, count: int) -> Array:
    """Solve least squares from a stack of cross-products of (y, x, basis)."""
    squares = products.diagonal(0, -2, -1)[..., 1:]
    squares = squares + (squares == 0)
    squares[..., :count] = 1  # An x that the instruments do not move must stay small.
    scale = squares[..., None] ** -0.5
    scaled = products[..., 1:, :] * scale
    moments = scaled[..., 1:] * scale.swapaxes(-2, -1) + 1e-12 * np.eye(squares.shape[-1])
    inverse = np.linalg.inv(moments)
    coefficients = (inverse @ scaled[..., :1] * scale)[..., 0]
    coefficients[np.abs(inverse.diagonal(0, -2, -1)).max(axis=-1) > _MOST_INFLATION] = np.nan
    return coefficients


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
