"""The columns that the diagnostics regress on each other, worked on through their cross-products.

A vector here is a combination of those columns, held as its coefficients. Regressions then cost
nothing, and only robust variances need another pass over the rows.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, combinations

import numpy as np

from npivsim.estimation.model.conditioning import is_well_conditioned, orthonormaliser
from npivsim.estimation.model.method import Method
from npivsim.estimation.model.sample import Sample, latest
from npivsim.estimation.numerics.arrays import Array, are_binary, quantiles
from npivsim.estimation.numerics.whitening import inverse_root
from npivsim.estimation.solvers.span import Columns, blocks, gram, score_products, side_by_side

#: Gives some rows of one column.
Term = Callable[[slice], Array]

#: Products in pairs are formed among at most this many variables.
_MOST_CROSSED = 4
#: The quantiles of z at which the test of exogeneity has knots, beside the median.
_DETAIL_KNOTS = 0.1, 0.3, 0.7, 0.9


class Algebra:
    """Groups of columns. Indexing by their names gives their vectors, shape (columns, count)."""

    def __init__(self, sample: Sample, groups: dict[str, list[Term]]) -> None:
        self.sample, terms = sample, [term for group in groups.values() for term in group]
        self._columns = Columns(sample, lambda rows: np.array([term(rows) for term in terms]).T)
        self._gram = gram(self._columns)
        ends = list(accumulate(map(len, groups.values())))
        self._vectors = dict(zip(groups, np.hsplit(np.eye(len(terms)), ends[:-1]), strict=True))

    def __getitem__(self, names: str | tuple[str, ...]) -> Array:
        listed = (names,) if isinstance(names, str) else names
        return np.hstack([self._vectors[name] for name in listed])

    def inner(self, first: Array, second: Array) -> Array:
        """Return the cross-products of two sets of vectors."""
        return first.T @ self._gram @ second

    def net(self, vectors: Array, basis: Array) -> Array:
        """Return the residuals of vectors on an orthonormal basis."""
        return vectors - basis @ self.inner(basis, vectors)

    def basis(self, vectors: Array, *known: Array) -> Array:
        """Return an orthonormal basis for what vectors add to mutually orthogonal bases."""
        lengths = np.sqrt(np.abs(self.inner(vectors, vectors).diagonal()))
        rest = vectors / np.where(lengths > 0, lengths, 1)
        for basis in (*known, *known):  # The second round takes out the rounding of the first.
            rest = self.net(rest, basis)
        return rest @ inverse_root(self.inner(rest, rest), 1e-10, unit=1)

    def meat(self, directions: Array, residuals: Array) -> Array:
        """Return the robust covariance of the sums of each direction times each residual.

        The directions vary fastest along its axes.
        """
        vectors, count = np.hstack([directions, residuals]), directions.shape[1]

        def scores(rows: slice) -> tuple[slice, Array]:
            block = vectors.T @ self._columns[rows].T
            products = block[count:, None] * block[:count]
            return rows, products.reshape(-1, block.shape[1]).T

        products = score_products(self.sample, map(scores, blocks(self._columns)))
        return products * self.sample.variance_factor


@dataclass(frozen=True, eq=False)
class Regressions:
    """A model's columns, with a few smooth functions of them.

    A group of `bends` holds what cubic splines add to its variables' straight lines. The functions
    of the instruments never involve a control, so a control cannot pass for an instrument.
    """

    sample: Sample
    #: False for a method that is linear in z and in the instruments.
    flexible: bool
    constant: bool = True
    #: False takes every regressor as exogenous.
    instrumented: bool = True

    @cached_property
    def endogenous(self) -> tuple[str, ...]:
        """The names of the endogenous regressors, x before z."""
        return self.sample.roles.endogenous if self.instrumented else ()

    @cached_property
    def algebra(self) -> Algebra:
        """All the groups."""
        roles, inner, outer = self.sample.roles, self.endogenous, self._exogenous
        z = self.values([name for name in roles.z if name in inner])
        other_z = self.values([name for name in roles.z if name in outer])
        controls = self.values([name for name in roles.x if name in outer] if inner else [])
        instruments = self.values(self.excluded)
        indices = self._indices(len(z))
        room = self.sample.n - self.sample.absorbed
        with_other_z = [_product(_line(first), _line(second)) for first in z for second in other_z]
        one_by_one = self.flexible and len(instruments) > 1
        smooth = {
            "control bends": _bends(controls, room // 8),
            "exogenous bends": _bends(other_z),
            "z bends": _bends(z),
            "z crossed": with_other_z,
            "z details": [term for column in z for term in _spline(column, _DETAIL_KNOTS)[2:]],
            "index bends": _bends(indices),
            "index crossed": [
                _product(_line(first), _line(second)) for first in indices for second in other_z
            ],
            "instrument bends": _bends(instruments, room // 20) if one_by_one else [],
        }
        # Without a constant in the model, these centred functions would bring one in.
        groups = {name: terms if self.constant else [] for name, terms in smooth.items()}
        return Algebra(self.sample, {**self._linear, **groups})

    @cached_property
    def controls(self) -> Array:
        """An orthonormal basis of the exogenous regressors, as the model has them."""
        bent = ("exogenous bends",) if self.flexible else ()
        return self.algebra.basis(self.algebra["exogenous", *bent])

    @cached_property
    def instruments(self) -> Array:
        """An orthonormal basis of the excluded instruments, net of `controls`."""
        return self.algebra.basis(self.algebra["instruments"], self.controls)

    @cached_property
    def smooth_controls(self) -> Array:
        """An orthonormal basis of the exogenous regressors and of splines of each."""
        return self.algebra.basis(self.algebra["exogenous", "exogenous bends", "control bends"])

    @cached_property
    def smooth_instruments(self) -> Array:
        """One of the excluded instruments and their splines, net of `smooth_controls`."""
        groups = self.algebra["instruments", "index bends", "instrument bends"]
        return self.algebra.basis(groups, self.smooth_controls)

    @cached_property
    def regressors(self) -> Array:
        """The endogenous regressors one by one, less some function of the exogenous ones."""
        return self.algebra["endogenous"] @ self._endogenous_lines[1]

    def freedom(self, *bases: Array) -> int:
        """Return the residual degrees of freedom of a regression on these bases."""
        return self.sample.n - self.sample.absorbed - sum(basis.shape[1] for basis in bases)

    @cached_property
    def _exogenous(self) -> list[str]:
        roles = self.sample.roles
        return [name for name in roles.x + roles.z if name not in self.endogenous]

    @cached_property
    def excluded(self) -> tuple[str, ...]:
        """The names of the excluded instruments."""
        return self.sample.roles.excluded if self.instrumented else ()

    @cached_property
    def _linear(self) -> dict[str, list[Term]]:
        """Each group spans its variables, given the exogenous ones. It need not be those."""
        constant = [np.broadcast_to(1.0, self.sample.n).__getitem__] if self.constant else []
        return {
            "exogenous": constant + self._lines([], self._exogenous)[0],
            "instruments": self._instrument_lines[0],
            "endogenous": self._endogenous_lines[0],
            "y": [self._line(self.sample.y)],
        }

    @cached_property
    def _instrument_lines(self) -> tuple[list[Term], Array]:
        return self._lines(self._exogenous, self.excluded)

    @cached_property
    def _endogenous_lines(self) -> tuple[list[Term], Array]:
        return self._lines(self._exogenous, self.endogenous)

    def _lines(self, known: Sequence[str], names: Sequence[str]) -> tuple[list[Term], Array]:
        """Return well-conditioned columns for what variables add to known ones.

        The matrix that comes second maps them back to the variables, net of the known ones.
        """
        change, added = None, slice(len(known), None)
        if names and not is_well_conditioned(self.sample, self.constant):
            columns = side_by_side(self.values([*known, *names]))
            change = orthonormaliser(self.sample, columns, self.constant)
        if change is None:
            return [self._line(values) for values in self.values(names)], np.eye(len(names))
        lines = np.ascontiguousarray(change(columns)[:, added].T)
        back = np.asarray(np.linalg.inv(change.transform[added, added]), dtype=np.float64)
        return [line.__getitem__ for line in lines], back

    def _line(self, values: Array) -> Term:
        origin = self.sample.mean(values) if self.constant else 0.0
        return lambda rows: values[rows] - origin

    def values(self, names: Sequence[str]) -> list[Array]:
        """Return these columns of the sample."""
        sample, roles = self.sample, self.sample.roles
        columns = [*sample.w.T, *sample.x.T, *sample.z.T]
        by_name = dict(zip(roles.w + roles.x + roles.z, columns, strict=True))
        return [by_name[name] for name in names]

    def _indices(self, count: int) -> list[Array]:
        """Return the excluded instruments' part of the prediction of each endogenous z."""
        instruments = self.values(self.excluded)
        if len(instruments) <= 1:
            return instruments if count or self.flexible else []
        if not count:
            return []
        linear = Algebra(self.sample, self._linear)
        basis = linear.basis(linear["instruments"], linear.basis(linear["exogenous"]))
        regressors = linear["endogenous"] @ self._endogenous_lines[1][:, -count:]
        on_lines = linear["instruments"].T @ basis @ linear.inner(basis, regressors)
        slopes = np.linalg.solve(self._instrument_lines[1], on_lines)
        indices = side_by_side([column - column.mean() for column in instruments]) @ slopes
        # Rounding keeps equal instruments at equal indices.
        return [(index / (index.std() or 1)).round(9) for index in indices.T]


