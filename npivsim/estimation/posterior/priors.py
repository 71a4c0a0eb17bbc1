"""Gaussian priors for what phi adds to a line: (5) and (6) of docs/posterior.md.

Each is a root: it maps independent standard normals to the coefficients of a space's curves.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter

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


#: A kernel and its length.
Process = tuple[Callable[[Array], Array], float]
_SMOOTH, _ROUGH, _ROUGHEST = (gaussian, 0.9), (matern_3_2, 1.5), (matern_3_2, 0.5)


class PriorFamily:
    """The priors in one space. `covariance` is its curves' over the sample, net of a line."""

    def __init__(self, space: Space, covariance: Array) -> None:
        self._space, self._covariance = space, covariance
        quadratic, self.cubic = self._polynomials()
        scalar = space.dimensions == 1
        smooth: list[Process] = [(gaussian, length) for length in _SMOOTH_LENGTHS[scalar]]
        smooth += [] if scalar else [(matern_5_2, 1.0)]
        rough = [(matern_3_2, length) for length in _ROUGH_LENGTHS[scalar]]
        roots, scales = self._processes([*dict.fromkeys([_SMOOTH, *smooth, *rough, _ROUGHEST])])
        self.smooth, self.rough, self._rough_scale = roots[_SMOOTH], roots[_ROUGH], scales[_ROUGH]
        #: The roots of the contamination's cubic, smooth and rough parts.
        self.of_contamination = self.cubic, self.smooth, roots[_ROUGHEST]
        #: Every prior that the posterior averages over.
        self.family = [
            *(Prior(root, _POLYNOMIAL_WEIGHT) for root in (quadratic, self.cubic)),
            *(Prior(roots[process]) for process in smooth),
            *(Prior(roots[process], roughness=1.0) for process in rough),
            *(
                Prior(np.concatenate([share * self.rough, self.cubic], axis=1), roughness=share)
                for share in _ROUGH_SHARES[scalar]
            ),
        ]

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
        return [_not_empty(root / math.sqrt(root.shape[1] or 1)) for root in roots]

    def _processes(
        self, processes: Sequence[Process]
    ) -> tuple[dict[Process, Array], dict[Process, float]]:
        """Return the root of each, and the SD over the sample by which that was divided."""
        space, first = self._space, len(self._space.degrees)
        stacks = [
            kernel(space.distances / np.array([[[length]] for _, length in alike]))
            for kernel, alike in groupby(processes, key=itemgetter(0))
        ]
        covariances = np.concatenate(stacks) + _NUGGET * np.eye(len(space.distances))
        local = space.interpolation @ np.linalg.cholesky(covariances)
        variances = (local * (self._covariance[first:, first:] @ local)).sum(axis=(1, 2))
        # Where z has two values, nothing is left of any curve once the line is taken out.
        scales = np.sqrt(np.where(variances > 1e-9, variances, 1))
        roots = np.zeros((len(local), len(self._covariance), local.shape[2] or 1))
        roots[:, first:, : local.shape[2]] = local / scales[:, None, None]
        return dict(zip(processes, roots, strict=True)), dict(zip(processes, scales, strict=True))


def _not_empty(root: Array) -> Array:
    """A prior with no curve at all gets one that is zero, since LAPACK takes no empty matrix."""
    return root if root.shape[1] else np.zeros((len(root), 1))
