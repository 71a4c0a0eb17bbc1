"""Gaussian priors for what phi adds to a line: (5) and (6) of docs/posterior.md.

Each is a root: it maps independent standard normals to the coefficients of a space's curves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from npivsim.estimation.model.fit import Query
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.cholesky import ordered_whitening
from npivsim.estimation.posterior.space import Space

#: Lengths of the Gaussian and of the Matern 3/2 processes: for one z in its spreads, and for
#: several in the lengths that the space has fitted.
_SMOOTH_LENGTHS = {True: (0.3, 0.5, 0.9, 1.6), False: (0.5, 1.0)}
_ROUGH_LENGTHS = {True: (0.75, 1.5, 3.0), False: (1.5,)}
#: Sizes of a rough process beside a cubic. A process alone ties the size of phi's broad bends to
#: that of its fine ones, and so flattens a parabola on which the data show no ripples.
_ROUGH_SHARES = {True: (0.3, 0.1), False: (0.15,)}
#: A polynomial stands for a whole family, where a process is one of many neighbouring scales.
_POLYNOMIAL_WEIGHT = 3.0
#: This is added to a process's variance at each node, so that its covariance has Cholesky's root.
#: Unlike eigenvectors, that root is unique, so draws do not depend on the processor.
_NUGGET = 1e-11


@dataclass(frozen=True)
class Prior:
    """A root under which phi's variance over the sample, net of its line, averages about one."""

    root: Array
    weight: float = 1.0
    #: The size of its part that leaves room for a kink. A band rests on priors that have one.
    roughness: float = 0.0

    @cached_property
    def bordered(self) -> Array:
        """The root, after a first row and column that carry a regression's target through."""
        bordered = np.zeros((len(self.root) + 1, self.root.shape[1] + 1))
        bordered[0, 0], bordered[1:, 1:] = 1, self.root
        return bordered


def gaussian(distances: Array) -> Array:
    return np.exp(np.maximum(-0.5 * np.square(distances), -300))


def matern_3_2(distances: Array) -> Array:
    steps = np.minimum(np.sqrt(3) * distances, 300)
    return (1 + steps) * np.exp(-steps)


def _rough_kernel(distances: Array) -> Array:
    return matern_3_2(distances / 1.5)


def matern_5_2(distances: Array) -> Array:
    steps = np.minimum(np.sqrt(5) * distances, 300)
    return (1 + steps * (1 + steps / 3)) * np.exp(-steps)


class PriorFamily:
    """The priors in one space. `covariance` is its curves' over the sample, net of a line."""

    def __init__(self, space: Space, covariance: Array) -> None:
        self._space, self._covariance = space, covariance
        self._quadratic, self.cubic = self._polynomials()
        self.smooth = self._process(gaussian, 0.9)
        unscaled = self._unscaled_process(matern_3_2, 1.5)
        self._rough_scale = self._scale(unscaled)
        self.rough = unscaled / self._rough_scale

    def family(self) -> list[Prior]:
        """Return every prior that the posterior averages over."""
        scalar = self._space.dimensions == 1
        smooth = [
            self.smooth if length == 0.9 else self._process(gaussian, length)
            for length in _SMOOTH_LENGTHS[scalar]
        ]
        rough = [
            self.rough if length == 1.5 else self._process(matern_3_2, length)
            for length in _ROUGH_LENGTHS[scalar]
        ]
        if not scalar:
            smooth.append(self._process(matern_5_2, 1.0))
        return [
            *(Prior(root, _POLYNOMIAL_WEIGHT) for root in (self._quadratic, self.cubic)),
            *map(Prior, smooth),
            *(Prior(root, roughness=1.0) for root in rough),
            *(
                Prior(np.hstack([share * self.rough, self.cubic]), roughness=share)
                for share in _ROUGH_SHARES[scalar]
            ),
        ]

    @cached_property
    def of_contamination(self) -> tuple[Array, Array, Array]:
        """The roots of the contamination's cubic, smooth and rough parts."""
        return self.cubic, self.smooth, self._process(matern_3_2, 0.5)

    def unresolved(self, query: Query) -> Array:
        """Return the SD of the part of the `rough` process that lies between the space's nodes."""
        variances = self._space.unresolved(query.points, query.derivative, _rough_kernel)
        return np.sqrt(variances) / self._rough_scale

    def leading(self, count: int) -> Array:
        """Return the coefficients of the smooth functions that vary most over the sample.

        The variances of all add up to one. Below a millionth, rounding would choose the function.
        """
        values, vectors = np.linalg.eigh(self.smooth.T @ self._covariance @ self.smooth)
        return self.smooth @ vectors[:, values > 1e-6][:, ::-1][:, :count]

    def _polynomials(self) -> list[Array]:
        """Return the polynomials up to degrees 2 and 3, uncorrelated over the sample."""
        degrees = self._space.degrees
        root, kept = ordered_whitening(self._covariance[: len(degrees), : len(degrees)])
        root = np.eye(len(self._covariance), len(degrees)) @ root
        roots = [root[:, degrees[kept] <= degree] for degree in (2, 3)]
        return [_not_empty(root / self._scale(root)) for root in roots]

    def _process(self, kernel: Callable[[Array], Array], length: float) -> Array:
        root = self._unscaled_process(kernel, length)
        return root / self._scale(root)

    def _unscaled_process(self, kernel: Callable[[Array], Array], length: float) -> Array:
        covariance = kernel(self._space.distances / length)
        covariance.flat[:: len(covariance) + 1] += _NUGGET
        root = np.zeros((len(self._covariance), len(covariance)))
        root[len(self._space.degrees) :] = self._space.interpolation @ np.linalg.cholesky(
            covariance
        )
        return _not_empty(root)

    def _scale(self, root: Array) -> float:
        variance = np.vdot(root, self._covariance @ root)
        # Where z has two values, nothing is left of any curve once the line is taken out.
        return float(np.sqrt(variance)) if variance > 1e-9 else 1.0


def _not_empty(root: Array) -> Array:
    """A prior with no curve at all gets one that is zero, since LAPACK takes no empty matrix."""
    return root if root.shape[1] else np.zeros((len(root), 1))
