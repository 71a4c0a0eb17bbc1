"""Florens and Lapenta (2023): partly linear IV regression without smoothing on the instruments.

The instruments enter through Gw[i, j], the integral of omega(w_i't) conj(omega(w_j't)) / n^2 under
a measure mu on t; see (25) and (26). mu is normal with the SD s, and w is standardised:

    omega = exp(i .):  Gw[i, j] = exp(-s^2 |w_i - w_j|^2 / 2) / n^2,
    omega = exp(.):    Gw[i, j] = exp(s^2 |a_i + a_j|^2 / 2) / n^2, where a = arctan(w).

The arctangent gives the instruments the bounded support that a real exponential needs. Gz is the
exact Gram matrix in L2(pi), with pi the normal density fitted to z. The Landweber-Fridman filter on
Gw Gz then gives beta (22) and phi (23).
"""

from dataclasses import dataclass

import numpy as np

from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.fit import Basis
from npivsim.estimation.model.method import Candidates, Operator, unsupported_roles
from npivsim.estimation.model.options import (
    BANDWIDTH,
    BOOLEAN,
    ITERATIONS,
    POSITIVE,
    STEP,
    Bandwidth,
    choice,
    option,
    per_column,
    whole,
)
from npivsim.estimation.model.sample import Roles, Sample, remembered
from npivsim.estimation.numerics.arrays import deviations
from npivsim.estimation.numerics.filters import Filter, Spectrum
from npivsim.estimation.numerics.fourth_order import FourthOrderGram
from npivsim.estimation.numerics.gaussian import GaussianMatrix
from npivsim.estimation.numerics.gram import NormalGram
from npivsim.estimation.numerics.maps import WeightedKernel, centre
from npivsim.estimation.solvers.partly_linear import LOPSIDED, partly_linear_operator
from npivsim.estimation.solvers.reporting import ReportingOperator
from npivsim.estimation.solvers.spectral import SpectralOperator
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option


@dataclass(frozen=True)
class FlorensLapenta(NormalizingMethod):
    """The estimators (22) and (23); without x, the fully nonparametric (24)."""

    name = "florens_lapenta"
    summary = "Partly linear, Landweber-Fridman, no smoothing on w (Florens, Lapenta 2023)"
    reports_extras = True

    iterations: int = option(
        ITERATIONS, "m: the Landweber-Fridman sum has m + 1 terms", tuned=True, cheap=True
    )
    step: float = option(STEP, "the step a, times the largest eigenvalue", 0.5, cheap=True)
    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    rule: str = rule_option(name)
    order: int = option(
        whole(2, 4),
        "order of the kernel on z: 2 is the normal density, and 4, for one z column only, is that "
        "times (3 - u^2) / 2",
        2,
    )
    omega: str = option(
        choice("fourier", "exponential"),
        "the moments are E[u exp(i w't)], or E[u exp(arctan(w)'t)], for standardised w and all t",
        "fourier",
    )
    mu_scale: float = option(POSITIVE, "SD of the normal measure mu, which weights the t", 1.0)
    least_eigenvalue: bool = option(
        BOOLEAN,
        "report the least eigenvalue of Sigma in (22), as the extra least_eigenvalue; it tends to "
        "zero where beta is not identified, and is in the squared units of x",
        False,
    )

    def unsupported_reason(self, roles: Roles) -> str | None:
        if self.order == 3:
            return "its kernel has order 2 or 4"
        if self.order == 4 and len(roles.z) != 1:
            return f"the kernel of order 4 takes exactly 1 z column, not {len(roles.z)}"
        if self.least_eigenvalue and not roles.x:
            return "least_eigenvalue is about beta, so it needs an x"
        return unsupported_roles(roles)

    def candidates(self, sample: Sample) -> Candidates:
        if not sample.roles.z:
            return {"iterations": [0], "bandwidth_z": [1.0]}
        on_z = candidates.integrable(candidates.bandwidths_for_z(sample.z), sample.z, 1.0)
        return {"iterations": candidates.ITERATION_COUNTS, "bandwidth_z": on_z}

    def filter(self, spectrum: Spectrum) -> Filter:
        return spectrum.landweber(self.iterations, self.step)

    def prepare_as_given(self, sample: Sample) -> Operator:
        key = self.name, self.omega, self.mu_scale
        on_w = remembered(sample, key, lambda: self._instrument_gram(sample))
        if self.order == 4:
            operator = self._fourth_order_operator(sample, on_w)
        else:
            operator = partly_linear_operator(sample, self.bandwidth_z, True, self.normalize)(on_w)
        return ReportingOperator(operator, _least_eigenvalue) if self.least_eigenvalue else operator

    def _instrument_gram(self, sample: Sample) -> WeightedKernel:
        points = centre(sample.w) / deviations(sample.w, 1)
        side = np.full((sample.n, 1), 1 / sample.n)
        if self.omega == "fourier":
            return WeightedKernel(GaussianMatrix(self.mu_scale * points), side, side)
        # |a + b|^2 / 2 = |a|^2 + |b|^2 - |a - b|^2 / 2
        points = self.mu_scale * np.arctan(points)
        side *= np.exp(np.square(points).sum(axis=1, keepdims=True))
        return WeightedKernel(GaussianMatrix(points), side, side)

    def _fourth_order_operator(self, sample: Sample, on_w: WeightedKernel) -> SpectralOperator:
        bandwidth = per_column(self.bandwidth_z, sample.z)
        gram = FourthOrderGram(NormalGram.fit(sample.z, bandwidth, 1.0, self.normalize))
        on_z = gram.exact()
        diagonals = np.square(on_z.left).sum(axis=1), np.square(on_w.left)
        lopsided = any(weights.max() > 1e10 * weights.min() for weights in diagonals)
        return SpectralOperator(
            sample,
            on_z,
            on_w,
            Basis(gram.rows, bandwidth),
            phi_at_sample=lambda columns: gram.at_points().apply(columns),
            flags=(LOPSIDED,) if lopsided else (),
        )


def _least_eigenvalue(operator: SpectralOperator, filter: Filter) -> dict[str, float]:
    """Return that of Sigma = x'(Gw x - Gw Gz c_x). By Theorem 2.1 its rank identifies beta."""
    filtered = filter.apply(operator.reduced)[0]
    sigma = operator.x.T @ (operator.smoothed - operator.pushed.apply(filtered))[:, 1:]
    return {"least_eigenvalue": float(np.linalg.eigvalsh(sigma)[0])}
