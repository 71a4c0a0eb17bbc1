"""The B-spline sieve estimator: two-stage least squares on splines of z and of w.

With P the projection on the functions of w, it minimises |P(y - x beta - phi(z))|^2 / n, plus
`penalty` times the integral of a squared derivative of phi, with z rescaled to [0, 1].
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product
from typing import Any

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.conditioning import Conditioned, conditioned
from npivsim.estimation.model.fit import Basis, Fit, Query
from npivsim.estimation.model.method import Candidates, Operator, unsupported_roles
from npivsim.estimation.model.options import NOT_NEGATIVE, choice, option, whole
from npivsim.estimation.model.sample import Roles, Sample, latest
from npivsim.estimation.numerics.arrays import Array, are_binary, row_products
from npivsim.estimation.numerics.bases import Knots, SplineBasis, values_of
from npivsim.estimation.numerics.roughness import roughness_root
from npivsim.estimation.solvers.penalised import PenalisedFit
from npivsim.estimation.solvers.shapes import SHAPES, ShapedFit
from npivsim.estimation.solvers.span import WHOLE_ROWS, Builder, Span, instrument_span, side_by_side
from npivsim.estimation.solvers.two_stage import Projection, TwoStageFit
from npivsim.estimation.solvers.two_stage_grid import two_stage_grid
from npivsim.estimation.tuning.registry import rule_option
from npivsim.estimation.tuning.search import Survey, Surveying

_Options = dict[str, Any]

_MANY_ROWS = 100_000
#: The most functions of w that `rule: lepski` may compare with where they outnumber the rows.
_MOST_SATURATING = 500
#: Beyond this a penalty leaves only the polynomial that it ignores, and rounding then takes over.
_LARGEST_PENALTY = 1e6
#: Where the penalty is tuned it does the regularising, so the splines are many: these segments,
#: by the number of z columns.
_PENALISED_SEGMENTS = {1: 16, 2: 4, 3: 2}


@dataclass(frozen=True)
class Sieve(NormalizingMethod, Surveying):
    """phi is a tensor-product spline. Exogenous x columns enter both stages linearly."""

    name = "sieve"
    summary = "Partly linear, two-stage least squares on B-splines of z and w"
    takes_weights_and_effects = True
    search_everywhere = True
    judged_in_tails = True

    degree_z: int = option(
        whole(0, 10),
        "degree of the splines of z; under a penalty at least penalty_order, and 3 if left out",
        tuned=True,
        cheap=True,
    )
    segments_z: int = option(
        whole(1, 200),
        "segments of the splines of each z column; where the penalty is tuned, 16, 4 or 2 for "
        "one, two or three columns",
        tuned=True,
        cheap=True,
    )
    degree_w: int = option(whole(0, 10), "degree of the splines of each instrument", tuned=True)
    segments_w: int = option(
        whole(1, 200), "segments of the splines of each instrument", tuned=True
    )
    knots: str | None = option(
        choice("uniform", "quantiles"),
        "where segments meet between the minimum and the maximum: evenly, or at quantiles; "
        "uniform once segments_z is given",
        tuned=True,
    )
    basis_w: str | None = option(
        choice("tensor", "additive", "separate"),
        "how several instruments combine: all products of their splines (tensor), or their own "
        "splines with (additive) or without (separate) the instruments' products in pairs; once "
        "segments_w is given, tensor for up to two, else additive",
        tuned=True,
    )
    rule: str = rule_option(name)
    shape: str | None = option(
        choice(*SHAPES),
        "a shape that phi must have, for one z column; tuning is chosen as without it",
        cheap=True,
    )
    penalty: float | None = option(
        NOT_NEGATIVE,
        "weight of the integral of a squared derivative of phi, up to 1e6; none by default, and "
        "tuned only where penalty_order is given",
        tuned=True,
        cheap=True,
    )
    penalty_order: int | None = option(
        whole(1, 3), "the derivative of phi that is penalised; 2 once penalty is given", cheap=True
    )

    @property
    def penalised_derivative(self) -> int:
        """The order of the derivative that is penalised, or 0 where there is no penalty."""
        if self.penalty is None:
            return self.penalty_order or 0
        return (self.penalty_order or 2) if self.penalty > 0 else 0

    def imposes_a_shape(self) -> bool:
        return self.shape is not None

    def unsupported_reason(self, roles: Roles) -> str | None:
        if self.rule == "lepski" and self.segments_w is not None and self.segments_z is None:
            return "rule: lepski chooses segments_w with segments_z, so give both or neither"
        if self.shape and len(roles.z) > 1:
            return f"shape is for one z column, not {len(roles.z)}"
        if self.shape and self.degree_z == 0:
            return "shape needs a degree_z of at least 1"
        return self._unsupported_penalty() or unsupported_roles(roles, z=(1, 3))

    def _unsupported_penalty(self) -> str | None:
        order = self.penalised_derivative
        if order and self.rule == "lepski":
            return "rule: lepski is for a sieve with no penalty; use the rule pilot or moments"
        if self.degree_z is not None and self.degree_z < order:
            return (
                f"a penalty on derivative {order} needs a degree_z of at least {order}; "
                "penalty_order sets the derivative"
            )
        if self.penalty is not None and self.penalty > _LARGEST_PENALTY:
            return f"penalty may be at most {_LARGEST_PENALTY:g}, as z is rescaled to [0, 1]"
        return None

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        settled = [] if self.segments_z is None else ["knots"]
        if self.segments_w is not None or len(_splined(roles)) <= 2:
            settled.append("basis_w")
        if self.penalty_order is None:
            settled.append("penalty")
        return tuple(name for name in super().left_out(roles) if name not in settled)

    def candidates(self, sample: Sample) -> Candidates:
        scalar_z, scalar_w = sample.z.shape[1] == 1, len(_splined(sample.roles)) <= 1
        few_w = len(_splined(sample.roles)) <= 8
        # Many rows make each basis of w costly, and leave little to choose between them.
        large = sample.n > _MANY_ROWS
        grids: dict[str, Sequence[Any]] = {
            "degree_z": (1, 2, 3, 5) if scalar_z else (1, 2, 3),
            "segments_z": (1, 2, 3, 4, 6, 8, 11) if scalar_z else (1, 2, 3),
            "degree_w": (1,) if large else (1, 2, 4),
            "segments_w": ((1, 4, 16) if large else (1, 2, 4, 8, 16)) if scalar_w else (1, 2, 4),
            "knots": ("uniform", "quantiles"),
            "basis_w": ("separate", "additive") if few_w else ("separate",),
        }
        if order := self.penalised_derivative:
            grids["degree_z"] = (3,)
            if self.penalty is None:
                grids["segments_z"] = (_PENALISED_SEGMENTS[sample.z.shape[1]],)
                # Each further derivative multiplies the roughness of a wave by its frequency^2.
                powers = range(-2, 8 + 5 * order)
                grids["penalty"] = [float(f"{10 ** (-power / 2):.2g}") for power in powers]
        return grids

    def conditioned_sample(self, sample: Sample) -> Conditioned | None:
        return conditioned(sample)

    def prepare(self, sample: Sample) -> Operator:
        # Splines span the constant, so centring changes nothing but the rounding. Its level is a
        # plain mean, which would be wrong under weights.
        if sample.is_plain and sample.n <= WHOLE_ROWS:
            return super().prepare(sample)
        return self.prepare_as_given(sample)

    def prepare_as_given(self, sample: Sample) -> Operator:
        return _Projection(sample, instrument_span(sample, self.instruments(sample)))

    def survey(self, sample: Sample, grids: Candidates, query: Query) -> Survey | None:
        if self.penalised_derivative:
            return None
        key = replace(self, rule="", shape=None)  # A shape takes the tuning of the free fit.
        return latest(sample, "survey", key, lambda: self._survey(sample, grids, query))

    def _survey(self, sample: Sample, grids: Candidates, query: Query) -> Survey | None:
        z, w = _knots(sample.z), _graded(sample)
        placings = [[knots] for knots in _crossed(grids, "knots")]
        if not w:  # No spline of a binary instrument differs, so one pass serves all.
            placings = [_crossed(grids, "knots")]
            grids = {k: v[:1] if k in ("degree_w", "segments_w") else v for k, v in grids.items()}
        z_options: list[_Options] = []
        w_options: list[_Options] = []
        numbers, sizes, pairs = [], [], []
        for placing in placings:
            first_z, first_w, bases, recipes = len(z_options), len(w_options), [], []
            for knots, options in product(placing, _crossed(grids, "degree_z", "segments_z")):
                with suppress(EstimationError):
                    bases.append(self.with_options(**knots, **options)._axes(z, sample.n))
                    z_options.append(knots | options)
            for options in _crossed(grids, "degree_w", "segments_w", "basis_w"):
                with suppress(EstimationError):
                    recipes.append(self.with_options(**placing[0], **options)._recipe(sample, w))
                    w_options.append(options)
            if bases and recipes:
                # With effects, each set of instruments is adjusted whole, so they take turns.
                groups = [[recipe] for recipe in recipes] if sample.effects else [recipes]
                builders = [_builder(sample, group) for group in groups]
                estimates, ranks = two_stage_grid(sample, bases, builders, query)
                of_z, of_w = np.indices(estimates.shape[:2]).reshape(2, -1)
                pairs.append(np.column_stack([first_z + of_z, first_w + of_w]))
                numbers.append(estimates.reshape(-1, estimates.shape[2]))
                sizes.append(np.tile(ranks, len(bases)))
        if not pairs:
            return None
        order = np.argsort(np.concatenate(sizes), kind="stable")
        ordered_pairs = np.concatenate(pairs)[order]

        def options_at(row: int) -> _Options:
            of_z, of_w = ordered_pairs[row]
            return z_options[of_z] | w_options[of_w]

        return Survey(options_at, np.vstack(numbers)[order])

    def basis(self, z: Array) -> Basis:
        """Return the tensor product of the splines of z."""
        splines = self._axes(_knots(z), len(z))

        def evaluate(points: Array, derivative: int | None = None) -> Array:
            axes = [axis(points[:, k], k == derivative) for k, axis in enumerate(splines)]
            return reduce(row_products, axes)

        return Basis(evaluate, exact_derivative=evaluate)

    def roughness(self, z: Array) -> Array:
        """Return R, for which |R c|^2 is the roughness of the spline with coefficients c."""
        axes = self._axes(_knots(z), len(z))
        if not all(axis.breaks[0] < axis.breaks[-1] for axis in axes):
            raise EstimationError("a z column is constant, so it has no splines.")
        return roughness_root(axes, self.penalised_derivative)

    def instruments(self, sample: Sample, may_saturate: bool = False) -> Builder:
        """Return the functions of w. They must be fewer than the rows, unless `may_saturate`."""
        build = _builder(sample, [self._recipe(sample, _graded(sample), may_saturate)])
        return lambda rows: build(rows)[0]

    def _axes(self, z: list[Knots], n: int) -> list[SplineBasis]:
        splines = [self.splines_of_z(column) for column in z]
        _require_room(math.prod([axis.size for axis in splines]), n)
        return splines

    def _recipe(
        self, sample: Sample, graded: dict[int, Knots], may_saturate: bool = False
    ) -> "_Recipe":
        splined = _splined(sample.roles)
        splines = {k: self.splines_of_w(column) for k, column in graded.items()}
        kind = self.basis_w or ("tensor" if len(splined) <= 2 else "additive")
        if kind == "tensor":
            splines = {k: splines.get(k) or _ends(sample.w[:, k]) for k in splined}
            functions = math.prod([axis.size for axis in splines.values()])
            if not (may_saturate and functions <= _MOST_SATURATING):
                _require_room(functions, sample.n)
        pairs = list(combinations(splined, 2)) if kind == "additive" else []
        return _Recipe(splines, kind == "tensor", pairs)

    def splines_of_z(self, column: Knots) -> SplineBasis:
        """Return the splines of one regressor."""
        return column.splines(self.degree_z, self.segments_z, self.knots == "quantiles")

    def splines_of_w(self, column: Knots) -> SplineBasis:
        """Return the splines of one instrument."""
        quantiles = self.knots == "quantiles"
        return column.splines(self.degree_w, self.segments_w, quantiles, slivers=True)


@dataclass(frozen=True)
class _Projection(Operator):
    sample: Sample
    span: Span

    def solve(self, method: Sieve) -> Fit:
        free = self._free(method)
        return ShapedFit(free.projection, method) if method.shape else free

    def previews(self, methods: Sequence[Sieve], query: Query) -> Array:
        fits = map(self._free, methods)  # A shape takes the tuning of the free fit.
        return np.array([np.concatenate([fit.beta, fit.curve(query)]) for fit in fits])

    def _free(self, method: Sieve) -> TwoStageFit:
        sample = self.sample

        def project() -> Projection:
            return Projection(sample, method.basis(sample.z), self.span)

        if not method.penalty:
            return TwoStageFit(project())
        # Fits that differ only in the size of the penalty share these.
        splines = method.degree_z, method.segments_z, method.knots
        projection = latest(sample, "penalised projection", (self.span, splines), project)
        key = splines, method.penalised_derivative
        root = latest(sample, "roughness", key, lambda: method.roughness(sample.z))
        return PenalisedFit(projection, math.sqrt(sample.n * method.penalty) * root)


@dataclass(frozen=True)
class _Recipe:
    """One set of functions of w. A column that has no splines enters linearly."""

    splines: dict[int, SplineBasis]
    is_tensor: bool
    #: The columns whose products are among the functions.
    pairs: list[tuple[int, int]]


def _builder(sample: Sample, recipes: list[_Recipe]) -> Callable[[slice], list[Array]]:
    """Return the way to build some rows of each recipe."""
    mean = latest(sample, "mean of w", None, lambda: sample.mean(sample.w))
    splined = sorted({k for recipe in recipes for k in recipe.splines})

    def build(rows: slice) -> list[Array]:
        w = sample.w[rows]
        centred, ones, built = np.subtract(w, mean, order="F"), np.ones((len(w), 1)), []
        values = {
            k: iter(values_of([one.splines[k] for one in recipes if k in one.splines], w[:, k]))
            for k in splined
        }
        for recipe in recipes:
            parts = [next(values[k]) for k in recipe.splines]
            parts = [reduce(row_products, parts)] if recipe.is_tensor and parts else [ones, *parts]
            parts += [centred[:, j, None] * centred[:, k, None] for j, k in recipe.pairs]
            if linear := [k for k in range(len(mean)) if k not in recipe.splines]:
                parts.append(centred[:, linear] if recipe.splines else centred)
            built.append(side_by_side(parts))
        return built

    return build


def _knots(columns: Array) -> list[Knots]:
    return [Knots(column) for column in columns.T]


def _graded(sample: Sample) -> dict[int, Knots]:
    """Return the instruments, by position, that are not in x and have over two values."""

    def positions() -> list[int]:
        binary = are_binary(sample.w.T)
        return [k for k in _splined(sample.roles) if not binary[k]]

    graded = latest(sample, "graded instruments", None, positions)
    return {k: Knots(sample.w[:, k]) for k in graded}


def _splined(roles: Roles) -> list[int]:
    return [k for k, name in enumerate(roles.w) if name not in roles.x]


def _ends(binary: Array) -> SplineBasis:
    """Return the indicators of the two values, which are the linear splines between them."""
    return SplineBasis(binary.min() + np.array([0, np.ptp(binary) or 1]), 1)


def _crossed(grids: Candidates, *names: str) -> list[dict[str, Any]]:
    names = tuple(name for name in names if name in grids)
    crossed = product(*(grids[name] for name in names))
    return [dict(zip(names, values, strict=True)) for values in crossed]


def _require_room(functions: int, n: int) -> None:
    if functions >= n or functions > 5000 or functions**2 * n > 1e12:
        raise EstimationError(
            f"a basis of {functions:,} functions is too large for {n} rows. Use fewer segments "
            "or a lower degree."
        )
