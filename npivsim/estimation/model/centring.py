"""`normalize`: estimate on centred y and x, and restore the level afterwards.

A penalty shrinks phi towards zero, level included, and a shrunken level leaks into beta. Without z,
phi is that level alone: the intercept.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from npivsim.estimation.model.fit import Fit, Query
from npivsim.estimation.model.method import Method, Operator
from npivsim.estimation.model.options import BOOLEAN, option
from npivsim.estimation.model.sample import Sample, remembered
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.maps import centre


@dataclass(frozen=True)
class NormalizingMethod(Method):
    """A kernel or series method, which has the option `normalize`."""

    normalize: bool = option(
        BOOLEAN,
        "centre y and x and restore the level afterwards, and in some methods rescale the "
        "variables; false applies the paper's formula to the data as they are",
        True,
    )

    @abstractmethod
    def prepare_as_given(self, sample: Sample) -> Operator:
        """Build the operator with no centring."""

    def prepare(self, sample: Sample) -> Operator:
        if not self.normalize or (not sample.roles.z and _spans_constant(sample.x)):
            return self.prepare_as_given(sample)
        return CentredOperator(self.prepare_as_given(centred(sample)), sample)


def centred(sample: Sample) -> Sample:
    """Return the sample with y and x centred."""
    return remembered(
        sample, "centred", lambda: replace(sample, y=centre(sample.y), x=centre(sample.x))
    )


def _spans_constant(x: Array) -> bool:
    """Whether x brings its own intercept, as a full set of dummies does."""
    columns = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
    ones = np.ones(len(x))
    return bool(np.abs(columns @ np.linalg.lstsq(columns, ones)[0] - ones).max() < 1e-12)


class CentredOperator(Operator):
    def __init__(self, inner: Operator, sample: Sample) -> None:
        self.inner, self.mean_y, self.mean_x = inner, sample.y.mean(), sample.x.mean(axis=0)

    def solve(self, method: Any) -> Fit:
        return CentredFit(self.inner.solve(method), self)

    def previews(self, methods: Sequence[Any], query: Query) -> Array:
        numbers, count = self.inner.previews(methods, query), len(self.mean_x)
        if query.derivative is None:
            numbers[:, count:] += (self.mean_y - numbers[:, :count] @ self.mean_x)[:, None]
        return numbers


class CentredFit(Fit):
    """phi(t) = centred phi(t) + mean(y) - mean(x)'beta."""

    def __init__(self, inner: Fit, operator: CentredOperator) -> None:
        self.inner, self._operator = inner, operator
        self.beta, self.width, self.extras = inner.beta, inner.width, inner.extras

    @cached_property
    def flags(self) -> tuple[str, ...]:
        return self.inner.flags

    @cached_property
    def _level(self) -> float:
        mean_x = self._operator.mean_x
        return self._operator.mean_y - (mean_x @ self.beta if len(mean_x) else 0.0)

    def curve(self, query: Query) -> Array:
        return self.inner.curve(query) + (self._level if query.derivative is None else 0.0)

    def residuals(self) -> Array:
        return self.inner.residuals()

    def weights(self, query: Query) -> tuple[Array, Array] | None:
        inner = self.inner.weights(query)
        if inner is None:
            return None
        of_beta, of_curve = (centre(weights.T).T for weights in inner)
        if query.derivative is None:
            of_curve += 1 / of_curve.shape[1] - self._operator.mean_x @ of_beta
        return of_beta, of_curve

    def extra_scores(self, query: Query) -> tuple[Array, Array] | None:
        return self._with_level(self.inner.extra_scores(query), query)

    def covariance_root(self, query: Query) -> tuple[Array, Array] | None:
        return self._with_level(self.inner.covariance_root(query), query)

    def _with_level(
        self, parts: tuple[Array, Array] | None, query: Query
    ) -> tuple[Array, Array] | None:
        """Pass the scores of beta on to the level of phi."""
        if parts is None or query.derivative is not None:
            return parts
        return parts[0], parts[1] - self._operator.mean_x @ parts[0]
