"""Darolles, Fan, Florens and Renault (2011): nonparametric instrumental regression.

The simplified system of Section 5, which is (14) of Florens (2002), has row-normalised smoothers
A on w and B on z, and phi(t) = b(t)' f(A B) A y. The two-step system (5.2) keeps the integrals:

    A[m, n] = integral of A_n(w) K_h(w - w_m, w) dw,
    B[l, m] = integral of B_m(z) K_h(z - z_l, z) dz.
"""

from dataclasses import dataclass

import numpy as np

from npivsim.estimation.model.centring import NormalizingMethod, centred
from npivsim.estimation.model.fit import Basis, Query
from npivsim.estimation.model.method import Candidates, Operator, unsupported_roles
from npivsim.estimation.model.options import (
    BANDWIDTH,
    ITERATIONS,
    POSITIVE,
    STEP,
    Bandwidth,
    choice,
    option,
    per_column,
    whole,
)
from npivsim.estimation.model.sample import Roles, Sample, latest, remembered
from npivsim.estimation.model.unit_interval import require_unit_interval
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.filters import Filter, Spectrum
from npivsim.estimation.numerics.integrated import IntegratedSmoother
from npivsim.estimation.numerics.maps import Factors, FunctionMap, LinearMap, WeightedKernel
from npivsim.estimation.numerics.smoothers import Smoother
from npivsim.estimation.solvers.reporting import ReportingOperator
from npivsim.estimation.solvers.spectral import SpectralOperator
from npivsim.estimation.solvers.tikhonov_scan import TikhonovScan
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option
from npivsim.estimation.tuning.residual import RULE_PENALTIES
from npivsim.estimation.tuning.search import Scan, Scanning

_MOST_ITERATIONS = 2**20


