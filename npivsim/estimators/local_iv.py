"""Florens (2002), equation (10): local instrumental variables.

phi' solves E[phi'(z) | w] = psi(w), the ratio of the gradients of E[y | w] and E[z | w]. The
gradients are local linear, and several instruments are combined by least squares:
psi = grad E[z|w] . grad E[y|w] / |grad E[z|w]|^2. Then phi'(t) = b(t)'(alpha + A B)^-1 psi, and phi
is its integral, at the level that gives the residuals mean zero.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from npivsim.model import ladders
from npivsim.model.centring import NormalizingMethod
from npivsim.model.fit import Basis
from npivsim.model.method import Candidates, Operator, role_refusal
from npivsim.model.options import BANDWIDTH, POSITIVE, Bandwidth, option, per_column
from npivsim.model.sample import Roles, Sample
from npivsim.model.spectral import SpectralOperator
from npivsim.numerics.arrays import Array
from npivsim.numerics.filters import Filter, Spectrum
from npivsim.numerics.gaussian import row_blocks
from npivsim.numerics.maps import WeightedKernel
from npivsim.numerics.smoothers import Smoother, spread
from npivsim.tuning.registry import rule_option


@dataclass(frozen=True)
class LocalIv(NormalizingMethod):
    """Tikhonov on the derivative, with local constant smoothers A and B."""

    name = "local_iv"
    summary = "The derivative from ratios of gradients in w (Florens 2002, equation 10)"

    alpha: float = option(POSITIVE, "Tikhonov parameter", tuned=True, cheap=True)
    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_w: Bandwidth = option(BANDWIDTH, "SD of the kernel on w", tuned=True, columns="w")
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        if roles.z and not roles.endogenous:
            return "its z must not be among the instruments"
        return role_refusal(roles, x=False, z=(1, 1))

    def candidates(self, sample: Sample) -> Candidates:
        return {
            "alpha": ladders.PENALTIES[:22],
            "bandwidth_z": ladders.bandwidths_for_z(sample.z),
            "bandwidth_w": ladders.bandwidths_for_w(sample.w),
        }

    def filter(self, spectrum: Spectrum) -> Filter:
        return spectrum.tikhonov(self.alpha)

    def prepare_as_given(self, sample: Sample) -> Operator:
        n, bandwidth_w = sample.n, per_column(self.bandwidth_w, sample.w)
        on_z = Smoother(sample.z, per_column(self.bandwidth_z, sample.z))
        integral = _Integral(on_z, sample.z)
        return SpectralOperator(
            sample,
            on_z.matrix.factors(),
            Smoother(sample.w, bandwidth_w).matrix,
            Basis(
                lambda points: np.hstack([integral.rows(points), np.full((len(points), n), 1 / n)]),
                exact_derivative=lambda points, _: np.pad(on_z.rows(points), ((0, 0), (0, n))),
            ),
            source=_gradient_ratio(Smoother(sample.w, bandwidth_w, 1), sample),
            phi_at_sample=lambda c: integral.at_sample(c[:n]) + c[n:].mean(),
            direct=True,
        )


def _gradient_ratio(smoother: Smoother, sample: Sample) -> WeightedKernel:
    """Return the matrix that maps y to psi(w_i). Gradients are in units of each w's spread."""
    units = np.diag(spread(sample.w))
    gradient = np.hstack(
        [smoother.slope_matrix(np.tile(unit, (sample.n, 1))).apply(sample.z) for unit in units]
    )
    squared = np.square(gradient).sum(axis=1, keepdims=True)
    # Where the first stage is flat the ratio is noise, so its denominator has a floor.
    floor = 0.01 * np.median(squared)
    return smoother.slope_matrix(gradient @ units / np.maximum(squared, floor))


class _Integral:
    """The integral of b(t), less its mean over the sample, by Chebyshev interpolation."""

    def __init__(self, smoother: Smoother, z: Array) -> None:
        self._smoother, self._z = smoother, z
        self._middle, self._half = (z.max() + z.min()) / 2, (z.max() - z.min()) / 2
        count = int(np.clip(16 * self._half / smoother.bandwidth[0] + 16, 32, 400))
        nodes = chebyshev.chebpts1(count)
        self._nodes = (self._middle + self._half * nodes)[:, None]
        interpolation = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        self._antiderivative = self._half * chebyshev.chebint(interpolation)
        blocks = row_blocks(len(z), count)
        self._mean = sum(self._weights(z[rows]).sum(axis=0) for rows in blocks) / len(z)

    def rows(self, points: Array) -> Array:
        """Return the integral at `points`; outside the data it continues as a straight line."""
        inside = np.clip(points, self._z.min(), self._z.max())
        weights = self._weights(inside) - self._mean
        rows = (points - inside) * self._smoother.rows(inside)
        for part in row_blocks(len(self._nodes), len(self._z)):
            rows += weights[:, part] @ self._smoother.rows(self._nodes[part])
        return rows

    def at_sample(self, coefficients: Array) -> Array:
        """Return rows(z) @ coefficients, without the n x n matrix."""
        blocks = row_blocks(len(self._nodes), len(self._z))
        slopes = np.vstack([self._smoother.rows(self._nodes[k]) @ coefficients for k in blocks])
        series = (self._antiderivative @ slopes)[:, 0]
        return (
            chebyshev.chebval((self._z - self._middle) / self._half, series) - self._mean @ slopes
        )

    def _weights(self, points: Array) -> Array:
        positions = (points[:, 0] - self._middle) / self._half
        return chebyshev.chebvander(positions, len(self._nodes)) @ self._antiderivative
