"""`normalize`: estimate on centred y and x, and restore the level afterwards.

A penalty shrinks phi towards zero, level included, and a shrunken level leaks into beta.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from npivsim.model.fit import Fit, Query
from npivsim.model.method import Method, Operator
from npivsim.model.options import BOOLEAN, option
from npivsim.model.sample import Sample, remembered
from npivsim.numerics.arrays import Array
from npivsim.numerics.maps import centre


@dataclass(frozen=True)
class NormalizingMethod(Method):
    """A kernel or series method, which has the option `normalize`."""

    normalize: bool = option(
        BOOLEAN, "centre y and x, and rescale where needed; false is the paper's formula", True
    )

    @abstractmethod
    def prepare_as_given(self, sample: Sample) -> Operator:
        """Build the operator with no centring."""

    def prepare(self, sample: Sample) -> Operator:
        # Without phi there is no level to restore, and centring would add an intercept.
        if not self.normalize or not sample.roles.z:
            return self.prepare_as_given(sample)
        return CentredOperator(self.prepare_as_given(centred(sample)), sample)


def centred(sample: Sample) -> Sample:
    """Return the sample with y and x centred."""
    return remembered(
        sample,
        "centred",
        lambda: Sample(centre(sample.y), centre(sample.x), sample.z, sample.w, sample.roles),
    )


class CentredOperator(Operator):
    def __init__(self, inner: Operator, sample: Sample) -> None:
        self.inner, self.mean_y, self.mean_x = inner, sample.y.mean(), sample.x.mean(axis=0)

    def solve(self, method: Any) -> Fit:
        return CentredFit(self.inner.solve(method), self)


class CentredFit(Fit):
    """phi(t) = centred phi(t) + mean(y) - mean(x)'beta."""

    def __init__(self, inner: Fit, operator: CentredOperator) -> None:
        self.inner, self._operator = inner, operator
        self.beta, self.flags = inner.beta, inner.flags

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
