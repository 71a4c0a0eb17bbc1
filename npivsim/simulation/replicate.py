"""Runs a task: draws each sample once, and fits every cell on it."""

import time
import traceback
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import numpy as np

from npivsim.designs.design import Design, Recipe, assemble
from npivsim.errors import EstimationError, NpivsimError
from npivsim.estimators import intervals
from npivsim.estimators.base import Fit, Method, Operator, Query
from npivsim.estimators.tuning import tune
from npivsim.plugins import Plugin, load_plugins, user_traceback
from npivsim.sample import Array, Roles, Sample
from npivsim.simulation.batch import FAILURE, Batch, Event, Layout, Task
from npivsim.simulation.seeds import Stream, generator
from npivsim.study.plan import Cell, Group, Readout


@lru_cache(maxsize=8)
def compiled(recipe: Recipe, plugins: tuple[Plugin, ...]) -> Design:
    """Return a recipe's design, compiled once in each process."""
    return Design(recipe, load_plugins(plugins).distributions)


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from returning each freed matrix to the system, to be faulted in again.

    Its threshold for that rises to the largest block freed so far, up to 32 MB (see mallopt(3)).
    """
    np.empty(30_000_000, dtype=np.uint8)


def run_task(task: Task) -> Batch:
    """Compute a batch. An error in a fit is recorded, and the other fits go on."""
    _keep_freed_memory()
    methods, design = load_plugins(task.plugins).methods, compiled(task.recipe, task.plugins)
    readers = {group.readout: _Reader(group.readout) for group, _ in task.cells.values()}
    sharing: dict[Hashable, list[_Job]] = {}
    for key, (group, cell) in task.cells.items():
        method = methods[group.method](**cell.options)
        job = _Job(task, key, group, cell, method, readers[group.readout])
        sharing.setdefault((group.roles, method.operator_key()), []).append(job)
    jobs = [job for together in sharing.values() for job in together]
    started = time.perf_counter()
    with np.errstate(all="ignore"):
        for index in range(task.start, task.stop):
            replication = _Replication(task, design, index)
            for job in jobs:
                job.run(replication)
    values = {job.key: job.values for job in jobs}
    events = {job.key: job.events for job in jobs if job.events}
    return Batch(
        task.scenario, task.start, task.stop, values, events, time.perf_counter() - started
    )


class _Replication:
    """One replication's samples, and the latest operator built on each."""

    def __init__(self, task: Task, design: Design, index: int) -> None:
        self._task, self._design, self.index = task, design, index
        self._variables: dict[str, Array] | None = None
        self._samples: dict[tuple[Roles, bool], Sample] = {}
        self._operators: dict[bool, tuple[Hashable, Operator]] = {}

    def generator(self, stream: Stream) -> np.random.Generator:
        return generator(self._task.seed, self._task.recipe, self.index, stream)

    def sample(self, roles: Roles, resampled: bool = False) -> Sample:
        if (roles, resampled) not in self._samples:
            if self._variables is None:
                self._variables = self._design.draw(self.generator(Stream.SAMPLE))
            self._samples[roles, resampled] = (
                intervals.resample(self.sample(roles), self.generator(Stream.BOOTSTRAP))
                if resampled
                else assemble(self._variables, roles)
            )
        return self._samples[roles, resampled]

    def fit(self, method: Method, key: Hashable, roles: Roles, resampled: bool = False) -> Fit:
        if resampled not in self._operators or self._operators[resampled][0] != (roles, key):
            self._operators.pop(resampled, None)
            self._operators[resampled] = (roles, key), method.prepare(self.sample(roles, resampled))
        return self._operators[resampled][1].solve(method)


