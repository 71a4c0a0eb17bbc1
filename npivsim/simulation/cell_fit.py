"""Fits one cell on one replication, and keeps its numbers and whatever went wrong."""

import time
import traceback
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from npivsim.errors import EstimationError, NpivsimError
from npivsim.estimation.diagnostics.registry import TESTS
from npivsim.estimation.estimate import WithIntervals, estimate
from npivsim.estimation.intervals.average_derivative import average_derivatives
from npivsim.estimation.intervals.bootstrap import wald_p_value
from npivsim.estimation.intervals.interval import Bounds, PointEstimates, Randomness
from npivsim.estimation.intervals.registry import INTERVALS
from npivsim.estimation.intervals.request import Averages, Functional, Request
from npivsim.estimation.intervals.scores import sandwich_wald_p_values
from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.method import Method
from npivsim.estimation.model.sample import Roles, Sample
from npivsim.estimation.numerics.arrays import Array
from npivsim.plugins import Extensions, Plugin, load_plugins, user_traceback
from npivsim.simulation.batch import (
    EXTRA,
    FAILURE,
    NO_TEST,
    SANDWICH_WALD,
    SECONDS,
    SECONDS_ALONE,
    SIMULTANEOUS,
    Event,
    Task,
)
from npivsim.simulation.row_layout import RowLayout
from npivsim.simulation.seeds import Stream, generator
from npivsim.study.designs.design import Design, Recipe, assemble
from npivsim.study.designs.generated import DesignError, compile_design
from npivsim.study.plan import Readout, Section
from npivsim.study.target_kinds import Family

_compiled = lru_cache(maxsize=8)(compile_design)


def compiled(recipe: Recipe, plugins: tuple[Plugin, ...]) -> Design:
    """Return a recipe's design, compiled once in each process."""
    return _compiled(recipe, load_plugins(plugins))


class Replication:
    """One replication's samples and random streams."""

    def __init__(self, task: Task, index: int) -> None:
        self._task, self.index = task, index
        self._stream = partial(generator, task.seed, task.recipe, index)
        self.randomness = Randomness(
            partial(self._stream, Stream.BOOTSTRAP), partial(self._stream, Stream.MULTIPLIERS)
        )
        #: False once a cell has been fitted, whose work a later one may share.
        self.is_untouched = True
        self._variables: dict[str, Array] | None = None
        self._samples: dict[Roles, Sample] = {}

    def sample(self, roles: Roles) -> Sample:
        if roles not in self._samples:
            if self._variables is None:
                self._variables = self._draw()
            self._samples[roles] = assemble(self._variables, roles)
        return self._samples[roles]

    def release(self) -> None:
        for sample in self._samples.values():
            sample.release()

    def _draw(self) -> dict[str, Array]:
        design = compiled(self._task.recipe, self._task.plugins)
        try:
            return design.draw(self._stream(Stream.SAMPLE))
        except DesignError as error:
            raise DesignError(f"in replication {self.index + 1} of {error}") from None


@dataclass
class CellDraws:
    """One cell's part of a batch. `values` has a row for each replication from `start` on."""

    start: int
    values: Array
    events: list[Event] = field(default_factory=list)
    named: dict[str, Array] = field(default_factory=dict)
    #: The library or file for lack of which a fit failed.
    lacked: str = ""

    def note(self, name: str, index: int, value: float) -> None:
        """Keep one of the numbers of `Batch.named`."""
        if name not in self.named:
            self.named[name] = np.full(len(self.values), np.nan)
        self.named[name][index - self.start] = value

    def warn(self, index: int, flags: tuple[str, ...]) -> None:
        self.events += [Event(index, "warning", flag) for flag in flags]

    def take(self, one: "CellDraws") -> None:
        """Fill in one replication that another process has computed."""
        self.values[one.start - self.start] = one.values[0]
        self.events += one.events
        self.lacked = one.lacked or self.lacked
        for name, values in one.named.items():
            self.note(name, one.start, values[0])


