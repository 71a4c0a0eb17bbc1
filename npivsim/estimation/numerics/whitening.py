"""Maps from columns to orthonormal ones, and the tolerances at which they lose rank."""

import numpy as np

from npivsim.estimation.numerics.arrays import Array, quantiles

#: A direction whose square is below this share of the largest is taken for rounding.
RANK_TOLERANCE = 1e-11
#: Without cross-products, this share of a column's length can still be told from rounding.
LEAST_SHARE = 1e-10
#: A standard error below this share of a curve's typical one is the rounding of a zero.
_NO_ERROR = 1e-5


def triangle(columns: Array) -> Array:
    """Return R of the QR factors: short columns with the lengths and angles of the given ones."""
    width = columns.shape[1]
    # Blocks of rows stay in the cache.
    step, factor = max(2048, 4 * width, 2**16 // width), np.empty((0, width))
    for start in range(0, len(columns), step):
        stacked = np.vstack([factor, columns[start : start + step]])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    return factor


def inverse_root(
    products: Array, tolerance: float = RANK_TOLERANCE, unit: float | None = None
) -> Array:
    """Return R with R' products R = I, over the eigenvalues above `tolerance` times `unit`.

    `unit` is the largest eigenvalue, unless it is given. Give 1 for what is left of columns of
    length one after a projection, all of which may be rounding.
    """
    values, vectors = np.linalg.eigh(products)
    kept = values > tolerance * (values[-1] if unit is None else unit)
    return vectors[:, kept] / np.sqrt(values[kept])


def symmetric_root(products: Array) -> Array:
    """Return the one symmetric R with R R = products, for turning standard normals into draws.

    Any other root has the arbitrary signs and order of the eigenvectors, and so would the draws.
    """
    values, vectors = np.linalg.eigh(products)
    # The root of an eigenvalue that is rounding would be 1e-8, so such ones fade out.
    floor = 1e-13 * values[-1] or 1.0
    return (vectors * (np.maximum(values, 0) / np.sqrt(np.abs(values) + floor))) @ vectors.T


def standardised(scored: Array) -> Array:
    """Return the rows of scores over their standard errors, without the rows that have none.

    A spline that one row alone reaches fits it exactly, and a curve less its value at a point is
    zero there. Such scores are rounding, and a t statistic of them would depend on the processor.
    """
    errors = np.sqrt(np.einsum("ij,ij->i", scored, scored))
    if not errors.any():
        return scored[:0]
    varying = errors > _NO_ERROR * quantiles(errors[errors > 0], 0.5)
    return scored[varying] / errors[varying, None]


def whitening(products: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """Return the map from columns to an orthonormal basis of them, whatever their units."""
    scale = np.sqrt(products.diagonal())
    scale[scale == 0] = 1
    return inverse_root(products / np.outer(scale, scale), tolerance) / scale[:, None]
