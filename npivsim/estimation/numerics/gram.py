"""Gram matrices of kernels in an L2 space whose measure is a fitted normal density."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.arrays import Array, means
from npivsim.estimation.numerics.gaussian import GaussianMatrix, log_kernel
from npivsim.estimation.numerics.maps import WeightedKernel


@dataclass(frozen=True)
class NormalGram:
    """Kernels K_h(data_i - .) / p, with p the normal density fitted to the data.

    Everything is held in bandwidths from the mean, where K_h is the standard normal density.
    The ratio K_h / p has no unit, so that changes nothing.
    """

    origin: Array
    bandwidth: Array
    scaled: Array
    covariance: Array

    @classmethod
    def fit(cls, data: Array, bandwidth: Array, inflation: float, widen: bool) -> "NormalGram":
        """Fit p with `inflation` times the sample covariance.

        1 / p grows like exp(distance^2 / 2), so one outlier can swamp the sample. With `widen`,
        the covariance grows until no squared distance exceeds 4 log n + 2 (dimensions - 1).
        """
        n, dimensions = data.shape
        origin = means(data)
        scaled = (data - origin) / bandwidth
        covariance = inflation * (scaled.T @ scaled) / (n - 1)
        if widen:
            farthest = np.vecdot(scaled @ np.linalg.inv(covariance), scaled).max()
            covariance *= max(1, farthest / (4 * math.log(n) + 2 * (dimensions - 1)))
        return cls(origin, bandwidth, scaled, covariance)

    def rows(self, points: Array) -> Array:
        """Return K_h(data_j - t) / p(t) for each t in `points`, shape (points, n)."""
        scaled = (points - self.origin) / self.bandwidth
        exponent = log_kernel(scaled, self.scaled)
        exponent += self._log_ratio(scaled)
        return np.exp(exponent, out=exponent)

    def at_points(self, scale: float = 1.0) -> WeightedKernel:
        """Return scale K_h(data_i - data_j) / p(data_i)."""
        left = scale * np.exp(self._log_ratio(self.scaled))
        return WeightedKernel(GaussianMatrix(self.scaled), left, np.ones_like(left))

    def exact(self, name: str, scale: float = 1.0) -> WeightedKernel:
        """Return scale times the integral of K_h(data_i - t) K_h(data_j - t) / p(t) over t.

        With D = covariance - I / 2, a = data_i and b = data_j, the integral is
        |covariance| / sqrt(2^d |D|) s(a) s(b) exp(-(a - b)'(I / 2 + D^-1 / 4)(a - b) / 2),
        where s(a) = exp(a'D^-1 a / 4). It is finite only if D is positive definite.
        """
        variances, axes = np.linalg.eigh(self.covariance)
        reduced = variances - 0.5
        if reduced[0] <= 0:
            raise EstimationError(
                f"the exact integral over {name} diverges: half the squared bandwidth exceeds a "
                f"variance of the normal density fitted to {name}. Use a smaller bandwidth_{name}."
            )
        turned, log_constant = self.scaled @ axes, np.log(variances**2 / (2 * reduced)).sum() / 4
        side = np.exp(np.square(turned) @ (0.25 / reduced[:, None]) + log_constant)
        matrix = GaussianMatrix(turned * np.sqrt(0.5 + 0.25 / reduced))
        return WeightedKernel(matrix, scale * side, side)

    def _log_ratio(self, scaled: Array) -> Array:
        """Return log(K_h(0) / p(t)), as a column."""
        form, constant = self._log_density
        return (scaled @ form * scaled).sum(axis=1, keepdims=True) + constant

    @cached_property
    def _log_density(self) -> tuple[Array, float]:
        """Half the inverse of the covariance, and half the logarithm of its determinant."""
        if len(self.covariance) == 1 and self.covariance[0, 0] > 0:
            return 0.5 / self.covariance, math.log(self.covariance[0, 0]) / 2
        return np.linalg.inv(self.covariance) / 2, np.linalg.slogdet(self.covariance)[1] / 2
