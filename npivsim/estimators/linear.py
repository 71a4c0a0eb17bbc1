"""Ordinary and two-stage least squares, linear in x and z."""

from dataclasses import dataclass

import numpy as np

from npivsim.model.fit import Basis
from npivsim.model.method import Adjusting, Method, Operator, Solved, role_refusal
from npivsim.model.options import BOOLEAN, option
from npivsim.model.sample import Roles, Sample
from npivsim.model.span import Span, instrument_span
from npivsim.model.two_stage import two_stage_fit
from npivsim.numerics.arrays import Array


@dataclass(frozen=True)
class Ols(Method, Adjusting):
    """Least squares. phi is the intercept plus the line in z."""

    name = "ols"
    summary = "Least squares, linear in x and z; ignores the instruments"
    uses_instruments = False

    intercept: bool = option(BOOLEAN, "include a constant", True)

    def refusal(self, roles: Roles) -> str | None:
        if roles.absorb and not self.intercept:
            return "absorbed effects include a constant, so intercept cannot be false"
        return role_refusal(roles, w=self.uses_instruments)

    @classmethod
    def numbers_per_row(cls, n: int) -> int:
        return 20

    def prepare(self, sample: Sample) -> Operator:
        return Solved(two_stage_fit(sample, self._line(sample), self._instruments(sample)))

    def _instruments(self, sample: Sample) -> Span | None:
        return None

    def _line(self, sample: Sample) -> Basis:
        origin = sample.z.mean(axis=0) if self.intercept else 0.0
        slopes = np.eye(sample.z.shape[1] + self.intercept)[self.intercept :]
        return Basis(
            lambda points: self._with_constant(points - origin),
            exact_derivative=lambda points, column: np.tile(slopes[column], (len(points), 1)),
        )

    def _with_constant(self, columns: Array) -> Array:
        return np.column_stack([np.ones(len(columns)), columns]) if self.intercept else columns


@dataclass(frozen=True)
class Tsls(Ols):
    """Two-stage least squares with a linear first stage."""

    name = "tsls"
    summary = "Two-stage least squares, linear in x, z and w"
    uses_instruments = True

    def refusal(self, roles: Roles) -> str | None:
        regressors = len(roles.x) + len(roles.z)
        if roles.w and len(roles.w) < regressors:
            return (
                f"it needs as many instruments as regressors: {regressors}, not {len(roles.w)} "
                "(list an exogenous regressor in w too)"
            )
        return super().refusal(roles)

    def _instruments(self, sample: Sample) -> Span:
        origin = sample.w.mean(axis=0) if self.intercept else 0.0
        return instrument_span(sample, lambda rows: self._with_constant(sample.w[rows] - origin))
