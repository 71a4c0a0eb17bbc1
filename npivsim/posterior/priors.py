"""Gaussian priors for phi, each as features whose coefficients are independent standard normals."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import orthonormal_basis
from npivsim.numerics.gaussian import log_kernel
from npivsim.numerics.smoothers import spread

#: Length scales, in spreads of z, of the Gaussian and of the Matern 3/2 processes.
SMOOTH_LENGTHS = (0.25, 0.4, 0.6, 0.9, 1.35, 2.0, 3.0)
ROUGH_LENGTHS = (0.75, 1.5, 3.0)
DEGREES = (1, 2, 3)
#: A polynomial stands for a whole family, where a process is one of many neighbouring scales.
POLYNOMIAL_WEIGHT = 4.0


@dataclass(frozen=True)
class Prior:
    """Features at the sample and at the points of evaluation, and the prior's relative weight."""

    at_sample: Array
    at_points: Array
    weight: float = 1.0

    def standardised(self) -> "Prior":
        """Return the prior under which the variance over the sample is one, on average."""
        scale = np.sqrt(self.at_sample.var(axis=0).sum()) or 1.0
        return Prior(self.at_sample / scale, self.at_points / scale, self.weight)


class Priors:
    """The priors on one sample. Processes are represented by their values at a few landmarks."""

    def __init__(self, z: Array, points: Array) -> None:
        self._n = len(z)
        self._scaled = (np.vstack([z, points]) - np.median(z, axis=0)) / spread(z)
        landmarks = _landmarks(self._scaled[: self._n], 40 if z.shape[1] == 1 else 120)
        self._count = len(landmarks)
        exponent = log_kernel(np.vstack([landmarks, self._scaled]), landmarks)
        self._distance = np.sqrt(-2 * np.minimum(exponent, 0))

    def __iter__(self) -> Iterator[Prior]:
        yield from map(self.polynomial, DEGREES)
        yield from map(self.smooth, SMOOTH_LENGTHS)
        yield from map(self.rough, ROUGH_LENGTHS)

    def polynomial(self, degree: int) -> Prior:
        """Return the polynomials up to a degree, uncorrelated over the sample."""
        terms = [
            self._scaled[:, powers].prod(axis=1)
            for order in range(1, degree + 1)
            for powers in combinations_with_replacement(range(self._scaled.shape[1]), order)
        ]
        columns = np.column_stack(terms)
        columns -= columns[: self._n].mean(axis=0)
        rotation = np.linalg.lstsq(columns[: self._n], orthonormal_basis(columns[: self._n]))[0]
        features = columns @ rotation
        return Prior(features[: self._n], features[self._n :], POLYNOMIAL_WEIGHT)

    def smooth(self, length: float) -> Prior:
        return self._process(np.exp(np.maximum(-0.5 * np.square(self._distance / length), -300)))

    def rough(self, length: float) -> Prior:
        steps = np.minimum(np.sqrt(3) / length * self._distance, 300)
        return self._process((1 + steps) * np.exp(-steps))

    def _process(self, covariance: Array) -> Prior:
        values, vectors = np.linalg.eigh(covariance[: self._count])
        kept = values > 1e-10 * values[-1]
        features = covariance[self._count :] @ (vectors[:, kept] / np.sqrt(values[kept]))
        return Prior(features[: self._n], features[self._n :])


def _landmarks(scaled: Array, count: int) -> Array:
    """Choose rows that cover the data, each as far as possible from those before it."""
    squashed = np.arcsinh(scaled / 2)
    chosen = [int(np.square(squashed).sum(axis=1).argmax())]
    distance = np.full(len(scaled), np.inf)
    for _ in range(count - 1):
        distance = np.minimum(distance, np.square(squashed - squashed[chosen[-1]]).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return np.unique(scaled[chosen], axis=0)
