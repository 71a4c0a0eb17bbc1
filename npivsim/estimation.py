"""The one path from a sample to numbers. `fit`, a replication and a figure all take it."""

from dataclasses import dataclass

from npivsim.intervals.interval import Bounds, PointEstimates, Randomness
from npivsim.intervals.registry import INTERVALS
from npivsim.intervals.request import Request
from npivsim.model.method import Method, solve
from npivsim.model.sample import Sample
from npivsim.tuning.registry import tune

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
    tuned = tune(method, sample)
    fit = solve(tuned, sample)
    fitted = PointEstimates(
        sample, method, tuned, fit, request, request.read(fit, sample.n), randomness
    )
    found = WithIntervals(fitted, {}, {})
    for name in request.intervals:
        try:
            found.bounds[name] = INTERVALS[name].bounds(fitted)
        except (Exception, SystemExit) as error:
            found.failures[name] = error
    return found
