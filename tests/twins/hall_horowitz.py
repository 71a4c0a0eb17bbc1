"""Hall and Horowitz (2003). The paper's X is `z`, and its Z is `controls`."""

from functools import reduce

import numpy as np

from tests.twins.kernels import gauss_legendre, product_rule


def epanechnikov(points, data, bandwidth, boundary, order=2):
    """Return K_h(t - s, t) / h for each t in `points` and s in `data`, both one-dimensional."""
    distance = (points[:, None] - data) / bandwidth
    weights = np.maximum(1 - distance**2, 0) * (0.75 / bandwidth)
    if not boundary:
        return weights if order == 2 else weights * (15 - 35 * distance**2) / 8
    # (2.4) and MV.5 integrate over t - 1 <= u <= t. Five nodes are exact up to degree nine.
    low, high = np.maximum((points - 1) / bandwidth, -1), np.minimum(points / bandwidth, 1)
    nodes, mass = gauss_legendre(low, high, 5)
    monomials = nodes[:, :, None] ** np.arange(order)
    moments = np.einsum("tq,tqj,tqk->tjk", mass * 0.75 * (1 - nodes**2), monomials, monomials)
    coefficients = np.linalg.inv(moments)[:, 0]
    return weights * sum(coefficients[:, [k]] * distance**k for k in range(order))


def product_kernel(points, data, bandwidth, boundary, order):
    """Return K_{p,h} / h^p of Section 3, shape (points, n)."""
    pairs = zip(points.T, data.T, strict=True)
    return reduce(np.multiply, (epanechnikov(*pair, bandwidth, boundary, order) for pair in pairs))


def kernel_estimate(
    y, z, w, points, *, ridge, bandwidth, boundary=False, leave_one_out=False, nodes=100, order=2
):
    """Return the estimate of Section 2.2 at `points`, with `nodes` midpoints on each axis."""
    return _weighted_estimate(
        y, z, w, np.ones(len(y)), points, ridge, bandwidth, boundary, leave_one_out, nodes, order
    )


def controlled_estimate(
    y,
    z,
    controls,
    w,
    points,
    control_points,
    *,
    ridge,
    bandwidth,
    bandwidth_controls,
    boundary=False,
    leave_one_out=False,
    nodes=100,
    order=2,
):
    """Return the estimate of Section 3, with the factor h^-q restored on its last kernel."""
    nearness = product_kernel(control_points, controls, bandwidth_controls, boundary, order)
    tuning = ridge, bandwidth, boundary, leave_one_out, nodes, order
    return np.concatenate(
        [
            _weighted_estimate(y, z, w, near, point[None, :], *tuning)
            for near, point in zip(nearness, points, strict=True)
        ]
    )


def _weighted_estimate(
    y, z, w, near, points, ridge, bandwidth, boundary, leave_one_out, nodes, order
):
    """Solve (T + a) g = mean of f^(-i)(., W_i) Y_i near_i, where `near` is the control kernel."""
    n = len(y)
    axis = (np.arange(nodes) + 0.5) / nodes, np.full(nodes, 1 / nodes)
    grid, cells = product_rule([axis] * z.shape[1])
    on_z = product_kernel(np.vstack([grid, points]), z, bandwidth, boundary, order) * near
    density = on_z @ product_kernel(grid, w, bandwidth, boundary, order).T / n
    operator = (density * cells) @ density[: len(grid)].T * cells

    between = product_kernel(w, w, bandwidth, boundary, order)
    if leave_one_out:
        np.fill_diagonal(between, 0)
    right_side = on_z @ ((y * near) @ between) / (n * (n - 1 if leave_one_out else n))

    inside, outside = slice(len(grid)), slice(len(grid), None)
    on_grid = np.linalg.solve(operator[inside] + ridge * np.eye(len(grid)), right_side[inside])
    return (right_side[outside] - operator[outside] @ on_grid) / ridge


def series_estimate(y, z, w, points, *, ridge, terms, band=None):
    """Return the estimate of Section 2.3 at F(points); `band` is the N of Section 4.2."""

    def basis(values, data):
        ranks = (data[:, 0] <= values).mean(axis=1)
        cosines = [np.sqrt(2) * np.cos(j * np.pi * ranks) for j in range(1, terms)]
        return np.column_stack([np.ones(len(values)), *cosines])

    joint = basis(w, w).T @ basis(z, z) / len(y)
    moments = basis(w, w).T @ y / len(y)
    if band is not None:
        rows, columns = np.indices(joint.shape)
        joint[np.abs(rows - columns) >= band] = 0
    coefficients = np.linalg.solve(joint.T @ joint + ridge * np.eye(terms), joint.T @ moments)
    return basis(points, z) @ coefficients