class CellFitter:
    """One cell of a task."""

    def __init__(self, task: Task, key: str, requests: dict[Readout, Request]) -> None:
        """Cells that are given the same `requests` can share what was computed for a query."""
        self._task, self.key = task, key
        self.group, self.cell = group, cell = task.cells[key]
        extensions, self._layout = load_plugins(task.plugins), RowLayout.of(group, cell)
        self.method = extensions.methods[group.method](**cell.options)
        if group.readout not in requests:
            requests[group.readout] = _request(group.readout)
        self._request = replace(
            requests[group.readout],
            intervals=cell.intervals,
            level=task.level,
            resamples=cell.resamples,
            needs_residuals=bool(group.tests),
            functionals=_functionals(group.readout, group.roles, extensions),
        )

    def empty_draws(self, start: int, stop: int) -> CellDraws:
        return CellDraws(start, np.full((stop - start, self._layout.width), np.nan))

    def fit(self, replication: Replication, draws: CellDraws) -> None:
        """Fill in the replication's row. An error of the fit is recorded, and not raised."""
        row, index = draws.values[replication.index - draws.start], replication.index
        try:
            sample = replication.sample(self.group.roles)
            is_first, replication.is_untouched = replication.is_untouched, False
            started = time.perf_counter()
            result = estimate(sample, self.method, self._request_on(sample), replication.randomness)
            fitted = result.fitted
            row[self._layout.estimates], flags = fitted.reported, fitted.fit.flags
            seconds = time.perf_counter() - started
        except DesignError:
            raise
        except (Exception, SystemExit) as error:
            self._record(draws, index, FAILURE, error)
            return
        draws.note(SECONDS, index, seconds)
        if is_first:
            draws.note(SECONDS_ALONE, index, seconds)
        if self.cell.tuned:
            row[self._layout.tuning] = self._chosen(fitted.method)
        draws.warn(index, flags)
        if self._request.may_omit:
            draws.warn(index, self._omissions(fitted))
        for name, bounds in result.bounds.items():
            self._store(draws, index, name, bounds, fitted)
        for name, failure in result.failures.items():
            self._record(draws, index, INTERVALS[name].lacking, failure)
        for name, value in fitted.fit.extras.items():
            draws.note(EXTRA + name, index, value)
        self._test(draws, index, result)

    def _request_on(self, sample: Sample) -> Request:
        if not self.group.readout.average_derivative:
            return self._request
        averages = (*self._request.averages, average_derivatives(sample)[0])
        return replace(self._request, averages=averages)

    def _omissions(self, fitted: PointEstimates) -> tuple[str, ...]:
        """A misspelt name must not lose its target without a word. A missing phi is no slip."""
        return tuple(
            f"{self.method.name} returned no estimate of {target.name}"
            for target in self.group.targets
            if target.family in (Family.FUNCTIONAL, Family.AVERAGE_DERIVATIVE)
            and np.isnan(fitted.reported[target.start])
        )

    def _test(self, draws: CellDraws, index: int, result: WithIntervals) -> None:
        """Store the p-values of the tests of `fit`, of the method's own, and of the hypotheses."""
        fitted, nulls = result.fitted, list(self.group.hypotheses.values())
        for name, targets in self.group.tests.items():
            try:
                p_values = TESTS[name].decide(fitted, nulls)
                if len(p_values) < len(targets) or np.isnan(p_values).any():
                    raise EstimationError(f"the sample leaves no room for the test {name}.")
            except (NpivsimError, np.linalg.LinAlgError) as error:
                self._record(draws, index, NO_TEST, error)
                continue
            for target, p_value in zip(targets, p_values, strict=True):
                draws.note(target, index, p_value)
        for name, p_value in fitted.fit.p_values.items():
            label = f"own {name}" if name in self.group.tests else name
            draws.note(Family.TEST.named(label), index, p_value)
        if nulls and "sandwich" in result.bounds and "beta" not in fitted.fit.omitted:
            count = len(self._request.coefficients)
            if fitted.scores is not None:
                covariance = fitted.scores[:count] @ fitted.scores[:count].T
            else:  # A plugin states no covariances, so it can test only one coefficient.
                covariance = np.diag(fitted.errors[:count] ** 2) * (1 if count == 1 else np.nan)
            distances = fitted.numbers[:count] - np.array(nulls)
            of_nulls = sandwich_wald_p_values(distances, covariance, fitted.sample)
            for position, p_value in enumerate(of_nulls):
                draws.note(f"{SANDWICH_WALD}{position}", index, p_value)

    def _store(
        self, draws: CellDraws, index: int, name: str, bounds: Bounds, fitted: PointEstimates
    ) -> None:
        layout, row, kind = self._layout, draws.values[index - draws.start], INTERVALS[name]
        draws.warn(index, bounds.flags)
        if bounds.draws is not None and name in layout.pooled:
            row[layout.pooled[name]] = bounds.draws[0]
            return
        row[layout.below[name]], row[layout.above[name]] = bounds.below, bounds.above
        if bounds.simultaneous:
            draws.note(SIMULTANEOUS + name, index, 1)
        if name == "sandwich":
            row[layout.standard_errors] = bounds.se
        if bounds.draws is not None and "beta" not in fitted.fit.omitted:
            count = len(self._request.coefficients)
            row[layout.p_values[name]] = [
                wald_p_value(row[:count] - null, bounds.draws[:, :count])
                for null in self.group.hypotheses.values()
            ]
        if kind.may_be_partial or np.isfinite(bounds.below + bounds.above).all():
            return
        if reason := self._why_incomplete(name, bounds, fitted):
            self._record(draws, index, kind.lacking, EstimationError(reason))

    def _why_incomplete(self, name: str, bounds: Bounds, fitted: PointEstimates) -> str:
        """Say what lacks this kind of interval, of the numbers for which it makes a claim."""
        has_bounds = np.isfinite(bounds.below + bounds.above)
        lacks = ~has_bounds & ~np.isnan(fitted.reported)
        if not INTERVALS[name].resamples:
            for position in {*range(len(fitted.numbers), len(lacks)), *fitted.stated}:
                lacks[position] &= name == "sandwich" and position in fitted.stated
        if not lacks.any():
            return (
                "" if has_bounds.any() else f"{name} cannot reach a functional. Use the bootstrap."
            )
        if not self._request.may_omit:
            return "the method gave no finite standard error."
        names = [target.name for target in self.group.targets if lacks[target.columns].any()]
        return (
            f"{self.method.name} states no standard error for {', '.join(names)}. The bootstrap "
            "needs none."
        )

    def _chosen(self, method: Method) -> Array:
        numbers = []
        for key, count in self.cell.tuned:
            name, _, word = key.partition("=")
            value = method.value_of(name)
            numbers.append(np.full(count, value == word if word else value, float))
        return np.concatenate(numbers)

    def _record(self, draws: CellDraws, index: int, kind: str, error: BaseException) -> None:
        if isinstance(error, MemoryError):
            raise error  # It says nothing about this sample, so it must not be stored.
        name = "" if isinstance(error, NpivsimError) else f"{type(error).__name__}: "
        reason = " ".join(f"{name}{error}".split())[:400]
        if _is_about_the_machine(error):
            draws.lacked = reason
        if self._task.full_tracebacks:
            shown = "".join(traceback.format_exception(error)).rstrip()
        else:
            repeated = any(event.reason == reason for event in draws.events[:20])
            shown = "" if repeated else user_traceback(error)
        event = Event(index, kind, reason, shown)
        if not draws.events or draws.events[-1][:3] != event[:3]:  # Two kinds may share a cause.
            draws.events.append(event)


