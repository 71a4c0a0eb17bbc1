"""Many small ridge regressions, each at every size of its prior, in one tridiagonal solve.

For cross-products P of the regressors and s with the target, and the prior N(0, tau^2 I), the mean
is (P + I / tau^2)^-1 s. Reducing P to a tridiagonal matrix serves all tau, as its eigenvectors
would, in a sixth of the time.
"""

from collections.abc import Sequence

import numpy as np

from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.cholesky import lapack

#: This share of the largest diagonal element is added to each, against rounding in an exact fit.
_GUARD = 1e-14


class RidgePaths:
    """Each problem is the cross-products of the target, which is first, and its regressors."""

    def __init__(self, problems: Sequence[Array], squared_sizes: Array) -> None:
        dsytrd, dptsv = lapack().dsytrd, lapack().dptsv
        # Householder's reduction leaves the target coupled to the first new regressor alone.
        self._reduced = [dsytrd(problem, lower=True)[:4] for problem in problems]
        widths = np.array([len(problem) - 1 for problem in problems])
        self._starts = starts = widths.cumsum() - widths
        diagonal = np.concatenate([reduced[1][1:] for reduced in self._reduced])
        diagonal += _GUARD * np.maximum.reduceat(diagonal, starts).repeat(widths)
        beside = np.concatenate([reduced[2] for reduced in self._reduced])
        scores = np.zeros(len(diagonal))
        scores[starts], beside[starts] = beside[starts], 0
        sizes = squared_sizes[:, None]
        pivots, _, solved, failed = dptsv(
            (1 + sizes * diagonal).ravel(), (sizes * beside).ravel()[1:], (sizes * scores).ravel()
        )
        if failed:
            raise np.linalg.LinAlgError("the posterior's cross-products are not positive.")
        self._solved = solved.reshape(len(sizes), -1)
        terms = self._solved * scores - np.log(pivots).reshape(len(sizes), -1)
        #: The log marginal likelihood over that of no regressor, by problem and size.
        self.gains: Array = np.add.reduceat(terms, starts, axis=1).T / 2

    def mean(self, problem: int, shares: Array) -> Array:
        """Return the sum of a problem's means at all sizes, each times its share."""
        reflections, _, _, factors = self._reduced[problem]
        rotated = shares @ self._solved[:, self._starts[problem] :][:, : len(factors)]
        return np.asarray(lapack().dormqr("L", "N", reflections[1:, :-1], factors, rotated, 1)[0])
