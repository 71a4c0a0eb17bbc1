"""The bootstrap Wald test of a value of beta."""

import numpy as np

from npivsim.numerics.arrays import Array


def wald_norms(distances: Array, draws: Array) -> tuple[Array, Array]:
    """Return the norm of each row of both arrays, in the inverse second moments of `draws`."""
    scale = np.sqrt(np.square(draws).mean(axis=0))
    scale[scale == 0] = 1
    distances, draws = distances / scale, draws / scale
    precision = np.linalg.pinv(draws.T @ draws / len(draws))
    first, second = (
        np.sqrt(np.abs(((each @ precision) * each).sum(axis=1))) for each in (distances, draws)
    )
    return first, second


def wald_p_value(distance: Array, draws: Array) -> float:
    """Return the p-value of estimate - null, given estimate* - estimate for each resample."""
    draws = draws[~np.isnan(draws).any(axis=1)]
    statistic, resampled = wald_norms(distance[None, :], draws)
    return float((1 + (resampled >= statistic).sum()) / (1 + len(draws)))
