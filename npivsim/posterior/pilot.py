"""The pilot estimate that the tuning rule aims at: a posterior mean with no tuning of its own.

phi has each of `priors` at each of several sizes; beta and the level have flat priors. The data
speak through two sets of orthonormal directions in the space of rows.

- Functions of the instruments. Along them y - x beta - phi(z) is noise: the moment conditions.
- Functions of z that are orthogonal to those, and to low powers of the first-stage residuals.
  Along them y - phi(z) is noise plus a contamination, the endogeneity that a control function
  would miss. Its size is unknown, from none to several times the error's SD.

The marginal likelihood weighs every combination. The second set counts only as far as it agrees
with the first, and where the instruments say little the pilot shrinks.
"""

from dataclasses import dataclass

import numpy as np

from npivsim.model.fit import Query
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import midpoints, net_of, orthonormal_basis
from npivsim.numerics.maps import centre
from npivsim.posterior.instruments import instrument_functions
from npivsim.posterior.priors import Prior, Priors

#: Prior SDs of phi(z) over the sample, in SDs of y.
SIZES = np.geomspace(0.2, 3.0, 9)
#: Prior SDs of the contamination's cubic, smooth and rough parts, in SDs of the error.
CONTAMINATIONS = ((0.03, 0.03, 0.03), (0.5, 0.03, 0.03), (0.5, 0.5, 0.1), (2, 2, 2))
_POINTS = 40
_ROUNDS = 2


@dataclass(frozen=True)
class Pilot:
    """An estimate of beta, and of phi at points that span the central 94% of z."""

    query: Query
    beta: Array
    curve: Array


@dataclass(frozen=True)
class _Doubtful:
    """The second set of directions, the contamination along them, and y's residual noise."""

    directions: Array
    contamination: Array
    residuals: Array


def estimate_pilot(sample: Sample, *, instrumented: bool, on_path: bool = False) -> Pilot:
    """Return the pilot. Unless `instrumented`, the regressors are their own instruments."""
    if on_path:
        return _path_pilot(sample)
    points, doubtful = _central_points(sample.z), None
    own = [np.ones((sample.n, 1)), centre(sample.x), centre(sample.z)]
    priors = [Prior(np.zeros((sample.n, 1)), np.zeros((0, 1)))]
    if sample.roles.z:
        family = Priors(sample.z, points)
        priors, flexible = list(family), family.rough(1.0).standardised().at_sample
        own.append(flexible)
    moments = instrument_functions(sample) if instrumented else orthonormal_basis(np.hstack(own))
    if instrumented and sample.roles.z:
        doubtful = _doubtful_directions(sample, moments, family)
    beta, level, curve = _Posterior(sample.y, sample.x, moments, priors, doubtful).mean()
    return Pilot(Query(points), beta, curve + level)


def _path_pilot(sample: Sample) -> Pilot:
    times, points = midpoints(sample.x.shape[1])[:, None], np.linspace(0.03, 0.97, _POINTS)[:, None]
    moments = orthonormal_basis(np.column_stack([np.ones(sample.n), centre(sample.x)]))
    family = Priors(times, points)
    priors = [
        Prior(sample.x @ each.at_sample / len(times), each.at_points)
        for each in (*map(family.smooth, (0.25, 0.5, 1, 2, 4)), *map(family.rough, (1, 3)))
    ]
    _, _, curve = _Posterior(sample.y, sample.x[:, :0], moments, priors, None).mean()
    return Pilot(Query(points), np.empty(0), curve)


def _central_points(z: Array) -> Array:
    if z.shape[1] == 0:
        return np.empty((0, 0))
    if z.shape[1] == 1:
        return np.quantile(z, np.linspace(0.03, 0.97, _POINTS), axis=0)
    ordered = z[np.lexsort(z.T)]
    low, high = np.quantile(z, [0.03, 0.97], axis=0)
    return np.clip(ordered[(midpoints(_POINTS) * len(z)).astype(int)], low, high)


def _doubtful_directions(sample: Sample, moments: Array, family: Priors) -> _Doubtful | None:
    regressors = orthonormal_basis(centre(np.hstack([sample.z, sample.x])))
    first_stage = net_of(moments, regressors)
    of_z = net_of(moments, orthonormal_basis(centre(sample.z)))
    controls = orthonormal_basis(np.hstack([moments, first_stage, of_z**2, of_z**3]))
    shapes = [
        each.standardised().at_sample
        for each in (family.polynomial(3), family.smooth(1.0), family.rough(1.0))
    ]
    directions = net_of(controls, orthonormal_basis(np.hstack(shapes), 1e-8))
    spare = sample.n - controls.shape[1] - directions.shape[1]
    if spare < sample.n / 4 or directions.shape[1] == 0:
        return None
    outcome = centre(sample.y) / (sample.y.std() or 1.0)
    residuals = outcome - controls @ (outcome @ controls) - directions @ (outcome @ directions)
    roots = [directions.T @ shape for shape in shapes]
    return _Doubtful(
        directions,
        np.array([root @ root.T for root in roots]),
        residuals * np.sqrt(sample.n / spare),
    )


