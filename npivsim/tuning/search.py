"""The search that rules share: find the cell whose estimate is closest to a pilot's.

If phi and beta follow the pilot's posterior, the expected squared error of any estimate is its
squared distance from the posterior mean, plus a constant. So the closest cell has the least
expected error. Cross-validation can only score the fit of E[y | w], which is blind to the very
directions in which the problem is ill-posed; this rule scores phi and beta themselves.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from npivsim.errors import EstimationError
from npivsim.model.fit import Fit
from npivsim.model.method import Candidates, Method, options_of
from npivsim.model.sample import Sample
from npivsim.numerics.maps import centre
from npivsim.posterior.pilot import Pilot
from npivsim.progress import track

#: Options that need an operator of their own are chosen on at most this many rows.
SEARCH_ROWS = 2000

Position = tuple[int, ...]
#: Fills in, for one candidate, the options that are not searched.
Completion = Callable[[Method, Sample], Method]


def closest(
    method: Method,
    sample: Sample,
    pilot: Pilot,
    names: Sequence[str] = (),
    complete: Completion = lambda method, sample: method,
) -> Method:
    """Return the best candidate for the options in `names`, by default all that were left out."""
    names, ladders = names or method.left_out(sample.roles), method.candidates(sample)
    declared = options_of(type(method))
    cheap = {name: ladders[name] for name in names if declared[name].cheap}
    costly = {name: ladders[name] for name in names if not declared[name].cheap}
    if sample.n > SEARCH_ROWS and cheap and costly:
        chosen = _Search(method, _thinned(sample), pilot, cheap, costly, complete).best()
        costly = {name: [getattr(chosen, name)] for name in costly}
    return _Search(method, sample, pilot, cheap, costly, complete).best()


def _thinned(sample: Sample) -> Sample:
    """Return a fixed pseudo-random subsample, whatever the order of the rows."""
    order = np.lexsort(np.column_stack([sample.w, sample.x, sample.z, sample.y]).T)
    return sample.take(order[np.random.default_rng(0).choice(sample.n, SEARCH_ROWS, replace=False)])


class _Search:
    """A walk over the costly options that tries every value of the cheap ones at each stop."""

    def __init__(
        self,
        method: Method,
        sample: Sample,
        pilot: Pilot,
        cheap: Candidates,
        costly: Candidates,
        complete: Completion,
    ) -> None:
        self._method, self._sample, self._pilot = method, sample, pilot
        self._cheap, self._costly, self._complete = cheap, costly, complete
        self._covariance = centre(sample.x).T @ centre(sample.x) / sample.n
        self._mean_x = sample.x.mean(axis=0)
        self._visited: dict[Position, tuple[float, Method]] = {}
        self._failure: Exception = EstimationError("no estimate was finite.")

    def best(self) -> Method:
        sizes = [len(ladder) for ladder in self._costly.values()]
        everywhere = list(product(*map(range, sizes)))
        if self._method.search_everywhere or len(everywhere) <= 12:
            self._visit(everywhere)
        else:
            self._walk(tuple(size // 2 for size in sizes), sizes)
        if self._leader()[0] == math.inf:
            self._visit(everywhere)
        distance, method = self._leader()
        if distance == math.inf:
            raise EstimationError(f"no tuning works on this sample: {self._failure}")
        return method

    def _leader(self) -> tuple[float, Method]:
        return min(self._visited.values(), key=lambda entry: entry[0])

    def _walk(self, position: Position, sizes: list[int]) -> None:
        """Try each option's whole ladder in turn, until a full round brings no gain."""
        while True:
            start = position
            for axis, size in enumerate(sizes):
                line = [(*position[:axis], step, *position[axis + 1 :]) for step in range(size)]
                self._visit(line)
                position = min([position, *line], key=lambda stop: self._visited[stop][0])
            if position == start:
                return

    def _visit(self, positions: list[Position]) -> None:
        for position in track([each for each in positions if each not in self._visited], "tuning"):
            values = {
                name: ladder[step]
                for (name, ladder), step in zip(self._costly.items(), position, strict=True)
            }
            scored = [(math.inf, self._method), *self._score(replace(self._method, **values))]
            self._visited[position] = min(scored, key=lambda entry: entry[0])

    def _score(self, method: Method) -> Iterator[tuple[float, Method]]:
        try:
            operator = method.prepare(self._sample)
        except (EstimationError, np.linalg.LinAlgError) as error:
            self._failure = error
            return
        for values in product(*self._cheap.values()):
            try:
                cell = replace(method, **dict(zip(self._cheap, values, strict=True)))
                cell = self._complete(cell, self._sample)
                distance = self._distance(operator.solve(cell))
            except (EstimationError, np.linalg.LinAlgError) as error:
                self._failure = error
                continue
            if distance < math.inf:
                yield distance, cell

    def _distance(self, fit: Fit) -> float:
        """Return the mean squared gap in phi plus that in x'beta, with x centred."""
        gap = fit.beta - self._pilot.beta
        distance, level = 0.0, 0.0
        if len(gap):
            distance, level = float(gap @ self._covariance @ gap), float(gap @ self._mean_x)
        if self._method.estimates_phi and len(self._pilot.curve):
            errors = fit.curve(self._pilot.query) - self._pilot.curve + level
            distance += float(errors @ errors) / len(errors)
        return distance
