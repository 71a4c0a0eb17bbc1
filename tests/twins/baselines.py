"""Least squares, kernel regression and the spline sieve, from their textbook formulas."""

import math
from functools import reduce
from itertools import combinations

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import block_diag

from tests.twins.kernels import smoother


def two_stage(y, regressors, instruments):
    """Return the coefficients and their HC0 covariance. The instruments may be collinear."""
    fitted = instruments @ np.linalg.lstsq(instruments, regressors, rcond=1e-11)[0]
    coefficients = np.linalg.lstsq(fitted, y)[0]
    bread = np.linalg.inv(fitted.T @ fitted)
    meat = fitted.T @ np.diag((y - regressors @ coefficients) ** 2) @ fitted
    return coefficients, bread @ meat @ bread


def line(columns, intercept):
    return np.column_stack([np.ones(len(columns)), columns]) if intercept else columns


def tsls(y, x, z, w, points, *, intercept=True):
    """Return beta, and the intercept plus the line in z at `points`."""
    coefficients, _ = two_stage(y, np.hstack([x, line(z, intercept)]), line(w, intercept))
    beta, rest = np.split(coefficients, [x.shape[1]])
    return beta, line(points, intercept) @ rest


def ols(y, x, z, points, *, intercept=True):
    """Return the same from the normal equations."""
    regressors = np.hstack([x, line(z, intercept)])
    coefficients = np.linalg.solve(regressors.T @ regressors, regressors.T @ y)
    beta, rest = np.split(coefficients, [x.shape[1]])
    return beta, line(points, intercept) @ rest


def kernel_regression(y, x, z, points, *, bandwidth_z, degree=0):
    """Return beta from the residuals of y and x given z, and the smooth of y - x beta."""
    rough = np.eye(len(y)) - smoother(z, z, bandwidth_z, degree)
    beta = np.linalg.lstsq(rough @ x, rough @ y)[0]
    return beta, smoother(points, z, bandwidth_z, degree) @ (y - x @ beta)


def splines(values, data, degree, segments, knots, order=0):
    """Return truncated powers, which span what the B-splines on the same knots span.

    `order` gives a derivative, in the variable that runs from 0 to 1 over the data.
    """
    shares, low, high = np.arange(1, segments) / segments, data.min(), data.max()
    inner = np.quantile(data, shares) if knots == "quantiles" else low + shares * (high - low)
    values, inner = ((2 * each - low - high) / (high - low) for each in (values, inner))

    def power(base, exponent):
        return 2**order * math.perm(exponent, order) * base ** max(exponent - order, 0)

    powers = [power(values, exponent) for exponent in range(degree + 1)]
    return np.column_stack(powers + [(values >= at) * power(values - at, degree) for at in inner])


def roughness(z, degree, segments, knots, order):
    """Return the matrix of the sum over columns of the integral of a squared derivative."""

    def integral(column, derivative):
        def outer(share):
            at = column.min() + np.array([share]) * np.ptp(column)
            row = splines(at, column, degree, segments, knots, derivative)
            return row.T @ row

        shares = np.arange(1, segments) / segments
        if knots == "quantiles":
            shares = (np.quantile(column, shares) - column.min()) / np.ptp(column)
        return quad_vec(outer, 0, 1, points=shares)[0]

    return sum(
        reduce(np.kron, [integral(column, order * (k == along)) for k, column in enumerate(z.T)])
        for along in range(z.shape[1])
    )


def tensor(axes):
    return reduce(lambda a, b: np.einsum("ij,ik->ijk", a, b).reshape(len(a), -1), axes)


def sieve(
    y,
    x,
    z,
    w,
    points,
    *,
    degree_z,
    segments_z,
    degree_w,
    segments_w,
    knots="uniform",
    basis_w="tensor",
    exogenous=(),
    penalty=0,
    penalty_order=2,
):
    """Return beta and phi. The x columns numbered in `exogenous` are linear instruments too."""

    def basis(at):
        pairs = zip(at.T, z.T, strict=True)
        return tensor([splines(*pair, degree_z, segments_z, knots) for pair in pairs])

    axes = [splines(column, column, degree_w, segments_w, knots) for column in w.T]
    if basis_w == "tensor":
        functions = [tensor(axes)]
    else:
        functions = axes + [first * second for first, second in combinations(w.T, 2)]
    instruments = np.column_stack([*functions, x[:, list(exogenous)]])
    regressors = np.hstack([x, basis(z)])
    if penalty:
        fitted = instruments @ np.linalg.lstsq(instruments, regressors, rcond=1e-11)[0]
        rough = roughness(z, degree_z, segments_z, knots, penalty_order)
        moments = fitted.T @ fitted / len(y) + penalty * block_diag(0 * x.T @ x, rough)
        coefficients = np.linalg.solve(moments, fitted.T @ y / len(y))
    else:
        coefficients, _ = two_stage(y, regressors, instruments)
    beta, rest = np.split(coefficients, [x.shape[1]])
    return beta, basis(points) @ rest
