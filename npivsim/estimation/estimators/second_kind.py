"""Florens (2002): equations of the second kind, which need no regularisation.

The additive model (Example 3.3), repeated measurements (Example 3.4) and the control function
(equation 12) all lead to c - C M B c = D y, with B a smoother and phi(t) = b(t)'c. B and M both
keep constants, so the level is not identified; the centring matrix C fixes it. Where both
components depend on exogenous controls, C subtracts the regression on those.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.fit import Basis, LinearFit
from npivsim.estimation.model.method import Candidates, Method, Operator, Solved, unsupported_roles
from npivsim.estimation.model.options import (
    BANDWIDTH,
    POSITIVE,
    Bandwidth,
    choice,
    option,
    per_column,
    whole,
)
from npivsim.estimation.model.sample import Roles, Sample, latest, remembered
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.maps import FunctionMap, LinearMap, centre
from npivsim.estimation.numerics.smoothers import Smoother
from npivsim.estimation.solvers.exogenous import (
    is_control,
    unsupported_endogenous,
    with_linear_part,
)
from npivsim.estimation.solvers.spectral import SpectralOperator
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option

NEARLY_SINGULAR = (
    "the additive system is nearly singular, as when a row has no neighbour in either variable, so "
    "the estimate may be wild; wider bandwidths avoid it"
)


def solve_second_kind(
    sample: Sample,
    smoother: Smoother,
    other: LinearMap,
    source: LinearMap,
    basis: Basis,
    **rest: Any,
) -> LinearFit:
    """Solve c - C M B c = D y, given C M: Tikhonov's formula with alpha = 1 and Gw = -C M.

    beta is least squares on what the additive fit leaves of y and of x, which is (I - B) c.
    """
    negated = FunctionMap(lambda v: -other.apply(v), lambda v: -other.apply_transposed(v))
    on_z, without_x = smoother.matrix, replace(sample, x=sample.x[:, :0])
    operator = SpectralOperator(without_x, on_z.factors(), negated, basis, source=source, **rest)
    filter = operator.spectrum.tikhonov(1.0)
    if sample.x.shape[1]:
        fits = (operator.for_outcome(column).filtered(filter) for column in sample.x.T)
        rough = _less(on_z).apply(np.column_stack([fit.coefficients for fit in fits]))
        fit = with_linear_part(operator, filter, sample.x, _less(on_z).apply_transposed(rough).T)
    else:
        fit = operator.filtered(filter)

    def find_flags() -> tuple[str, ...]:
        return (NEARLY_SINGULAR,) if operator.spectrum.has_eigenvalue_near(-1, 1e-4) else ()

    return replace(fit, find_flags=find_flags)


def _less(other: LinearMap) -> LinearMap:
    """Return I - `other`: what is left once a component is taken out."""
    return FunctionMap(lambda v: v - other.apply(v), lambda v: v - other.apply_transposed(v))


def _centred(other: LinearMap, on_controls: LinearMap | None = None) -> LinearMap:
    """Return C M."""
    centring = _symmetric(centre) if on_controls is None else _less(on_controls)
    return FunctionMap(
        lambda v: centring.apply(other.apply(v)),
        lambda v: other.apply_transposed(centring.apply_transposed(v)),
    )


@dataclass(frozen=True)
class ControlFunction(NormalizingMethod):
    """E[y | z, w] = x'beta + phi(z) + h(v, controls), with h of mean zero given the controls."""

    name = "control_function"
    summary = "Additive in z and the first-stage residual (Florens 2002, equation 12)"

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_v: Bandwidth = option(
        BANDWIDTH, "SD of the kernel on the first-stage residual v", tuned=True, columns="z"
    )
    bandwidth_w: Bandwidth = option(
        BANDWIDTH, "SD of the first stage's kernel on w", tuned=True, columns="w"
    )
    degree: int = option(whole(0, 1), "0 for local constant smoothers, or 1 for local linear", 1)
    rule: str = rule_option(name)
    residual: str = option(
        choice("plain", "standardised"), "v is z - E[z | w], or that over its SD given w", "plain"
    )

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_endogenous(roles)

    def candidates(self, sample: Sample) -> Candidates:
        on_v = (0.15, 0.4, 1.0) if sample.z.shape[1] == 1 else (0.6, 1.2)
        return {
            "bandwidth_z": candidates.bandwidths_for_regression(sample.z)[1:],
            "bandwidth_v": candidates.bandwidths(sample.z, on_v),
            "bandwidth_w": candidates.bandwidths_for_w(sample.w)[-5::2],
        }

    def prepare_as_given(self, sample: Sample) -> Operator:
        exogenous, bandwidth = is_control(sample.roles), per_column(self.bandwidth_z, sample.z)
        key = (self.name, self.bandwidth_w, self.degree, self.residual)
        control = remembered(sample, key, lambda: self._control(sample, sample.z[:, ~exogenous]))
        arguments = np.where(exogenous, sample.z, control)
        on_v = remembered(
            sample,
            (*key, self.bandwidth_v),
            lambda: (
                Smoother(arguments, per_column(self.bandwidth_v, arguments), self.degree).matrix
            ),
        )
        on_controls = None
        if exogenous.any():
            on_controls = Smoother(sample.z[:, exogenous], bandwidth[exogenous], self.degree).matrix
        constant = remembered(
            sample, (self.name, "z", self.bandwidth_z), lambda: Smoother(sample.z, bandwidth)
        )
        on_z = constant.of_degree(self.degree)
        basis, other = Basis(on_z.rows, on_z.bandwidth), _centred(on_v, on_controls)
        return Solved(solve_second_kind(sample, on_z, other, _less(other), basis))

    def _control(self, sample: Sample, z: Array) -> Array:
        """Return v, in the units of z."""
        w, bandwidth = sample.w, self.bandwidth_w
        on_w = latest(
            sample, "first stage", bandwidth, lambda: Smoother(w, per_column(bandwidth, w))
        )
        first_stage = on_w.of_degree(self.degree).matrix
        control = z - first_stage.apply(z)
        if self.residual == "standardised":
            # Smoothing the logarithm keeps the variance positive, and the floor keeps it finite.
            mean_square = np.square(control).mean()
            logarithms = np.log(np.square(control) / mean_square + 1e-4)
            control *= np.exp(-first_stage.apply(logarithms) / 2)
            control *= np.sqrt(mean_square / np.square(control).mean())
        # A row that is alone in both z and v makes the system singular, so v is winsorised.
        extremes = 1 + len(z) // 200
        return np.clip(control, *np.sort(control[:, 0])[[extremes, -1 - extremes]])


