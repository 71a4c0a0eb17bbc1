"""Measures of a set of estimates, each with a Monte Carlo standard error.

IV estimates have heavy tails, so no error here assumes that they are normal. Each is the standard
error of the mean of the measure's influence values, or a jackknife.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from npivsim.numerics.arrays import Array

COEFFICIENT_MEASURES = ("mean", "median", "bias", "sd", "robust_sd")
ERROR_MEASURES = ("squared_bias", "variance", "mse", "rmse")
#: The interquartile range of a standard normal.
_NORMAL_IQR = 1.349


class Measured(NamedTuple):
    """A value and its Monte Carlo standard error."""

    value: float
    mcse: float


UNKNOWN = Measured(math.nan, math.nan)


def error_of_mean(values: Array) -> Array:
    """Return the standard error of the mean over the first axis; NaN for one replication."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    # A grid has thousands of cells, and for each `std` would spend longer on its arguments.
    count = len(values)
    squares = np.square(values - np.add.reduce(values) / count)
    return np.sqrt(np.add.reduce(squares) / (count - 1)) / math.sqrt(count)


def mean_of(values: Array) -> Measured:
    """Return the mean of one number for each replication."""
    return Measured(float(values.mean()), float(error_of_mean(values))) if len(values) else UNKNOWN


def error_measures(errors: Array) -> dict[str, Measured]:
    """Return the measures of estimate - truth, shape (replications, points), averaged over points.

    The variance divides by the number of replications, so that mse = squared_bias + variance.
    """
    count = len(errors)
    if count == 0:
        return dict.fromkeys(ERROR_MEASURES, UNKNOWN)
    bias = errors.mean(axis=0)
    deviations = errors - bias
    scatter = np.square(deviations).mean(axis=1)
    # The jackknife keeps the second-order term, which is all there is when the bias is near zero.
    pseudo_values = 2 * (deviations * bias).mean(axis=1) - scatter / max(count - 1, 1)
    mse = mean_of(np.square(errors).mean(axis=1))
    return {
        "squared_bias": Measured(
            float(np.square(bias).mean()), float(error_of_mean(pseudo_values))
        ),
        "variance": mean_of(scatter),
        "mse": mse,
        "rmse": _root(mse),
    }


def coefficient_measures(estimates: Array, truth: float) -> dict[str, Measured]:
    """Return every measure of one coefficient's estimates, shape (replications,)."""
    count = len(estimates)
    if count == 0:
        return dict.fromkeys(COEFFICIENT_MEASURES + ERROR_MEASURES, UNKNOWN)
    mean = mean_of(estimates)
    squares = np.square(estimates - mean.value)
    (low, of_low), (median, of_median), (high, of_high) = _quantiles(estimates, 0.25, 0.5, 0.75)
    return {
        "mean": mean,
        "median": Measured(median, float(error_of_mean(of_median))),
        "bias": Measured(mean.value - truth, mean.mcse),
        "sd": _root(mean_of(squares * count / (count - 1))) if count > 1 else UNKNOWN,
        "robust_sd": Measured(
            (high - low) / _NORMAL_IQR, float(error_of_mean(of_high - of_low)) / _NORMAL_IQR
        ),
        **error_measures(estimates[:, None] - truth),
    }


def further_coefficient_measures(estimates: Array, truth: float) -> dict[str, Measured]:
    """Return the measures of one coefficient that go beyond its mean and spread."""
    errors = estimates - truth
    ((median, of_median),) = _quantiles(errors, 0.5)
    return {
        **({"relative_bias": mean_of(errors / truth)} if truth else {}),
        "median_bias": Measured(median, float(error_of_mean(of_median))),
        "mae": mean_of(np.abs(errors)),
    }


def further_curve_measures(errors: Array) -> dict[str, Measured]:
    """Return the means of one number for each replication's curve, from estimate - truth."""
    sizes = np.abs(errors)
    return {
        "mae": mean_of(sizes.mean(axis=1)),
        "mean_log10_mse": mean_of(np.log10(np.square(errors).mean(axis=1))),
        "max_error": mean_of(sizes.max(axis=1)),
    }


def standard_error_measures(estimates: Array, errors: Array) -> dict[str, Measured]:
    """Judge standard errors against the estimates' SD. Both have shape (replications, points).

    `model_se` is their root mean square, as in simsum. `se_ratio` is their mean over the SD at each
    point, averaged over the points.
    """
    if len(estimates) < 2:
        return dict.fromkeys(("model_se", "se_ratio"), UNKNOWN)
    mean, sd = errors.mean(axis=0), estimates.std(axis=0, ddof=1)
    squares = np.square((estimates - estimates.mean(axis=0)) / sd)
    influence = (errors - mean * squares / 2) / sd
    return {
        "model_se": _root(mean_of(np.square(errors).mean(axis=1))),
        "se_ratio": Measured(float((mean / sd).mean()), float(error_of_mean(influence.mean(1)))),
    }


def window(probability: float, count: int) -> tuple[float, float]:
    """Return two probabilities around one, between which a density is estimated."""
    half = min(count ** (-1 / 3), 0.6 * min(probability, 1 - probability))
    return probability - half, probability + half


def _quantiles(values: Array, *probabilities: float) -> Iterator[tuple[float, Array]]:
    """Yield each quantile q and its influence values, (p - [x <= q]) / density(q)."""
    ordered, ranks = np.sort(values), np.arange(len(values), dtype=float)
    for probability in probabilities:
        below, above = window(probability, len(values))
        places = [share * ranks[-1] for share in (below, probability, above)]
        low, quantile, high = np.interp(places, ranks, ordered).tolist()
        yield quantile, (probability - (values <= quantile)) * ((high - low) / (above - below))


def _root(square: Measured) -> Measured:
    root = math.sqrt(square.value)
    return Measured(root, square.mcse / (2 * root) if root > 0 else square.mcse)
