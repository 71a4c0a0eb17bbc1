"""The covariance of the noise along orthonormal directions of the rows. See docs/posterior.md.

The equations are weighted by a working covariance, made from a smooth variance function. One made
from each row's own squared residual would give the least weight to the largest errors, which biases
the estimate where errors are skewed. That robust covariance serves only to widen the bands.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, Indices, are_binary, means
from npivsim.estimation.numerics.bases import midpoints
from npivsim.estimation.numerics.cholesky import solve_positive
from npivsim.estimation.numerics.whitening import whitening
from npivsim.estimation.solvers.span import WHOLE_ROWS, side_by_side

#: The ridge penalty of the variance function, for each of its terms.
_PENALTY = 5.0
#: This share of their mean is added to the squared residuals, so that no variance is near zero.
_FLOOR = 1e-3

Rows = slice | Indices
#: Some rows of each set of directions, each with its residuals.
Sets = Sequence[tuple[Array, Array]]


@dataclass(frozen=True)
class Noise:
    """What is known of the noise along one or two sets of directions."""

    #: The working covariance of each set, (15).
    working: list[Array]
    #: The robust covariance of all the sets together, (16).
    robust: Array
    #: The degrees of freedom of a band's t quantile, (22). None stands for the normal.
    degrees: float | None


class VarianceFunctions:
    """(13) for each set of directions, fitted to its `residuals` at some `rows`.

    Each has a term for each `straight` column, and a cubic in each of its `ranks`. Those of a later
    set begin with those of the first. Like the residuals, the SDs carry `root_weights`.
    """

    def __init__(
        self,
        sample: Sample,
        ranks: Sequence[Sequence[Array]],
        straight: Array,
        rows: Rows,
        residuals: Sequence[Array],
    ) -> None:
        self._straight, self._root = straight, sample.root_weights
        # A binary column's three terms act as one, whose step is as long as theirs together.
        binary = are_binary(np.array(ranks[0])).tolist() if ranks[0] else []
        self._binary = [(column, _step_slope(column)) for column in compress(ranks[0], binary)]
        graded = [column for column, two in zip(ranks[0], binary, strict=True) if not two]
        self._graded = [*graded, *ranks[-1][len(binary) :]]
        if straight.shape[1]:
            self._origin = straight.mean(axis=0)
            centred = straight - self._origin
            # Only the span of the controls may matter, and not the columns that stand for it.
            self._rotation = whitening(centred.T @ centred / sample.n)
        self._rows, self._fitted_terms = rows, self._terms(rows)
        weights = np.square(np.square(self._root[rows]))
        self._coefficients = []
        for its_ranks, its_residuals in zip(ranks, residuals, strict=True):
            squares = np.square(its_residuals / self._root[rows])
            mean = weights @ squares / weights.sum() + 1e-12
            count = len(self._fitted_terms) - 3 * (len(ranks[-1]) - len(its_ranks))
            terms, ridge = self._fitted_terms[:count].T, _PENALTY * (count - 1 + 2 * sum(binary))
            response = squares / mean + _FLOOR
            self._coefficients.append(_gamma_regression(terms, response, weights, ridge))
            self._coefficients[-1][0] += np.log(mean)

    def __len__(self) -> int:
        return len(self._coefficients)

    def deviations(self, rows: slice) -> list[Array]:
        """Return each set's fitted SDs of these rows."""
        terms = self._fitted_terms if rows is self._rows else self._terms(rows)
        return [np.exp(a @ terms[: len(a)] / 2) * self._root[rows] for a in self._coefficients]

    def _terms(self, rows: Rows) -> Array:
        """Return the terms as rows."""
        straight = self._straight[rows]
        if straight.shape[1]:
            straight = (straight - self._origin) @ self._rotation
            limit = 3 * np.sqrt(straight.shape[1])
            straight *= (
                limit / np.maximum(np.linalg.norm(straight, axis=1), limit + 1e-300)[:, None]
            )
        steps = [column[rows] * slope for column, slope in self._binary]
        cubics = _legendre(np.array([column[rows] for column in self._graded]))
        by_column = (term for terms in zip(*cubics, strict=True) for term in terms)
        return np.array([np.ones(len(straight)), *straight.T, *steps, *by_column])


