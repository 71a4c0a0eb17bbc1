"""A modest set of functions of the instruments."""

from itertools import combinations

import numpy as np

from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import cosine_basis, empirical_cdf, orthonormal_basis
from npivsim.numerics.gaussian import row_products
from npivsim.numerics.maps import centre
from npivsim.numerics.smoothers import spread


def rank_cosines(values: Array, terms: int) -> Array:
    """Return `terms` cosines of the ranks of one variable, without the constant."""
    ranks = empirical_cdf(np.sort(values), values) - 0.5 / len(values)
    return cosine_basis(ranks, terms + 1)[:, 1:]


def instrument_functions(sample: Sample) -> Array:
    """Return orthonormal functions of w, few enough to leave little many-instrument bias.

    They are the instruments, their products, a few cosines of each one's ranks, and more cosines
    of the prediction of each z column, along which most is learnt about phi.
    """
    n, w = sample.n, np.clip(centre(sample.w) / spread(sample.w), -6, 6)
    names = sample.roles.w
    varied = [w[:, k] for k, name in enumerate(names) if name not in sample.roles.x]
    few = 2 if len(varied) > 2 else 3
    columns = [np.ones((n, 1)), centre(sample.w), *(rank_cosines(each, few) for each in varied)]
    if len(varied) <= 4:
        columns += [(first * second)[:, None] for first, second in combinations(varied, 2)]
    basis = orthonormal_basis(np.hstack(columns))
    linear = orthonormal_basis(centre(w))
    terms = int(np.clip(1.2 * n ** (1 / 3), 3, 24))
    indices: list[Array] = []
    for column in centre(sample.z).T:
        index = varied[0] if len(varied) == 1 else _prediction(column, linear, basis)
        indices.append((index / (index.std() or 1.0)).round(9))
        columns += [rank_cosines(indices[-1], terms), np.square(indices[-1])[:, None]]
    for first, second in combinations(indices, 2):
        columns.append(row_products(rank_cosines(first, 3), rank_cosines(second, 3)))
    return orthonormal_basis(np.hstack(columns), 1e-7)


def _prediction(column: Array, linear: Array, flexible: Array) -> Array:
    """Return the linear prediction, unless the flexible one is better by Schwarz's criterion."""

    def criterion(basis: Array) -> float:
        left = max(column @ column - np.square(basis.T @ column).sum(), 1e-12 * column @ column)
        return len(column) * np.log(left) + basis.shape[1] * np.log(len(column))

    best = min((linear, flexible), key=criterion)
    return best @ (best.T @ column)