def regressions_for(method: Method, sample: Sample) -> Regressions:
    """Return the regressions behind the tests of a fit by this method."""
    instrumented = method.uses_instruments and bool(sample.roles.w)
    constant = not method.fits_a_line or method.value_of("intercept")
    form = not method.fits_a_line, constant, instrumented
    # The copy shares the columns but not the caches. Without it the sample would hold a reference
    # to itself, and its kernel matrices would stay in memory until the garbage collector ran.
    return latest(sample, "regressions", form, lambda: Regressions(copy(sample), *form))


def _line(values: Array) -> Term:
    mean = values.mean()
    return lambda rows: values[rows] - mean


def _product(first: Term, second: Term) -> Term:
    return lambda rows: first(rows) * second(rows)


def _bends(variables: Sequence[Array], most: float = np.inf) -> list[Term]:
    """Return each variable's square, cube and one knot, and their products, as room allows."""
    splines = [spline for values in variables if (spline := _spline(values, (0.5,)))]
    pairs = combinations(map(_line, variables), 2) if len(variables) <= _MOST_CROSSED else ()
    squares, cubes, knots = ([spline[k] for spline in splines] for k in range(3))
    terms: list[Term] = []
    for more in (squares, [_product(*pair) for pair in pairs], cubes, knots):
        if len(terms) + len(more) <= max(most, 10):
            terms += more
    return terms


def _spline(values: Array, shares: tuple[float, ...]) -> list[Term]:
    """Return a square, a cube and a truncated cube for each share; none for a binary variable."""
    values = np.ascontiguousarray(values)
    if are_binary(values[None])[0]:
        return []
    marks = quantiles(values, [0.05, *shares, 0.95])
    if not np.all(np.diff(marks) > 0):
        marks = quantiles(np.unique(values), [0.05, *shares, 0.95])
    middle, half = (marks[-1] + marks[0]) / 2, (marks[-1] - marks[0]) / 2
    # Clipping keeps one wild row from being all that a power shows.
    scaled = np.clip((values - middle) / half, -3, 3)

    def truncated(knot: float) -> Term:
        def term(rows: slice) -> Array:
            beyond = np.maximum(scaled[rows] - knot if knot > 0 else knot - scaled[rows], 0)
            return beyond * beyond * beyond

        return term

    square = _product(scaled.__getitem__, scaled.__getitem__)
    knots = (marks[1:-1] - middle) / half
    return [square, _product(square, scaled.__getitem__), *map(truncated, knots)]