class _Posterior:
    """Everything here is in units of the SDs of y and x."""

    def __init__(
        self, y: Array, x: Array, moments: Array, priors: list[Prior], doubtful: _Doubtful | None
    ) -> None:
        self._y, self._x, self._moments, self._doubtful = y, x, moments, doubtful
        self._priors = [prior.standardised() for prior in priors]
        self._flat = np.column_stack([np.ones(len(y)), centre(x) / x.std(axis=0)])
        self._outcome = centre(y) / (y.std() or 1.0)
        directions = np.hstack([moments, doubtful.directions]) if doubtful else moments
        self._target = self._outcome @ directions
        self._designs = [directions.T @ prior.at_sample for prior in self._priors]

    def mean(self) -> tuple[Array, float, Array]:
        """Return beta, the level, and the rest of phi. A round's residuals set the next noise."""
        residuals = self._outcome
        for _ in range(_ROUNDS):
            whiten = _inverse_root(_covariance(self._moments, residuals))
            fixed = whiten @ (self._moments.T @ self._flat)
            to_linear = np.linalg.pinv(fixed, 1e-8) @ whiten
            coefficients = self._average(whiten - fixed @ to_linear, float(residuals.std()))
            pairs = list(zip(self._priors, coefficients, strict=True))
            partial = self._outcome - sum(prior.at_sample @ each for prior, each in pairs)
            linear = to_linear @ (partial @ self._moments)
            residuals = partial - self._flat @ linear
        scale = self._y.std()
        beta = scale * linear[1:] / self._x.std(axis=0)
        level = self._y.mean() + scale * linear[0] - self._x.mean(axis=0) @ beta
        return beta, level, scale * sum(prior.at_points @ each for prior, each in pairs)

    def _whiteners(self, of_moments: Array, error: float) -> list[tuple[Array, float]]:
        """Return, for each contamination, the map to independent noise and its log determinant."""
        if self._doubtful is None:
            return [(of_moments, 0.0)]
        noise = _covariance(self._doubtful.directions, self._doubtful.residuals)
        covariances = np.tensordot(np.square(CONTAMINATIONS), self._doubtful.contamination, 1)
        corner = np.zeros((len(of_moments), len(noise)))
        roots = [_inverse_root(noise + error**2 * each) for each in covariances]
        return [
            (np.block([[of_moments, corner], [corner.T, root]]), np.log(root.diagonal()).sum())
            for root in roots
        ]

    def _average(self, of_moments: Array, error: float) -> list[Array]:
        """Return each prior's posterior mean coefficients, times that prior's posterior weight."""
        evidence, means = [], []
        for whiten, log_determinant in self._whiteners(of_moments, error):
            target = whiten @ self._target
            for prior, design in zip(self._priors, self._designs, strict=True):
                gains, mean = _ridge_fits(whiten @ design, target)
                evidence.append(
                    gains + log_determinant - target @ target / 2 + np.log(prior.weight)
                )
                means.append(mean)
        weights = np.exp(np.array(evidence) - np.max(evidence))
        weighted = [row @ mean for row, mean in zip(weights / weights.sum(), means, strict=True)]
        count = len(self._priors)
        return [np.sum(weighted[index::count], axis=0) for index in range(count)]


def _covariance(directions: Array, residuals: Array) -> Array:
    """Return the noise covariance along some directions: half robust, half homoscedastic."""
    variances = (np.square(residuals) + np.mean(np.square(residuals))) / 2 + 1e-10
    return directions.T @ (variances[:, None] * directions)


def _inverse_root(covariance: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _ridge_fits(design: Array, target: Array) -> tuple[Array, Array]:
    """For each of `SIZES`, return the log evidence over that of phi = 0, and the posterior mean."""
    values, vectors = np.linalg.eigh(design.T @ design)
    scores = target @ design @ vectors
    ratios = np.outer(SIZES**2, np.maximum(values, 0))
    shrunk = SIZES[:, None] ** 2 * scores / (1 + ratios)
    return (shrunk @ scores - np.log1p(ratios).sum(axis=1)) / 2, shrunk @ vectors.T
