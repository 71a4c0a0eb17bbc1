"""Florens (2002): the examples of Section 3, and equations (10) and (12)."""

import numpy as np

from tests.twins.kernels import gauss_legendre, local_polynomial, smoother, spread, widths


def backfit(y, first, second):
    """Return two components at the sample, given their smoothers. The second has mean zero."""
    other = np.zeros(len(y))
    for _ in range(20_000):
        component = first @ (y - other)
        previous, other = other, second @ (y - component)
        other -= other.mean()
        if np.abs(other - previous).max() <= 1e-14 * np.abs(y).max():
            return component, other
    raise ArithmeticError("backfitting did not converge")


def additive(y, z, points, *, bandwidth_z, degree=1):
    """Return phi_1 + phi_2 of Example 3.3."""

    def smooth(at, column):
        return smoother(at[:, [column]], z[:, [column]], widths(bandwidth_z, z)[column], degree)

    first, second = backfit(y, smooth(z, 0), smooth(z, 1))
    level = np.mean(smooth(z, 1) @ (y - first))
    return smooth(points, 0) @ (y - second) + smooth(points, 1) @ (y - first) - level


def control_function(y, z, w, points, *, bandwidth_z, bandwidth_v, bandwidth_w, degree=1):
    """Return phi of the additive model (11), with v = z - E[z | w]."""
    control = z - smoother(w, w, bandwidth_w, degree) @ z
    inner = np.sort(control[:, 0])[1 + len(y) // 200 : -1 - len(y) // 200]  # As npivsim documents.
    control = np.clip(control, inner.min(), inner.max())
    on_z, on_v = (
        smoother(z, z, bandwidth_z, degree),
        smoother(control, control, bandwidth_v, degree),
    )
    return smoother(points, z, bandwidth_z, degree) @ (y - backfit(y, on_z, on_v)[1])


def repeated_measurements(y, z, points, *, bandwidth_z, degree=1):
    """Return g(t_2) - g(t_1) of Example 3.4, with each row used in both orders.

    The equation fixes g only up to a constant, and in a sample holds only up to one. So the
    system has that constant as one more unknown, and sum g = 0 as one more equation.
    """
    n = len(y)
    second, outcome = np.concatenate([z[:, [1]], z[:, [0]]]), np.concatenate([y, -y])
    swap = np.kron([[0, 1], [1, 0]], np.eye(n))
    on_second, ones = smoother(second, second, bandwidth_z, degree), np.ones((2 * n, 1))
    system = np.block([[np.eye(2 * n) - on_second @ swap, ones], [ones.T, np.zeros((1, 1))]])
    bias = np.linalg.solve(system, np.append(on_second @ outcome, 0))[:-1]
    before, after = (smoother(points[:, [k]], second, bandwidth_z, degree) for k in (0, 1))
    return (after - before) @ (outcome + swap @ bias)


def local_iv(y, z, w, points, *, alpha, bandwidth_z, bandwidth_w):
    """Return phi, whose derivative is Tikhonov's solution of (10) and whose residuals sum to zero.

    The paper has one ratio for each instrument. They are combined as npivsim documents: by least
    squares in units of each instrument's spread, with a floor under the denominator.
    """
    slopes = local_polynomial(w, w, bandwidth_w)[:, 1:] * spread(w)[:, None]
    of_y, of_z = slopes @ y, slopes @ z[:, 0]
    strength = (of_z**2).sum(axis=1)
    ratio = (of_y * of_z).sum(axis=1) / np.maximum(strength, np.median(strength) / 100)
    operator = smoother(w, w, bandwidth_w) @ smoother(z, z, bandwidth_z)
    coefficients = np.linalg.solve(alpha * np.eye(len(y)) + operator, ratio)

    # The derivative is integrated over each gap between neighbouring points of evaluation.
    ends, places = np.unique(np.concatenate([z[:, 0], points[:, 0]]), return_inverse=True)
    nodes, cells = gauss_legendre(ends[:-1], ends[1:], 16)
    derivative = smoother(nodes.reshape(-1, 1), z, bandwidth_z) @ coefficients
    pieces = (derivative.reshape(nodes.shape) * cells).sum(axis=1)
    at_sample, at_points = np.split(np.append(0, pieces.cumsum())[places], [len(y)])
    return at_points + np.mean(y - at_sample)


def functional_regression(y, x, points, *, alpha):
    """Return Tikhonov's solution of Example 3.5, for a path observed at midpoints of [0, 1]."""
    n, count = x.shape
    operator = x.T @ x / n / count
    system = alpha * np.eye(count) + operator.T @ operator
    values = np.linalg.solve(system, operator.T @ (x.T @ y / n))
    return np.interp(points[:, 0], (np.arange(count) + 0.5) / count, values)
