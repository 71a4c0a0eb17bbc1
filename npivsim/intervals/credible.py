"""`credible`: the posterior's own band, which assumes that the confounding is smooth.

It is centred on the posterior, not on the method's estimate, which it need not contain.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from npivsim.intervals.interval import Bounds, Interval, PointEstimates
from npivsim.intervals.request import Request
from npivsim.intervals.scores import widened
from npivsim.model.method import Method
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array
from npivsim.posterior.beliefs import Posterior, posterior_for


@dataclass(frozen=True)
class PosteriorBounds(Bounds):
    """Bounds that come from the posterior."""

    #: True for each estimate that lies outside every credible band behind these bounds.
    outside: NDArray[np.bool_] = field(kw_only=True)


class Credible(Interval):
    name = "credible"
    summary = "The posterior's own band: shorter than bias_aware, if the confounding is smooth"
    simultaneous = True

    def refusal(self, method: Method, roles: Roles) -> str | None:
        if not (method.uses_instruments and roles.w):
            return "it is for methods that use instruments"
        return None

    def describe(self, resamples: int, seed: int) -> str:
        return f"credible bands, seed {seed}"

    def bounds(self, fitted: PointEstimates) -> PosteriorBounds:
        lower, upper = band_of(fitted, sceptical=False)
        below, above = fitted.numbers - lower, upper - fitted.numbers
        return PosteriorBounds(fitted.errors, below, above, outside=(below < 0) | (above < 0))


def band_of(fitted: PointEstimates, sceptical: bool) -> tuple[Array, Array]:
    """Return the ends of a credible band for the numbers that were asked of a fit."""
    posterior, generator = (
        posterior_for(fitted.method, fitted.sample),
        fitted.randomness.multipliers(),
    )
    return credible_band(posterior, fitted.request, fitted.sample, generator, sceptical)


def credible_band(
    posterior: Posterior,
    request: Request,
    sample: Sample,
    generator: np.random.Generator,
    sceptical: bool = False,
) -> tuple[Array, Array]:
    """Return the posterior mean, less and plus a multiple of its SD that is one for each curve.

    Only that multiple depends on which other points are asked for.
    """
    to_numbers = request.join(posterior.of_beta, posterior.of_curve)
    draws = posterior.draws(generator, sceptical) @ to_numbers.T
    mean, variance = draws.mean(axis=0), draws.var(axis=0)
    if len(sample.roles.z) > 1:
        extra = _between_nodes(posterior, request, sceptical)
        draws += np.sqrt(extra) * generator.standard_normal(draws.shape[::-1]).T
        variance += extra
    deviation = np.sqrt(variance)
    scores = np.abs(draws - mean) / np.where(deviation > 0, deviation, 1)
    reach = deviation * critical_values(scores, request.curves, request.level, sample)
    return mean - reach, mean + reach


def critical_values(scores: Array, curves: list[slice], level: float, sample: Sample) -> Array:
    """Return the quantile of each curve's largest score, and of each other number's own."""
    critical, alone = np.empty(scores.shape[1]), np.ones(scores.shape[1], dtype=bool)
    for curve in curves:
        largest = scores[:, curve].max(axis=1, initial=0)
        critical[curve], alone[curve] = widened(float(np.quantile(largest, level)), sample), False
    if alone.any():
        critical[alone] = [
            widened(each, sample) for each in np.quantile(scores[:, alone], level, 0)
        ]
    return critical


def _between_nodes(posterior: Posterior, request: Request, sceptical: bool) -> Array:
    """Return the variance of what the nodes miss of a surface, as if independent at each point."""
    curves = [np.square(posterior.unresolved(query, sceptical)) for query in request.queries]
    sums = [
        np.square(each.weights) @ np.square(posterior.unresolved(each.query, sceptical))
        for each in request.averages
    ]
    return np.concatenate([np.zeros(len(request.coefficients)), *curves, *sums])
