"""Many small ridge regressions, each at every size of its prior, in one tridiagonal solve.

For cross-products P of the regressors and s with the target, and the prior N(0, tau^2 I), the mean
is (P + I / tau^2)^-1 s. Reducing P to a tridiagonal matrix serves all tau, as its eigenvectors
would, in a sixth of the time.
"""

from collections.abc import Iterable, Sequence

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
        self._widths = widths = np.array([len(problem) - 1 for problem in problems])
        starts = widths.cumsum() - widths
        self._starts = starts.tolist()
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

    def means(self, shares: Array, wanted: Iterable[int]) -> list[Array]:
        """Return, for each wanted problem, the sum of its means at all sizes times their shares."""
        dormqr, means = lapack().dormqr, []
        rotated = (shares.T.repeat(self._widths, axis=1) * self._solved).sum(axis=0)
        for problem in wanted:
            (reflections, _, _, factors), start = self._reduced[problem], self._starts[problem]
            part = rotated[start : start + len(factors)]
            means.append(dormqr("L", "N", reflections[1:, :-1], factors, part, 1)[0])
        return means
