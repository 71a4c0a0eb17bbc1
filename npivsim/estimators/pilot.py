"""The pilot estimate that the tuning rule aims at.

The pilot is a posterior mean. phi has a Gaussian process prior, beta and the level have flat
ones, and the likelihood is that of the moment conditions: for orthonormal functions Psi of the
instruments, Psi'(y - x beta - phi(z)) is normal with mean zero. The prior's shape, length scale
and size are averaged over, with weights from the marginal likelihood. So the pilot has no tuning
of its own, and it shrinks most where the instruments say least.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from npivsim.estimators.base import Query
from npivsim.estimators.instruments import instrument_functions
from npivsim.numerics.bases import midpoints, orthonormal_basis
from npivsim.numerics.gaussian import log_kernel
from npivsim.numerics.maps import centre
from npivsim.numerics.smoothers import spread
from npivsim.sample import Array, Sample

#: Length scales of the priors, in spreads of z.
_SMOOTH_LENGTHS = (0.25, 0.4, 0.6, 0.9, 1.35, 2.0, 3.0, 4.5)
_ROUGH_LENGTHS = (0.75, 1.5, 3.0)
#: Prior SDs of phi(z) over the sample, in SDs of y.
_SIZES = np.geomspace(0.1, 4.0, 12)
_POINTS = 40


@dataclass(frozen=True)
class Pilot:
    """An estimate of beta, and of phi at points that span the central 94% of z."""

    query: Query
    beta: Array
    curve: Array


def estimate_pilot(sample: Sample, *, instrumented: bool, on_path: bool = False) -> Pilot:
    """Return the pilot. Unless `instrumented`, the regressors are their own instruments."""
    if on_path:
        return _path_pilot(sample)
    points = _central_points(sample.z)
    regressors = np.hstack([sample.x, sample.z])
    if instrumented:
        moments = instrument_functions(sample)
    else:
        columns = [np.ones((sample.n, 1)), centre(regressors)]
        if sample.roles.z:
            columns.append(next(_priors(sample.z, points, (), (1.5,)))[0])
        moments = orthonormal_basis(np.hstack(columns))
    priors = [(np.zeros((sample.n, 1)), np.zeros((0, 1)))]
    if sample.roles.z:
        priors = list(_priors(sample.z, points))
    beta, curve = _posterior_mean(sample.y, sample.x, moments, priors)
    return Pilot(Query(points), beta, curve)


def _path_pilot(sample: Sample) -> Pilot:
    times, points = midpoints(sample.x.shape[1])[:, None], np.linspace(0.03, 0.97, _POINTS)[:, None]
    moments = orthonormal_basis(np.column_stack([np.ones(sample.n), centre(sample.x)]))
    priors = [(sample.x @ at / len(times), out) for at, out in _priors(times, points)]
    _, curve = _posterior_mean(sample.y, sample.x[:, :0], moments, priors, level=False)
    return Pilot(Query(points), np.empty(0), curve)


def _central_points(z: Array) -> Array:
    if z.shape[1] == 0:
        return np.empty((0, 0))
    if z.shape[1] == 1:
        return np.quantile(z, np.linspace(0.03, 0.97, _POINTS), axis=0)
    ordered = z[np.lexsort(z.T)]
    low, high = np.quantile(z, [0.03, 0.97], axis=0)
    return np.clip(ordered[(midpoints(_POINTS) * len(z)).astype(int)], low, high)


def _landmarks(scaled: Array, count: int) -> Array:
    """Choose rows that cover the data, each as far as possible from those before it."""
    if scaled.shape[1] == 1:
        return np.unique(np.quantile(scaled, np.linspace(0, 1, count), method="nearest"))[:, None]
    squashed = np.arcsinh(scaled)
    distance = np.square(squashed).sum(axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.square(squashed - squashed[chosen[-1]]).sum(axis=1))
    return np.unique(scaled[chosen], axis=0)


def _priors(
    z: Array,
    points: Array,
    smooth_lengths: tuple[float, ...] = _SMOOTH_LENGTHS,
    rough_lengths: tuple[float, ...] = _ROUGH_LENGTHS,
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each prior, features at z and at the points whose coefficients are N(0, I)."""
    origin, scale = np.median(z, axis=0), spread(z)
    scaled = (np.vstack([z, points]) - origin) / scale
    landmarks = _landmarks(scaled[: len(z)], 40 if z.shape[1] == 1 else 120)
    squared = -2 * np.minimum(log_kernel(np.vstack([landmarks, scaled]), landmarks), 0)
    distance = np.sqrt(3 * squared)
    for rough, lengths in ((False, smooth_lengths), (True, rough_lengths)):
        for length in lengths:
            if rough:
                covariance = (1 + distance / length) * np.exp(-distance / length)  # Matern 3/2
            else:
                covariance = np.exp(np.maximum(squared / (-2 * length**2), -300))
            values, vectors = np.linalg.eigh(covariance[: len(landmarks)])
            kept = values > 1e-10 * values[-1]
            features = covariance[len(landmarks) :] @ (vectors[:, kept] / np.sqrt(values[kept]))
            yield features[: len(z)], features[len(z) :]


