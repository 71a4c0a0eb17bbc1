"""Florens (2002), equation (10): local instrumental variables.

phi' solves E[phi'(z) | w] = psi(w), the ratio of the gradients of E[y | w] and E[z | w]. The
gradients are local linear, and several instruments are combined by least squares:
psi = grad E[z|w] . grad E[y|w] / |grad E[z|w]|^2. Then phi'(t) = b(t)'(alpha + A B)^-1 psi, and phi
is its integral, at the level that gives the residuals mean zero.

Exogenous regressors are held fixed in the gradients. The level is then a function of those in z,
and beta makes the residuals uncorrelated with those in x.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.fit import Basis, LinearFit
from npivsim.estimation.model.method import Candidates, Operator
from npivsim.estimation.model.options import BANDWIDTH, POSITIVE, Bandwidth, option, per_column
from npivsim.estimation.model.sample import Roles, Sample, remembered
from npivsim.estimation.numerics.arrays import BLOCK_SIZE, Array, row_blocks
from npivsim.estimation.numerics.filters import Filter, Spectrum
from npivsim.estimation.numerics.gaussian import exponentiate, kernel, log_kernel
from npivsim.estimation.numerics.maps import Factors, LinearMap, WeightedKernel, centre
from npivsim.estimation.numerics.smoothers import Smoother, spread
from npivsim.estimation.solvers.exogenous import (
    is_control,
    unsupported_endogenous,
    with_linear_part,
)
from npivsim.estimation.solvers.spectral import SpectralOperator
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option


@dataclass(frozen=True)
class LocalIv(NormalizingMethod):
    """Tikhonov on the derivative, with local constant smoothers A and B."""

    name = "local_iv"
    summary = "The derivative from ratios of gradients in w (Florens 2002, equation 10)"

    alpha: float = option(POSITIVE, "Tikhonov parameter", tuned=True, cheap=True)
    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_w: Bandwidth = option(BANDWIDTH, "SD of the kernel on w", tuned=True, columns="w")
    rule: str = rule_option(name)

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_endogenous(roles)

    def candidates(self, sample: Sample) -> Candidates:
        return {
            "alpha": candidates.PENALTIES[:22],
            "bandwidth_z": candidates.bandwidths_for_z(sample.z),
            "bandwidth_w": candidates.bandwidths_for_w(sample.w),
        }

    def filter(self, spectrum: Spectrum) -> Filter:
        return spectrum.tikhonov(self.alpha)

    def prepare_as_given(self, sample: Sample) -> Operator:
        key_z, key_w = (self.name, "z", self.bandwidth_z), (self.name, "w", self.bandwidth_w)
        on_z, curve = remembered(sample, key_z, lambda: self._regressor_side(sample))
        on_w, source = remembered(sample, key_w, lambda: self._instrument_side(sample))
        operator = SpectralOperator(
            replace(sample, x=sample.x[:, :0]),
            on_z,
            on_w,
            curve.basis(),
            source=source,
            phi_at_sample=curve.at_sample,
            direct=True,
        )
        if not sample.roles.x:
            return operator
        return _LinearPart(operator, sample.x, curve.residual_moments(sample.x))

    def _regressor_side(self, sample: Sample) -> tuple[Factors, "_Curve | _ControlledCurve"]:
        z, exogenous = sample.z, is_control(sample.roles)
        smoother = Smoother(z, per_column(self.bandwidth_z, z))
        curve = _ControlledCurve(smoother, z, exogenous) if exogenous.any() else _Curve(smoother, z)
        return smoother.matrix.factors(), curve

    def _instrument_side(self, sample: Sample) -> tuple[LinearMap, LinearMap]:
        """Return A, and the map from y to psi. They share one kernel matrix."""
        constant = Smoother(sample.w, per_column(self.bandwidth_w, sample.w))
        return constant.matrix, _gradient_ratio(constant.of_degree(1), sample)


@dataclass(frozen=True)
class _LinearPart(Operator):
    operator: SpectralOperator
    x: Array
    probes: Array

    def solve(self, method: LocalIv) -> LinearFit:
        filter = method.filter(self.operator.spectrum)
        return with_linear_part(self.operator, filter, self.x, self.probes)


def _gradient_ratio(smoother: Smoother, sample: Sample) -> WeightedKernel:
    """Return the matrix that maps y to psi(w_i). Gradients are in units of each w's spread."""
    roles, z = sample.roles, sample.z[:, ~is_control(sample.roles)]
    units = np.diag(spread(sample.w))[np.isin(roles.w, roles.excluded)]
    gradient = np.hstack(
        [smoother.slope_matrix(np.tile(unit, (sample.n, 1))).apply(z) for unit in units]
    )
    squared = np.square(gradient).sum(axis=1, keepdims=True)
    # Where the first stage is flat the ratio is noise, so its denominator has a floor.
    floor = 0.01 * np.median(squared)
    return smoother.slope_matrix(gradient @ units / np.maximum(squared, floor))


@lru_cache(maxsize=16)
def _unit_rule(count: int) -> tuple[Array, Array]:
    """Return nodes on [-1, 1], and the map from values there to the series of their integral."""
    nodes = chebyshev.chebpts1(count)
    # Chebyshev's polynomials are orthogonal on these nodes, which gives the inverse.
    interpolation = chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    interpolation[0] /= 2
    return nodes, chebyshev.chebint(interpolation)


