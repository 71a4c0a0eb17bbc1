"""The B-spline sieve estimator: two-stage least squares on splines of z and of w."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from npivsim.errors import EstimationError
from npivsim.model.centring import NormalizingMethod
from npivsim.model.fit import Basis, LinearFit
from npivsim.model.method import Candidates, Operator, role_refusal
from npivsim.model.options import choice, option, whole
from npivsim.model.sample import Roles, Sample
from npivsim.model.two_stage import two_stage_fit
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import SplineBasis, orthonormal_basis
from npivsim.numerics.gaussian import row_products
from npivsim.numerics.maps import centre
from npivsim.tuning.registry import rule_option


@dataclass(frozen=True)
class Sieve(NormalizingMethod):
    """phi is a tensor-product spline. Exogenous x columns enter both stages linearly."""

    name = "sieve"
    summary = "Partly linear, two-stage least squares on B-splines of z and w"
    search_everywhere = True

    degree_z: int = option(whole(0, 10), "degree of the splines of z", tuned=True, cheap=True)
    segments_z: int = option(whole(1, 200), "segments of the splines of z", tuned=True, cheap=True)
    degree_w: int = option(whole(0, 10), "degree of the splines of w", tuned=True)
    segments_w: int = option(whole(1, 200), "segments of the splines of w", tuned=True)
    knots: str | None = option(
        choice("uniform", "quantiles"),
        "where segments meet; uniform once segments_z is given",
        tuned=True,
    )
    basis_w: str | None = option(
        choice("tensor", "additive"),
        "how instruments combine; left out, tensor for up to two, else additive with products",
    )
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        return role_refusal(roles, z=(1, 3))

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        settled = () if self.segments_z is None else ("knots",)
        return tuple(name for name in super().left_out(roles) if name not in settled)

    def candidates(self, sample: Sample) -> Candidates:
        scalar_z, scalar_w = sample.z.shape[1] == 1, len(_splined(sample.roles)) <= 1
        return {
            "degree_z": (1, 2, 3),
            "segments_z": (1, 2, 3, 4, 5, 6, 8, 11) if scalar_z else (1, 2, 3),
            "degree_w": (2, 4),
            "segments_w": (1, 2, 4, 8, 16) if scalar_w else (1, 2, 4),
            "knots": ("uniform", "quantiles"),
        }

    def prepare_as_given(self, sample: Sample) -> Operator:
        return _Projection(sample, orthonormal_basis(self._instruments(sample)))

    def basis(self, z: Array) -> Basis:
        """Return the tensor product of the splines of z."""
        splines = [self.splines_of_z(column) for column in z.T]
        _require_room(math.prod([len(each.breaks) + each.degree - 1 for each in splines]), len(z))

        def evaluate(points: Array, derivative: int | None = None) -> Array:
            axes = [each(points[:, k], k == derivative) for k, each in enumerate(splines)]
            return reduce(row_products, axes)

        return Basis(evaluate, exact_derivative=evaluate)

    def _instruments(self, sample: Sample) -> Array:
        splined = np.isin(sample.roles.w, _splined(sample.roles))
        columns, linear = sample.w[:, splined].T, centre(sample.w[:, ~splined])
        axes = [self._instrument_axis(column) for column in columns]
        if (self.basis_w or ("tensor" if len(axes) <= 2 else "additive")) == "tensor":
            _require_room(math.prod([axis.shape[1] for axis in axes]), sample.n)
            return np.hstack([reduce(row_products, axes, np.ones((sample.n, 1))), linear])
        products = [first * second for first, second in combinations(centre(columns.T).T, 2)]
        return np.column_stack([np.ones(sample.n), *axes, *products, linear])

    def _instrument_axis(self, column: Array) -> Array:
        low, high = column.min(), column.max()
        if np.all((column == low) | (column == high)):
            return np.column_stack([column == low, column == high]).astype(float)
        return self.splines_of_w(column)(column)

    def splines_of_z(self, column: Array) -> SplineBasis:
        """Return the splines of one regressor."""
        quantiles = self.knots == "quantiles"
        return SplineBasis.spanning(column, self.degree_z, self.segments_z, quantiles)

    def splines_of_w(self, column: Array) -> SplineBasis:
        """Return the splines of one instrument."""
        quantiles = self.knots == "quantiles"
        return SplineBasis.spanning(column, self.degree_w, self.segments_w, quantiles, slivers=True)


@dataclass(frozen=True)
class _Projection(Operator):
    sample: Sample
    span: Array

    def solve(self, method: Sieve) -> LinearFit:
        return two_stage_fit(self.sample, method.basis(self.sample.z), self.span)


def _splined(roles: Roles) -> list[str]:
    return [name for name in roles.w if name not in roles.x]


def _require_room(functions: int, n: int) -> None:
    if functions >= n or functions > 5000 or functions * n > 1.5e8:
        raise EstimationError(
            f"a basis of {functions:,} functions is too large for {n} rows. Use fewer segments "
            "or a lower degree."
        )
