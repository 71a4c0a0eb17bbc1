"""The functions of z in which every prior for phi is written, so that all share one basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from itertools import combinations_with_replacement, pairwise
from operator import mul

import numpy as np

from npivsim.estimation.numerics.arrays import Array, quantiles
from npivsim.estimation.numerics.smoothers import differentiate, spread
from npivsim.estimation.numerics.splines import spline_values
from npivsim.estimation.solvers.span import side_by_side

_SHARES = np.linspace(0, 1, 201)


class Space(ABC):
    """A line in z, its squares and cubes, and local functions that interpolate at some nodes."""

    #: The distances between the nodes, in the units of the priors' lengths.
    distances: Array
    #: Maps values at the nodes to the coefficients of the local functions.
    interpolation: Array

    def __init__(self, z: Array) -> None:
        self.dimensions = z.shape[1]
        self._origin, self._scale = quantiles(z, 0.5), spread(z)
        self._scale[self._scale == 0] = 1
        highest = 3 if self.dimensions <= 3 else 2
        self._powers = [
            powers
            for degree in range(2, highest + 1)
            for powers in combinations_with_replacement(range(self.dimensions), degree)
        ]
        #: The degree of each monomial among the `curves`.
        self.degrees = np.array([len(powers) for powers in self._powers], dtype=int)

    @property
    def width(self) -> int:
        """The number of its `functions`."""
        return self.dimensions + len(self.degrees) + len(self.interpolation)

    @abstractmethod
    def local(self, scaled: Array) -> Array:
        """Return the local functions at points that `scaled` gave."""

    def unresolved(
        self, points: Array, derivative: int | None, kernel: Callable[[Array], Array]
    ) -> Array:
        """Return the variance of a process at some points, given its values at the nodes.

        Along one z the nodes lie so close that it is taken as zero.
        """
        return np.zeros(len(points))

    def scaled(self, points: Array) -> Array:
        """Return points in spreads from the median."""
        return (points - self._origin) / self._scale

    def functions(self, points: Array, derivative: int | None = None) -> Array:
        """Return the line, then the curves: the monomials and the local functions."""
        if derivative is not None:
            return differentiate(self.functions, points, derivative, 1e-2 * self._scale[derivative])
        scaled = self.scaled(points)
        monomials = [reduce(mul, [scaled[:, k] for k in powers]) for powers in self._powers]
        return side_by_side([scaled, *monomials, self.local(scaled)])


class NoSpace(Space):
    """The space of a model without phi."""

    distances = interpolation = np.empty((0, 0))

    def local(self, scaled: Array) -> Array:
        return scaled


class SplineSpace(Space):
    """Cubic splines of one z, with knots halfway between even spacing and the quantiles, (3)."""

    def __init__(self, z: Array) -> None:
        super().__init__(z)
        levels = self.scaled(quantiles(z, _SHARES))[:, 0]
        # An outlier must not draw the knots away from the rest.
        squashed = np.arcsinh(levels / 2)
        position = _SHARES + (squashed - squashed[0]) / (squashed[-1] - squashed[0] or 1)
        segments = int(min(max(4 * len(z) ** 0.3, 12), 56))
        even = np.interp(np.arange(segments + 1) * (2 / segments), position, levels).tolist()
        inner = [even[0], *(later for earlier, later in pairwise(even) if later - earlier > 1e-3)]
        knots = np.array([inner[0] - 1] * 4 + inner + [inner[-1] + 1] * 4)
        self._breaks = knots[3:-3]
        nodes = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
        self.distances = np.abs(np.subtract.outer(nodes, nodes))
        self.interpolation = np.asarray(np.linalg.inv(self._splines(nodes)), np.float64)

    def functions(self, points: Array, derivative: int | None = None) -> Array:
        if derivative is None:
            return super().functions(points)
        scaled = self.scaled(points)[:, 0]
        slopes = self._splines(np.clip(scaled, self._breaks[0], self._breaks[-1]), derivative=True)
        return side_by_side([np.ones(len(scaled)), 2 * scaled, 3 * scaled**2, slopes]) / self._scale

    def local(self, scaled: Array) -> Array:
        inside = scaled[:, 0].clip(self._breaks[0], self._breaks[-1])
        values, beyond = self._splines(inside), (inside != scaled[:, 0]).nonzero()[0]
        if len(beyond):
            slopes = self._splines(inside[beyond], derivative=True)
            values[beyond] += (scaled[beyond] - inside[beyond, None]) * slopes
        return values

    def _splines(self, points: Array, derivative: bool = False) -> Array:
        return spline_values([(self._breaks, 3)], points, derivative)[0]
