"""Florens, Johannes and Van Bellegem (2008): instrumental regression in partially linear models.

With R = (alpha I + Gz Gw / n^2)^-1,

    (4.10)  beta = (x' Gw R x)^-1 x' Gw R y,
    (6.1)   phi(t) = sum_i K_h(z_i - t) [Gw R (y - x beta)]_i / (n^2 pi(t)).

pi and tau are normal densities fitted to z and to w, as in the paper's Section 6. Section 4 allows
the Landweber-Fridman filter in the place of Tikhonov's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.fit import Fit, LinearFit, Query, solve_for_beta
from npivsim.estimation.model.method import Candidates, Operator, Solved, unsupported_roles
from npivsim.estimation.model.options import (
    BANDWIDTH,
    POSITIVE,
    Bandwidth,
    choice,
    option,
    per_column,
    whole,
)
from npivsim.estimation.model.sample import Roles, Sample, remembered
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.filters import Filter, Spectrum
from npivsim.estimation.numerics.gaussian import GaussianMatrix
from npivsim.estimation.numerics.gram import NormalGram
from npivsim.estimation.numerics.maps import WeightedKernel, centre
from npivsim.estimation.numerics.smoothers import spread
from npivsim.estimation.solvers.partly_linear import partly_linear_operator
from npivsim.estimation.solvers.spectral import HOPELESS, SpectralOperator
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option

_PAPERS_TAU_SCALE = 1.2
_STEP = 0.5
# Past this, rounding takes over in the iterations on a core that is not symmetric.
_MOST_ITERATIONS = 2**20

NEAR_POLE = (
    "the operator has an eigenvalue below -alpha/2, near or past the pole of Tikhonov's filter, "
    "so the estimate may be wild; a larger alpha or integration=exact avoids it"
)
DIVERGING = (
    "the operator has a negative eigenvalue, along which the iterations diverge, so the estimate "
    "may be wild; fewer iterations or integration=exact avoids it"
)
FEW_DIGITS = (
    "the operator is over 1e11 times alpha, so rounding may leave fewer than five digits of the "
    "estimate; use a larger alpha or smaller bandwidths"
)


@dataclass(frozen=True)
class FlorensJohannes(NormalizingMethod):
    """The general estimator (4.10), with the efficient weighting of Section 5 as an option."""

    name = "florens_johannes"
    summary = "Partly linear, smoothing on z and w (Florens, Johannes, Van Bellegem 2008)"

    alpha: float = option(POSITIVE, "Tikhonov parameter", tuned=True, cheap=True)
    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_w: Bandwidth = option(BANDWIDTH, "SD of the kernel on w", tuned=True, columns="w")
    integration: str = option(
        choice("point", "exact"),
        "`point` takes each kernel integral at its centre; `exact` diverges at wide bandwidths",
        "exact",
    )
    tau_scale: float = option(
        POSITIVE,
        "covariance of the normal weight tau over that of w; 1.2 once `bandwidth_w` is given",
        tuned=True,
    )
    weighting: str = option(
        choice("normal", "efficient"),
        "the weight tau on w is a normal density, or an estimate of the variance of u given w "
        "times the density of w",
        "normal",
    )
    rule: str = rule_option(name)
    iterations: int | None = option(
        whole(0, _MOST_ITERATIONS),
        "m: use the Landweber-Fridman sum of m + 1 terms, with a step of half the inverse of the "
        "largest eigenvalue, in place of Tikhonov's alpha",
        cheap=True,
    )

    def __post_init__(self) -> None:
        if self.tau_scale is None and self.bandwidth_w is not None:
            object.__setattr__(self, "tau_scale", _PAPERS_TAU_SCALE)

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_roles(roles)

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        idle = () if self.iterations is None else ("alpha",)
        return tuple(name for name in super().left_out(roles) if name not in idle)

    def unused(self) -> tuple[str, ...]:
        return () if self.iterations is None or self.alpha is None else ("alpha",)

    def candidates(self, sample: Sample) -> Candidates:
        on_w = candidates.bandwidths_for_w(sample.w)
        on_z: list[Bandwidth] = candidates.bandwidths_for_z(sample.z) if sample.roles.z else [1.0]
        scale = self.tau_scale or (_tau_scale(sample.w) if self.normalize else _PAPERS_TAU_SCALE)
        if self.integration == "exact":
            on_w = candidates.integrable(on_w, sample.w, scale)
            on_z = candidates.integrable(on_z, sample.z, 1.0) if sample.roles.z else on_z
        penalties = candidates.PENALTIES if sample.roles.z else [1.0]
        return {"alpha": penalties, "bandwidth_z": on_z, "bandwidth_w": on_w, "tau_scale": [scale]}

    def filter(self, spectrum: Spectrum) -> Filter:
        if self.iterations is not None:
            return spectrum.landweber(self.iterations, _STEP)
        return spectrum.tikhonov(self.alpha)

    def prepare_as_given(self, sample: Sample) -> Operator:
        exact = self.integration == "exact"

        def instrument_gram() -> WeightedKernel:
            bandwidth = per_column(self.bandwidth_w, sample.w)
            gram = NormalGram.fit(sample.w, bandwidth, self.tau_scale, self.normalize)
            return gram.exact("w", sample.n**-2) if exact else gram.at_points(sample.n**-2)

        key = (self.name, self.bandwidth_w, exact, self.tau_scale, self.normalize)
        build = partly_linear_operator(sample, self.bandwidth_z, exact, self.normalize)
        return _WeightedOperator(sample, build, remembered(sample, key, instrument_gram))


def _tau_scale(w: Array) -> float:
    """Return the paper's scale, unless an outlier of w would then outweigh the rest of the sample.

    Under 1 / tau, a row at the squared Mahalanobis distance d has exp(d / (2 scale)) times the
    weight of one at the mean. Where that would exceed about n, which normal data seldom do, the
    scale brings it down to sqrt(n).
    """
    n, dimensions = w.shape
    basis, values, _ = np.linalg.svd(centre(w) / np.ptp(w, axis=0).clip(1e-300), False)
    farthest = (n - 1) * np.square(basis[:, values > 1e-8 * values[0]]).sum(axis=1).max()
    if farthest <= 2 * _PAPERS_TAU_SCALE * (math.log(n) + dimensions - 1):
        return _PAPERS_TAU_SCALE
    return float(f"{farthest / math.log(n):.2g}")


class _WeightedOperator(Operator):
    """The operator under the normal tau, from which the efficient weighting starts."""

    def __init__(
        self,
        sample: Sample,
        build: Callable[[WeightedKernel], SpectralOperator],
        on_w: WeightedKernel,
    ) -> None:
        self._w, self._build, self._operator = sample.w, build, build(on_w)

    def previews(self, methods: Sequence[FlorensJohannes], query: Query) -> Array:
        if methods[0].weighting == "efficient":
            return super().previews(methods, query)
        return self._operator.previews(methods, query)

    def solve(self, method: FlorensJohannes) -> LinearFit:
        operator = self._operator
        filter = method.filter(operator.spectrum)
        fit = operator.filtered(filter)
        if method.weighting == "efficient":
            operator = self._build(efficient_gram(self._w, fit.residuals(), method))
            filter = method.filter(operator.spectrum)
            fit = operator.filtered(filter)
        fit.find_flags = partial(_flags, fit.find_flags(), method, operator.spectrum, filter)
        return fit


def _flags(
    of_weights: tuple[str, ...], method: FlorensJohannes, spectrum: Spectrum, filter: Filter
) -> tuple[str, ...]:
    alpha = 1 / filter.at_zero  # For Landweber-Fridman, the alpha that regularises as much.
    flags = of_weights or ((FEW_DIGITS,) if spectrum.size > HOPELESS * alpha else ())
    # The point matrices are not positive semi-definite; the exact ones are.
    if method.integration == "point" and (spectrum.eigenvalues < -alpha / 2).any():
        return *flags, NEAR_POLE if method.iterations is None else DIVERGING
    return flags


def efficient_gram(w: Array, residuals: Array, method: FlorensJohannes) -> WeightedKernel:
    """Return Gw / n^2 for tau = Var(u | w) f(w) / Var(u), the choice of Theorem 5.1.

    Both factors are kernel estimates at the normal reference bandwidth. The variance has two
    added observations at its overall mean, since a lone point would otherwise be weighted by its
    own residual. tau is held at its values at w_i and w_j: Gw[i, j] = K(w_i - w_j) /
    sqrt(tau_i tau_j), where exact integration makes K the kernel convolved with itself.
    """
    n, dimensions = w.shape
    pilot = 1.06 * spread(w) * n ** (-1 / (4 + dimensions))
    squares = np.column_stack([np.ones(n), residuals**2 / np.mean(residuals**2)])
    mass, weighted = GaussianMatrix(centre(w) / pilot).apply(squares).T
    bandwidth = per_column(method.bandwidth_w, w)
    if method.integration == "exact":
        bandwidth *= math.sqrt(2)
    tau = (weighted + 2) / (mass + 2) * mass / n * np.prod(bandwidth / pilot)
    side = 1 / (n * np.sqrt(tau))[:, None]
    return WeightedKernel(GaussianMatrix(centre(w) / bandwidth), side, side)


@dataclass(frozen=True)
class FlorensJohannesSeparate(NormalizingMethod):
    """(3.3): beta = (g'x)^-1 g'y, with g_i = sum over j != i of x_j K_h(w_i - w_j) / tau(w_i).

    The paper's M is the transpose of g'x, which is the same for a single x.
    """

    name = "florens_johannes_separate"
    summary = "beta alone, where x and z have independent instruments (the same paper, (3.3))"
    estimates_phi = False

    bandwidth_w: Bandwidth = option(BANDWIDTH, "SD of the kernel on w", tuned=True, columns="w")
    tau_scale: float = option(POSITIVE, "covariance of the normal weight tau over that of w", 1.2)
    rule: str = rule_option(name)

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_roles(roles) if roles.x else "it estimates beta alone, so it needs an x"

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_w": candidates.bandwidths_for_w(sample.w)}

    def prepare_as_given(self, sample: Sample) -> Operator:
        bandwidth = per_column(self.bandwidth_w, sample.w)
        gram = NormalGram.fit(sample.w, bandwidth, self.tau_scale, self.normalize).at_points()
        return Solved(_SeparateFit(sample, gram, self.normalize))


class _SeparateFit(Fit):
    """(3.3) is a U-statistic, so a row enters it twice: by its error, and by its x in others' g."""

    def __init__(self, sample: Sample, gram: WeightedKernel, centred: bool) -> None:
        self._y, self._x, self._gram, self._centred = sample.y, sample.x, gram, centred
        instruments = gram.apply(sample.x) - gram.left * sample.x
        self._moments = instruments.T @ sample.x
        self._weights = solve_for_beta(self._moments, instruments.T)
        self.beta = self._weights @ sample.y

    def curve(self, query: Query) -> Array:
        return np.zeros(len(query.points))

    def residuals(self) -> Array:
        return self._y - self._x @ self.beta

    def weights(self, query: Query) -> tuple[Array, Array]:
        return self._weights, np.zeros((len(query.points), len(self._y)))

    def extra_scores(self, query: Query) -> tuple[Array, Array]:
        """Return X T_Z phi of Theorem 3.2: x_i sum over j != i of K_h(w_j - w_i) u_j / tau(w_j)."""
        residuals = self.residuals()[:, None]
        smoothed = self._gram.apply_transposed(residuals) - self._gram.left * residuals
        if self._centred:  # Each row also moves the mean that was taken from x.
            smoothed = centre(smoothed)
        return solve_for_beta(self._moments, (self._x * smoothed).T), self.weights(query)[1]
