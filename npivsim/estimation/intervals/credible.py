"""`credible`: the posterior's own band, which assumes that the confounding is smooth.

It is centred on the posterior, not on the method's estimate, which it need not contain.
"""

import numpy as np

from npivsim.estimation.intervals.interval import Bounds, Interval, PointEstimates
from npivsim.estimation.intervals.request import Request
from npivsim.estimation.model.method import Method
from npivsim.estimation.model.sample import Roles
from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.posterior.beliefs import Belief, Posterior, posterior_for

#: The lower and the upper ends.
Band = tuple[Array, Array]


class Credible(Interval):
    name = "credible"
    summary = "The posterior's own band: shorter than bias_aware, if the confounding is smooth"
    simultaneous = True

    def unsupported_reason(self, method: Method, roles: Roles) -> str | None:
        if not (method.uses_instruments and roles.w):
            return "it is for methods that use instruments"
        return None

    def describe(self, resamples: int, seed: int) -> str:
        return f"credible bands, seed {seed}"

    def bounds(self, fitted: PointEstimates) -> Bounds:
        lower, upper = band_of(fitted, sceptical=False)
        return Bounds(fitted.errors, fitted.numbers - lower, upper - fitted.numbers)


def band_of(fitted: PointEstimates, sceptical: bool, around: Band | None = None) -> Band:
    """Return the ends of a credible band for the numbers that were asked of a fit."""
    posterior = posterior_for(fitted.method, fitted.sample)
    seed = int(fitted.randomness.multipliers().integers(2**63))
    return credible_band(posterior, fitted.request, seed, sceptical, around)


def credible_band(
    posterior: Posterior,
    request: Request,
    seed: int,
    sceptical: bool = False,
    around: Band | None = None,
) -> Band:
    """Return the posterior mean, less and plus a multiple of its SD that is one for each curve.

    This is (23) of docs/posterior.md.
    Only that multiple depends on a curve's other points, and with `band_range` on those alone.
    With `around`, the result is widened to hold that band too. A curve's band that is sure to lie
    inside it is then not simulated in full.
    """
    belief, level = posterior.sceptical if sceptical else posterior.trusting, request.level
    asked = _Numbers(posterior, belief, request, seed)
    critical = np.full(len(asked.mean), np.nan)
    for k, curve in enumerate(request.curves):
        held, points = asked, curve
        if request.band_range is not None and k < len(request.queries):
            over_range = Request(queries=(request.over_range.queries[k],), at_x=request.at_x)
            held, points = _Numbers(posterior, belief, over_range, seed), over_range.curves[0]
        if around and (bound := held.joint_quantile(points, level, bound=True)) < np.inf:
            critical[curve] = bound
            lower, upper = asked.band(critical)
            if ((around[0] <= lower) & (upper <= around[1]))[curve].all():
                continue
        critical[curve] = held.joint_quantile(points, level)
    if len(alone := np.flatnonzero(np.isnan(critical))):
        critical[alone] = asked.quantiles(alone, level)
    lower, upper = asked.band(critical)
    if around is None:
        return lower, upper
    return np.minimum(lower, around[0]), np.maximum(upper, around[1])


class _Numbers:
    """A belief about the numbers of a request, with their SDs (21)."""

    def __init__(self, posterior: Posterior, belief: Belief, request: Request, seed: int) -> None:
        self._belief, self._seed = belief, seed
        rows = request.join(posterior.of_beta, posterior.of_curve)
        # What the nodes miss of a surface is taken as independent from point to point.
        curves = [belief.unresolved(query) for query in request.queries]
        sums = [
            np.square(average.weights) @ belief.unresolved(average.query)
            for average in request.averages
        ]
        unresolved = np.concatenate([np.zeros(len(request.coefficients)), *curves, *sums])
        variance, sandwich = belief.variances(rows)
        self.mean = rows @ belief.mean
        self.deviation = np.sqrt(np.maximum(variance, sandwich) + unresolved)
        scale = np.sqrt(variance + unresolved)
        scale[scale == 0] = np.inf
        self._rows, self._noise = rows / scale[:, None], np.sqrt(unresolved) / scale

    def band(self, critical: Array) -> Band:
        """Return the band at these critical values, widened by (22) where there are clusters."""
        if self._belief.degrees is not None:
            from scipy.special import ndtr, stdtrit

            critical = -stdtrit(self._belief.degrees, ndtr(-critical))
        return self.mean - critical * self.deviation, self.mean + critical * self.deviation

    def joint_quantile(self, curve: slice, level: float, bound: bool = False) -> float:
        """Return the quantile of the largest standardised gap from the mean over a curve."""
        rows, noise = self._rows[curve], self._noise[curve]
        if len(rows) <= 1 or not rows.any():
            return float(self._belief.quantiles(rows, noise, level).max(initial=0))
        return self._belief.joint_quantile(rows, noise, level, self._seed, bound)

    def quantiles(self, positions: Indices, level: float) -> Array:
        """Return the quantile of each number's own standardised gap."""
        return self._belief.quantiles(self._rows[positions], self._noise[positions], level)
