"""The estimator interface: a method builds an operator, and each cell of a grid filters it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimators.options import Option
from npivsim.numerics.gaussian import DENSE_ROWS, FACTOR_SIZE, row_blocks
from npivsim.numerics.smoothers import differentiate
from npivsim.sample import Array, Roles, Sample

Candidates: TypeAlias = Mapping[str, Sequence[Any]]
Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class Query:
    """phi at `points`, shape (points, z columns), or its derivative in one z column."""

    points: Array
    derivative: int | None = None


class Fit(ABC):
    """One estimate: a method, at fixed tuning, on one sample."""

    #: Shape (x columns,).
    beta: Array
    #: Numerical trouble that leaves the estimate standing but that the user should hear of.
    flags: tuple[str, ...] = ()

    @abstractmethod
    def curve(self, query: Query) -> Array:
        """Return the estimate of phi, or of its derivative."""

    @abstractmethod
    def residuals(self) -> Array:
        """Return y - x'beta - phi(z)."""

    @abstractmethod
    def weights(self, query: Query) -> tuple[Array, Array] | None:
        """Return the matrices that map y to `beta` and to `curve(query)`, where they are known."""

    def stated_errors(self, query: Query) -> tuple[Array, Array]:
        """Return the standard errors of a fit that has no `weights`; NaN where it has none."""
        return np.full(len(self.beta), np.nan), np.full(len(query.points), np.nan)


class Operator(ABC):
    """Everything about a sample that the cheap options of a method leave unchanged."""

    @abstractmethod
    def solve(self, method: Any) -> Fit:
        """Return the estimate at the cheap options of `method`."""


