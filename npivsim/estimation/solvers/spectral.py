"""The core that every kernel estimator shares: a spectral filter on Gw Gz.

For v = y and each column of x, the coefficients are c_v = f(Gw Gz) Dw v. Dw is Gw unless a paper
estimates the right-hand side differently. Then

    beta solves x'(Dw y - Gw Gz c_y) = x'(Dw x - Gw Gz c_x) beta,    c = c_y - c_x beta,

and phi(t) is a row of kernel values at t, times c. With Gz = L R' of rank r, Q = Gw L is built
once, and each cell of a grid costs only products with the r x r core R'Q.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Protocol, TypeGuard

import numpy as np

from npivsim.estimation.model.fit import Basis, LinearFit, Query, solve_for_beta
from npivsim.estimation.model.method import Operator
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.filters import Filter, Spectrum, Tikhonov, apply_each
from npivsim.estimation.numerics.maps import Factors, FunctionMap, LinearMap

#: A core this many times its penalty costs a plain solve about as many times the rounding. Between
#: the two a second solve mends that. Beyond them it would magnify the error.
_CANCELLING, HOPELESS = 1e5, 1e11


class Regularised(Protocol):
    """A method that names its filter."""

    def filter(self, spectrum: Spectrum) -> Filter: ...


class SpectralOperator(Operator):
    """The operator Gw Gz of one sample.

    `phi_at_sample` maps the coefficients to phi(z_i), where that is not Gz c. With `direct`, the
    coefficients are c followed by y itself, for estimators that also smooth y directly.
    """

    def __init__(
        self,
        sample: Sample,
        regressor_gram: Factors,
        instrument_gram: LinearMap,
        basis: Basis,
        *,
        source: LinearMap | None = None,
        phi_at_sample: Callable[[Array], Array] | None = None,
        direct: bool = False,
        flags: tuple[str, ...] = (),
    ) -> None:
        self.y, self.x, self.basis, self._direct = sample.y, sample.x, basis, direct
        self.right = regressor_gram.right
        self._source, self._flags = source or instrument_gram, flags
        self._phi_at_sample = phi_at_sample or regressor_gram.apply
        outcomes = np.concatenate([sample.y[:, None], sample.x], axis=1)
        if source is None:  # One pass over Gw serves both.
            both = instrument_gram.apply(np.concatenate([outcomes, regressor_gram.left], axis=1))
            self.smoothed, pushed = both[:, : outcomes.shape[1]], both[:, outcomes.shape[1] :]
            self.pushed, core = _matrix_map(pushed), self.right.T @ pushed
        else:
            self.smoothed = source.apply(outcomes)
            self.pushed, core = _push(instrument_gram, regressor_gram)
        self.reduced = self.right.T @ self.smoothed
        semidefinite = _is_square(instrument_gram) and _is_square(regressor_gram)
        self.spectrum = Spectrum(core, self.reduced if semidefinite and not self.x.size else None)

    def solve(self, method: Regularised) -> LinearFit:
        return self.filtered(method.filter(self.spectrum))

    def previews(self, methods: Sequence[Regularised], query: Query) -> Array:
        """The rows meet Q once, so that each filter costs nothing that grows with n."""
        count, n = self.x.shape[1], len(self.y)
        rows = self.basis.rows(query) if len(query.points) else np.empty((0, n))
        probes = np.hstack([self.x, rows[:, :n].T])
        plain, pushed = probes.T @ self.smoothed, self.pushed.apply_transposed(probes).T
        filters = [method.filter(self.spectrum) for method in methods]
        # The first axis of all that follows is over the filters.
        filtered, quotient = apply_each(filters, self.reduced)
        at_zero = np.array([filter.at_zero for filter in filters])[:, None, None]
        curves = at_zero * plain[count:] + pushed[count:] @ quotient
        systems = plain[:count] - pushed[:count] @ filtered
        betas = solve_for_beta(systems[..., 1:], systems[..., :1])
        curve = (curves[..., :1] - curves[..., 1:] @ betas)[..., 0]
        if self._direct and len(rows):
            curve += rows[:, n:] @ self.y
        return np.hstack([betas[..., 0], curve])

    def filtered(self, filter: Filter) -> LinearFit:
        """Return the estimate under one filter."""
        duals, left = self._filtered_outcomes(filter)
        dual, beta, moments = duals[:, 0], np.empty(0), np.empty((0, 0))
        if self.x.shape[1]:
            system = self.x.T @ left()
            moments = system[:, 1:]
            beta = solve_for_beta(moments, system[:, :1])[:, 0]
            dual = dual - duals[:, 1:] @ beta
        coefficients = np.concatenate([dual, self.y]) if self._direct else dual
        return LinearFit(
            self.y,
            beta,
            coefficients,
            self.basis,
            lambda: self.x @ beta + self._phi_at_sample(coefficients[:, None])[:, 0],
            lambda rows: self._pull_back(filter, moments, duals[:, 1:], rows),
            lambda: self._flags,
        )

    def for_outcome(self, y: Array) -> "SpectralOperator":
        """Return the same operator with another y."""
        other = copy(self)
        other.y, other.smoothed = y, self._source.apply(np.column_stack([y, self.x]))
        other.reduced = self.right.T @ other.smoothed
        return other

    def _filtered_outcomes(self, filter: Filter) -> tuple[Array, Callable[[], Array]]:
        """Return c_v for y and each x, and the way to Dw v - Gw Gz c_v."""
        filtered, quotient = filter.apply(self.reduced)
        duals = filter.at_zero * self.smoothed + self.pushed.apply(quotient)
        ratio = self.spectrum.size * filter.at_zero
        if not (isinstance(filter, Tikhonov) and _CANCELLING < ratio < HOPELESS):
            return duals, lambda: self.smoothed - self.pushed.apply(filtered)
        # Those two terms nearly cancel. Solving again for what they miss restores the digits.
        missed = self.smoothed - filter.alpha * duals - self.pushed.apply(self.right.T @ duals)
        duals += filter.at_zero * missed + self.pushed.apply(filter.apply(self.right.T @ missed)[1])
        return duals, lambda: filter.alpha * duals

    def _pull_back(
        self, filter: Filter, moments: Array, duals_of_x: Array, rows: Array
    ) -> tuple[Array, Array]:
        """Return the weights on y of beta and of rows @ coefficients: the transpose of the fit."""
        count = self.x.shape[1]
        rows, direct_rows = rows[:, : len(self.y)], rows[:, len(self.y) :]
        probes = np.hstack([self.x, rows.T])
        filtered, quotient = filter.apply(self.pushed.apply_transposed(probes), transposed=True)
        probes[:, :count] -= self.right @ filtered[:, :count]
        probes[:, count:] *= filter.at_zero
        probes[:, count:] += self.right @ quotient[:, count:]
        weights = self._source.apply_transposed(probes).T
        of_beta = solve_for_beta(moments, weights[:count])
        of_curve = weights[count:] - (rows @ duals_of_x) @ of_beta
        return of_beta, of_curve + direct_rows if self._direct else of_curve


def _is_square(gram: LinearMap) -> TypeGuard[Factors]:
    """Whether it is held as F F'."""
    return isinstance(gram, Factors) and gram.left is gram.right


def _push(on_w: LinearMap, on_z: Factors) -> tuple[LinearMap, Array]:
    """Return Q and the core. For Gw = F F' and Gz = L L' they are F J and J'J, with J = F'L."""
    if _is_square(on_w) and _is_square(on_z):
        joint = on_w.left.T @ on_z.left
        return Factors(on_w.left, joint.T), joint.T @ joint
    pushed = on_w.apply(on_z.left)
    return _matrix_map(pushed), on_z.right.T @ pushed


def _matrix_map(matrix: Array) -> LinearMap:
    return FunctionMap(matrix.__matmul__, matrix.T.__matmul__)