@dataclass(frozen=True)
class Darolles(NormalizingMethod, Scanning):
    """Definition 4.2, under any of four regularisation schemes."""

    name = "darolles"
    summary = "Nonparametric, four schemes, smoothing on z and w (Darolles et al. 2011)"
    reports_extras = True

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_w: Bandwidth = option(BANDWIDTH, "SD of the kernel on w", tuned=True, columns="w")
    scheme: str | None = option(
        choice("tikhonov", "iterated_tikhonov", "landweber", "cutoff"),
        "the filter; left out, it is landweber if only iterations is given, else tikhonov",
        cheap=True,
    )
    alpha: float = option(
        POSITIVE, "Tikhonov parameter, or the least eigenvalue kept", tuned=True, cheap=True
    )
    iterations: int = option(
        ITERATIONS, "m of landweber, or the order of iterated_tikhonov (2)", tuned=True, cheap=True
    )
    step: float = option(STEP, "Landweber step, times the largest eigenvalue", 0.5, cheap=True)
    degree: int = option(whole(0, 1), "0 for local constant smoothers, or 1 for local linear", 0)
    system: str = option(
        choice("simplified", "two_step"),
        "`simplified` takes each kernel integral at its centre; `two_step` is the system (5.2)",
        "simplified",
    )
    kernel: str = option(
        choice("gaussian", "generalised"), "generalised corrects at the support's edges", "gaussian"
    )
    start: str = option(
        choice("zero", "y"), "the coefficients to regularise towards; R's np starts from y", "zero"
    )
    rule: str = rule_option(name)
    eigenvalues: int = option(
        whole(0, 10),
        "report this many leading eigenvalues of the estimated T*T, as the extras eigenvalue_1, "
        "eigenvalue_2, ...; they leave out the eigenvalue 1 of the constant function",
        0,
    )

    @property
    def _scheme(self) -> str:
        only_iterations = self.alpha is None and self.iterations is not None
        return self.scheme or ("landweber" if only_iterations else "tikhonov")

    def unsupported_reason(self, roles: Roles) -> str | None:
        integrals = self.system == "two_step"
        if self.degree == 1 and (integrals or self.kernel == "generalised"):
            return "degree 1 goes with the simplified system and the Gaussian kernel only"
        if (integrals or self.kernel == "generalised") and len(roles.w) > 2:
            return "the two-step system and generalised kernels take at most 2 w columns"
        if self._scheme == "iterated_tikhonov" and self.iterations not in (None, *range(1, 101)):
            return "iterated_tikhonov takes 1 to 100 iterations"
        if (self.iterations or 0) > _MOST_ITERATIONS:
            return f"past {_MOST_ITERATIONS:,} iterations rounding errors take over"
        if self.rule == "residual" and self._scheme != "tikhonov":
            return "the residual rule is for the tikhonov scheme"
        return unsupported_roles(roles, x=False, z=(1, 1 if integrals else 3))

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        needed = {"bandwidth_z", "bandwidth_w"}
        needed.add("iterations" if self._scheme == "landweber" else "alpha")
        return tuple(name for name in super().left_out(roles) if name in needed)

    def unused(self) -> tuple[str, ...]:
        if self._scheme == "landweber":
            return ("alpha",) if self.alpha is not None else ()
        iterates = self._scheme == "iterated_tikhonov"
        return ("iterations",) if self.iterations is not None and not iterates else ()

    def candidates(self, sample: Sample) -> Candidates:
        return {
            "bandwidth_z": candidates.bandwidths_for_z(sample.z),
            "bandwidth_w": candidates.bandwidths_for_w(sample.w),
            "alpha": candidates.PENALTIES[3:],
            "iterations": [
                count for count in candidates.ITERATION_COUNTS if count < _MOST_ITERATIONS
            ],
        }

    def scanner(self, sample: Sample, cheap: Candidates, query: Query) -> Scan | None:
        form = self._scheme, self.degree, self.system, self.kernel, self.start, tuple(cheap)
        if form != ("tikhonov", 0, "simplified", "gaussian", "zero", ("alpha",)):
            return None
        if sample.z.shape[1] > 1:
            return None
        level = sample.y.mean() if self.normalize else 0.0
        scan = TikhonovScan(sample, level, query.points, np.array(cheap["alpha"]))
        return lambda method: scan.curves(method.bandwidth_z, method.bandwidth_w)

    def filter(self, spectrum: Spectrum) -> Filter:
        if self._scheme == "landweber":
            return spectrum.landweber(self.iterations, self.step)
        if self._scheme == "iterated_tikhonov":
            return spectrum.iterated_tikhonov(self.alpha, self.iterations or 2)
        if self._scheme == "cutoff":
            return spectrum.cutoff(np.sqrt(self.alpha))
        return spectrum.tikhonov(self.alpha)

    def residual_criterion(self, sample: Sample, penalties: Array = RULE_PENALTIES) -> Array:
        """Return |T*r - T*T phi_(2)|^2 / alpha^2 of Section 5 at each alpha in `penalties`.

        With phi_(2) the iterated Tikhonov estimate of order 2, the residual is
        alpha^2 (alpha + T*T)^-2 T*r. Its norm is the mean square over the sample.
        """
        sample = centred(sample) if self.normalize else sample
        operator = self._spectral_operator(sample)
        once, twice = operator.spectrum.solved_twice(penalties, operator.reduced)
        duals = operator.smoothed / penalties - operator.pushed.apply(once / penalties + twice)
        return np.square(self._regressor_side(sample)[0].matrix.apply(duals)).mean(axis=0)

    def prepare_as_given(self, sample: Sample) -> Operator:
        operator = self._spectral_operator(sample)
        if not self.eigenvalues:
            return operator
        return ReportingOperator(operator, self._leading_eigenvalues)

    def _leading_eigenvalues(self, operator: SpectralOperator, _: Filter) -> dict[str, float]:
        """Return the squared singular values of Section 2. Past the operator's rank they are 0."""
        values = operator.spectrum.eigenvalues
        values = np.delete(values, np.abs(values - 1).argmin())
        values = np.append(values, np.zeros(self.eigenvalues))[: self.eigenvalues]
        return {f"eigenvalue_{j}": float(value) for j, value in enumerate(values, start=1)}

    def _spectral_operator(self, sample: Sample) -> SpectralOperator:
        """The residual rule and the fit that follows it share one."""
        return latest(sample, "darolles", self.operator_key(), lambda: self._built_operator(sample))

    def _built_operator(self, sample: Sample) -> SpectralOperator:
        smoother, on_z, basis = self._regressor_side(sample)
        on_w = remembered(
            sample, self._key("w", self.bandwidth_w), lambda: self._instrument_side(sample.w)
        )
        if self.start == "zero":
            at_sample = (lambda c: smoother.matrix.apply(c)) if self.system == "two_step" else None
            return SpectralOperator(sample, on_z, on_w, basis, phi_at_sample=at_sample)
        # c = y + f(A B) A (y - B y)
        return SpectralOperator(
            sample,
            on_z,
            on_w,
            Basis(lambda points: np.tile(smoother.rows(points), 2), smoother.bandwidth),
            source=FunctionMap(
                lambda v: on_w.apply(v - on_z.apply(v)),
                lambda v: (back := on_w.apply_transposed(v)) - on_z.apply_transposed(back),
            ),
            phi_at_sample=lambda c: smoother.matrix.apply(c[: sample.n] + c[sample.n :]),
            direct=True,
        )

    def _key(self, role: str, bandwidth: Bandwidth) -> tuple[object, ...]:
        shape = (self.degree, self.system, self.kernel, self.normalize)
        return self.name, role, bandwidth, shape

    def _regressor_side(self, sample: Sample) -> tuple[Smoother, Factors, Basis]:
        def build() -> tuple[Smoother, Factors, Basis]:
            smoother = self._smoother(sample.z, self.bandwidth_z)
            basis = Basis(smoother.rows, smoother.bandwidth)
            return smoother, self._matrix(smoother).factors(), basis

        return remembered(sample, self._key("z", self.bandwidth_z), build)

    def _instrument_side(self, w: Array) -> LinearMap:
        return self._matrix(self._smoother(w, self.bandwidth_w))

    def _matrix(self, smoother: Smoother) -> IntegratedSmoother | WeightedKernel | Factors:
        return IntegratedSmoother(smoother) if self.system == "two_step" else smoother.matrix

    def _smoother(self, data: Array, bandwidth: Bandwidth) -> Smoother:
        support = None
        if self.kernel == "generalised":
            support = np.array([data.min(axis=0), data.max(axis=0)])
            if not self.normalize:
                require_unit_interval(data)
                support = np.outer([0.0, 1.0], np.ones(data.shape[1]))
        return Smoother(data, per_column(bandwidth, data), self.degree, support)
