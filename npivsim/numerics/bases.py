"""Bases of functions, quadrature nodes, and maps to the unit interval."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from npivsim.numerics.arrays import Array
from npivsim.numerics.gaussian import row_blocks
from npivsim.numerics.smoothers import spread


def midpoints(count: int) -> Array:
    """Return the midpoints of `count` equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count


def lattice(axes: list[Array]) -> Array:
    """Return every combination of the axes' values as rows; the first axis varies slowest."""
    return np.array(list(product(*axes)), dtype=float).reshape(-1, len(axes))


def cosine_basis(points: Array, terms: int, derivative: bool = False) -> Array:
    """Return 1, sqrt(2) cos(pi t), sqrt(2) cos(2 pi t), ..., or their derivatives, as columns."""
    frequencies = np.pi * np.arange(terms)
    scale = np.where(frequencies == 0, 1, np.sqrt(2))
    angles = np.outer(points, frequencies)
    return -scale * frequencies * np.sin(angles) if derivative else scale * np.cos(angles)


def empirical_cdf(ordered: Array, points: Array) -> Array:
    """Return the share of the sorted sample that lies at or below each point."""
    return np.searchsorted(ordered, points, side="right") / len(ordered)


class SmoothCdf:
    """A smooth, increasing estimate of one variable's distribution function."""

    def __init__(self, values: Array) -> None:
        self._centres = np.quantile(values, midpoints(48))
        self._width = 0.2 * spread(values[:, None])[0]

    def __call__(self, points: Array) -> Array:
        return 0.5 + 0.5 * self._mean_power(points, 1)

    def density(self, points: Array) -> Array:
        """Return the derivative."""
        return (1 - self._mean_power(points, 2)) / (2 * self._width)

    def _mean_power(self, points: Array, power: int) -> Array:
        result = np.empty(len(points))
        for rows in row_blocks(len(points), len(self._centres)):
            steps = np.tanh(np.subtract.outer(points[rows], self._centres) / self._width)
            result[rows] = (steps**power).mean(axis=1)
        return result


@dataclass(frozen=True)
class SplineBasis:
    """B-splines on `breaks`. Outside them, the outer polynomial pieces continue."""

    breaks: Array
    degree: int

    @classmethod
    def spanning(cls, values: Array, degree: int, segments: int, quantiles: bool) -> "SplineBasis":
        """Place the breaks from the minimum to the maximum, evenly or at quantiles."""
        if quantiles:
            return cls(np.unique(np.quantile(values, np.linspace(0, 1, segments + 1))), degree)
        return cls(np.linspace(values.min(), values.max(), segments + 1), degree)

    def __call__(self, points: Array, derivative: bool = False) -> Array:
        """Return the basis, or its derivative, at `points`: shape (points, functions)."""
        from scipy.interpolate import BSpline

        knots = np.pad(self.breaks, self.degree, mode="edge")
        functions = np.eye(len(knots) - self.degree - 1)
        return BSpline.construct_fast(knots, functions, self.degree)(points, int(derivative))


def orthonormal_basis(columns: Array, tolerance: float = 1e-11) -> Array:
    """Return orthonormal columns with the same span, whatever the columns' units."""
    gram = columns.T @ columns
    scale = np.sqrt(gram.diagonal())
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > tolerance * values[-1]
    return columns @ (vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None])


def net_of(known: Array, basis: Array) -> Array:
    """Return orthonormal columns for the part of one orthonormal basis that another lacks."""
    rest = basis - known @ (known.T @ basis)
    values, vectors = np.linalg.eigh(rest.T @ rest)
    kept = values > 1e-6
    return rest @ (vectors[:, kept] / np.sqrt(values[kept]))
