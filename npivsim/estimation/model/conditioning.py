"""Nearly collinear columns, such as a year with its square and cube, replaced by orthonormal ones.

Methods work on cross-products, which lose twice as many digits as the columns do. So where x is
ill-conditioned they are given (x - origin) T instead, which spans the same model, and their
coefficients are mapped back. Which columns are redundant is decided before, on reading the data.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from npivsim.estimation.model.fit import Fit, Query
from npivsim.estimation.model.sample import Sample, latest
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.whitening import LEAST_SHARE, triangle

#: Standardised columns are left as they are up to this condition number,
_MOST_CONDITION = 100.0
#: and while no mean is more than this many standard deviations from zero.
_FARTHEST_MEAN = 1000.0


@dataclass(frozen=True, eq=False)
class Orthonormaliser:
    """The map to (columns - origin) @ transform. Each new column uses only those up to its own."""

    origin: Array
    transform: Array

    def __call__(self, columns: Array) -> Array:
        return (columns - self.origin) @ self.transform


def is_well_conditioned(sample: Sample, constant: bool) -> bool:
    """Say whether x, z and w together serve as they are, so that any choice among them does."""

    def check() -> bool:
        excluded = [name not in sample.roles.x + sample.roles.z for name in sample.roles.w]
        columns = np.array([*sample.x.T, *sample.z.T, *compress(sample.w.T, excluded)]).T
        origin = _origin(sample, columns, constant)
        columns -= origin
        return _serve(sample, origin, sample.adjusted(columns))

    return latest(sample, "well conditioned", constant, check)


def _origin(sample: Sample, columns: Array, constant: bool) -> Array:
    return sample.mean(columns) if constant else np.zeros(columns.shape[1])


def _serve(sample: Sample, origin: Array, varying: Array) -> bool:
    products = varying.T @ varying
    lengths = np.sqrt(products.diagonal())
    far = np.abs(origin) * np.sqrt(sample.n) >= _FARTHEST_MEAN * lengths
    if far.any() or not np.isfinite(products).all():
        return False
    values = np.linalg.eigvalsh(products / lengths / lengths[:, None])
    return bool(values[-1] <= _MOST_CONDITION**2 * values[0])


def orthonormaliser(sample: Sample, columns: Array, constant: bool) -> Orthonormaliser | None:
    """Return the map from some of a sample's columns to ones that are orthonormal once adjusted.

    They are centred if the model has a `constant`. Returns None where the columns are well
    conditioned as they are, or are collinear but for rounding.
    """
    if not columns.size or is_well_conditioned(sample, constant):
        return None
    origin = _origin(sample, columns, constant)
    varying = sample.adjusted(columns - origin)
    spread = np.sqrt(np.einsum("ij,ij->j", varying, varying) / sample.n)
    if _serve(sample, origin, varying) or not (spread.all() and np.isfinite(spread).all()):
        return None
    factor = triangle(varying) / np.sqrt(sample.n)
    # What absorbed effects leave of a column is rounded at the size of the whole.
    rounding = np.maximum(
        LEAST_SHARE / 10 * columns.std(axis=0), np.finfo(float).eps * np.abs(origin)
    )
    if len(factor) < len(spread) or (np.abs(factor.diagonal()) <= rounding).any():
        return None
    factor *= np.sign(factor.diagonal())[:, None]
    return Orthonormaliser(origin, np.triu(np.linalg.inv(factor / spread)) / spread[:, None])


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A sample whose x is (x - origin) @ transform. Its exogenous x are replaced in w too."""

    sample: Sample
    origin: Array
    transform: Array

    def beta(self, of_beta: Array) -> Array:
        """Map this sample's beta, or a matrix with a row for each term, to the given sample's."""
        return self.transform @ of_beta

    def curve(self, of_beta: Array, of_curve: Array, query: Query) -> Array:
        """Map this sample's curve likewise. phi is at x = 0, so its level moves."""
        if query.derivative is not None:
            return of_curve
        return of_curve - self.origin @ self.transform @ of_beta


def conditioned(sample: Sample, constant: bool = True) -> Conditioned | None:
    """Return the sample with orthonormal x, or None where its own x serves."""
    if not sample.roles.x or is_well_conditioned(sample, constant):
        return None
    return latest(sample, "conditioned", constant, lambda: _condition(sample, constant))


def _condition(sample: Sample, constant: bool) -> Conditioned | None:
    roles = sample.roles
    # The exogenous columns come first, so that no endogenous one is mixed into them.
    order = sorted(range(len(roles.x)), key=lambda k: roles.x[k] not in roles.w)
    change = orthonormaliser(sample, sample.x[:, order], constant)
    if change is None:
        return None
    back = np.argsort(order)
    origin, transform = change.origin[back], change.transform[np.ix_(back, back)]
    x, w = (sample.x - origin) @ transform, sample.w.copy()
    for k, name in enumerate(roles.w):
        if name in roles.x:
            w[:, k] = x[:, roles.x.index(name)]
    new = replace(sample, x=x, w=w)
    latest(new, "conditioned", constant, lambda: None)
    return Conditioned(new, origin, transform)


class RestoredFit(Fit):
    """A fit on a conditioned sample, in terms of the given sample's x."""

    def __init__(self, inner: Fit, change: Conditioned) -> None:
        self.inner, self._change = inner, change
        self.beta, self.width = change.beta(inner.beta), inner.width

    @cached_property
    def flags(self) -> tuple[str, ...]:
        return self.inner.flags

    def curve(self, query: Query) -> Array:
        return self._change.curve(self.inner.beta, self.inner.curve(query), query)

    def residuals(self) -> Array:
        return self.inner.residuals()

    def weights(self, query: Query) -> tuple[Array, Array] | None:
        return self._restored(self.inner.weights(query), query)

    def extra_scores(self, query: Query) -> tuple[Array, Array] | None:
        return self._restored(self.inner.extra_scores(query), query)

    def covariance_root(self, query: Query) -> tuple[Array, Array] | None:
        return self._restored(self.inner.covariance_root(query), query)

    def _restored(
        self, parts: tuple[Array, Array] | None, query: Query
    ) -> tuple[Array, Array] | None:
        if parts is None:
            return None
        return self._change.beta(parts[0]), self._change.curve(*parts, query)
