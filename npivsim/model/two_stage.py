"""Two-stage least squares on any basis of z, which the linear methods and the sieve share."""

import numpy as np

from npivsim.errors import EstimationError
from npivsim.model.fit import Basis, LinearFit
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array


def two_stage_fit(sample: Sample, basis: Basis, span: Array | None) -> LinearFit:
    """Regress y on x and the basis at z, both projected on the orthonormal `span`, if given."""
    count = sample.x.shape[1]
    regressors = np.hstack([sample.x, basis.evaluate(sample.z)])
    scale = np.sqrt(np.einsum("ij,ij->j", regressors, regressors))
    scale[scale == 0] = 1
    projected = regressors / scale if span is None else span.T @ regressors / scale
    left, values, right = np.linalg.svd(projected, full_matrices=False)
    if len(values) < regressors.shape[1] or values[-1] <= 1e-10 * values[0]:
        raise EstimationError(
            f"the {regressors.shape[1]} coefficients are not identified: the regressors are "
            "collinear, or the instruments vary in too few ways. Fit fewer terms."
        )
    inverse = (right.T / values / scale[:, None]) @ left.T
    coefficients = inverse @ (sample.y if span is None else span.T @ sample.y)

    def pull_back(rows: Array) -> tuple[Array, Array]:
        of_beta, of_curve = inverse[:count], rows @ inverse[count:]
        return (of_beta, of_curve) if span is None else (of_beta @ span.T, of_curve @ span.T)

    return LinearFit(
        sample.y,
        coefficients[:count],
        coefficients[count:],
        basis,
        lambda: regressors @ coefficients,
        pull_back,
    )
