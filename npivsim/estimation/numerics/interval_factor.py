"""A factor of the Gaussian kernel matrix of one column, in one pass over the points.

exp(-(a - b)^2 / 2) is sqrt(2 / pi) times the integral of exp(-(a - t)^2) exp(-(b - t)^2) over t,
and the trapezoid rule gives that integral to rounding. So the bumps at its nodes are a factor. They
are rotated to the few directions that any point of an interval needs, found once for each width.
"""

import math
from functools import cache

import numpy as np

from npivsim.estimation.numerics.arrays import Array

#: In bandwidths. On wider intervals the points leave gaps, which a pivoted factor can skip.
WIDEST = 20
# The rule's error is 2 exp(-pi^2 / (2 spacing^2)) = 1e-15, and less mass lies beyond the reach.
_SPACING, _REACH = 0.375, 4.1
_ROOT_WEIGHT = (2 * _SPACING**2 / math.pi) ** 0.25
_LEFT_OUT = 1e-14
_DOUBLINGS = np.multiply.outer(2.0 ** np.arange(6), [[1], [-1]])


def interval_factor(values: Array) -> Array | None:
    """Return F, shape (n, rank), with K = F F' to 1e-14, or None if the values span too much."""
    low, high = values.min(), values.max()
    if not 0 < high - low <= WIDEST:
        return None
    rotation = _directions(math.ceil(2 * (high - low)) / 2)
    return _powers(values - (low + high) / 2, len(rotation) // 2).T @ rotation


def nodes_near(values: Array) -> Array:
    """Return the rule's nodes that lie within reach of any value."""
    nearest, reach = np.unique(np.rint(values / _SPACING)), math.ceil(_REACH / _SPACING)
    return _SPACING * np.unique(nearest[:, None] + np.arange(-reach, reach + 1))


def bumps(values: Array, nodes: Array) -> Array:
    """Return a factor with a column for each node, as yet not rotated."""
    exponent = np.square(values[:, None] - nodes)
    # Smaller values would lead to subnormal numbers, which are slow.
    return _ROOT_WEIGHT * np.exp(-np.minimum(exponent, 300, out=exponent))


def _powers(values: Array, count: int) -> Array:
    """Return the bumps times exp(t^2), in a row for each t = 0, -0, h, -h, ... up to `count` pairs.

    With h the spacing, they are exp(-a^2) times powers of exp(2 a h), which doubling finds quickly.
    """
    powers, known = np.empty((count, 2, len(values))), 1
    powers[0] = np.exp(-values * values)
    for step in np.exp(_DOUBLINGS[: (count - 1).bit_length()] * (2 * _SPACING * values)):
        np.multiply(powers[: min(known, count - known)], step, out=powers[known : 2 * known])
        known *= 2
    return powers.reshape(2 * count, len(values))


@cache
def _directions(width: float) -> Array:
    """Return the map from `_powers` to the factor."""
    count = math.ceil((width / 2 + _REACH) / _SPACING)
    nodes: Array = np.outer(_SPACING * np.arange(count + 1.0), [1, -1]).ravel()
    # The node at zero comes twice, so each has half its weight.
    share: Array = np.where(nodes == 0, math.sqrt(0.5), 1)
    # Chebyshev points weight the ends, where the error would otherwise be largest.
    probes = width / 2 * np.cos(np.linspace(0, math.pi, 4 * count + 2))
    left, sizes, right = np.linalg.svd(share * bumps(probes, nodes), full_matrices=False)
    left_out = np.square(left * sizes)[:, ::-1].cumsum(axis=1).max(axis=0)
    kept = right[: np.count_nonzero(left_out > _LEFT_OUT)]
    return np.ascontiguousarray((_ROOT_WEIGHT * share * np.exp(-nodes * nodes) * kept).T)
