"""Gaussian kernels, smoothers and quadrature rules that several twins share."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist


def widths(bandwidth, data):
    """Return one bandwidth for each column."""
    return np.full(data.shape[1], bandwidth, dtype=float)


def log_gaussian(points, data, bandwidth):
    """Return log K_h(points_i - data_j), for the product of normal densities."""
    bandwidth = widths(bandwidth, data)
    squares = cdist(points / bandwidth, data / bandwidth, "sqeuclidean")
    return -0.5 * squares - np.log(np.sqrt(2 * np.pi) * bandwidth).sum()


def gaussian(points, data, bandwidth):
    """Return K_h(points_i - data_j)."""
    return np.exp(log_gaussian(points, data, bandwidth))


def local_polynomial(points, data, bandwidth):
    """Return the local linear weights of the level and slopes: (points, 1 + columns, n)."""
    gaps = data[None, :, :] - points[:, None, :]
    design = np.concatenate([np.ones((*gaps.shape[:2], 1)), gaps], axis=2)
    weighted = design.transpose(0, 2, 1) * gaussian(points, data, bandwidth)[:, None, :]
    return np.linalg.solve(weighted @ design, weighted)


def smoother(points, data, bandwidth, degree=0):
    """Return the matrix that maps v to the local constant or linear estimate of E[v | points]."""
    if degree == 1:
        return local_polynomial(points, data, bandwidth)[:, 0]
    weights = gaussian(points, data, bandwidth)
    return weights / weights.sum(axis=1, keepdims=True)


def gauss_legendre(low, high, count):
    """Return nodes and weights on [low, high]; limits that are arrays give one row for each."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    low, high = np.asarray(low)[..., None], np.asarray(high)[..., None]
    return low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2


def product_rule(rules):
    """Combine one (nodes, weights) pair for each axis into nodes (count, axes) and weights."""
    nodes = np.array(list(product(*(nodes for nodes, _ in rules))))
    return nodes, reduce(np.kron, (weights for _, weights in rules))


def whole_space_rule(data, bandwidth, per_bandwidth=4, reach=8):
    """Return the trapezoid rule on a box that extends `reach` bandwidths beyond the data."""
    rules = []
    for column, width in zip(data.T, widths(bandwidth, data), strict=True):
        step = width / per_bandwidth
        nodes = np.arange(column.min() - reach * width, column.max() + reach * width, step)
        rules.append((nodes, np.full(len(nodes), step)))
    return product_rule(rules)


def spread(data):
    """Return each column's SD, capped at 1.5 times the SD that its outer deciles imply."""
    low, high = np.quantile(data, [0.1, 0.9], axis=0)
    return np.minimum(data.std(axis=0, ddof=1), 1.5 * (high - low) / 2.563)