@dataclass(frozen=True)
class Additive(NormalizingMethod):
    """phi(z) = phi_1(z_1) + phi_2(z_2): the fixed point of backfitting, found in one solve."""

    name = "additive"
    summary = "Additive regression on two exogenous z columns (Florens 2002, Example 3.3)"
    uses_instruments = False

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    degree: int = option(whole(0, 1), "0 for local constant smoothers, or 1 for local linear", 1)
    rule: str = rule_option(name)

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_roles(roles, x=False, z=(2, 2), w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_z": candidates.bandwidths(sample.z, candidates.REGRESSION_MULTIPLES[1:])}

    def prepare_as_given(self, sample: Sample) -> Operator:
        n, bandwidth = sample.n, per_column(self.bandwidth_z, sample.z)
        first, second = (Smoother(sample.z[:, [k]], bandwidth[[k]], self.degree) for k in (0, 1))
        mean_row = second.matrix.apply_transposed(np.full((n, 1), 1 / n)).T

        def evaluate(points: Array) -> Array:
            """phi_1(t) = b_1(t)'c, and phi_2(t) is the centred smooth of y - B_1 c."""
            on_y = second.rows(points[:, [1]]) - mean_row
            on_c = first.rows(points[:, [0]]) - first.matrix.apply_transposed(on_y.T).T
            return np.hstack([on_c, on_y])

        def at_sample(coefficients: Array) -> Array:
            component = first.matrix.apply(coefficients[:n])
            return component + centre(second.matrix.apply(coefficients[n:] - component))

        return Solved(
            solve_second_kind(
                sample,
                first,
                _centred(second.matrix),
                _less(_centred(second.matrix)),
                Basis(evaluate, bandwidth),
                phi_at_sample=at_sample,
                direct=True,
            )
        )


@dataclass(frozen=True)
class RepeatedMeasurements(Method):
    """y = Y_2 - Y_1 = g(z_2) - g(z_1) + u, and phi(z) = g(z_2) - g(z_1).

    g solves g(t) - E[g(z_1) | z_2 = t] = E[y | z_2 = t]. The order of the two measurements is
    immaterial in the model, so each row is used in both orders.
    """

    name = "repeated_measurements"
    summary = "The bias function of two measurements, from their difference (Example 3.4)"
    uses_instruments = False

    bandwidth_z: float = option(POSITIVE, "SD of the kernel, for both z columns", tuned=True)
    degree: int = option(whole(0, 1), "0 for local constant smoothers, or 1 for local linear", 1)
    rule: str = rule_option(name)

    def unsupported_reason(self, roles: Roles) -> str | None:
        return unsupported_roles(roles, x=False, z=(2, 2), w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_z": candidates.bandwidths_for_regression(sample.z.reshape(-1, 1))[1:]}

    def prepare(self, sample: Sample) -> Operator:
        n = sample.n
        y, z = np.concatenate([sample.y, -sample.y]), sample.z[:, ::-1].T.reshape(-1, 1)
        smoother = Smoother(z, per_column(self.bandwidth_z, z), self.degree)
        basis = Basis(
            lambda points: smoother.rows(points[:, [1]]) - smoother.rows(points[:, [0]]),
            per_column(self.bandwidth_z, sample.z),
        )
        both_orders = Sample(y, np.empty((2 * n, 0)), z, z, sample.roles)
        fit = solve_second_kind(
            both_orders,
            smoother,
            _centred(_symmetric(lambda v: np.roll(v, n, 0))),
            _symmetric(np.copy),
            basis,
        )

        def pull_back(rows: Array) -> tuple[Array, Array]:
            return np.empty((0, n)), np.subtract(*np.hsplit(fit.pull_back(rows)[1], 2))

        def fitted() -> Array:
            return np.subtract(*np.split(fit.fitted(), 2))

        return Solved(LinearFit(sample.y, fit.beta, fit.coefficients, basis, fitted, pull_back))


def _symmetric(product: Callable[[Array], Array]) -> LinearMap:
    return FunctionMap(product, product)
