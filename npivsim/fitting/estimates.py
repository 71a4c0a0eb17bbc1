"""Every number that a fit shows. What only some forms of output need waits until it is wanted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from npivsim.diagnostics.anderson_rubin import ConfidenceSet, anderson_rubin
from npivsim.diagnostics.disagreement import Disagreement, disagreement
from npivsim.diagnostics.model_tests import specification_tests
from npivsim.diagnostics.regressions import Regressions
from npivsim.diagnostics.statistic import Statistic
from npivsim.diagnostics.strength import Strength, first_stage, strength
from npivsim.errors import EstimationError, InputError, NpivsimError, suggest
from npivsim.fitting.points import as_points, default_points
from npivsim.fitting.settings import Band, IntervalSettings, bands
from npivsim.intervals.average_derivative import AverageDerivative
from npivsim.intervals.bootstrap import wald_norms, wald_p_value
from npivsim.intervals.interval import PointEstimates
from npivsim.intervals.registry import INTERVALS
from npivsim.intervals.request import Averages, Request
from npivsim.intervals.scores import critical_value
from npivsim.model.fit import Query
from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import midpoints

MAX_POINTS = 2000


@dataclass(frozen=True)
class Block:
    """Estimates of one kind. Each row has a term, a point, or both."""

    target: str
    terms: tuple[str, ...]
    points: Array | None
    band: Band
    #: The bias-aware band, where there is one beside `band`.
    aware: Band | None = None


class FitNumbers:
    """One estimate, with its intervals and diagnostics."""

    def __init__(
        self,
        sample: Sample,
        method: Method,
        at: ArrayLike | None,
        inference: IntervalSettings,
        null: Mapping[str, float] | None,
    ) -> None:
        self.sample, self.inference, self.is_linear = sample, inference, method.fits_a_line
        #: The names and values of phi's arguments, and the names of beta's terms.
        self.arguments, self.z = sample.roles.z if method.estimates_phi else (), sample.z
        self.terms = sample.roles.x
        if method.regresses_on_path:
            self.arguments, self.z, self.terms = ("t",), midpoints(len(self.terms))[:, None], ()
        self._given, self._null = method, self._checked_null(null or {})
        self.points = self._table_points(at)
        columns = [None, *range(len(self.arguments))] if self.arguments else []
        queries = tuple(Query(self.points, column) for column in columns)
        # A bootstrap is too slow to run again for the averages.
        averages = self._averages if inference.kind.resamples else ()
        request = inference.request(len(self.terms), queries, averages)
        self.fitted, self._bounds = inference.estimate(sample, method, request)
        self.beta, *self.curves, self._averaged = bands(self.fitted, self._bounds)
        self.flags = self.fitted.fit.flags + self._bounds.flags
        #: Why there is no bias-aware band, where one was tried.
        self.aware_failure = ""

    @property
    def method(self) -> Method:
        """The method with its tuning filled in."""
        return self.fitted.method

    @property
    def has_intercept(self) -> bool:
        """Whether it is a linear fit with a constant."""
        return self.is_linear and vars(self._given)["intercept"]

    @property
    def mean_x(self) -> Array | None:
        """The mean of x, if the intervals can be had for phi plus its x'beta."""
        draws = self._bounds.draws
        known = self.fitted.scores is not None if draws is None else np.isfinite(draws).all()
        known = known or self.inference.kind.name == "bias_aware"
        return self.sample.x.mean(axis=0) if self.terms and known else None

    @cached_property
    def blocks(self) -> list[Block]:
        """beta, the intercept, phi, its derivatives and their averages, as far as they exist."""
        unbanded: list[Band | None] = [None] * (2 + len(self.curves))
        aware = self._aware or unbanded
        found = [Block("beta", self.terms, None, self.beta, aware[0])]
        names = [(), *((name,) * len(self.points) for name in self.arguments)]
        for terms, band, beside in zip(names, self.curves, aware[1:], strict=False):
            found.append(Block("derivative" if terms else "phi", terms, self.points, band, beside))
        count = len(self._averages) - self.has_intercept
        for target, terms, rows in (
            ("average_derivative", self.arguments[:count], slice(count)),
            ("intercept", ("intercept",), slice(count, None)),
        ):
            found.append(
                Block(target, terms, None, self.means[rows], aware[-1] and aware[-1][rows])
            )
        return [block for block in found if len(block.band.estimate)]

    @cached_property
    def means(self) -> Band:
        """The average derivative in each z column, and then any intercept."""
        band = self._averaged
        if self._averages and not len(band.estimate):
            fitted = self.asked(self.inference.request(0, (), self._averages))
            band = bands(fitted, self.inference.kind.bounds(fitted))[-1]
        return self._with_spread(band)

    def asked(self, request: Request) -> PointEstimates:
        """Return the same fit, read for another request."""
        numbers = request.read(self.fitted.fit, self.sample.n)
        return replace(self.fitted, request=request, numbers=numbers)

    def aware_bands(self, request: Request) -> list[Band] | None:
        """Return the bias-aware bands to show beside the chosen intervals, if there are any."""
        kind = INTERVALS["bias_aware"]
        if kind is self.inference.kind or not self.arguments:
            return None
        if kind.refusal(self._given, self.sample.roles):
            return None
        try:
            fitted = self.asked(request)
            return bands(fitted, kind.bounds(fitted))
        except (NpivsimError, np.linalg.LinAlgError) as error:
            self.aware_failure = str(error)
            return None

    @cached_property
    def strength(self) -> Strength | None:
        """None where no regressor is instrumented."""
        return strength(self._terms) if self._terms and self._terms.endogenous else None

    @cached_property
    def disagreement(self) -> Disagreement | None:
        """Where a self-tuned curve rests on more than the instruments, if anywhere."""
        given, rule = self._given, getattr(self._given, "rule", None)
        tuned = given.left_out(self.sample.roles) or given.is_posterior_mean
        if not (tuned and self.arguments and rule in ("pilot", "moments", "residual")):
            return None
        try:
            return disagreement(self.method, self.sample, self.beta.estimate)
        except (EstimationError, np.linalg.LinAlgError):
            return None  # The fit stands without this check.

    @cached_property
    def tests(self) -> list[Statistic]:
        """The first stage, the tests of the model, and the test of beta that was asked for."""
        terms = self._terms
        found = [*first_stage(terms), *specification_tests(terms)] if terms else []
        return found + ([self._wald()] if self._null else [])

    @cached_property
    def confidence_sets(self) -> list[ConfidenceSet]:
        """The Anderson-Rubin sets of a linear model."""
        terms = self._terms
        return anderson_rubin(terms, self.inference.level) if terms and self.is_linear else []

    @cached_property
    def _terms(self) -> Regressions | None:
        method = self._given
        instrumented = method.uses_instruments and bool(self.sample.roles.w)
        if method.regresses_on_path or not (instrumented or self.is_linear):
            return None
        constant = self.has_intercept or not self.is_linear
        return Regressions(self.sample, not self.is_linear, constant, instrumented)

    @cached_property
    def _aware(self) -> list[Band] | None:
        found = self.aware_bands(replace(self.fitted.request, averages=self._averages))
        return found and [*found[:-1], self._with_spread(found[-1])]

    @cached_property
    def _average_derivative(self) -> AverageDerivative | None:
        curved = self.arguments and not (self.is_linear or self._given.regresses_on_path)
        return AverageDerivative(self.sample) if curved else None

    @cached_property
    def _averages(self) -> tuple[Averages, ...]:
        if not self.is_linear:
            return self._average_derivative.averages if self._average_derivative else ()
        columns = [*range(len(self.arguments)), *[None] * self.has_intercept]
        origin = np.zeros((1, len(self.arguments)))
        return tuple(Averages(Query(origin, column), np.ones((1, 1))) for column in columns)

    @cached_property
    def _of_all_rows(self) -> tuple[Array, Array] | None:
        average, fit = self._average_derivative, self.fitted.fit
        return None if average is None else (average.correction(fit), average.spread(fit))

    def _with_spread(self, band: Band) -> Band:
        """Turn averages over cells of z into estimates of the mean over its distribution."""
        if self._of_all_rows is None:
            return band
        correction, spread = self._of_all_rows
        margin = spread * critical_value(self.inference.level, self.sample)
        below, above = (np.hypot(end - band.estimate, margin) for end in (band.lower, band.upper))
        estimate = band.estimate + correction
        return Band(estimate, np.hypot(band.se, spread), estimate - below, estimate + above)

    def _wald(self) -> Statistic:
        draws = self._bounds.draws
        if draws is None:
            fitted = self.asked(self.inference.request(len(self.terms), (), ()))
            draws = INTERVALS["full_bootstrap"].bounds(fitted).draws
        assert draws is not None
        tested = [self.terms.index(name) for name in self._null]
        distance, draws = self.beta.estimate[tested] - list(self._null.values()), draws[:, tested]
        draws = draws[~np.isnan(draws).any(axis=1)]
        norm = float(wald_norms(distance[None], draws)[0][0])
        null = ", ".join(f"{name} = {value:g}" for name, value in self._null.items())
        p_value = wald_p_value(distance, draws)
        return Statistic("bootstrap_wald", "", null, norm**2, (len(tested),), p_value)

    def _checked_null(self, null: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(null, Mapping):
            raise InputError("the null gives a value for each term to test, as in {'x': 0}.")
        for name, value in null.items():
            if name not in self.terms:
                hint = suggest(str(name), self.terms)
                raise InputError(f"the null names '{name}', which is not a term of beta.{hint}")
            if not isinstance(value, Real) or not np.isfinite(value):
                raise InputError(f"the null for {name} must be a finite number, not {value!r}.")
        return {name: float(value) for name, value in null.items()}

    def _table_points(self, at: ArrayLike | None) -> Array:
        if at is None:
            return default_points(self.z) if self.arguments else np.empty((0, 0))
        points = as_points(at, self.arguments)
        rows = 1 if self._given.takes_weights_and_effects else self.sample.n
        if len(points) > MAX_POINTS or len(points) * rows > 100_000_000:
            raise InputError(
                f"{len(points):,} points are too many for intervals on {self.sample.n:,} rows. "
                f"The limits are {MAX_POINTS:,} points, and 100 million points times rows."
            )
        return points
