"""Florens (2002): equations of the second kind, which need no regularisation.

The additive model (Example 3.3), repeated measurements (Example 3.4) and the control function
(equation 12) all lead to c - C M B c = D y, with B a smoother and phi(t) = b(t)'c. B and M both
keep constants, so the level is not identified; the centring matrix C fixes it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from npivsim.model import ladders
from npivsim.model.centring import NormalizingMethod
from npivsim.model.fit import Basis, LinearFit
from npivsim.model.method import Candidates, Method, Operator, Solved, role_refusal
from npivsim.model.options import BANDWIDTH, POSITIVE, Bandwidth, option, per_column, whole
from npivsim.model.sample import Roles, Sample
from npivsim.model.spectral import SpectralOperator
from npivsim.numerics.arrays import Array
from npivsim.numerics.maps import FunctionMap, LinearMap, centre
from npivsim.numerics.smoothers import Smoother
from npivsim.tuning.registry import rule_option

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
    """Solve c - C M B c = D y: Tikhonov's formula with alpha = 1 and Gw = -C M."""
    negated = FunctionMap(
        lambda v: -centre(other.apply(v)), lambda v: -other.apply_transposed(centre(v))
    )
    factors = smoother.matrix.factors()
    operator = SpectralOperator(sample, factors, negated, basis, source=source, **rest)
    fit = operator.filtered(operator.spectrum.tikhonov(1.0))
    singular = np.abs(1 + operator.spectrum.eigenvalues).min() < 1e-4
    return replace(fit, flags=(NEARLY_SINGULAR,)) if singular else fit


def _without(other: LinearMap) -> LinearMap:
    """Return I - C M: what is left of y once the other additive component is taken out."""
    return FunctionMap(
        lambda v: v - centre(other.apply(v)), lambda v: v - other.apply_transposed(centre(v))
    )


@dataclass(frozen=True)
class ControlFunction(NormalizingMethod):
    """E[y | z, w] = phi(z) + h(v), with v = z - E[z | w] and h of mean zero."""

    name = "control_function"
    summary = "Additive in z and the first-stage residual (Florens 2002, equation 12)"

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    bandwidth_v: Bandwidth = option(BANDWIDTH, "the same on the residual", tuned=True, columns="z")
    bandwidth_w: Bandwidth = option(BANDWIDTH, "the same on w", tuned=True, columns="w")
    degree: int = option(whole(0, 1), "local constant or local linear", 1)
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        if roles.z and not roles.endogenous:
            return "its z must not be among the instruments"
        return role_refusal(roles, x=False, z=(1, 1))

    def candidates(self, sample: Sample) -> Candidates:
        return {
            "bandwidth_z": ladders.bandwidths_for_regression(sample.z)[1:],
            "bandwidth_v": ladders.bandwidths(sample.z, (0.15, 0.4, 1.0)),
            "bandwidth_w": ladders.bandwidths_for_w(sample.w)[-5::2],
        }

    def prepare_as_given(self, sample: Sample) -> Operator:
        first_stage = Smoother(sample.w, per_column(self.bandwidth_w, sample.w), self.degree)
        control = sample.z - first_stage.matrix.apply(sample.z)
        # A row that is alone in both z and v makes the system singular, so v is winsorised.
        extremes = 1 + sample.n // 200
        control = np.clip(control, *np.sort(control[:, 0])[[extremes, -1 - extremes]])
        on_v = Smoother(control, per_column(self.bandwidth_v, control), self.degree).matrix
        on_z = Smoother(sample.z, per_column(self.bandwidth_z, sample.z), self.degree)
        basis = Basis(on_z.rows, on_z.bandwidth)
        return Solved(solve_second_kind(sample, on_z, on_v, _without(on_v), basis))


@dataclass(frozen=True)
class Additive(NormalizingMethod):
    """phi(z) = phi_1(z_1) + phi_2(z_2): the fixed point of backfitting, found in one solve."""

    name = "additive"
    summary = "Additive regression on two exogenous z columns (Florens 2002, Example 3.3)"
    uses_instruments = False

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    degree: int = option(whole(0, 1), "local constant or local linear", 1)
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        return role_refusal(roles, x=False, z=(2, 2), w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_z": ladders.bandwidths(sample.z, ladders.REGRESSION_MULTIPLES[1:])}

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
                second.matrix,
                _without(second.matrix),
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
    degree: int = option(whole(0, 1), "local constant or local linear", 1)
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        return role_refusal(roles, x=False, z=(2, 2), w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_z": ladders.bandwidths_for_regression(sample.z.reshape(-1, 1))[1:]}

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
            _symmetric(lambda v: np.roll(v, n, 0)),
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