def _legendre(ranks: Array) -> tuple[Array, Array, Array]:
    """Return three of Legendre's polynomials, which have a variance of one for a uniform rank."""
    centred = 2 * ranks - 1
    squares = centred * centred
    return (
        math.sqrt(3) * centred,
        math.sqrt(5) * 1.5 * (squares - 1 / 3),
        math.sqrt(7) * 2.5 * (squares - 0.6) * centred,
    )


def _step_slope(ranks: Array) -> float:
    """Return how far those polynomials move between a binary column's ranks, per unit of rank."""
    ends = np.array([ranks.min(), ranks.max()])
    return float(np.linalg.norm(np.diff(_legendre(ends))) / (ends[1] - ends[0] or 1))


def rows_for_variance(sample: Sample, ranks: Sequence[Array]) -> Rows:
    """Return all rows, or in a large sample some from all over the distribution of y."""
    if sample.n <= WHOLE_ROWS or sample.effects:
        return slice(None)
    # The ranks break ties, so that the order of the rows does not matter.
    order = np.argsort(sample.y + 1e-6 * sample.y.std() * sum(ranks))
    return order[(midpoints(WHOLE_ROWS) * sample.n).astype(np.intp)]


def _gamma_regression(terms: Array, response: Array, weights: Array, ridge: float) -> Array:
    """Minimise (14) by Newton's method, damped so that each step descends."""
    weights, count = weights / means(weights), terms.shape[1]
    penalty = ridge * np.eye(count)
    penalty[0, 0] = 0
    coefficients, ratios, totals = np.zeros(count), weights * response, weights @ terms
    for _ in range(50):
        curvature = (terms.T * ratios) @ terms  # The first term is the constant.
        step = solve_positive(curvature + penalty, curvature[0] - totals - penalty @ coefficients)
        change = terms @ step
        largest = float(np.abs(change).max()) + 1e-300
        damping = math.log1p(largest) / largest
        coefficients += damping * step
        if largest < 1e-3:
            break
        ratios *= np.exp(-damping * change)
    return coefficients


def noise_along(
    sample: Sample, blocks: Iterable[tuple[slice, Sets]], variances: VarianceFunctions
) -> Noise:
    """Return the covariances along some sets of directions, each with its variance function."""
    apart = [np.zeros(()) for _ in range(len(variances))]
    together, scores, errors = list(apart), np.zeros(()), np.empty((len(variances), sample.n))
    for rows, sets in blocks:
        of_rows = side_by_side([directions * residuals[:, None] for directions, residuals in sets])
        members = None if sample.clusters is None else sample.membership[:, rows]
        scores = scores + (of_rows.T @ of_rows if members is None else members @ of_rows)
        for k, deviations in enumerate(variances.deviations(rows)):
            directions, residuals = sets[k]
            scaled, errors[k, rows] = directions * deviations[:, None], residuals / deviations
            apart[k] = apart[k] + scaled.T @ scaled
            if members is not None:
                together[k] = together[k] + members @ scaled
    factor = sample.variance_factor
    if sample.clusters is None:
        return Noise([factor * working for working in apart], factor * scores, None)
    robust, working, start = scores.T @ scores, [], 0
    for k, independent in enumerate(apart):
        share = _correlation(sample, errors[k])
        noise = (1 - share) * independent + share * together[k].T @ together[k]
        block = slice(start, start := start + len(noise))
        ratio = np.linalg.solve(noise, robust[block, block]).trace() / len(noise)
        working.append(factor * max(ratio, 1) * noise)
    return Noise(working, factor * robust, _degrees(sample, errors[0]))


def _correlation(sample: Sample, errors: Array) -> float:
    """Return the correlation of two rows of one cluster, between 0 and 0.99."""
    sums, sizes = sample.cluster_sums(errors), sample.cluster_sums(np.ones(sample.n))
    squares, pairs = errors @ errors, sizes @ (sizes - 1)
    return float(np.clip((sums @ sums - squares) / (pairs * squares / sample.n + 1e-12), 0, 0.99))


def _degrees(sample: Sample, errors: Array) -> float:
    """Skewed errors make a t statistic's tails long, as fewer clusters would. This is (22)."""
    most, sums = sample.cluster_count - 1, sample.cluster_sums(errors)
    if sample.nested_effects:  # They leave nothing of the sums.
        return most
    sums = sums - sums.mean()
    skewness = np.mean(sums**3) / (np.mean(sums**2) ** 1.5 + 1e-30)
    return float(max(most / (1 + 1.5 * skewness**2), min(most, 4)))
