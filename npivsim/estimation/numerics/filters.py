"""Spectral filters f, the regularised stand-ins for 1 / lambda, on a low-rank operator.

For an n x n operator Q R' with the small core S = R'Q,

    f(Q R') = f(0) I + Q g(S) R',   where g(lambda) = (f(lambda) - f(0)) / lambda.

Where S is not symmetric, its eigenvectors can be nearly dependent. Then f(S) and g(S) come from
solves and products, and only the spectral cut-off uses eigenvectors.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.arrays import Array, row_blocks
from npivsim.estimation.numerics.lanczos import Lanczos
from npivsim.estimation.numerics.shifted import shifted_solutions

# Smoothers keep constants, so 1 is always an eigenvalue. Rounding must not decide whether a cut-off
# at 1 keeps it: an eigenvalue this close to the threshold counts as equal, and is dropped.
_TIE = 1e-9
#: One reduction to Hessenberg form costs about as much as this many solves.
_SOLVES_PER_REDUCTION = 8


class Filter(Protocol):
    """A filter on one core."""

    @property
    def at_zero(self) -> float:
        """f(0)."""

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        """Return f(S) @ columns and g(S) @ columns, or the same with S'."""


@dataclass(frozen=True)
class Tikhonov:
    """f = 1 / (alpha + lambda), and so g = -f / alpha."""

    core: Array
    alpha: float

    @property
    def at_zero(self) -> float:
        return 1 / self.alpha

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        shifted = (self.core.T if transposed else self.core).copy()
        shifted.ravel()[:: len(shifted) + 1] += self.alpha
        filtered = _solved(shifted, columns)
        return filtered, filtered / -self.alpha


def _solved(shifted: Array, columns: Array) -> Array:
    try:
        return np.linalg.solve(shifted, columns).astype(float, copy=False)
    except np.linalg.LinAlgError:
        raise EstimationError(
            "the regularised system is singular: the penalty is lost in the rounding of the "
            "operator. Raise it, look for outliers, or change the bandwidths."
        ) from None


@dataclass(frozen=True)
class KrylovTikhonov(Tikhonov):
    """The same, with a quicker way for the one column that every cell of a grid filters."""

    column: Array
    lanczos: Lanczos

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        if columns is self.column and (solved := self.lanczos.solve(self.alpha)) is not None:
            return solved[:, None], solved[:, None] / -self.alpha
        return super().apply(columns, transposed)


@dataclass(frozen=True)
class IteratedTikhonov:
    """Each solve shrinks towards the last one's answer, in place of zero."""

    once: Tikhonov
    order: int

    @property
    def at_zero(self) -> float:
        return self.order / self.once.alpha

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        filtered, quotient = self.once.apply(columns, transposed)
        for _ in range(self.order - 1):
            filtered, more = self.once.apply(columns + self.once.alpha * filtered, transposed)
            quotient += more
        return filtered, quotient


class _GeometricSums:
    """f = rate times the sum of (1 - rate lambda)^k over k < terms, for any number of terms."""

    def __init__(self, values: Array, vectors: Array, rate: float) -> None:
        self.rate, self._vectors = rate, vectors
        self._shares = np.where(values == 0, 1e-100, rate * values)[:, None]
        #: The shares from this position on are too large for the logarithm of one less them.
        self._large = int(np.count_nonzero(self._shares < 0.9))
        self._logarithms = np.log1p(-np.minimum(self._shares, 0.9))

    def apply(self, terms: Array | float, columns: Array) -> tuple[Array, Array]:
        """Return f(S) and g(S) times the columns. `terms` may have the shape (filters, 1, 1)."""
        shares, large = self._shares, self._large
        fallen = np.expm1(terms * self._logarithms)
        if large < len(shares):
            fallen[..., large:, :] = (1 - shares[large:]) ** terms - 1
        total = fallen / -shares
        # Near zero the difference cancels, and the first two terms of its series serve.
        pairs = terms * (terms - 1) / 2
        series = pairs * (terms - 2) / 3 * shares - pairs
        slope = np.where(np.abs(shares) < 1e-5 / terms, series, (total - terms) / shares)
        scores = self._vectors.T @ columns * self.rate
        return self._vectors @ (total * scores), self._vectors @ (self.rate * slope * scores)


@dataclass(frozen=True)
class SymmetricLandweber:
    """Landweber's filter on a symmetric core."""

    sums: _GeometricSums
    terms: int

    @property
    def at_zero(self) -> float:
        return self.sums.rate * self.terms

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        return self.sums.apply(float(self.terms), columns)


@dataclass(frozen=True)
class MatrixFilter:
    """A filter held as the two matrices f(S) and g(S)."""

    at_zero: float
    filtered: Array
    quotient: Array

    def apply(self, columns: Array, transposed: bool = False) -> tuple[Array, Array]:
        if transposed:
            return self.filtered.T @ columns, self.quotient.T @ columns
        return self.filtered @ columns, self.quotient @ columns


def apply_each(filters: Sequence[Filter], columns: Array) -> tuple[Array, Array]:
    """Return what each filter of one core gives, stacked. Filters of a kind share their work."""
    landweber = [filter for filter in filters if isinstance(filter, SymmetricLandweber)]
    if len(landweber) == len(filters) and len({filter.sums for filter in landweber}) == 1:
        terms = np.array([filter.terms for filter in landweber], dtype=float)
        return landweber[0].sums.apply(terms[:, None, None], columns)
    tikhonov = [filter for filter in filters if isinstance(filter, Tikhonov)]
    if len(columns) and len(tikhonov) == len(filters) > _SOLVES_PER_REDUCTION * columns.shape[1]:
        core, alphas = tikhonov[0].core, np.array([filter.alpha for filter in tikhonov])
        filtered = np.array([shifted_solutions(core, column, alphas) for column in columns.T]).T
        if np.isfinite(filtered).all():
            return filtered, filtered / -alphas[:, None, None]
    results = np.array([filter.apply(columns) for filter in filters])
    return results[:, 0], results[:, 1]


