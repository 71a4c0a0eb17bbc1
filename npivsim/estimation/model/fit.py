"""The interface of one estimate, and the form that it takes where it is linear in y."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.arrays import BLOCK_SIZE, Array, row_blocks
from npivsim.estimation.numerics.smoothers import differentiate


@dataclass(frozen=True, eq=False)
class Query:
    """phi at `points`, shape (points, z columns), or its derivative in one z column."""

    points: Array
    derivative: int | None = None


@dataclass(frozen=True)
class OwnEstimate:
    """A method's own estimate of a named number. What it does not state is NaN."""

    estimate: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


class Fit(ABC):
    """One estimate: a method, at fixed tuning, on one sample."""

    #: Shape (x columns,).
    beta: Array
    #: Whether there is a `stated_band`, and whether it is meant to hold the whole curve at once.
    has_stated_band: bool = False
    band_is_simultaneous: bool = False
    #: The numbers that `curve` needs for each point, where they are few. None stands for n.
    width: int | None = None
    #: The method's own tests, and further numbers such as a penalty that it chose, by name.
    p_values: Mapping[str, float] = MappingProxyType({})
    extras: Mapping[str, float] = MappingProxyType({})
    #: The method's own estimates of functionals, which take the place of the plug-in ones.
    functionals: Mapping[str, OwnEstimate] = MappingProxyType({})
    #: Those of "beta" and "phi" that a method which estimates only functionals gives as NaN.
    omitted: tuple[str, ...] = ()

    @cached_property
    def flags(self) -> tuple[str, ...]:
        """Numerical trouble that leaves the estimate standing but that the user should hear of.

        It is looked for only when it is asked for, as it is not of a resample or a candidate.
        """
        return ()

    @abstractmethod
    def curve(self, query: Query) -> Array:
        """Return the estimate of phi, or of its derivative."""

    @abstractmethod
    def residuals(self) -> Array:
        """Return y - x'beta - phi(z), less any absorbed effects."""

    @abstractmethod
    def weights(self, query: Query) -> tuple[Array, Array] | None:
        """Return the matrices that map y to `beta` and to `curve(query)`, where they are known."""

    def extra_scores(self, query: Query) -> tuple[Array, Array] | None:
        """Return what each row adds to its weight times its residual, shaped as `weights`."""
        return None

    def covariance_root(self, query: Query) -> tuple[Array, Array] | None:
        """Return, for beta and the curve, narrow matrices with the cross-products of the scores.

        They stand in for the scores summed within clusters. None leaves the work to `weights`.
        """
        return None

    def stated_errors(self, query: Query) -> tuple[Array, Array]:
        """Return the standard errors of a fit that has no `weights`; NaN where it has none."""
        return np.full(len(self.beta), np.nan), np.full(len(query.points), np.nan)

    def stated_interval(self) -> Array | None:
        """Return the method's own interval for beta, of shape (x columns, 2), if it has one."""
        return None

    def stated_band(self, points: Array) -> Array | None:
        """Return the method's own band for phi, of shape (points, 2), if it has one."""
        return None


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
    find_flags: Callable[[], tuple[str, ...]] = tuple

    @cached_property
    def flags(self) -> tuple[str, ...]:
        return self.find_flags()

    def curve(self, query: Query) -> Array:
        return self.basis.rows(query) @ self.coefficients

    def residuals(self) -> Array:
        return self.y - self.fitted()

    def weights(self, query: Query) -> tuple[Array, Array]:
        return self.pull_back(self.basis.rows(query))


def predict(fit: Fit, query: Query, n: int) -> Array:
    """Evaluate a fit on n rows at any number of points, in bounded memory."""
    width = fit.width or n
    if 0 < len(query.points) * width <= BLOCK_SIZE:
        return fit.curve(query)
    blocks = row_blocks(len(query.points), width)
    parts = [fit.curve(Query(query.points[rows], query.derivative)) for rows in blocks]
    return np.concatenate([np.empty(0), *parts])


def solve_for_beta(moments: Array, right_side: Array) -> Array:
    """Solve moments @ beta = right_side, or a stack of such, whatever the units of x."""
    count = moments.shape[-1]
    if count == 0:
        return right_side
    if count == 1 and moments.all():
        return right_side / moments
    scale = np.sqrt(np.abs(moments.diagonal(0, -2, -1)))[..., None]
    if scale.all():
        balanced = moments / (scale * scale.swapaxes(-2, -1))
        if np.all(np.linalg.cond(balanced) < 1e12):
            return np.linalg.solve(balanced, right_side / scale) / scale
    raise EstimationError(
        "beta is not identified: given phi, the instruments do not separate the x columns."
    )
