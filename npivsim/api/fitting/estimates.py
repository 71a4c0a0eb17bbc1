"""Computes a fit's numbers. What only some forms of output need waits until it is wanted."""

import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from npivsim.api.fitting.functionals import functionals_of
from npivsim.api.fitting.method_source import MethodSource
from npivsim.api.fitting.points import as_pairs, as_points, default_points
from npivsim.api.fitting.settings import BAND_ENDS, Band, IntervalSettings, bands
from npivsim.api.fitting.sums import Sums, contrasts_of
from npivsim.errors import EstimationError, InputError, NpivsimError
from npivsim.estimation.estimate import bounds_of
from npivsim.estimation.intervals.bootstrap import bounds_of_draws
from npivsim.estimation.intervals.interval import PointEstimates
from npivsim.estimation.intervals.questions import arguments_of, asked, mean_of_x, range_lines
from npivsim.estimation.intervals.registry import INTERVALS, require_interval
from npivsim.estimation.intervals.request import Averages, Request
from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.method import Method
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array

MAX_POINTS = 2000
#: Scripts read these bands from the CSV, where they hold at the listed points and no others.
_AT_LISTED_POINTS = ("uniform", "adaptive")


class FitNumbers:
    """One estimate, with its intervals.

    With `prefer_own`, the intervals that a user's estimator returns, if any, replace those of
    `inference`.
    """

    def __init__(
        self,
        sample: Sample,
        source: MethodSource,
        method: Method,
        inference: IntervalSettings,
        at: ArrayLike | None = None,
        between: Any = None,
        prefer_own: bool = False,
    ) -> None:
        self.sample, self.inference, self._source = sample, inference, source
        # What was built from the sample refers back to it, and would wait for the collector.
        weakref.finalize(self, sample.release)
        #: The method as it was given.
        self.given = method
        #: The names and values of phi's arguments, and the names of beta's terms.
        self.arguments, self.z = arguments_of(method, sample)
        self.terms = () if method.regresses_on_path else sample.roles.x
        self.points, self.has_default_points = self._table_points(at), at is None
        #: The contrasts that were asked for.
        self.between = as_pairs(() if between is None else between, self.arguments, self.z)
        self._check_size(2 * len(self.between))
        self._sums = Sums(method, sample, self.between)
        #: Why there is no band beside the intervals, where one was tried.
        self.band_failure = ""

        self._request = self._first_request()
        fitted = inference.estimate(sample, method, self._request)
        if prefer_own and (fitted.fit.has_stated_band or fitted.fit.stated_interval() is not None):
            self.inference = replace(inference, interval="own")
        require_interval(self.inference.interval, method, sample.roles)
        bounds = bounds_of(self.inference.kind, fitted)
        self.fitted, self._numbers, self._draws = fitted, fitted.numbers, bounds.draws
        #: The method with its tuning filled in.
        self.method = fitted.method
        self.is_simultaneous = self.inference.kind.simultaneous or bounds.simultaneous
        self.flags = fitted.fit.flags + bounds.flags
        self.p_values, self.extras = dict(fitted.fit.p_values), dict(fitted.fit.extras)
        #: phi is at x = 0 here. The curves are phi, then its derivative in each z column.
        self.beta, *self.curves, self._first_sums = bands(fitted, bounds)
        self.functionals = functionals_of(fitted, source.functionals(), self.inference, prefer_own)

    @cached_property
    def fitted(self) -> PointEstimates:
        """A fit holds functions and large matrices, so after pickling it is solved again."""
        again = self.inference.estimate(self.sample, self.method, self._request)
        if not np.allclose(again.numbers, self._numbers, 1e-6, 1e-6 * np.abs(self._numbers).max()):
            raise EstimationError(
                f"{self.method.name} now gives other numbers than when this result was pickled. "
                "Fit it again."
            )
        return replace(again, given=self.given)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self), given=self.given.option_values())
        state["method"] = self.method.option_values()
        # Both hold functions. The request is made again at once, and the fit when it is needed.
        state.pop("fitted", None)
        del state["_request"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind = state["_source"].find()
        vars(self).update(state, given=kind(**state["given"]), method=kind(**state["method"]))
        self._request = self._first_request()

    @property
    def is_linear(self) -> bool:
        """Whether phi is a line by construction."""
        return self.given.fits_a_line

    @property
    def has_intercept(self) -> bool:
        """Whether it is a linear fit with a constant."""
        return self._sums.has_intercept

    @property
    def has_own_intervals(self) -> bool:
        """Whether the intervals are those that a user's estimator returned."""
        return self.inference.interval == "own"

    @property
    def lines(self) -> Array:
        """The points along each z column over which the bands hold."""
        return range_lines(self.given, self.sample)

    @cached_property
    def mean_x(self) -> Array | None:
        """The mean of x, unless phi's intervals would be lost by adding its x'beta.

        At x = 0, which may lie far from the data, the error of beta can swamp that of phi.
        """
        if self._draws is not None:
            kept = bool(np.isfinite(self._draws).all())
        elif self.given.states_own_errors and self.inference.kind.name not in BAND_ENDS:
            kept = all(np.isnan([phi.se, phi.lower]).all() for phi in self.curves[:1])
        else:
            kept = True
        return mean_of_x(self.given, self.sample) if kept else None

    @property
    def height(self) -> float:
        """What is added to phi where it is shown: x'beta at `mean_x`."""
        return 0.0 if self.mean_x is None else float(self.mean_x @ self.beta.estimate)

    @property
    def queries(self) -> tuple[Query, ...]:
        """phi at the listed points, then its derivative in each z column."""
        return self._request.queries

    @property
    def pairs(self) -> Array:
        """The ends of each contrast among the `summaries`."""
        return self._sums.pairs

    @property
    def equation(self) -> list[Band]:
        """beta, each of `queries` with phi at x = 0, and the sums that start with `between`."""
        return [self.beta, *self.curves, self._first_sums]

    @cached_property
    def equation_with_bands(self) -> list[Band]:
        """The same, with the posterior's bands."""
        fitted = self.fitted
        if self.inference.kind.name in _AT_LISTED_POINTS and self.arguments:
            request = replace(self._request, band_range=np.concatenate(self.lines))
            fitted = replace(fitted, request=request)
        return self._with_beside(self.equation, fitted)

    @cached_property
    def curves_at_mean_x(self) -> list[Band]:
        """Each of `queries` with phi at `mean_x`, and every band holding over the range of z."""
        as_listed = self.mean_x is None and self.inference.kind.name not in _AT_LISTED_POINTS
        if as_listed or not self.arguments:
            return self.equation_with_bands[1:-1]
        request = replace(self._request_for(0, self.queries), at_x=self.mean_x)
        if self._draws is None or self.mean_x is None:
            return self._answer(request)[1:-1]
        # The resamples of phi and beta give those of their sum, with no second bootstrap.
        fitted, count = asked(self.fitted, request), len(self.terms)
        draws = self._draws[:, count : count + len(fitted.numbers)].copy()
        draws[:, : len(self.points)] += (self._draws[:, :count] @ self.mean_x)[:, None]
        return self._with_beside(bands(fitted, bounds_of_draws(fitted, draws)), fitted)[1:-1]

    @cached_property
    def means(self) -> Band:
        """The average derivative in each z column, and then any intercept."""
        return self._all_sums[len(self.pairs) :]

    @cached_property
    def summaries(self) -> tuple[Band, Band]:
        """The contrasts between `pairs`, and the `means`, with the posterior's bands."""
        fitted = asked(self.fitted, self._request_for(averages=self._sums.averages))
        sums = self._with_beside([self.beta[:0], self._all_sums], fitted)[-1]
        return sums[: len(self.pairs)], sums[len(self.pairs) :]

    def contrasts(self, pairs: Array) -> Band:
        """Return phi at the second point of each pair less phi at the first."""
        return self._answer(self._request_for(averages=contrasts_of(pairs)))[-1]

    def curves_over(self, queries: Sequence[Query]) -> list[Band]:
        """Return these curves with phi at `mean_x`. The bands hold over all points of phi's."""
        points = np.concatenate([query.points for query in queries if query.derivative is None])
        request = self._request_for(0, tuple(queries))
        return self._answer(replace(request, at_x=self.mean_x, band_range=points))[1:-1]

    @property
    def parameter_names(self) -> list[str]:
        """The terms of beta, then the slopes in z and the intercept of a linear fit."""
        names = [*self.terms, *self.arguments] if self.is_linear else list(self.terms)
        if self.has_intercept:
            names.append("(intercept)" if "intercept" in names else "intercept")
        return names

    def parameters(self, level: float) -> Band:
        """Return the estimates of `parameter_names`, with intervals at this level."""
        if level == self.inference.level or not self.parameter_names:
            parts = [self.beta, self.means] if self.is_linear else [self.beta]
        else:
            parts = self._answer(replace(self._parameter_request(), level=level), beside=False)
        estimate, se, lower, upper = np.hstack([list(part.columns().values()) for part in parts])
        return Band(estimate, se, lower, upper)

    def covariance(self) -> Array:
        """Return the covariance of `parameter_names` whose diagonal has their squared errors."""
        import pandas as pd

        errors = self.parameters(self.inference.level).se
        if not len(errors):
            return np.empty((0, 0))
        if self._draws is not None:
            count, width = len(self.terms), self._draws.shape[1]
            columns = [*range(count), *range(width - len(errors) + count, width)]
            # Unlike NumPy, pandas leaves out a resample only for the pair that it lacks.
            correlation = pd.DataFrame(self._draws[:, columns]).corr().to_numpy()
            return correlation * np.outer(errors, errors)
        if (scores := self._parameter_request().scores(self.fitted.fit, self.sample)) is None:
            return np.where(np.eye(len(errors)), np.square(errors), np.nan)
        return scores @ scores.T

    def beta_draws(self) -> Array:
        """Return each bootstrap resample's beta less the estimate."""
        draws = self._draws
        if draws is None:
            fitted = asked(self.fitted, self._request_for(len(self.terms)))
            draws = bounds_of(INTERVALS["full_bootstrap"], fitted).draws
        assert draws is not None
        return draws[:, : len(self.terms)]

    def _request_for(
        self, terms: int = 0, queries: tuple[Query, ...] = (), averages: tuple[Averages, ...] = ()
    ) -> Request:
        """Ask for the first `terms` coefficients and for these, with bands over the range."""
        return Request(
            tuple(range(terms)),
            queries,
            averages,
            level=self.inference.level,
            resamples=self.inference.resamples,
            band_range=np.concatenate(self.lines) if queries else None,
        )

    def _answer(self, request: Request, beside: bool = True) -> list[Band]:
        """Return the band of beta, then that of each query, then that of the averages."""
        fitted = asked(self.fitted, request)
        parts = bands(fitted, bounds_of(self.inference.kind, fitted))
        return self._with_beside(parts, fitted) if beside else parts

    def _first_request(self) -> Request:
        kind = self.inference.kind
        columns = [None, *range(len(self.arguments))] if self.arguments else []
        queries = tuple(Query(self.points, column) for column in columns)
        # A bootstrap is too slow to run again for the averages.
        averages = self._sums.averages if kind.resamples else contrasts_of(self.between)
        request = self._request_for(len(self.terms), queries, averages)
        return replace(request, band_range=None) if kind.name in _AT_LISTED_POINTS else request

    def _parameter_request(self) -> Request:
        return self._request_for(len(self.terms), (), self._sums.means if self.is_linear else ())

    def _with_beside(self, parts: list[Band], fitted: PointEstimates) -> list[Band]:
        """Add the posterior's bands to the chosen intervals, as far as the method has them."""
        others = {}
        for name in BAND_ENDS if self.arguments and not self.band_failure else ():
            try:
                require_interval(name, self.given, self.sample.roles)
            except InputError:
                continue
            try:
                others[name] = bands(fitted, bounds_of(INTERVALS[name], fitted))
            except (NpivsimError, np.linalg.LinAlgError) as error:
                self.band_failure = str(error)
        return [
            replace(part, beside={name: other[index] for name, other in others.items()})
            for index, part in enumerate(parts)
        ]

    @cached_property
    def _all_sums(self) -> Band:
        if self._draws is not None or not self._sums.averages:
            return self._first_sums
        return self._answer(self._request_for(averages=self._sums.averages), beside=False)[-1]

    def _table_points(self, at: ArrayLike | None) -> Array:
        if at is None:
            return default_points(self.z) if self.arguments else np.empty((0, 0))
        points = as_points(at, self.arguments)
        self._check_size(len(points))
        return points

    def _check_size(self, count: int) -> None:
        rows = 1 if self.given.takes_weights_and_effects else self.sample.n
        if count > MAX_POINTS or count * rows > 100_000_000:
            raise InputError(
                f"{count:,} points are too many for intervals on {self.sample.n:,} rows. "
                f"The limits are {MAX_POINTS:,} points, and 100 million points times rows."
            )
