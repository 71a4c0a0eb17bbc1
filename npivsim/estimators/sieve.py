"""The B-spline sieve estimator: two-stage least squares on splines of z and of w."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from npivsim.errors import EstimationError
from npivsim.model.centring import NormalizingMethod
from npivsim.model.fit import Basis, Fit, Query
from npivsim.model.method import Adjusting, Candidates, Operator, role_refusal
from npivsim.model.options import choice, option, whole
from npivsim.model.sample import Roles, Sample, latest
from npivsim.model.shapes import SHAPES, ShapedFit
from npivsim.model.span import WHOLE_ROWS, Builder, Span, instrument_span
from npivsim.model.two_stage import two_stage_fit
from npivsim.model.two_stage_grid import two_stage_grid
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import SplineBasis
from npivsim.numerics.gaussian import row_products
from npivsim.tuning.registry import rule_option
from npivsim.tuning.search import Survey, Surveying

_MANY_ROWS = 100_000


@dataclass(frozen=True)
class Sieve(NormalizingMethod, Adjusting, Surveying):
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
        choice("tensor", "additive", "separate"),
        "how instruments combine; once segments_w is given, tensor for up to two, else additive",
        tuned=True,
    )
    rule: str = rule_option(name)
    shape: str | None = option(choice(*SHAPES), "a shape that phi must have", cheap=True)

    def refusal(self, roles: Roles) -> str | None:
        if self.rule == "lepski" and self.segments_w is not None and self.segments_z is None:
            return "rule: lepski chooses segments_w with segments_z, so give both or neither"
        if self.shape and len(roles.z) > 1:
            return f"shape is for one z column, not {len(roles.z)}"
        if self.shape and self.degree_z == 0:
            return "shape needs a degree_z of at least 1"
        return role_refusal(roles, z=(1, 3))

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        settled = [] if self.segments_z is None else ["knots"]
        if self.segments_w is not None or _is_splined(roles).sum() <= 2:
            settled.append("basis_w")
        return tuple(name for name in super().left_out(roles) if name not in settled)

    def candidates(self, sample: Sample) -> Candidates:
        scalar_z, scalar_w = sample.z.shape[1] == 1, _is_splined(sample.roles).sum() <= 1
        # Many rows make each basis of w costly, and leave little to choose between them.
        large = sample.n > _MANY_ROWS
        return {
            "degree_z": (1, 2, 3, 5) if scalar_z else (1, 2, 3),
            "segments_z": (1, 2, 3, 4, 6, 8, 11) if scalar_z else (1, 2, 3),
            "degree_w": (1,) if large else (1, 2, 4),
            "segments_w": ((1, 4, 16) if large else (1, 2, 4, 8, 16)) if scalar_w else (1, 2, 4),
            "knots": ("uniform", "quantiles"),
            "basis_w": ("separate", "additive")[: 1 + (_is_splined(sample.roles).sum() <= 8)],
        }

    def prepare(self, sample: Sample) -> Operator:
        # Splines span the constant, so centring changes nothing but the rounding. Its level is a
        # plain mean, which would be wrong under weights.
        if sample.is_plain and sample.n <= WHOLE_ROWS:
            return super().prepare(sample)
        return self.prepare_as_given(sample)

    def prepare_as_given(self, sample: Sample) -> Operator:
        return _Projection(sample, instrument_span(sample, self.instruments(sample)))

    def survey(self, sample: Sample, ladders: Candidates, query: Query) -> Survey | None:
        key = replace(self, rule="", shape=None)  # A shape takes the tuning of the free fit.
        return latest(sample, "survey", key, lambda: self._survey(sample, ladders, query))

    def _survey(self, sample: Sample, ladders: Candidates, query: Query) -> Survey | None:
        z, w = np.sort(sample.z, axis=0), np.sort(sample.w, axis=0)
        if all(map(_is_binary, w.T[_is_splined(sample.roles)])):  # No spline of them differs.
            ladders = {
                k: v[:1] if k in ("degree_w", "segments_w") else v for k, v in ladders.items()
            }
        options, numbers, sizes = [], [], []
        for knots in _crossed(ladders, "knots"):
            bases: list[tuple[dict[str, Any], Basis]] = []
            builders: list[tuple[dict[str, Any], Builder]] = []
            for own in _crossed(ladders, "degree_z", "segments_z"):
                with suppress(EstimationError):
                    bases.append((own, replace(self, **knots, **own).basis(z)))
            for own in _crossed(ladders, "degree_w", "segments_w", "basis_w"):
                with suppress(EstimationError):
                    builders.append((own, replace(self, **knots, **own).instruments(sample, w)))
            if bases and builders:
                found, ranks = two_stage_grid(
                    sample, [each for _, each in bases], [each for _, each in builders], query
                )
                options += [{**knots, **of_z, **of_w} for of_z, _ in bases for of_w, _ in builders]
                numbers.append(found.reshape(-1, found.shape[2]))
                sizes.append(np.tile(ranks, len(bases)))
        if not options:
            return None
        order = np.argsort(np.concatenate(sizes), kind="stable")
        return Survey([options[index] for index in order], np.vstack(numbers)[order])

    def basis(self, z: Array) -> Basis:
        """Return the tensor product of the splines of z."""
        splines = [self.splines_of_z(column) for column in z.T]
        _require_room(math.prod([each.size for each in splines]), len(z))

        def evaluate(points: Array, derivative: int | None = None) -> Array:
            axes = [each(points[:, k], k == derivative) for k, each in enumerate(splines)]
            return reduce(row_products, axes)

        return Basis(evaluate, exact_derivative=evaluate)

    def instruments(self, sample: Sample, ordered: Array | None = None) -> Builder:
        """Return the functions of w. `ordered`, which is w with each column sorted, saves time."""
        splined, mean = _is_splined(sample.roles), sample.w.mean(axis=0)
        columns = (sample.w if ordered is None else ordered).T[splined]
        splines = [_ends(each) if _is_binary(each) else self.splines_of_w(each) for each in columns]
        tensor = (self.basis_w or ("tensor" if len(splines) <= 2 else "additive")) == "tensor"
        if tensor:
            _require_room(math.prod([each.size for each in splines]), sample.n)
        pairs = np.triu_indices(len(splines) * (self.basis_w != "separate"), 1)

        def build(rows: slice) -> Array:
            w, centred = sample.w[rows], sample.w[rows] - mean
            axes = [each(column) for each, column in zip(splines, w.T[splined], strict=True)]
            ones, linear = np.ones((len(w), 1)), centred[:, ~splined]
            if tensor:
                return np.hstack([reduce(row_products, axes, ones), linear])
            varied = centred[:, splined]
            return np.hstack([ones, *axes, varied[:, pairs[0]] * varied[:, pairs[1]], linear])

        return build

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
    span: Span

    def solve(self, method: Sieve) -> Fit:
        free = two_stage_fit(self.sample, method.basis(self.sample.z), self.span)
        return ShapedFit(free.projection, method) if method.shape else free


def _is_splined(roles: Roles) -> NDArray[np.bool_]:
    return np.array([name not in roles.x for name in roles.w])


def _is_binary(column: Array) -> bool:
    return bool(np.all((column == column.min()) | (column == column.max())))


def _ends(binary: Array) -> SplineBasis:
    """Return the indicators of the two values, which are the linear splines between them."""
    return SplineBasis(binary.min() + np.array([0, np.ptp(binary) or 1]), 1)


def _crossed(ladders: Candidates, *names: str) -> list[dict[str, Any]]:
    names = tuple(name for name in names if name in ladders)
    crossed = product(*(ladders[name] for name in names))
    return [dict(zip(names, values, strict=True)) for values in crossed]


def _require_room(functions: int, n: int) -> None:
    if functions >= n or functions > 5000 or functions**2 * n > 1e12:
        raise EstimationError(
            f"a basis of {functions:,} functions is too large for {n} rows. Use fewer segments "
            "or a lower degree."
        )
