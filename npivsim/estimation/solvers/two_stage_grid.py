"""Two-stage least squares for every pair of a basis of z and a set of instruments, all at once.

One pass over the rows gives the cross-products, and each pair is then a small system.
"""

from collections.abc import Callable, Sequence

import numpy as np

from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, row_blocks
from npivsim.estimation.numerics.cholesky import quick_whitening
from npivsim.estimation.solvers.span import WHOLE_ROWS, side_by_side

#: In a large sample, one z is rounded to the means of about twice this many cells.
_CELLS = 1024
#: A coefficient whose variance collinearity inflates by more than this is not identified.
_MOST_INFLATION = 1e9

#: Gives every basis at some points.
Bases = Callable[[Array], list[Array]]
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
    count, at_points = len(mean_x), bases(query.points)
    projected, ranks = _projections(sample, linear, bases, instruments)
    projected[1 : 1 + count] /= scale_x[:, None, None]
    numbers = np.full((len(at_points), len(ranks), count + len(query.points)), np.nan)
    widths = np.array([basis.shape[1] for basis in at_points])
    starts = np.cumsum(widths) - widths
    for width in np.unique(widths[count + widths <= ranks.max()]):
        alike, enough = np.flatnonzero(widths == width), np.flatnonzero(ranks >= count + width)
        columns = np.tile(np.arange(1 + count + width), (len(alike), 1))
        columns[:, 1 + count :] += starts[alike, None]
        # Axes: basis, instruments, column and coordinate.
        chosen = projected[columns[:, None, :], enough[None, :, None]]
        products = chosen @ chosen.transpose(0, 1, 3, 2)
        coefficients = _solved(products.reshape(-1, *products.shape[2:]), count)
        coefficients = coefficients.reshape(len(alike), len(enough), -1)
        beta = coefficients[..., :count] / scale_x
        level = mean_y - beta @ mean_x
        curves = coefficients[..., count:] @ np.array([at_points[k].T for k in alike])
        numbers[alike[:, None], enough] = np.concatenate([beta, curves + level[..., None]], 2)
    return numbers, ranks


def _solved(products: Array, count: int) -> Array:
    """Solve least squares from a stack of cross-products of (y, x, basis)."""
    scale = np.sqrt(products.diagonal(0, 1, 2)[:, 1:])
    scale[scale == 0] = 1
    scale[:, :count] = 1  # An x that the instruments do not move must stay small.
    moments = products[:, 1:, 1:] / (scale[:, :, None] * scale[:, None, :])
    inverse = np.linalg.inv(moments + 1e-12 * np.eye(scale.shape[1]))
    coefficients = (inverse @ (products[:, 1:, :1] / scale[:, :, None]))[:, :, 0] / scale
    coefficients[np.abs(inverse.diagonal(0, 1, 2)).max(axis=1) > _MOST_INFLATION] = np.nan
    return coefficients


def _projections(
    sample: Sample, linear: Array, bases: Bases, instruments: Sequence[ColumnGroup]
) -> tuple[Array, Array]:
    """Return the coordinates of (y, x, every basis) in each span, and the spans' ranks.

    `linear` is (y, x), centred. The axes are column, span and coordinate, padded with zeros.
    """
    crossed, width, at_cells = _crosser(sample, bases)
    whole = sample.n <= WHOLE_ROWS or bool(sample.effects)
    spans = []
    for group in instruments:
        first = group(slice(None) if whole else slice(1))
        sizes = [part.shape[1] for part in first]
        grams, total = [np.zeros((size, size)) for size in sizes], np.zeros(())
        for rows in [slice(None)] if whole else row_blocks(sample.n, 4 * (sum(sizes) + width)):
            root, parts = sample.root_weights[rows, None], first if whole else group(rows)
            if sample.effects or sample.weights is not None:
                parts = [sample.adjusted(part) if whole else part * root for part in parts]
            for products, part in zip(grams, parts, strict=True):
                products += part.T @ part
            # Adjusting is a projection, so one side of a cross-product is enough.
            block = side_by_side(parts) if sample.weights is None else side_by_side(parts) * root
            total = total + np.vstack([linear[rows].T @ block, crossed(rows, block)])
        if at_cells is not None:
            total = np.vstack([total[: -len(at_cells)], at_cells.T @ total[-len(at_cells) :]])
        parts = np.hsplit(total, np.cumsum(sizes)[:-1])
        spans += [part @ quick_whitening(gram) for gram, part in zip(grams, parts, strict=True)]
    ranks = np.array([span.shape[1] for span in spans])
    projected = np.zeros((len(spans[0]), len(spans), ranks.max()))
    for index, span in enumerate(spans):
        projected[:, index, : span.shape[1]] = span
    return projected, ranks


def _crosser(
    sample: Sample, bases: Bases
) -> tuple[Callable[[slice, Array], Array], int, Array | None]:
    """Return the product of all bases with a block of rows, and the columns it builds for that.

    Where z is rounded, the product is with the cells' indicators, and the bases there come third.
    """

    def at(points: Array) -> Array:
        return side_by_side(bases(points))

    if sample.n <= WHOLE_ROWS:
        whole = at(sample.z)
        return lambda rows, block: whole.T @ block, 0, None
    if sample.z.shape[1] > 1:
        return lambda rows, block: at(sample.z[rows]).T @ block, at(sample.z[:1]).shape[1], None
    from scipy import sparse

    z = sample.z[:, 0]
    ordered = np.sort(z)
    edges = np.union1d(ordered[:: len(z) // _CELLS], np.linspace(ordered[0], ordered[-1], _CELLS))
    cells = edges.searchsorted(z, "right") - 1
    counts = np.bincount(cells, minlength=len(edges))
    means = np.where(counts > 0, np.bincount(cells, z, len(edges)) / np.maximum(counts, 1), edges)

    def crossed(rows: slice, block: Array) -> Array:
        height = len(block)
        marks = np.ones(height), cells[rows], np.arange(height + 1)
        return sparse.csc_array(marks, shape=(len(edges), height)) @ block

    return crossed, 0, at(means[:, None])
