"""Bases of functions, quadrature nodes, and maps to the unit interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from npivsim.estimation.numerics.arrays import (
    Array,
    Indices,
    quantiles,
    row_blocks,
    sorted_quantiles,
)
from npivsim.estimation.numerics.smoothers import spread
from npivsim.estimation.numerics.splines import spline_values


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
        self._centres = quantiles(values, midpoints(48))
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

    def __call__(self, points: Array, derivative: bool = False) -> Array:
        """Return the basis, or its derivative, at `points`: shape (points, functions)."""
        if not self.breaks[0] < self.breaks[-1]:  # A constant column has no splines.
            return np.zeros((len(points), self.size))
        return spline_values([(self.breaks, self.degree)], points, derivative)[0]

    @property
    def size(self) -> int:
        """The number of functions."""
        return len(self.breaks) + self.degree - 1


def values_of(bases: Sequence[SplineBasis], points: Array) -> list[Array]:
    """Return many bases of one column at `points`, in one pass."""
    if not all(basis.breaks[0] < basis.breaks[-1] for basis in bases):
        return [basis(points) for basis in bases]
    return spline_values([(basis.breaks, basis.degree) for basis in bases], points)


class Knots:
    """Places the breaks of splines over one column. Splines of any degree share that work."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._breaks: dict[tuple[int, bool], Array] = {}

    def splines(
        self, degree: int, segments: int, quantiles: bool, *, slivers: bool = False
    ) -> SplineBasis:
        """Place the breaks from the minimum to the maximum, evenly or at quantiles.

        A quantile can land just beside a mass of equal values. A spline can then all but jump at
        the mass, with a huge slope, so that break is dropped. `slivers` keeps it, which suits an
        instrument: its slope is never read.
        """
        if (segments, quantiles) not in self._breaks:
            self._breaks[segments, quantiles] = self._placed(segments, quantiles)
        breaks = self._breaks[segments, quantiles]
        if quantiles and degree > 0 and not slivers:
            breaks = _without_slivers(breaks, self._ordered, degree, segments)
        return SplineBasis(breaks, degree)

    def _placed(self, segments: int, quantiles: bool) -> Array:
        if not quantiles:
            return np.linspace(*self._ends, segments + 1)
        levels = sorted_quantiles(self._ordered, _even_shares(segments))
        return np.array(sorted(set(levels.tolist())))

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self._values.min(), self._values.max()

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self._values)


@cache
def _even_shares(segments: int) -> Array:
    return np.linspace(0, 1, segments + 1)


def _without_slivers(breaks: Array, ordered: Array, degree: int, segments: int) -> Array:
    """Merge each segment that a mass has left both narrow and short of rows into its neighbour."""
    n = len(ordered)
    # Values this close count as equal, so that rounding or jitter does not hide a mass.
    blur = (ordered[-1 - n // 20] - ordered[n // 20]) / (1000 * segments)
    narrow = (ordered[-1] - ordered[0]) / (5 * segments)

    def ties(points: Array) -> tuple[Indices, Indices]:
        return ordered.searchsorted(points - blur), ordered.searchsorted(points + blur, "right")

    while len(breaks) > 2 and (breaks[1:] - breaks[:-1]).min() < narrow:
        first, past = ties(breaks)
        mass, widths = past - first, np.diff(breaks)
        middle = ties(ordered[np.minimum((first[:-1] + past[1:]) // 2, n - 1)])
        heaviest = np.max([mass[:-1], mass[1:], middle[1] - middle[0]], axis=0)
        others = past[1:] - first[:-1] - heaviest
        slivers = (heaviest > 2) & (widths < narrow) & (others < n / (2 * segments))
        if degree > 1:  # A lone inner sliver is then a double knot, where the slope stays bounded.
            slivers[1:-1] &= slivers[:-2] | slivers[2:]
        if not slivers.any():
            break
        left = int(np.where(slivers, widths, np.inf).argmin())
        keep_left = left == 0 or (left < len(widths) - 1 and mass[left] >= mass[left + 1])
        breaks = np.delete(breaks, left + keep_left)
    return breaks
