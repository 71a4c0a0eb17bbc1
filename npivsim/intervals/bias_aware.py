"""`bias_aware`: a band that allows for regularisation bias and for the choice of tuning.

It is the narrowest that holds the method's own estimate and two credible bands: that of the pilot's
posterior, and that of a sceptic for whom the shape of E[y | z] may all be confounding. Either alone
fails where the other is right.
"""

import numpy as np

from npivsim.intervals.interval import Bounds, Interval, PointEstimates
from npivsim.intervals.request import Request
from npivsim.intervals.scores import widened
from npivsim.model.fit import Query
from npivsim.model.method import Method
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array
from npivsim.posterior.beliefs import DRAWS, Posterior, posterior_for


class BiasAware(Interval):
    name = "bias_aware"
    summary = "A band for a whole curve, and an interval for beta, that allow for bias and tuning"
    simultaneous = True

    def refusal(self, method: Method, roles: Roles) -> str | None:
        if not (method.uses_instruments and roles.w):
            return "it is for methods that use instruments"
        return None

    def describe(self, resamples: int, seed: int) -> str:
        return f"bias-aware bands, seed {seed}"

    def bounds(self, fitted: PointEstimates) -> Bounds:
        request, sample = fitted.request, fitted.sample
        posterior, generator = posterior_for(fitted.method, sample), fitted.randomness.multipliers()
        to_numbers = request.join(posterior.of_beta, posterior.of_curve)
        lower = upper = fitted.numbers
        for sceptical in (False, True):
            draws = posterior.draws(generator, sceptical) @ to_numbers.T
            if len(sample.roles.z) > 1:
                draws += _between_nodes(posterior, sceptical, request, generator).T
            low, high = credible_band(draws, request.curves, request.level, sample)
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
        return Bounds(fitted.errors, fitted.numbers - lower, upper - fitted.numbers)


def _between_nodes(
    posterior: Posterior, sceptical: bool, request: Request, generator: np.random.Generator
) -> Array:
    """Draw what a few hundred nodes miss of a surface, as if it were independent at each point."""

    def noise(query: Query) -> Array:
        deviations = posterior.unresolved(query, sceptical)
        return deviations[:, None] * generator.standard_normal((len(deviations), DRAWS))

    return request.join(np.zeros((len(posterior.beta), DRAWS)), noise)


def credible_band(
    draws: Array, curves: list[slice], level: float, sample: Sample
) -> tuple[Array, Array]:
    """Return the mean of draws, less and plus a multiple of their SD that is one for each curve."""
    mean, deviation = draws.mean(axis=0), draws.std(axis=0)
    scores = np.abs(draws - mean) / np.where(deviation > 0, deviation, 1)
    critical, alone = np.empty(len(mean)), np.ones(len(mean), dtype=bool)
    for curve in curves:
        largest = scores[:, curve].max(axis=1, initial=0)
        critical[curve], alone[curve] = widened(float(np.quantile(largest, level)), sample), False
    if alone.any():
        critical[alone] = [
            widened(each, sample) for each in np.quantile(scores[:, alone], level, 0)
        ]
    return mean - critical * deviation, mean + critical * deviation
