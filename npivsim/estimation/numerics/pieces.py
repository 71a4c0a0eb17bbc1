"""Piecewise polynomials, known by their values at a few nodes in each piece.

Every spline whose breaks are among the pieces' is one. So a sum over many rows is taken once, for
the nodes, and then serves all those splines.
"""

from typing import Any

import numpy as np

from npivsim.estimation.numerics.arrays import Array


class Pieces:
    """Functions of this degree between the increasing `breaks`; continuous, but for degree 0."""

    def __init__(self, breaks: Array, degree: int) -> None:
        self._breaks, self._widths, self._degree = breaks, np.diff(breaks), degree
        # Chebyshev's extrema include both ends, so a spline that is zero there stays exactly zero.
        self._shares = (1 - np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))) / 2
        inner = breaks[:-1, None] + self._widths[:, None] * self._shares[: max(degree, 1)]
        self.nodes = np.append(inner, breaks[-1])

    def weights(self, points: Array) -> Any:
        """Return the sparse W, of shape (nodes, points), for which f(points) = f(nodes) @ W."""
        from scipy import sparse

        shares, count = self._shares, self._degree + 1
        pieces = self._breaks[1:-1].searchsorted(points, "right")
        gaps = (points - self._breaks[pieces]) / self._widths[pieces] - shares[:, None]
        # Lagrange's polynomials: the products of the gaps from the nodes before, and those after.
        products = np.ones(gaps.shape)
        products[1:] = gaps[:-1].cumprod(axis=0)
        products[:-1] *= gaps[:0:-1].cumprod(axis=0)[::-1]
        values = products.T / (shares[:, None] - shares + np.eye(count)).prod(axis=1)
        nodes = max(self._degree, 1) * pieces[:, None] + np.arange(count)
        columns = values.ravel(), nodes.ravel(), count * np.arange(len(points) + 1)
        return sparse.csc_array(columns, shape=(len(self.nodes), len(points)))
