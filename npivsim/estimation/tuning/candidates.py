"""Ordered candidates for tuned options, in units taken from the data."""

import math

import numpy as np

from npivsim.estimation.model.options import Bandwidth
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.maps import centre
from npivsim.estimation.numerics.smoothers import spread

#: Tikhonov parameters from 10 down to 1e-8, three to a decade. Operators have norms near one.
PENALTIES = tuple(float(f"{10 ** (-power / 3):.2g}") for power in range(-3, 25))
#: Landweber iteration counts m, with m + 1 a power of two so that each costs one doubling.
ITERATION_COUNTS = tuple(2**power - 1 for power in range(27))
#: Bandwidths of a plain regression, in spreads.
REGRESSION_MULTIPLES = (0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.1, 1.6)


def bandwidths(data: Array, multiples: tuple[float, ...]) -> list[Bandwidth]:
    """Return each multiple of the columns' spreads."""
    scale = spread(data)
    return [
        float(row[0]) if len(row) == 1 else tuple(row.tolist())
        for row in np.outer(multiples, scale)
    ]


def bandwidths_for_z(z: Array) -> list[Bandwidth]:
    """Return bandwidths for regressors. Narrow ones in several dimensions have too high a rank."""
    multiples = (0.12, 0.18, 0.27, 0.4, 0.6, 0.9, 1.3, 2.0)
    return bandwidths(z, multiples[min(2 * (z.shape[1] - 1), 5) :])


def bandwidths_for_w(w: Array) -> list[Bandwidth]:
    """Return bandwidths for instruments."""
    multiples = (0.12, 0.2, 0.32, 0.5, 0.8, 1.25, 2.0)
    return bandwidths(w, multiples[min(w.shape[1] - 1, 3) :])


def integrable(grid: list[Bandwidth], data: Array, inflation: float) -> list[Bandwidth]:
    """Shrink a grid until its widest exact Gram matrix is finite, with room to spare.

    The integral needs inflation * covariance - bandwidth^2 / 2 to be positive definite.
    """
    widest = np.full(data.shape[1], grid[-1])
    scaled = centre(data / widest)
    covariance = inflation * (scaled.T @ scaled) / (len(data) - 1)
    room = 0.85 * math.sqrt(2 * max(np.linalg.eigvalsh(covariance)[0], 1e-6))
    factor = min(1.0, room)
    return [
        tuple(factor * value for value in width) if isinstance(width, tuple) else factor * width
        for width in grid
    ]


def bandwidths_for_regression(data: Array) -> list[Bandwidth]:
    """Return bandwidths for a plain regression, where nothing else regularises the estimate."""
    return bandwidths(data, REGRESSION_MULTIPLES[min(3 * (data.shape[1] - 1), 6) :])
