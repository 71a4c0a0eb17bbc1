"""Two-stage least squares for every pair of a basis of z and a set of instruments, all at once.

One pass over the rows gives the cross-products, and each pair is then a small system.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from npivsim.model.fit import Basis, Query
from npivsim.model.sample import Sample
from npivsim.model.span import WHOLE_ROWS, Builder, whitening
from npivsim.numerics.arrays import Array
from npivsim.numerics.gaussian import row_blocks

#: In a large sample, one z is rounded to the means of about twice this many cells.
_CELLS = 1024
#: A coefficient whose variance collinearity inflates by more than this is not identified.
_MOST_INFLATION = 1e9


def two_stage_grid(
    sample: Sample, bases: Sequence[Basis], instruments: Sequence[Builder], query: Query
) -> tuple[Array, Array]:
    """Return beta beside phi at the query, shape (bases, instruments, numbers), and the ranks.

    A pair that does not identify its coefficients gives NaN. Each basis must span the constant.
    """
    mean_x, scale_x = sample.x.mean(axis=0), sample.x.std(axis=0) * np.sqrt(sample.n)
    count, at_points = len(mean_x), [basis.evaluate(query.points) for basis in bases]
    projected, ranks = _projections(sample, bases, instruments)
    projected[:, :, 1 : 1 + count] /= scale_x
    numbers = np.full((len(bases), len(instruments), count + len(query.points)), np.nan)
    widths = [each.shape[1] for each in at_points]
    for index, (start, stop) in enumerate(pairwise(accumulate(widths, initial=1 + count))):
        enough = np.flatnonzero(ranks >= count + stop - start)
        own = np.concatenate(
            [projected[enough, :, : 1 + count], projected[enough, :, start:stop]], 2
        )
        coefficients = _solved(own.transpose(0, 2, 1) @ own, count)
        beta = coefficients[:, :count] / scale_x
        level = sample.y.mean() - beta @ mean_x
        curves = coefficients[:, count:] @ at_points[index].T + level[:, None]
        numbers[index, enough] = np.hstack([beta, curves])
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
    sample: Sample, bases: Sequence[Basis], instruments: Sequence[Builder]
) -> tuple[Array, Array]:
    """Return the coordinates of (y, x, every basis) in each span, padded with zeros."""
    linear = np.column_stack([sample.y, sample.x])
    linear -= linear.mean(axis=0)
    crossed, width = _crosser(sample, bases)
    whole = sample.n <= WHOLE_ROWS or bool(sample.effects)
    # With effects, each set of instruments is adjusted whole, so they take turns.
    groups = [[each] for each in instruments] if sample.effects else [instruments]
    found = []
    for group in groups:
        sizes = [each(slice(1)).shape[1] for each in group]
        grams, total = [np.zeros((size, size)) for size in sizes], np.zeros(())
        for rows in [slice(None)] if whole else row_blocks(sample.n, 2 * (sum(sizes) + width)):
            root, parts = sample.root_weights[rows, None], [each(rows) for each in group]
            if sample.effects or sample.weights is not None:
                parts = [sample.adjusted(each) if whole else each * root for each in parts]
            for products, part in zip(grams, parts, strict=True):
                products += part.T @ part
            # Adjusting is a projection, so one side of a cross-product is enough.
            block = np.hstack(parts) if sample.weights is None else np.hstack(parts) * root
            total = total + np.vstack([linear[rows].T @ block, crossed(rows, block)]).T
        parts = np.split(total, np.cumsum(sizes)[:-1])
        found += [whitening(each).T @ part for each, part in zip(grams, parts, strict=True)]
    ranks = np.array([len(each) for each in found])
    projected = np.zeros((len(found), ranks.max(), found[0].shape[1]))
    for padded, each in zip(projected, found, strict=True):
        padded[: len(each)] = each
    return projected, ranks


def _crosser(sample: Sample, bases: Sequence[Basis]) -> tuple[Callable[[slice, Array], Array], int]:
    """Return the product of all bases with a block of rows, and the columns it builds for that."""

    def at(points: Array) -> Array:
        return np.hstack([basis.evaluate(points) for basis in bases])

    if sample.n <= WHOLE_ROWS:
        whole = at(sample.z)
        return lambda rows, block: whole.T @ block, 0
    if sample.z.shape[1] > 1:
        return lambda rows, block: at(sample.z[rows]).T @ block, at(sample.z[:1]).shape[1]
    from scipy import sparse

    z = sample.z[:, 0]
    ordered = np.sort(z)
    edges = np.union1d(ordered[:: len(z) // _CELLS], np.linspace(ordered[0], ordered[-1], _CELLS))
    cells = edges.searchsorted(z, "right") - 1
    counts = np.bincount(cells, minlength=len(edges))
    means = np.where(counts > 0, np.bincount(cells, z, len(edges)) / np.maximum(counts, 1), edges)
    at_means = at(means[:, None])

    def crossed(rows: slice, block: Array) -> Array:
        height = len(block)
        marks = np.ones(height), cells[rows], np.arange(height + 1)
        return at_means.T @ (sparse.csc_array(marks, shape=(len(edges), height)) @ block)

    return crossed, 0
