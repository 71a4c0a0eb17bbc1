"""The posterior mean: by the twin of docs/posterior.md for one z, and by brute force for two."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from npivsim.estimation.estimators.gaussian_process import GaussianProcess
from npivsim.estimation.model.fit import Query
from npivsim.estimation.posterior.beliefs import posterior_for
from tests.estimation.estimators.designs import partly_linear as design  # noqa: F401
from tests.estimation.estimators.support import as_instruments, draw, variants
from tests.twins.posterior import Posterior

#: The variance function is found by iteration, in the method and in its twin.
ITERATED = 1e-7
CASES = [
    *variants("gaussian_process", draw(), {}, {}, {"rule": "moments"}, tolerance=ITERATED),
    *variants(
        "gaussian_process", as_instruments(draw(2, 1, 3, n=200), "x0"), {}, {}, tolerance=ITERATED
    ),
    *variants("gaussian_process", draw(0, 2, 2, n=150), {}, {}),
]


def twin(sample, points, *, rule="pilot"):
    if sample.z.shape[1] > 1:
        return dense_algebra(sample, points, rule)
    slow = Posterior(sample.y, sample.x, sample.z[:, 0], sample.w)
    mean = getattr(slow, rule).mean
    return np.append(slow.beta_rows() @ mean, slow.phi_rows(points[:, 0]) @ mean + slow.y_mean)


def dense_algebra(sample, points, rule):
    """It takes the equations and the priors from the method, and does the algebra its own way."""
    posterior = posterior_for(GaussianProcess(), sample, rule == "moments")
    evidence, mixture = posterior._evidence, posterior._mixture
    parts = [each for each in (mixture._moments, mixture._doubtful) if each is not None]
    matrix = np.vstack([each.design for each in parts])
    target = np.concatenate([each.target for each in parts])
    noises = [block_diag(*each) for each in product(*(each.noises for each in parts))]
    logs, means = [], []
    levels = zip(noises, parts[-1].weights, strict=True)
    for prior, size, (noise, weight) in product(evidence.priors.family, evidence._sizes, levels):
        root = block_diag(np.diag(evidence.regressors.diffuse), size * prior.root)
        white = np.linalg.inv(np.linalg.cholesky(noise))
        stacked = np.vstack([white @ matrix @ root, np.eye(root.shape[1])])
        found, misfit = np.linalg.lstsq(stacked, np.append(white @ target, 0 * root[0]))[:2]
        volume = np.linalg.slogdet(stacked.T @ stacked)[1] + np.linalg.slogdet(noise)[1]
        logs.append(np.log(prior.weight * weight) - (misfit[0] + volume) / 2)
        means.append(root @ found)
    mean = posterior._coefficients(softmax(logs) @ means)
    return np.vstack([posterior.of_beta, posterior.of_curve(Query(points))]) @ mean
