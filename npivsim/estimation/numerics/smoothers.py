"""Gaussian kernel smoothers: local constant, local linear, and with a boundary kernel."""

import math
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.arrays import Array, deviations, means, quantiles, row_products
from npivsim.estimation.numerics.gaussian import (
    FACTOR_SIZE,
    GaussianMatrix,
    exponentiate,
    log_kernel,
)
from npivsim.estimation.numerics.interval_factor import bumps, nodes_near
from npivsim.estimation.numerics.maps import Factors, WeightedKernel

# A point with no neighbour has no local slope. Local variances, in squared bandwidths, are held
# above this, which makes the fit local constant in such a direction.
_SMALLEST_VARIANCE = 1e-8


def normal_cdf(values: Array) -> Array:
    """Return the standard normal distribution function."""
    from scipy.special import ndtr

    return ndtr(values)


def normal_pdf(values: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-0.5 * np.square(values)) / math.sqrt(2 * math.pi)


class Smoother:
    """The weights s(t), summing to one, that estimate E[v | data = t] by s(t)'v.

    `data` has shape (n, dimensions). With `support`, shape (2, dimensions), the kernel is the
    generalised one of order two: the normal density times the line that restores its zeroth and
    first moments on the support.
    """

    def __init__(
        self, data: Array, bandwidth: Array, degree: int = 0, support: Array | None = None
    ) -> None:
        self.bandwidth, self.degree = bandwidth, degree
        self._origin = means(data)
        self.scaled = self.scale(data)
        self.kernel = GaussianMatrix(self.scaled)
        self.edges = None if support is None else self.scale(support)
        self._data, self._ones = data, np.ones((len(data), 1))
        self._other: Smoother | None = None

    def of_degree(self, degree: int) -> "Smoother":
        """Return the smoother of this degree on the same data, which shares the kernel matrix."""
        if degree == self.degree:
            return self
        if self._other is None:
            self._other = Smoother(self._data, self.bandwidth, degree)
            self._other.kernel = self.kernel
        return self._other

    def scale(self, points: Array) -> Array:
        """Express points in bandwidths from the data's mean."""
        return (points - self._origin) / self.bandwidth

    @cached_property
    def matrix(self) -> WeightedKernel | Factors:
        """The n x n matrix whose row i is s(data_i)'."""
        if self.degree == 1 and self.scaled.shape[1] == 1 and not self.kernel.is_dense:
            nodes, n = nodes_near(self.scaled[:, 0]), len(self.scaled)
            if len(nodes) <= min(12 * math.sqrt(n), FACTOR_SIZE / n):
                return self._local_lines(nodes)
        coefficients = self._coefficients(self.scaled, self._moments_at_data)
        return WeightedKernel(self.kernel, coefficients, self._monomials)

    def rows(self, points: Array) -> Array:
        """Return s(t)' for each of `points`, shape (points, n)."""
        scaled = self.scale(points)
        exponent = log_kernel(scaled, self.scaled)
        # Weights are ratios, so this shift changes nothing but keeps far points from 0 / 0.
        exponent -= exponent.max(axis=1, keepdims=True)
        weights = exponentiate(exponent)
        coefficients = self._coefficients(scaled, weights @ self._moment_columns)
        weights *= coefficients @ self._monomials.T
        return weights

    def slope_matrix(self, directions: Array) -> WeightedKernel:
        """Return the matrix whose row i gives directions[i]' (the local linear gradient at i)."""
        total, mean, precision = self._local_moments_at_data
        slope = np.einsum("ijk,ik->ij", precision, directions / self.bandwidth)
        coefficients = np.column_stack([-np.einsum("ij,ij->i", slope, mean), slope]) / total
        return WeightedKernel(self.kernel, coefficients, self._monomials)

    def kernel_rows(self, scaled: Array) -> Array:
        """Return K(t - data_j, t) before it is normalised, for t in bandwidths."""
        weights = exponentiate(log_kernel(scaled, self.scaled))
        weights *= (2 * math.pi) ** (-scaled.shape[1] / 2)
        if self.edges is not None:
            weights *= _boundary_coefficients(scaled, self.edges) @ self._monomials.T
        return weights

    @cached_property
    def _monomials(self) -> Array:
        if self.degree == 1:
            return np.hstack([self._ones, self.scaled])
        if self.edges is not None:
            lines = [np.column_stack([self._ones, column]) for column in self.scaled.T]
            return reduce(row_products, lines)
        return self._ones

    @cached_property
    def _moment_columns(self) -> Array:
        if self.degree == 1:
            return np.hstack([self._monomials, row_products(self.scaled, self.scaled)])
        return self._monomials

    @cached_property
    def _moments_at_data(self) -> Array:
        return self.kernel.apply(self._moment_columns)

    @cached_property
    def _local_moments_at_data(self) -> tuple[Array, Array, Array]:
        return self._local_moments(self._moments_at_data)

    def _local_lines(self, nodes: Array) -> Factors:
        """Return `matrix` with a column for each node, where its two terms would double a factor.

        The product of the bumps of a and b is symmetric about their midpoint. So under the sum over
        the nodes t, which gives their kernel, b can be replaced by 2 t - a.
        """
        factor = bumps(self.scaled[:, 0], nodes)
        lines = self._coefficients(self.scaled, factor @ (factor.T @ self._moment_columns))
        return Factors((lines[:, :1] + lines[:, 1:] * (2 * nodes - self.scaled)) * factor, factor)

    def _coefficients(self, scaled: Array, moments: Array) -> Array:
        """Return the polynomial in data_j that turns the kernel at each point into weights."""
        if self.degree == 1:
            total, mean, precision = self._local_moments(moments)
            slope = np.einsum("ijk,ik->ij", precision, scaled - mean)
            return np.column_stack([1 - np.einsum("ij,ij->i", slope, mean), slope]) / total
        if self.edges is None:
            return 1 / moments
        coefficients = _boundary_coefficients(scaled, self.edges)
        return coefficients / positive_density(np.einsum("ij,ij->i", coefficients, moments))

    def _local_moments(self, moments: Array) -> tuple[Array, Array, Array]:
        """Return the kernel's mass, and the mean and inverse covariance of the data under it."""
        dimensions = self.scaled.shape[1]
        total = moments[:, :1]
        mean = moments[:, 1 : 1 + dimensions] / total
        covariance = moments[:, 1 + dimensions :] / total - row_products(mean, mean)
        if dimensions == 1:
            return total, mean, 1 / np.maximum(covariance, _SMALLEST_VARIANCE)[:, :, None]
        values, vectors = np.linalg.eigh(covariance.reshape(-1, dimensions, dimensions))
        inverse = 1 / np.maximum(values, _SMALLEST_VARIANCE)
        return total, mean, (vectors * inverse[:, None, :]) @ vectors.transpose(0, 2, 1)


