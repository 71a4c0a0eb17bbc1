"""The covariance of the noise along orthonormal directions of the rows. See docs/posterior.md.

The equations are weighted by a working covariance, made from a smooth variance function. One made
from each row's own squared residual would give the least weight to the largest errors, which biases
the estimate where errors are skewed. That robust covariance serves only to widen the bands.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array, Indices, row_blocks
from npivsim.numerics.bases import midpoints
from npivsim.solvers.span import WHOLE_ROWS

#: The ridge penalty of the variance function, for each of its terms.
_PENALTY = 5.0
#: This share of their mean is added to the squared residuals, so that no variance is near zero.
_FLOOR = 1e-3
#: Scales Legendre's polynomials of a uniform variable to a variance of one.
_TO_UNIT_SD = np.sqrt([3, 5, 7])


@dataclass(frozen=True)
class Noise:
    """What is known of the noise along one or two sets of directions."""

    #: The working covariance of each set, (15).
    working: list[Array]
    #: The robust covariance of all the sets together, (16).
    robust: Array
    #: The degrees of freedom of a band's t quantile, (22). None stands for the normal.
    degrees: float | None


class VarianceTerms:
    """The terms of (13): a constant, a cubic in each of `ranks`, and each `straight` column."""

    def __init__(self, ranks: Sequence[Array], straight: Array) -> None:
        self._ranks, self._straight, self._mean = ranks, straight, straight.mean(axis=0)
        self._scale = np.where((scale := straight.std(axis=0)) > 0, scale, 1)

    def __getitem__(self, rows: slice | Indices) -> Array:
        straight = np.clip((self._straight[rows] - self._mean) / self._scale, -3, 3)
        cubics = [legvander(2 * each[rows] - 1, 3)[:, 1:] * _TO_UNIT_SD for each in self._ranks]
        return np.column_stack([np.ones(len(straight)), *cubics, straight])


def smooth_deviations(sample: Sample, residuals: Array, terms: VarianceTerms) -> Array:
    """Return the fitted SD of each row's residual. Both are multiplied by `root_weights`."""
    squares, weights = np.square(residuals / sample.root_weights), sample.root_weights**4
    mean = weights @ squares / weights.sum() + 1e-12
    response = squares / mean + _FLOOR
    if sample.n <= WHOLE_ROWS:
        whole = terms[:]
        logs = whole @ _gamma_regression(whole, response, weights)
    else:
        rows = np.argsort(weights * squares)[(midpoints(WHOLE_ROWS) * sample.n).astype(np.intp)]
        found = _gamma_regression(terms[rows], response[rows], weights[rows])
        logs = np.concatenate(
            [terms[each] @ found for each in row_blocks(sample.n, 4 * len(found))]
        )
    return np.sqrt(mean * np.exp(logs)) * sample.root_weights


def _gamma_regression(terms: Array, response: Array, weights: Array) -> Array:
    """Minimise (14) by Newton's method, damped so that each step descends."""
    weights, count = weights / weights.mean(), terms.shape[1]
    penalty = np.diag(_PENALTY * (count - 1) * (np.arange(count) > 0))
    coefficients, logs = np.zeros(count), np.zeros(len(response))
    for _ in range(50):
        ratios = weights * response * np.exp(-logs)
        descent = (ratios - weights) @ terms - penalty @ coefficients
        step = np.linalg.solve((terms.T * ratios) @ terms + penalty, descent)
        change = terms @ step
        largest = np.abs(change).max() + 1e-300
        coefficients += step * np.log1p(largest) / largest
        logs += change * np.log1p(largest) / largest
        if largest < 1e-3:
            break
    return coefficients


def noise_along(
    sample: Sample,
    directions: Iterable[tuple[slice, Sequence[Array]]],
    residuals: Sequence[Array],
    deviations: Sequence[Array],
) -> Noise:
    """`directions` gives some rows of every set at a time. Each set has its residuals and SDs."""
    apart = [np.zeros(()) for _ in residuals]
    together, scores = list(apart), np.zeros(())
    for rows, sets in directions:
        own = np.hstack([each * u[rows, None] for each, u in zip(sets, residuals, strict=True)])
        members = None if sample.clusters is None else sample.membership[:, rows]
        scores = scores + (own.T @ own if members is None else members @ own)
        for k, each in enumerate(sets):
            scaled = each * deviations[k][rows, None]
            apart[k] = apart[k] + scaled.T @ scaled
            if members is not None:
                together[k] = together[k] + members @ scaled
    factor = sample.variance_factor
    if sample.clusters is None:
        return Noise([factor * each for each in apart], factor * scores, None)
    robust, working, start = scores.T @ scores, [], 0
    for k, independent in enumerate(apart):
        share = _correlation(sample, residuals[k] / deviations[k])
        noise = (1 - share) * independent + share * together[k].T @ together[k]
        block = slice(start, start := start + len(noise))
        ratio = np.linalg.solve(noise, robust[block, block]).trace() / len(noise)
        working.append(factor * max(ratio, 1) * noise)
    return Noise(working, factor * robust, _degrees(sample, residuals[0] / deviations[0]))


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