def _posterior_mean(
    y: Array, x: Array, moments: Array, priors: list[tuple[Array, Array]], level: bool = True
) -> tuple[Array, Array]:
    """Average over the priors, three times: each round's residuals give the next its noise."""
    flat = np.column_stack([np.ones(len(y)), centre(x) / x.std(axis=0)])
    outcome = centre(y) / (y.std() or 1.0)
    scales = [np.sqrt(at_sample.var(axis=0).sum()) or 1.0 for at_sample, _ in priors]
    projected = [moments.T @ at / scale for (at, _), scale in zip(priors, scales, strict=True)]
    residuals = outcome
    for _ in range(3):
        whiten = _whitener(moments, residuals)
        fixed = whiten @ (moments.T @ flat)
        inverse = np.linalg.pinv(fixed, 1e-8)
        free = whiten - fixed @ (inverse @ whiten)
        coefficients = _average(free @ (moments.T @ outcome), [free @ each for each in projected])
        coefficients = [each / scale for each, scale in zip(coefficients, scales, strict=True)]
        phi = sum(at @ each for (at, _), each in zip(priors, coefficients, strict=True))
        linear = inverse @ (whiten @ (moments.T @ (outcome - phi)))
        residuals = outcome - phi - flat @ linear
    beta = linear[1:] * y.std() / x.std(axis=0)
    curve = y.std() * sum(at @ each for (_, at), each in zip(priors, coefficients, strict=True))
    if level:
        curve += y.mean() + y.std() * linear[0] - x.mean(axis=0) @ beta
    return beta, curve


def _whitener(moments: Array, residuals: Array) -> Array:
    """Return the inverse root of the moments' covariance: half robust, half homoscedastic."""
    variances = (np.square(residuals) + np.mean(np.square(residuals))) / 2 + 1e-12
    return np.linalg.inv(np.linalg.cholesky(moments.T @ (variances[:, None] * moments)))


def _average(target: Array, designs: list[Array]) -> list[Array]:
    """Return each prior's posterior mean coefficients, times that prior's posterior weight."""
    log_weights, means = [], []
    for design in designs:
        values, vectors = np.linalg.eigh(design.T @ design)
        scores = vectors.T @ (design.T @ target)
        ratio = np.outer(_SIZES**2, np.maximum(values, 0))
        shrunk = _SIZES[:, None] ** 2 * scores / (1 + ratio)
        log_weights.append((shrunk @ scores - np.log1p(ratio).sum(axis=1)) / 2)
        means.append(shrunk @ vectors.T)
    weights = np.exp(np.array(log_weights) - np.max(log_weights))
    weights /= weights.sum()
    return [weight @ mean for weight, mean in zip(weights, means, strict=True)]
