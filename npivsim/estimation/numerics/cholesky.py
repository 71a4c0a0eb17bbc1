"""Small positive definite systems, by Cholesky's factor.

At the sizes of a posterior, NumPy's checks take several times as long as LAPACK's work, so SciPy's
bare routines are called. They take a quarter of a second to load, so `whitening.py` avoids them.
"""

from functools import cache
from typing import Any

import numpy as np

from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.numerics.whitening import RANK_TOLERANCE, whitening


@cache
def lapack() -> Any:
    """Return `scipy.linalg.lapack`, which is loaded at the first call."""
    from scipy.linalg import lapack

    return lapack


def solve_positive(matrix: Array, right_side: Array) -> Array:
    """Solve matrix @ x = right_side."""
    _, solved, failed = lapack().dposv(matrix, right_side)
    # Rounding can leave a matrix that is nearly singular just short of positive.
    return np.asarray(np.linalg.solve(matrix, right_side) if failed else solved)


def inverse_factor(products: Array) -> Array:
    """Return the upper triangular T with T' products T = I, which is Gram-Schmidt's map."""
    transform = leading_inverse_factor(products)
    if len(transform) < len(products):
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return transform


def leading_inverse_factor(products: Array) -> Array:
    """Return `inverse_factor` of the columns before the first that adds nothing to them."""
    count = len(products)
    while count:
        factor, failed = lapack().dpotrf(products[:count, :count])
        if not failed:
            return np.asarray(lapack().dtrtri(factor, overwrite_c=True)[0])
        count = failed - 1
    return np.empty((0, 0))


def quick_whitening(products: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """Return a map to the span that `whitening` gives, which is needed only if it loses rank."""
    transform = leading_inverse_factor(products)
    if len(transform) == len(products):
        # On columns of length one, this sum is at least the inverse of the least eigenvalue.
        inflation = np.vdot(transform.T * products.diagonal(), transform.T)
        if inflation * len(products) * tolerance < 1:
            return transform
    return whitening(products, tolerance)


def ordered_whitening(products: Array, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Indices]:
    """Return Gram-Schmidt's map from columns with these cross-products to orthonormal ones.

    A column that adds less than `tolerance` of its own square is passed over. The positions of the
    others come second.
    """
    kept = np.arange(len(products))
    while True:
        chosen = products.take(kept, axis=0).take(kept, axis=1)
        leading = leading_inverse_factor(chosen)
        inflations = np.square(leading.diagonal()) * chosen.diagonal()[: len(leading)]
        first_lost = [*(tolerance * inflations < 1).tolist(), False].index(False)
        if first_lost == len(kept):
            break
        kept = np.delete(kept, first_lost)
    transform = np.zeros((len(products), len(kept)))
    transform[kept] = leading
    return transform, kept
