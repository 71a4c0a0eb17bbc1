"""A spline that is increasing, decreasing, convex or concave, and a test of that shape.

The fit is that of Chetverikov and Wilhelm: the two-stage criterion, least over splines whose
coefficients have the shape. For a monotone spline up to degree 2, or a convex one up to degree 3,
that is exactly the shape. At higher degrees it is sufficient.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.model.fit import Fit, Query
from npivsim.estimation.model.sample import Sample, latest
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.bases import Knots, SplineBasis
from npivsim.estimation.numerics.whitening import whitening
from npivsim.estimation.solvers.span import blocks, instrument_span, score_products
from npivsim.estimation.solvers.two_stage import Projection

#: Each shape's order of derivative, and that derivative's sign.
SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
TEST_LEVEL = 0.05
_TEST_SEGMENTS = 20


def rejection(shape: str) -> str:
    """Return the flag of a fit whose shape the data reject."""
    return (
        f"the data reject, at the {TEST_LEVEL:.0%} level, that phi is {shape} and the instruments "
        "are valid; compare the fit without shape"
    )


class ShapedFit(Fit):
    """The constrained estimate of a sieve, given its projection. It is not linear in y."""

    def __init__(self, projection: Projection, sieve: Any) -> None:
        sample, self._projection = projection.sample, projection
        splines = sieve.splines_of_z(Knots(sample.z[:, 0]))
        self._ends = splines.breaks[[0, -1]]
        self._solution = _Cone(projection, splines, sieve.shape).closest()
        self.beta, self._coefficients = np.split(self._solution, [sample.x.shape[1]])
        self.width = len(self._coefficients)
        p_value = latest(sample, "shape", sieve.shape, lambda: shape_p_value(sieve, sample))
        self.flags = (rejection(sieve.shape),) if p_value < TEST_LEVEL else ()

    def curve(self, query: Query) -> Array:
        """Beyond the sample it follows its tangent, as the outer polynomials may lose the shape."""
        inside, basis = np.clip(query.points, *self._ends), self._projection.basis
        slopes = basis.rows(Query(inside, 0)) @ self._coefficients
        if query.derivative is not None:
            return slopes
        return basis.evaluate(inside) @ self._coefficients + slopes * (query.points - inside)[:, 0]

    def residuals(self) -> Array:
        projection = self._projection
        parts = [
            _residuals(projection, self._solution, rows) for rows in blocks(projection.regressors)
        ]
        return np.concatenate(parts) / projection.sample.root_weights

    def weights(self, query: Query) -> None:
        return None


def shape_p_value(sieve: Any, sample: Sample) -> float:
    """Test whether any function of the sieve's shape meets a few moment conditions.

    The function is a broken line of many segments and need not be identified, so the test rests
    neither on the fit's tuning nor on strong instruments. The statistic is the least robust GMM
    criterion. It is compared with a chi-squared whose degrees of freedom are the moments less the
    coefficients that are off their bounds.
    """
    from scipy.special import chdtrc

    instruments = sum(name not in sample.roles.x for name in sample.roles.w)
    probe = replace(
        sieve,
        degree_z=1,
        segments_z=min(_TEST_SEGMENTS, max(sample.n // 4, 1)),
        degree_w=2,
        segments_w=max(round(sample.cluster_count**0.2) - 1, 1) if instruments == 1 else 1,
        knots="quantiles",
        basis_w="separate",
    )
    span = instrument_span(sample, probe.instruments(sample))
    projection = Projection(sample, probe.basis(sample.z), span)
    cone = _Cone(projection, probe.splines_of_z(Knots(sample.z[:, 0])), sieve.shape)
    first = cone.closest()
    misfit = np.linalg.norm(projection.target - projection.projected @ first)
    if misfit <= 1e-9 * np.linalg.norm(projection.target):
        return 1.0
    scored = (
        (rows, span.combine(rows, cone.moments) * _residuals(projection, first, rows)[:, None])
        for rows in blocks(span.columns, projection.regressors)
    )
    weighting = whitening(sample.variance_factor * score_products(sample, scored)).T
    steps, distance = _nonnegative(weighting @ cone.bounded, weighting @ cone.target)
    freedom = len(weighting) - np.count_nonzero(steps)
    return float(chdtrc(freedom, distance**2)) if freedom > 0 else 1.0


class _Cone:
    """The two-stage criterion in steps that may not be negative, with the free terms taken out.

    Beta and the level are free, and so is the slope of a convex or concave spline.
    """

    def __init__(self, projection: Projection, splines: SplineBasis, shape: str) -> None:
        from scipy.linalg import block_diag, null_space

        count, (order, sign) = projection.sample.x.shape[1], SHAPES[shape]
        generators = block_diag(np.eye(count), sign * _generators(splines, order))
        lengths = np.linalg.norm(projection.projected @ generators, axis=0)
        generators /= np.where(lengths > 0, lengths, 1)
        self._projection = projection
        self._free, self._steps = np.hsplit(generators, [count + order])
        #: The directions of the instruments' span that the free terms leave.
        self.moments = null_space((projection.projected @ self._free).T, rcond=1e-12)
        self.bounded = self.moments.T @ projection.projected @ self._steps
        self.target = self.moments.T @ projection.target

    def closest(self) -> Array:
        """Return beta and the spline's coefficients at the criterion's least value."""
        projected, target = self._projection.projected, self._projection.target
        bent = self._steps @ _nonnegative(self.bounded, self.target)[0]
        rest = np.linalg.lstsq(projected @ self._free, target - projected @ bent, rcond=None)[0]
        return bent + self._free @ rest


def _generators(splines: SplineBasis, order: int) -> Array:
    """Return, as columns of coefficients, a constant and steps, or a line and hinges."""
    knots = np.pad(splines.breaks, splines.degree, mode="edge")
    if order == 1:
        return np.tri(len(knots) - splines.degree - 1)
    # Coefficients equal to these means of the knots (Greville's) give the spline z itself.
    sites = np.convolve(knots[1:-1] - knots[0], np.ones(splines.degree) / splines.degree, "valid")
    return np.column_stack([np.ones(len(sites)), np.subtract.outer(sites, sites[:-1]).clip(0)])


def _nonnegative(columns: Array, target: Array) -> tuple[Array, float]:
    """Return the least squares solution with no negative entry, and its residual's length."""
    from scipy.optimize import nnls

    length = float(np.linalg.norm(target))
    if columns.size == 0 or length == 0:
        return np.zeros(columns.shape[1]), length
    scale = np.linalg.norm(columns, axis=0)
    scale[scale <= 1e-10 * scale.max()] = np.inf
    try:
        steps, distance = nnls(columns / scale, target / length, maxiter=100 * columns.shape[1])
    except RuntimeError:
        raise EstimationError("the fit under shape did not converge. Use fewer segments.") from None
    return length * steps / scale, length * float(distance)


def _residuals(projection: Projection, solution: Array, rows: slice) -> Array:
    return projection.y[rows] - projection.regressors[rows] @ solution
