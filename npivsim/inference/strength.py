"""How strongly the instruments predict the regressors."""

import numpy as np

from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import net_of, orthonormal_basis
from npivsim.numerics.maps import centre
from npivsim.posterior.instruments import instrument_functions, rank_cosines


def singular_values(sample: Sample, count: int = 5) -> tuple[Array, float]:
    """Return the leading singular values of v -> E[v | w], and the size of one that is only noise.

    v ranges over the endogenous x columns and over smooth functions of z, net of the exogenous
    regressors, so these are canonical correlations. Near 1 is strong; near the noise level, which
    unrelated instruments would reach, is weak.
    """
    roles = sample.roles
    parts: dict[bool, list[Array]] = {True: [np.ones((sample.n, 1))], False: []}
    for name, column in zip(roles.x, centre(sample.x).T, strict=True):
        parts[name in roles.w].append(column[:, None])
    for name, column in zip(roles.z, sample.z.T, strict=True):
        parts[name in roles.w].append(rank_cosines(column, count))
    if not parts[False]:
        return np.empty(0), 0.0
    exogenous = orthonormal_basis(np.hstack(parts[True]))
    regressors, instruments = (
        net_of(exogenous, basis)
        for basis in (orthonormal_basis(np.hstack(parts[False])), instrument_functions(sample))
    )
    values = np.linalg.svd(instruments.T @ regressors, compute_uv=False)
    noise = (np.sqrt(instruments.shape[1]) + np.sqrt(regressors.shape[1])) / np.sqrt(sample.n)
    return np.minimum(values[:count], 1), min(float(noise), 1.0)