class _Reader:
    """Takes from a fit the numbers that a readout lists, or their scores."""

    def __init__(self, readout: Readout) -> None:
        points = np.array(readout.points) if readout.points else np.empty((0, 0))
        self.queries = [Query(points), Query(points, 0)][: 1 + readout.derivative]
        self._coefficients = list(readout.coefficients)
        shape = len(readout.inner_products), len(points)
        self._inner_products = np.array(readout.inner_products).reshape(shape)
        self._has_curve = len(points) > 0

    def estimates(self, fit: Fit) -> Array:
        if not self._has_curve:
            return fit.beta[self._coefficients]
        return self._join(fit.beta, [fit.curve(query) for query in self.queries])

    def scores(self, fit: Fit, z_columns: int) -> Array | None:
        queries = self.queries if self._has_curve else [Query(np.empty((0, z_columns)))]
        weights = [found for query in queries if (found := fit.weights(query)) is not None]
        if not weights:
            return None
        return self._join(weights[0][0], [of_curve for _, of_curve in weights]) * fit.residuals()

    def stated_errors(self, fit: Fit) -> Array:
        errors = [fit.stated_errors(query) for query in self.queries]
        unknown = np.full(len(self._inner_products), np.nan)
        return np.concatenate([errors[0][0][self._coefficients], *(e for _, e in errors), unknown])

    def _join(self, of_beta: Array, of_curves: list[Array]) -> Array:
        products = self._inner_products @ of_curves[0]
        return np.concatenate([of_beta[self._coefficients], *of_curves, products])


class _Job:
    """One cell's part of a task."""

    def __init__(
        self, task: Task, key: str, group: Group, cell: Cell, method: Method, reader: _Reader
    ) -> None:
        self._task, self.key, self._group, self._cell = task, key, group, cell
        self._method, self._reader, self._layout = method, reader, Layout.of(group, cell)
        self._operator_key = method.operator_key()
        self.values = np.full((task.stop - task.start, self._layout.width), np.nan)
        self.events: list[Event] = []

    def run(self, replication: _Replication) -> None:
        row, layout, roles = (
            self.values[replication.index - self._task.start],
            self._layout,
            self._group.roles,
        )
        method, key = self._method, self._operator_key
        try:
            if self._cell.tuned:
                method = tune(method, replication.sample(roles))
                key = method.operator_key()
            fit = replication.fit(method, key, roles)
            estimates = _finite(self._reader.estimates(fit))
        except (Exception, SystemExit) as error:
            self._record(replication, FAILURE, error)
            return
        row[layout.estimates] = estimates
        if self._cell.tuned:
            row[layout.tuning] = self._chosen(method)
        self.events += [Event(replication.index, "warning", flag) for flag in fit.flags]
        if layout.standard_errors.stop > layout.standard_errors.start:
            with self._optional(replication, "no standard error"):
                self._standard_errors(fit, row, replication)
        if "bootstrap" in self._cell.intervals:
            with self._optional(replication, "no bootstrap draw"):
                again = replication.fit(method, key, roles, resampled=True)
                row[layout.bootstrap] = _finite(self._reader.estimates(again)) - estimates

    def _chosen(self, method: Method) -> Array:
        numbers = []
        for key, count in self._cell.tuned:
            name, _, word = key.partition("=")
            value = getattr(method, name)
            numbers.append(np.full(count, value == word if word else value, float))
        return np.concatenate(numbers)

    def _standard_errors(self, fit: Fit, row: Array, replication: _Replication) -> None:
        scores = self._reader.scores(fit, len(self._group.roles.z))
        errors = (
            self._reader.stated_errors(fit) if scores is None else intervals.sandwich_errors(scores)
        )
        row[self._layout.standard_errors] = errors
        if scores is not None and "uniform" in self._cell.intervals:
            row[self._layout.critical_values] = [
                intervals.uniform_critical_value(
                    scores[target.columns],
                    self._task.level,
                    replication.generator(Stream.MULTIPLIERS),
                )
                for target in self._group.targets
                if target.is_curve
            ]
        if not np.isfinite(errors).all():
            raise EstimationError("the method gave no finite standard error.")

    @contextmanager
    def _optional(self, replication: _Replication, kind: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            self._record(replication, kind, error)

    def _record(self, replication: _Replication, kind: str, error: BaseException) -> None:
        if isinstance(error, MemoryError):
            raise error  # It says nothing about this sample, so it must not be stored.
        name = "" if isinstance(error, NpivsimError) else f"{type(error).__name__}: "
        reason = " ".join(f"{name}{error}".split())[:400]
        if self._task.full_tracebacks:
            shown = "".join(traceback.format_exception(error)).rstrip()
        else:
            repeated = any(event.reason == reason for event in self.events[:20])
            shown = "" if repeated else user_traceback(error)
        self.events.append(Event(replication.index, kind, reason, shown))


def _finite(estimates: Array) -> Array:
    if not np.isfinite(estimates).all():
        raise EstimationError("the estimate is not finite.")
    return estimates
