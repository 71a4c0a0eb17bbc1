"""The one path from a sample to numbers. `fit`, a replication and a figure all take it."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.intervals.average_derivative import with_spread
from npivsim.estimation.intervals.functionals import read_all
from npivsim.estimation.intervals.interval import Bounds, Interval, PointEstimates, Randomness
from npivsim.estimation.intervals.registry import INTERVALS
from npivsim.estimation.intervals.request import Request
from npivsim.estimation.model.fit import Fit
from npivsim.estimation.model.method import Method, solve
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.model.streams import Occasion, fitting_with
from npivsim.estimation.tuning.registry import tune

_SEED_ZERO = Randomness.seeded(0)


@dataclass(frozen=True)
class WithIntervals:
    """An estimate, with each requested kind of interval or the error that stood in its way."""

    fitted: PointEstimates
    bounds: dict[str, Bounds]
    failures: dict[str, BaseException]


def estimate(
    sample: Sample, method: Method, request: Request, randomness: Randomness = _SEED_ZERO
) -> WithIntervals:
    """Choose the tuning that was left out, fit, and read off the numbers and their intervals.

    A failure of the fit is raised. One of an interval leaves the estimate standing.
    """
    # Every tuning candidate gets the same random numbers, and every resample new ones.
    occasion = Occasion(request.level, randomness.estimator, partial(_rehearse, request))
    tuned = fitting_with(occasion, tune, method, sample)
    fit = fitting_with(occasion, solve, tuned, sample)
    fitted = PointEstimates(
        sample, method, tuned, fit, request, request.read(fit, sample.n), randomness
    )
    if request.may_omit and np.isnan(fitted.reported).all():
        raise EstimationError(f"{method.name} returned none of the numbers that are wanted.")
    result = WithIntervals(fitted, {}, {})
    for name in request.intervals:
        try:
            result.bounds[name] = bounds_of(INTERVALS[name], fitted)
        except (Exception, SystemExit) as error:
            result.failures[name] = error
    return result


def bounds_of(kind: Interval, fitted: PointEstimates) -> Bounds:
    """Return one kind of interval around `fitted.reported`, or raise what stands in its way."""
    request, generator = fitted.request, cache(fitted.randomness.estimator_again)
    occasion = Occasion(request.level, generator, partial(read_all, request))
    bounds = fitting_with(occasion, kind.bounds, fitted)
    if not kind.resamples and (request.functionals or fitted.stated):
        bounds = _with_own_estimates(bounds, kind, fitted)
    if request.named_averages:
        bounds = with_spread(bounds, kind.name, fitted.over_rows[1], fitted)
    return bounds


def _rehearse(request: Request, fit: Fit, sample: Sample) -> None:
    if request.needs_residuals:
        fit.residuals()
    read_all(request, fit, sample)


def _with_own_estimates(bounds: Bounds, kind: Interval, fitted: PointEstimates) -> Bounds:
    """A functional has such an interval only if the method states what that needs."""
    unknown = np.full(len(fitted.request.functionals), np.nan)
    se, below, above = (
        np.append(part, unknown) for part in (bounds.se, bounds.below, bounds.above)
    )
    for position, own in fitted.stated.items():
        se[position] = own.se
        below[position], above[position] = kind.around_own(own, fitted)
    return replace(bounds, se=se, below=below, above=above)
