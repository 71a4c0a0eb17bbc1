"""One fit's estimates and intervals, as the tables and the plot show them."""

from dataclasses import dataclass
from numbers import Integral

from npivsim.errors import EstimationError, InputError
from npivsim.estimation import estimate
from npivsim.intervals.interval import Bounds, Interval, PointEstimates, Randomness
from npivsim.intervals.registry import INTERVALS, find_interval
from npivsim.intervals.request import Averages, NotFiniteError, Request
from npivsim.model.fit import Query
from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array


@dataclass(frozen=True)
class Band:
    """Estimates with their standard errors and the ends of their intervals."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array

    def columns(self) -> dict[str, Array]:
        return dict(vars(self))

    def __getitem__(self, rows: slice) -> "Band":
        return Band(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class IntervalSettings:
    """How intervals are made."""

    interval: str
    level: float
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        find_interval(str(self.interval))
        if not 0 < self.level < 1:
            raise InputError(f"the level lies between 0 and 1, such as 0.95, not {self.level}.")
        if not isinstance(self.resamples, Integral) or not 20 <= self.resamples <= 1_000_000:
            raise InputError(f"resamples must be from 20 to 1,000,000, not {self.resamples}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number from 0, not {self.seed}.")

    @property
    def kind(self) -> Interval:
        """One sample has nothing to pool with, so a pooled kind stands for its full form."""
        return INTERVALS[INTERVALS[self.interval].pooled_form_of or self.interval]

    def describe(self) -> str:
        """Return the kind of interval, in words."""
        return f"{100 * self.level:g}% {self.kind.describe(self.resamples, self.seed)}"

    def request(
        self, terms: int, queries: tuple[Query, ...], averages: tuple[Averages, ...] = ()
    ) -> Request:
        """Ask for the first `terms` coefficients and for these, with intervals of this kind."""
        kinds = (self.kind.name,)
        return Request(tuple(range(terms)), queries, averages, kinds, self.level, self.resamples)

    def estimate(
        self, sample: Sample, method: Method, request: Request
    ) -> tuple[PointEstimates, Bounds]:
        """Fit, and raise the error of an interval that fails."""
        try:
            found = estimate(sample, method, request, Randomness.seeded(self.seed))
        except NotFiniteError as error:
            hint = "Look for outliers, or points far outside the data."
            raise EstimationError(f"{error} {hint}") from None
        if self.kind.name in found.failures:
            raise found.failures[self.kind.name]
        return found.fitted, found.bounds[self.kind.name]


def bands(fitted: PointEstimates, bounds: Bounds) -> list[Band]:
    """Return the band of beta, then that of each query, then that of the averages."""
    numbers, request = fitted.numbers, fitted.request
    whole = Band(numbers, bounds.se, numbers - bounds.below, numbers + bounds.above)
    parts = [slice(len(request.coefficients)), *request.curves]
    return [whole[part] for part in (*parts, slice(parts[-1].stop, None))]
