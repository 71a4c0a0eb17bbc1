"""The first fit and the LIML correction of the moments: section 6 of docs/posterior.md.

Its three rounds have one prior shape, and noise that is the same along every moment. In the
eigenvectors of the curves' covariance along the moments, every round and size is then diagonal.
"""

from dataclasses import dataclass

import numpy as np

from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.cholesky import lapack

_ROUNDS = 3


@dataclass(frozen=True)
class FirstFit:
    """The regressors are a few with the prior SDs `diffuse`, and then the curves."""

    diffuse: Array
    #: The curves' prior is this root times one of `sizes`, each as likely as any other.
    root: Array
    sizes: Array
    #: False where the curves keep their regression on the residuals: their prior holds them, and
    #: the correction would add more variance than it removes bias.
    corrects_curves: bool

    def corrected(
        self, moments: Array, products: Array, rows: int, variance: float
    ) -> tuple[Array, Array]:
        """Return the moments as (10) corrects them, and the residuals' coefficients.

        `moments` has the regressors and then y along each moment, and `products` their
        cross-products over the `rows`. `variance` is that of the first round's errors.

        An endogenous regressor moves with the noise along every moment, and so pulls the fit
        towards least squares in proportion to their number. Its regression on the residuals is
        therefore taken out.
        """
        count, corrected = len(self.diffuse), moments
        for turn in range(_ROUNDS):
            if turn == 0 or self.corrects_curves:
                curves = corrected[:, count:-1] @ self.root
                values, vectors = np.linalg.eigh(curves @ curves.T)
                curves, values = vectors.T @ curves, np.maximum(values, 0)
            mean = self._mean(vectors.T @ corrected, curves, values, variance)
            residuals = np.concatenate([-mean, [1]])
            slopes = products @ residuals
            square = float(slopes @ residuals)
            slopes /= square + 1e-9
            if not self.corrects_curves:
                slopes[count:] = 0
            slopes[-1] = slopes[:-1] @ mean
            corrected = moments - (moments @ residuals)[:, None] * slopes
            variance = max(square, 0) / rows + 1e-12
        return corrected, residuals

    def _mean(self, moments: Array, curves: Array, values: Array, variance: float) -> Array:
        """Return the posterior mean, where `curves` has orthogonal rows with these squares."""
        count, squares = len(self.diffuse), np.square(self.sizes)[:, None]
        spreads = np.sqrt(variance + squares * values)
        # At each size the first coefficients solve a ridge regression, which QR keeps accurate.
        columns = moments[:, [*range(count), -1]]
        columns[:, :count] *= self.diffuse
        stacked = np.empty((len(spreads), len(columns) + count, count + 1))
        stacked[:, :-count] = columns / spreads[:, :, None]
        stacked[:, -count:] = np.eye(count, count + 1)
        triangles = np.array([lapack().dgeqrf(rows)[0][: count + 1] for rows in stacked])
        linear = np.array([lapack().dtrtrs(r[:-1, :-1], r[:-1, -1])[0] for r in triangles])
        pivots = np.abs(triangles.diagonal(0, 1, 2))
        logs = np.log(pivots[:, :-1]).sum(axis=1) + np.log(spreads).sum(axis=1)
        costs = logs + np.square(pivots[:, -1]) / 2
        shares = np.exp(costs.min() - costs)
        shares /= shares.sum()
        left = columns[:, -1] - linear @ columns[:, :-1].T
        pulls = shares @ (squares * left / np.square(spreads))
        return np.concatenate([shares @ linear * self.diffuse, self.root @ (pulls @ curves)])