def positive_density(density: Array) -> Array:
    """Return a boundary kernel's density estimates as a column, if they can be divided by."""
    if not (density > 0).all():
        raise EstimationError(
            "the generalised kernel gives a density estimate that is not positive, where data are "
            "sparse near an edge. It needs a density bounded away from zero: widen the bandwidth "
            "or use the Gaussian kernel."
        )
    return density[:, None]


def _boundary_coefficients(scaled: Array, edges: Array) -> Array:
    """Expand the product over dimensions of (m2 - m1 u) / (m0 m2 - m1^2), with u = t - data_j."""
    inside = np.clip(scaled, edges[0], edges[1])
    low, high = inside - edges[1], inside - edges[0]
    m0 = normal_cdf(high) - normal_cdf(low)
    m1 = normal_pdf(low) - normal_pdf(high)
    m2 = m0 + low * normal_pdf(low) - high * normal_pdf(high)
    lines = np.stack([m2 - m1 * scaled, m1], axis=2) / (m0 * m2 - m1**2)[:, :, None]
    return reduce(row_products, lines.transpose(1, 0, 2))


def differentiate(
    function: Callable[[Array], Array], points: Array, column: int, step: float
) -> Array:
    """Return a five-point derivative, whose error is of order step^4."""
    shift = np.zeros(points.shape[1])
    shift[column] = step
    near = function(points + shift) - function(points - shift)
    far = function(points + 2 * shift) - function(points - 2 * shift)
    return (8 * near - far) / (12 * step)


def spread(columns: Array) -> Array:
    """Return each column's SD, capped at 1.5 robust SDs so that outliers do not set the scale."""
    deviation = deviations(columns, 1)
    low, high = quantiles(columns, [0.1, 0.9])
    robust = 1.5 * (high - low) / 2.563
    return np.where(robust > 0, np.minimum(deviation, robust), deviation)
