"""Least squares, kernel regression and the spline sieve, from their textbook formulas."""

from functools import reduce
from itertools import combinations

import numpy as np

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


def splines(values, data, degree, segments, knots):
    """Return truncated powers, which span what the B-splines on the same knots span."""
    shares, low, high = np.arange(1, segments) / segments, data.min(), data.max()
    inner = np.quantile(data, shares) if knots == "quantiles" else low + shares * (high - low)
    values, inner = ((2 * each - low - high) / (high - low) for each in (values, inner))
    powers = [values**power for power in range(degree + 1)]
    return np.column_stack(powers + [(values >= at) * (values - at) ** degree for at in inner])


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
    coefficients, _ = two_stage(y, np.hstack([x, basis(z)]), instruments)
    beta, rest = np.split(coefficients, [x.shape[1]])
    return beta, basis(points) @ rest