def _is_about_the_machine(error: BaseException | None) -> bool:
    """Say whether an error, or its stated cause, is about a library or a file, not a sample."""
    for _ in range(20):
        if isinstance(error, ImportError | OSError) and not isinstance(error, TimeoutError):
            return True
        error = error and error.__cause__
    return False


def _request(readout: Readout) -> Request:
    queries: list[Query] = []
    averages: list[Averages] = []
    if readout.points:
        queries.append(Query(np.array(readout.points)))
    if readout.derivative:
        queries.append(Query(queries[0].points, 0))
    if readout.inner_products:
        averages.append(Averages(queries[0], np.array(readout.inner_products)))
    averages += map(_averages_of, readout.sections)
    has_named = bool(readout.functionals or readout.average_derivative)
    return Request(readout.coefficients, tuple(queries), tuple(averages), may_omit=has_named)


def _averages_of(section: Section) -> Averages:
    points = np.array(section.points)
    if section.origin is None:
        return Averages(Query(points), np.eye(len(points)), section.is_curve)
    return Averages.differences(points, np.array(section.origin), section.is_curve)


def _functionals(readout: Readout, roles: Roles, extensions: Extensions) -> tuple[Functional, ...]:
    plug_ins = extensions.functionals if roles.z else {}
    return tuple(Functional(name, plug_ins.get(name)) for name in readout.functionals)
