"""Standard errors and critical values from scores.

At fixed tuning each estimate is sum_i c_i y_i. Its scores are c_i u_i, with u the residuals.
"""

from statistics import NormalDist

import numpy as np

from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, quantiles
from npivsim.estimation.numerics.whitening import inverse_root, standardised, symmetric_root

MULTIPLIER_DRAWS = 2000


def normal_critical_value(level: float) -> float:
    """Return the half-width of a two-sided normal interval, in standard errors."""
    return NormalDist().inv_cdf((1 + level) / 2)


def critical_value(level: float, sample: Sample) -> float:
    """Return the normal half-width, or with G clusters that of t with G - 1 degrees of freedom."""
    return widened(normal_critical_value(level), sample)


def widened(critical: float, sample: Sample) -> float:
    """Turn a normal critical value into that of t with the same tail, where there are clusters."""
    if sample.clusters is None:
        return critical
    from scipy.special import ndtr, stdtrit

    return -float(stdtrit(sample.cluster_count - 1, ndtr(-critical)))


def sandwich_errors(scored: Array) -> Array:
    """Return sqrt(sum_i c_i^2 u_i^2) for each row of scores."""
    return np.sqrt(np.einsum("ij,ij->i", scored, scored))


def uniform_critical_value(scored: Array, level: float, generator: np.random.Generator) -> float:
    """Return the multiplier bootstrap's quantile of the largest |t| over the rows of scores.

    With standard normal multipliers e_i, the vector sum_i c_i u_i e_i is exactly normal given the
    sample. It is drawn from its covariance, so the cost does not grow with n.
    """
    if not np.isfinite(scored).all() or not len(rows := standardised(scored)):
        return np.nan
    draws = generator.standard_normal((MULTIPLIER_DRAWS, len(rows))) @ symmetric_root(rows @ rows.T)
    return float(quantiles(np.abs(draws).max(axis=1), level))


def sandwich_wald_p_values(distances: Array, covariance: Array, sample: Sample) -> Array:
    """Return the p-value of each row of estimate - null: chi-squared, or F with clusters."""
    from scipy.special import chdtrc, fdtrc

    scale, count = np.sqrt(covariance.diagonal()), len(covariance)
    if not (np.isfinite(covariance).all() and scale.all()):
        return np.full(len(distances), np.nan)
    scores = distances / scale
    if count > 1:
        scores = scores @ inverse_root(covariance / np.outer(scale, scale))
    if scores.shape[1] < count:
        return np.full(len(distances), np.nan)
    statistics = np.square(scores).sum(axis=1)
    if sample.clusters is None:
        return np.asarray(chdtrc(count, statistics))
    return np.asarray(fdtrc(count, sample.cluster_count - 1, statistics / count))