@dataclass(frozen=True)
class Method(ABC):
    """An estimator with its options. Subclasses declare the options as fields."""

    name: ClassVar[str]
    summary: ClassVar[str]
    #: False for a method that takes its regressors as exogenous.
    uses_instruments: ClassVar[bool] = True
    #: False for a method that gives beta alone.
    estimates_phi: ClassVar[bool] = True
    #: True where x is one path on [0, 1], and phi its coefficient function.
    regresses_on_path: ClassVar[bool] = False
    #: True where the fit is too uneven in the tuned options for a walk along their ladders.
    search_everywhere: ClassVar[bool] = False

    @abstractmethod
    def refusal(self, roles: Roles) -> str | None:
        """Say why the method cannot serve these roles, if it cannot."""

    @abstractmethod
    def prepare(self, sample: Sample) -> Operator:
        """Build the operator. Only cheap options may still be left out."""

    def candidates(self, sample: Sample) -> Candidates:
        """Return, in order, the values that the tuning rule may give each tuned option."""
        return {}

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        """Return the options that the tuning rule must choose for a sample with these roles."""
        return tuple(
            name
            for name, declared in options_of(type(self)).items()
            if declared.tuned
            and getattr(self, name) is None
            and (declared.columns is None or getattr(roles, declared.columns))
        )

    @property
    def own_rule_fills(self) -> tuple[str, ...]:
        """The options that `own_rule` has still to fill in."""
        return ()

    def own_rule(self, sample: Sample) -> "Method":
        """Fill in what the method's paper has a rule for, once the rest is tuned."""
        return self

    def unused(self) -> tuple[str, ...]:
        """Return the options that were given but have no effect."""
        return ()

    @classmethod
    def numbers_per_row(cls, n: int) -> int:
        """Return roughly how many numbers a fit holds for each row, to foresee its memory."""
        return 3 * n if n <= DENSE_ROWS else 300 + min(FACTOR_SIZE // n, 1000)

    def operator_key(self) -> Hashable:
        """Return a key that is equal for cells that can share an operator."""
        declared = options_of(type(self))
        return self.name, *(getattr(self, name) for name in declared if not declared[name].cheap)


@cache
def options_of(method: type[Method]) -> dict[str, Option]:
    """Return a method's options by name."""
    return {each.name: each.metadata["option"] for each in fields(method)}


@dataclass
class Basis:
    """The rows that turn a fit's coefficients into phi, computed once for each query.

    `evaluate` maps points to shape (points, coefficients). The derivative is `exact_derivative`,
    or else a five-point difference on a thousandth of `scale`.
    """

    evaluate: Callable[[Array], Array]
    scale: Array | None = None
    exact_derivative: Callable[[Array, int], Array] | None = None
    _rows: dict[Query, Array] = field(default_factory=dict)

    def rows(self, query: Query) -> Array:
        if query not in self._rows:
            if len(self._rows) > 3:
                self._rows.clear()
            self._rows[query] = self._compute(query.points, query.derivative)
        return self._rows[query]

    def _compute(self, points: Array, column: int | None) -> Array:
        if column is None or len(points) == 0:
            return self.evaluate(points)
        if self.exact_derivative is not None:
            return self.exact_derivative(points, column)
        assert self.scale is not None
        return differentiate(self.evaluate, points, column, 1e-3 * self.scale[column])


def no_basis(coefficients: int) -> Basis:
    """Return the basis of a model without phi."""

    def zeros(points: Array, column: int = 0) -> Array:
        return np.zeros((len(points), coefficients))

    return Basis(zeros, exact_derivative=zeros)


@dataclass
class LinearFit(Fit):
    """A fit whose beta and coefficients are linear in y, with phi = basis rows @ coefficients.

    `fitted` gives x'beta + phi(z) on the sample. `pull_back` maps rows of the basis to the weights
    on y of beta and of those rows. Both are only called for intervals.
    """

    y: Array
    beta: Array
    coefficients: Array
    basis: Basis
    fitted: Callable[[], Array]
    pull_back: Callable[[Array], tuple[Array, Array]]
    flags: tuple[str, ...] = ()

    def curve(self, query: Query) -> Array:
        return self.basis.rows(query) @ self.coefficients

    def residuals(self) -> Array:
        return self.y - self.fitted()

    def weights(self, query: Query) -> tuple[Array, Array]:
        return self.pull_back(self.basis.rows(query))


@dataclass(frozen=True)
class Solved(Operator):
    """The operator of a method that has no cheap option."""

    fit: Fit

    def solve(self, method: Any) -> Fit:
        return self.fit


def predict(fit: Fit, query: Query, n: int) -> Array:
    """Evaluate a fit on n rows at any number of points, in bounded memory."""
    blocks = row_blocks(len(query.points), n)
    parts = [fit.curve(Query(query.points[rows], query.derivative)) for rows in blocks]
    return np.concatenate([np.empty(0), *parts])


def remembered(sample: Sample, key: Hashable, build: Callable[[], Built]) -> Built:
    """Build something once for a sample. Only the latest few are kept, as they can be large."""
    if key not in sample.memo:
        built = build()
        while len(sample.memo) >= (16 if sample.n <= 1200 else 3):
            del sample.memo[next(iter(sample.memo))]
        sample.memo[key] = built
    return sample.memo[key]


def solve_for_beta(moments: Array, right_side: Array) -> Array:
    """Solve moments @ beta = right_side, whatever the units of the x columns."""
    scale = np.sqrt(np.abs(moments.diagonal()))[:, None]
    if len(moments) == 0:
        return right_side
    if scale.all():
        balanced = moments / (scale * scale.T)
        if len(moments) == 1 or np.linalg.cond(balanced) < 1e12:
            return np.linalg.solve(balanced, right_side / scale) / scale
    raise EstimationError(
        "beta is not identified: given phi, the instruments do not separate the x columns."
    )


def role_refusal(
    roles: Roles, *, x: bool = True, z: tuple[int, int] = (0, 100), w: bool = True
) -> str | None:
    """Check the common needs: whether x is allowed, how many z columns, and instruments."""
    if roles.x and not x:
        return "it has no linear part, so it takes no x (florens_lapenta and sieve do)"
    if not z[0] <= len(roles.z) <= z[1]:
        count = f"exactly {z[0]}" if z[0] == z[1] else f"{z[0]} to {z[1]}"
        return f"it takes {count} z column{'s' * (z[1] > 1)}, not {len(roles.z)}"
    if not roles.x and not roles.z:
        return "it needs a regressor in x or z"
    if w and not roles.w:
        return "it needs instruments in w"
    if w and roles.endogenous and not roles.excluded:
        return f"'{roles.endogenous[0]}' needs an instrument that is not itself a regressor"
    return None
