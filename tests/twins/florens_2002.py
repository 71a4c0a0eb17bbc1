"""Florens (2002): the examples of Section 3, and equations (10) and (12)."""

import numpy as np

from tests.twins.kernels import gauss_legendre, local_polynomial, smoother, spread, widths


def backfit(y, first, second, level=None):
    """Return two components at the sample. The second has mean zero, or zero `level` @ it."""
    other = np.zeros(len(y))
    for _ in range(20_000):
        component = first @ (y - other)
        previous, other = other, second @ (y - component)
        other -= other.mean() if level is None else level @ other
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


def control_function(
    sample, points, *, bandwidth_z, bandwidth_v, bandwidth_w, degree=1, residual="plain"
):
    """Return beta and phi of the additive model (11). The paper's X are the z that are in w."""
    y, x, z, w = sample.y, sample.x, sample.z, sample.w
    exogenous, first_stage = (
        np.isin(sample.roles.z, sample.roles.w),
        smoother(w, w, bandwidth_w, degree),
    )
    control = (z - first_stage @ z)[:, ~exogenous]
    # The standardising and the winsorising are as npivsim documents them.
    if residual == "standardised":
        variance = np.exp(first_stage @ np.log(control**2 + 1e-4 * np.mean(control**2)))
        scaled = control / np.sqrt(variance)
        control = scaled * np.linalg.norm(control) / np.linalg.norm(scaled)
    inner = np.sort(control[:, 0])[1 + len(y) // 200 : -1 - len(y) // 200]
    v, level = z.copy(), None
    v[:, ~exogenous] = np.clip(control, inner.min(), inner.max())
    if exogenous.any():
        level = smoother(
            z[:, exogenous], z[:, exogenous], widths(bandwidth_z, z)[exogenous], degree
        )
    smoothers = smoother(z, z, bandwidth_z, degree), smoother(v, v, bandwidth_v, degree), level
    left = np.column_stack([each - sum(backfit(each, *smoothers)) for each in (y, *x.T)])
    beta = np.linalg.solve(left[:, 1:].T @ left[:, 1:], left[:, 1:].T @ left[:, 0])
    rest = y - x @ beta
    rows = smoother(points, z, bandwidth_z, degree)
    return np.append(beta, rows @ (rest - backfit(rest, *smoothers)[1]))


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


def local_iv(sample, points, *, alpha, bandwidth_z, bandwidth_w):
    """Return beta and phi, whose derivative is Tikhonov's solution of (10).

    The paper has one ratio for each instrument. They are combined as npivsim documents: by least
    squares in units of each instrument's spread, with a floor under the denominator. The residuals
    have mean zero given the exogenous z, and are uncorrelated with what those leave of x.
    """
    roles, n, z, w = sample.roles, sample.n, sample.z, sample.w
    exogenous, outcomes = np.isin(roles.z, roles.w), np.column_stack([sample.y, sample.x])
    slopes = local_polynomial(w, w, bandwidth_w)[:, 1:] * spread(w)[:, None]
    slopes = slopes[:, np.isin(roles.w, roles.excluded)]
    of_y, of_z = slopes @ outcomes, slopes @ z[:, ~exogenous]
    strength = (of_z**2).sum(axis=1)
    ratio = (of_y * of_z).sum(axis=1) / np.maximum(strength, np.median(strength) / 100)
    operator = smoother(w, w, bandwidth_w) @ smoother(z, z, bandwidth_z)
    coefficients = np.linalg.solve(alpha * np.eye(n) + operator, ratio)

    def integral(point):
        nodes, cells = gauss_legendre(np.median(z[:, ~exogenous]), point[~exogenous][0], 40)
        path = np.where(exogenous, point, nodes[:, None])
        return cells @ smoother(path, z, bandwidth_z) @ coefficients

    both = np.vstack([z, points])
    phi, level = np.array([integral(point) for point in both]), np.full((len(both), n), 1 / n)
    if exogenous.any():
        level = smoother(both[:, exogenous], z[:, exogenous], widths(bandwidth_z, z)[exogenous], 1)
    phi += level @ (outcomes - phi[:n])
    moments = (sample.x - level[:n] @ sample.x).T @ (outcomes - phi[:n])
    beta = np.linalg.solve(moments[:, 1:], moments[:, 0])
    return np.append(beta, phi[n:, 0] - phi[n:, 1:] @ beta)


def functional_regression(y, x, points, *, alpha):
    """Return Tikhonov's solution of Example 3.5, for a path observed at midpoints of [0, 1]."""
    n, count = x.shape
    operator = x.T @ x / n / count
    system = alpha * np.eye(count) + operator.T @ operator
    values = np.linalg.solve(system, operator.T @ (x.T @ y / n))
    return np.interp(points[:, 0], (np.arange(count) + 0.5) / count, values)
