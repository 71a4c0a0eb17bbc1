"""The posterior in closed form: a mixture of normals over priors, contaminations and sizes.

Each part is (18) of docs/posterior.md, and its probability (19).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.numerics.cholesky import inverse_factor
from npivsim.estimation.posterior.priors import Prior
from npivsim.estimation.posterior.ridge_paths import RidgePaths

#: A prior at a contamination is left out of every sum if its probability is below this.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Equations:
    """target = design @ coefficients + noise, whose covariance is one of `noises`."""

    design: Array
    target: Array
    #: Shape (alternatives, equations, equations).
    noises: Array
    #: The prior weight of each alternative.
    weights: Sequence[float] = (1.0,)


@dataclass(frozen=True)
class Component:
    """The parts with one prior and one contamination, which differ only in the prior's size.

    The coefficients are `Mixture.origin` plus `vectors` times independent normals, whose `means`
    and `variances` have a row for each size.
    """

    vectors: Array
    means: Array
    variances: Array
    #: `vectors` in the prior's own coordinates, where they are orthonormal.
    rotation: Array

    def drawn(self, sizes: Indices, generator: np.random.Generator, uses: int = 1) -> Array:
        """Return draws of the independent normals at these sizes, as rows.

        Each vector of random numbers serves `uses` of them, with alternating signs.
        The rotation makes this the symmetric root of the covariance. Another root would carry the
        arbitrary signs of eigenvectors, which differ between processors.
        """
        shape = -(-len(sizes) // uses), len(self.rotation)
        normals = generator.standard_normal(shape) @ self.rotation
        drawn = np.concatenate([-normals if k % 2 else normals for k in range(uses)])[: len(sizes)]
        drawn *= np.sqrt(self.variances).take(sizes, axis=0)
        drawn += self.means.take(sizes, axis=0)
        return drawn


class Mixture:
    """The first coefficients have the fixed prior SDs `diffuse`; the rest have one of `priors`.

    The `doubtful` equations must not involve those first coefficients.
    """

    def __init__(
        self,
        moments: Equations,
        doubtful: Equations | None,
        diffuse: Array,
        priors: Sequence[Prior],
        sizes: Array,
    ) -> None:
        self._count, self._moments, self._doubtful = len(diffuse), moments, doubtful
        self._priors, self._sizes = priors, sizes
        self._whitened = both = self._integrate_out(diffuse) @ self._both(moments)
        products, evidence = (both.T @ both)[None], np.zeros(1)
        if doubtful is not None:
            whiten = np.array([inverse_factor(noise).T for noise in doubtful.noises])
            self._whiten_doubtful = whiten
            both = whiten @ self._both(doubtful)
            extra = both.transpose(0, 2, 1) @ both
            evidence = -extra[:, 0, 0] / 2 + np.log(whiten.diagonal(0, 1, 2)).sum(axis=1)
            evidence, products = evidence + np.log(doubtful.weights), products + extra
        self._problems = [prior.bordered.T @ products @ prior.bordered for prior in priors]
        self._paths = RidgePaths([one for some in self._problems for one in some], np.square(sizes))
        self._components: dict[tuple[int, int], Component] = {}
        gains = self._paths.gains.reshape(len(priors), len(products), len(sizes))
        log_weights = np.log([prior.weight for prior in priors])
        #: The log of (19), by prior, contamination and size.
        self.evidence: Array = gains + np.add.outer(log_weights, evidence)[:, :, None]

    @property
    def roughness(self) -> Array:
        """The size of the rough part of phi, by prior, contamination and size."""
        return np.multiply.outer([[prior.roughness] for prior in self._priors], self._sizes)

    @property
    def origin(self) -> Array:
        """The mean of the coefficients, given that those of the curves are zero."""
        return self._completed(np.zeros(self._moments.design.shape[1] - self._count))

    def shares(self, allowed: NDArray[np.bool_] | bool = True) -> Array:
        """Return the posterior probabilities, given that only some combinations are allowed."""
        evidence = np.where(allowed, self.evidence, -np.inf)
        shares = np.exp(evidence - evidence.max())
        return shares / shares.sum()

    def mean(self, shares: Array) -> Array:
        """Return the mean of the coefficients, given the probabilities of the mixture's parts."""
        likely, levels = _likely(shares), shares.shape[1]
        problems = [prior * levels + level for prior, level in likely]
        means = self._paths.means(shares.reshape(-1, shares.shape[2]), problems)
        roots = np.concatenate([self._priors[prior].root for prior, _ in likely], axis=1)
        return self._completed(roots @ np.concatenate(means))

    def components(self, shares: Array) -> list[tuple[Component, Array]]:
        """Return the components that matter, each with the probabilities of its sizes."""
        return [(self._component(*place), shares[place]) for place in _likely(shares)]

    def spread(self, shares: Array, mean: Array) -> tuple[Array, Array]:
        """Return the coefficients' covariance, and the map from all targets to their `mean`.

        These are (20). The map holds the probabilities fixed.
        """
        within = np.zeros((shares.shape[1], len(mean), len(mean)))
        between, centre = np.zeros(within.shape[1:]), mean - self.origin
        for prior, level in _likely(shares):
            component, of_sizes = self._component(prior, level), shares[prior, level]
            root = component.vectors * np.sqrt(of_sizes @ component.variances)
            gaps = component.means @ component.vectors.T - centre
            within[level] += root @ root.T
            between += (gaps.T * of_sizes) @ gaps
        total, moments, count = within.sum(axis=0), self._moments, self._count
        gains = total @ (self._whiten.T @ (self._whiten @ moments.design)).T
        if self._doubtful is not None:
            whiten = self._whiten_doubtful
            pulls = whiten.transpose(0, 2, 1) @ (whiten @ self._doubtful.design[:, count:])
            gains = np.hstack([gains, (within[:, :, count:] @ pulls.transpose(0, 2, 1)).sum(0)])
        return total + between, gains

    def _component(self, prior: int, level: int) -> Component:
        """Only SDs and bands need eigenvectors, and only those of the parts that they use."""
        if (prior, level) not in self._components:
            problem, count = self._problems[prior][level], self._count
            values, turned = self._eigenvectors(prior, problem[1:, 1:])
            width, squares = count + len(values), np.square(self._sizes)[:, None]
            variances, means = np.ones((len(squares), width)), np.zeros((len(squares), width))
            variances[:, count:] = squares / (1 + squares * np.maximum(values, 0))
            means[:, count:] = variances[:, count:] * (problem[0, 1:] @ turned)
            curves = self._priors[prior].root @ turned
            vectors, rotation = np.zeros((count + len(curves), width)), np.zeros((width, width))
            vectors[:count, :count], vectors[count:, count:] = self._linear_root, curves
            vectors[:count, count:] = -self._to_linear @ self._moments.design[:, count:] @ curves
            rotation[:count, :count], rotation[count:, count:] = self._linear_rotation, turned
            self._components[prior, level] = Component(vectors, means, variances, rotation)
        return self._components[prior, level]

    def _eigenvectors(self, prior: int, products: Array) -> tuple[Array, Array]:
        """Return a prior's eigenvalues and eigenvectors. A few moments alone give them quicker."""
        if self._doubtful is not None or 2 * len(self._whitened) > len(products):
            return np.linalg.eigh(products)
        _, values, vectors = np.linalg.svd(self._whitened[:, 1:] @ self._priors[prior].root)
        return np.concatenate([np.square(values), np.zeros(len(products) - len(values))]), vectors.T

    def _both(self, equations: Equations) -> Array:
        return np.concatenate([equations.target[:, None], equations.design[:, self._count :]], 1)

    def _integrate_out(self, diffuse: Array) -> Array:
        """Return the map that whitens the moments' noise plus what the first coefficients add."""
        self._whiten = whiten = inverse_factor(self._moments.noises[0]).T
        design = whiten @ self._moments.design[:, : self._count] * diffuse
        left, values, right = np.linalg.svd(design, full_matrices=len(design) < self._count)
        damping = 1 / np.sqrt(1 + np.square(values))
        self._linear_root, self._linear_rotation = diffuse[:, None] * right.T, right.T
        self._linear_root[:, : len(values)] *= damping
        scores = left.T @ whiten
        self._to_linear = (self._linear_root[:, : len(values)] * values * damping) @ scores
        return whiten - (left * (1 - damping)) @ scores

    def _completed(self, curves: Array) -> Array:
        """Put before the curves' coefficients the mean of the first ones, given those."""
        left = self._moments.target - self._moments.design[:, self._count :] @ curves
        return np.concatenate([self._to_linear @ left, curves])


def _likely(shares: Array) -> list[tuple[int, int]]:
    priors, levels = np.nonzero(shares.sum(axis=2) > _NEGLIGIBLE)
    return list(zip(priors.tolist(), levels.tolist(), strict=True))
