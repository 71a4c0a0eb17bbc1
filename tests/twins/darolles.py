"""Darolles, Fan, Florens and Renault (2011), Sections 4.1 and 5."""

import numpy as np
from scipy.stats import norm

from tests.twins.kernels import (
    gauss_legendre,
    gaussian,
    product_rule,
    smoother,
    whole_space_rule,
    widths,
)


def generalised_kernel(points, data, bandwidth):
    """Return a kernel of order two on [0, 1] (Definition 4.1): a normal density times a line."""
    weights = gaussian(points, data, bandwidth)
    for at, column, width in zip(points.T, data.T, widths(bandwidth, data), strict=True):
        nodes, mass = gauss_legendre((at - 1) / width, at / width, 80)
        mass *= norm.pdf(nodes)
        m0, m1, m2 = ((mass * nodes**power).sum(axis=1, keepdims=True) for power in range(3))
        weights *= (m2 - m1 * (at[:, None] - column) / width) / (m0 * m2 - m1**2)
    return weights


def weights_at(points, data, bandwidth, degree, kernel):
    """Return the A_n or B_n of Section 5 at `points`."""
    if kernel == "gaussian":
        return smoother(points, data, bandwidth, degree)
    weights = generalised_kernel(points, data, bandwidth)
    return weights / weights.sum(axis=1, keepdims=True)


def estimate(
    y,
    z,
    w,
    points,
    *,
    alpha,
    bandwidth_z,
    bandwidth_w,
    scheme="tikhonov",
    iterations=2,
    step=0.5,
    degree=0,
    kernel="gaussian",
    start="zero",
    derivative=None,
):
    """Return phi(t) = b(t)'c of the simplified system. Landweber's scheme ignores `alpha`.

    `derivative` names a column of z, and goes with the local constant Gaussian smoother.
    """
    on_w = weights_at(w, w, bandwidth_w, degree, kernel)
    operator = on_w @ weights_at(z, z, bandwidth_z, degree, kernel)
    initial = y if start == "y" else np.zeros(len(y))
    coefficients = regularise(operator, on_w @ y, initial, scheme, alpha, iterations, step)
    rows = weights_at(points, z, bandwidth_z, degree, kernel)
    if derivative is not None:
        assert (degree, kernel) == (0, "gaussian")
        gaps = z[:, derivative] - points[:, [derivative]]
        scores = gaps / widths(bandwidth_z, z)[derivative] ** 2
        rows = rows * (scores - (rows * scores).sum(axis=1, keepdims=True))
    return rows @ coefficients


def regularise(operator, right_side, current, scheme, alpha, iterations, step):
    """Solve operator @ c = right_side under one scheme, starting from `current`."""
    if scheme == "landweber":
        rate = step / np.linalg.eigvals(operator).real.max()
        for _ in range(iterations + 1):
            current = current + rate * (right_side - operator @ current)
        return current
    if scheme == "cutoff":
        values, vectors = np.linalg.eig(operator)
        scores = np.linalg.solve(vectors, right_side - operator @ current)
        kept = values.real > alpha
        return current + (vectors[:, kept] @ (scores[kept] / values[kept])).real
    shifted = operator + alpha * np.eye(len(operator))
    for _ in range({"tikhonov": 1, "iterated_tikhonov": iterations}[scheme]):
        current = np.linalg.solve(shifted, right_side + alpha * current)
    return current


def integrated_weights(data, bandwidth, kernel):
    """Return [l, m] = the integral of B_m(t) K_h(t - data_l, t) dt."""
    if kernel == "gaussian":
        nodes, cells = whole_space_rule(data, bandwidth)
        values = gaussian(nodes, data, bandwidth)
    else:
        nodes, cells = product_rule([gauss_legendre(0, 1, 60)] * data.shape[1])
        values = generalised_kernel(nodes, data, bandwidth)
    return (values.T * cells) @ (values / values.sum(axis=1, keepdims=True))


def two_step_estimate(y, z, w, points, *, alpha, bandwidth_z, bandwidth_w, kernel="gaussian"):
    """Solve for the integrals a_l(phi), and then read phi off (5.2)."""
    on_w = integrated_weights(w, bandwidth_w, kernel)
    both = integrated_weights(z, bandwidth_z, kernel) @ on_w
    integrals = np.linalg.solve(alpha * np.eye(len(y)) + both, both @ y)
    return weights_at(points, z, bandwidth_z, 0, kernel) @ on_w @ (y - integrals) / alpha


def residual_criterion(y, z, w, *, alpha, bandwidth_z, bandwidth_w, degree=0):
    """Return |T*r - T*T phi_(2)|^2 / alpha^2, with the mean square over the sample as the norm."""
    operator = smoother(z, z, bandwidth_z, degree) @ smoother(w, w, bandwidth_w, degree)
    twice = regularise(operator, operator @ y, 0 * y, "iterated_tikhonov", alpha, 2, None)
    return np.mean((operator @ y - operator @ twice) ** 2) / alpha**2


def two_step_residual_criterion(y, z, w, *, alpha, bandwidth_z, bandwidth_w):
    """Return the same criterion for (5.2), where each function is B(t)'c."""
    on_w = integrated_weights(w, bandwidth_w, "gaussian")
    operator = on_w @ integrated_weights(z, bandwidth_z, "gaussian")
    twice = regularise(operator, on_w @ y, 0 * y, "iterated_tikhonov", alpha, 2, None)
    residual = smoother(z, z, bandwidth_z) @ (on_w @ y - operator @ twice)
    return np.mean(residual**2) / alpha**2