class _Quadrature:
    """Integrals from a fixed point to any other in the range of z, by Chebyshev interpolation."""

    def __init__(self, z: Array, bandwidth: float) -> None:
        self.low, self.high = z.min(), z.max()
        self._middle, self._half = (self.high + self.low) / 2, (self.high - self.low) / 2
        count = int(np.clip(16 * self._half / bandwidth + 16, 32, 400))
        nodes, antiderivative = _unit_rule(count)
        self.nodes = (self._middle + self._half * nodes)[:, None]
        self._antiderivative = self._half * antiderivative

    def weights(self, points: Array) -> Array:
        """Return the weights of the nodes in the integral up to each point."""
        positions = (points[:, 0] - self._middle) / self._half
        return chebyshev.chebvander(positions, len(self.nodes)) @ self._antiderivative

    def integrate(self, values: Array, points: Array) -> Array:
        """Return weights(points) @ values, for one column of values, without that matrix."""
        series = (self._antiderivative @ values)[:, 0]
        return chebyshev.chebval((points - self._middle) / self._half, series)


class _Curve:
    """phi from the coefficients c and y: the integral of b(t)'c, centred, plus the mean of y."""

    def __init__(self, smoother: Smoother, z: Array) -> None:
        self._smoother, self._z, self._n = smoother, z, len(z)
        self._rule = _Quadrature(z, smoother.bandwidth[0])
        self._mean = self._weighted_sums(np.ones((self._n, 1))) / self._n

    def basis(self) -> Basis:
        padding = (0, 0), (0, self._n)
        return Basis(
            self._rows,
            exact_derivative=lambda points, _: np.pad(self._smoother.rows(points), padding),
        )

    def at_sample(self, coefficients: Array) -> Array:
        nodes, (slope, y) = self._rule.nodes, np.split(coefficients, 2)
        blocks = row_blocks(len(nodes), self._n)
        slopes = np.vstack([self._smoother.rows(nodes[part]) @ slope for part in blocks])
        return self._rule.integrate(slopes, self._z) - self._mean @ slopes + y.mean()

    def residual_moments(self, x: Array) -> Array:
        """Return the rows that map the coefficients to x'(y - phi(z))."""
        x = centre(x)
        return np.hstack([-self._from_nodes(self._weighted_sums(x)), x.T])

    def _rows(self, points: Array) -> Array:
        """Outside the data the integral continues as a straight line."""
        inside = np.clip(points, self._rule.low, self._rule.high)
        rows = self._from_nodes(self._rule.weights(inside) - self._mean)
        rows += (points - inside) * self._smoother.rows(inside)
        return np.hstack([rows, np.full(rows.shape, 1 / self._n)])

    def _from_nodes(self, weights: Array) -> Array:
        nodes, rows = self._rule.nodes, np.zeros((len(weights), self._n))
        for part in row_blocks(len(nodes), self._n):
            rows += weights[:, part] @ self._smoother.rows(nodes[part])
        return rows

    def _weighted_sums(self, columns: Array) -> Array:
        blocks = row_blocks(self._n, len(self._rule.nodes))
        return np.sum([columns[k].T @ self._rule.weights(self._z[k]) for k in blocks], axis=0)


class _ControlledCurve:
    """phi = G c + S (y - G c), where G integrates b(t, controls) from the median of the endogenous
    z, and S is the local linear regression on the controls.
    """

    def __init__(self, smoother: Smoother, z: Array, exogenous: NDArray[np.bool_]) -> None:
        self._z, self._exogenous, self._smoother = z, exogenous, smoother
        self._level = Smoother(z[:, exogenous], smoother.bandwidth[exogenous], 1)
        endogenous, width = z[:, ~exogenous], smoother.bandwidth[~exogenous][0]
        self._rule, median = _Quadrature(endogenous, width), np.median(endogenous, keepdims=True)
        self._start = self._rule.weights(median)
        self._at_nodes = kernel((self._rule.nodes - median) / width, (endogenous - median) / width)

    def basis(self) -> Basis:
        return Basis(self._rows, self._smoother.bandwidth)

    def at_sample(self, coefficients: Array) -> Array:
        slope, y = np.split(coefficients, 2)
        integral = np.vstack([block @ slope for _, block in self._blocks()])
        return integral + self._level.matrix.apply(y - integral)

    def residual_moments(self, x: Array) -> Array:
        """Return the rows that map the coefficients to ((I - S) x)'(y - phi(z))."""
        rough = x - self._level.matrix.apply(x)
        on_y = (rough - self._level.matrix.apply_transposed(rough)).T
        return np.hstack([-self._times_integral(on_y), on_y])

    def _rows(self, points: Array) -> Array:
        on_y = self._level.rows(points[:, self._exogenous])
        return np.hstack([self._integral(points) - self._times_integral(on_y), on_y])

    def _integral(self, points: Array) -> Array:
        inside = np.where(self._exogenous, points, np.clip(points, self._rule.low, self._rule.high))
        exponent = log_kernel(self._level.scale(points[:, self._exogenous]), self._level.scaled)
        near = exponentiate(exponent - exponent.max(axis=1, keepdims=True))
        weights = self._rule.weights(inside[:, ~self._exogenous]) - self._start
        rows = near * ((weights / (near @ self._at_nodes.T)) @ self._at_nodes)
        if (beyond := (points - inside)[:, ~self._exogenous]).any():
            rows += beyond * self._smoother.rows(inside)
        return rows

    def _times_integral(self, rows: Array) -> Array:
        total = np.zeros(rows.shape)
        for part, block in self._blocks():
            total += rows[:, part] @ block
        return total

    def _blocks(self) -> Iterable[tuple[slice, Array]]:
        n = len(self._z)
        if n * n <= BLOCK_SIZE:
            return [(slice(None), self._whole)]
        return ((part, self._integral(self._z[part])) for part in row_blocks(n, n))

    @cached_property
    def _whole(self) -> Array:
        return self._integral(self._z)