class Spectrum:
    """The core S of an operator, from which every filter of a grid is made.

    `column`, of shape (rank, 1), is what they will filter. Give it only with a semi-definite core.
    """

    def __init__(self, core: Array, column: Array | None = None) -> None:
        #: The largest absolute entry.
        self.size = float(np.abs(core).max(initial=0))
        if not math.isfinite(self.size):
            raise EstimationError(
                "the estimated operator overflowed. Look for outliers, or change the bandwidths."
            )
        self.core = core
        self._krylov = None if column is None else (column, Lanczos(core, column[:, 0]))
        self._doublings: dict[float, list[MatrixFilter]] = {}
        self._sums: dict[float, _GeometricSums] = {}

    @cached_property
    def eigenvalues(self) -> Array:
        """The real parts of the eigenvalues, in decreasing order."""
        if self._symmetric is not None:
            return self._symmetric[0][::-1]
        return np.sort(np.linalg.eigvals(self.core).real)[::-1]

    @cached_property
    def largest(self) -> float:
        """lambda_max, or 1 for an operator that is zero."""
        return float(self.eigenvalues[0]) if len(self.core) and self.eigenvalues[0] > 0 else 1.0

    def has_eigenvalue_near(self, value: float, distance: float) -> bool:
        """Whether one lies that close to `value`.

        None can where the shifted core's inverse is small, and that is far quicker to find out.
        """
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(self.core - value * np.eye(len(self.core)))
            if np.linalg.norm(inverse) * distance < 1:
                return False
        return bool(np.abs(np.linalg.eigvals(self.core) - value).min() < distance)

    def tikhonov(self, alpha: float) -> Filter:
        """f = 1 / (alpha + lambda)."""
        if self._krylov is not None:
            return KrylovTikhonov(self.core, alpha, *self._krylov)
        return Tikhonov(self.core, alpha)

    def solved_twice(self, alphas: Array, column: Array) -> Array:
        """Return (alpha + S)^-1 and (alpha + S)^-2 times a column, shape (2, rank, alphas)."""
        rank = len(self.core)
        results = np.empty((2, len(alphas), rank, 1))
        for some in row_blocks(len(alphas), rank * rank):
            shifted = self.core + alphas[some, None, None] * np.eye(rank)
            results[0, some] = _solved(shifted, column[None])
            results[1, some] = _solved(shifted, results[0, some])
        return results[..., 0].transpose(0, 2, 1)

    def iterated_tikhonov(self, alpha: float, order: int) -> Filter:
        """f = (1 - (alpha / (alpha + lambda))^order) / lambda."""
        return IteratedTikhonov(Tikhonov(self.core, alpha), order)

    def landweber(self, iterations: int, step: float) -> Filter:
        """f = (1 - (1 - a lambda)^(iterations + 1)) / lambda, with a = step / lambda_max.

        On a core that is not symmetric, rounding grows as iterations^2: it is 1e-5 at a million.
        """
        rate = step / self.largest
        if self._symmetric is not None:
            if step not in self._sums:
                self._sums[step] = _GeometricSums(*self._symmetric, rate)
            return SymmetricLandweber(self._sums[step], iterations + 1)
        once = MatrixFilter(rate, rate * np.eye(len(self.core)), np.zeros_like(self.core))
        return self._repeat(self._doublings.setdefault(step, [once]), iterations + 1)

    def cutoff(self, threshold: float) -> Filter:
        """f = 1 / lambda where sqrt(lambda) > threshold, else 0; real parts are compared."""
        values, left, right = self._eigenvectors
        kept = int((values.real > threshold**2 * (1 + _TIE)).sum())
        values, left, right = values[:kept], left[:, :kept].T, right[:, :kept]
        coordinates = np.linalg.solve(left @ right, left)
        return MatrixFilter(
            0.0, ((right / values) @ coordinates).real, ((right / values**2) @ coordinates).real
        )

    @cached_property
    def _symmetric(self) -> tuple[Array, Array] | None:
        """The eigenvalues and eigenvectors, if the core is symmetric but for rounding."""
        skew = np.abs(self.core - self.core.T).max(initial=0)
        return np.linalg.eigh(self.core) if skew <= 1e-14 * self.size else None

    @cached_property
    def _eigenvectors(self) -> tuple[Array, Array, Array]:
        """Eigenvalues in decreasing order, with their left and right eigenvectors."""
        (values, right), (same, left) = np.linalg.eig(self.core), np.linalg.eig(self.core.T)
        order = np.argsort(-values.real)
        return values[order], left[:, np.argsort(-same.real)], right[:, order]

    def _repeat(self, doublings: list[MatrixFilter], times: int) -> MatrixFilter:
        """Apply a filter `times` times, each to the last residual, in log(times) products."""
        while len(doublings) < times.bit_length():
            doublings.append(self._then(doublings[-1], doublings[-1]))
        result, *others = (doublings[bit] for bit in range(times.bit_length()) if times >> bit & 1)
        for other in others:
            result = self._then(result, other)
        return result

    def _then(self, first: MatrixFilter, second: MatrixFilter) -> MatrixFilter:
        """Residuals 1 - lambda f multiply, so f = f1 + f2 - f1 lambda f2.

        The factors commute, but their rounding errors do not: only this order damps them.
        """
        return MatrixFilter(
            first.at_zero + second.at_zero,
            first.filtered + second.filtered - first.filtered @ self.core @ second.filtered,
            first.quotient + second.quotient - first.filtered @ second.filtered,
        )
