"""Chen (2005), Section 2.4: the penalised sieve, by the draft's own profiled formulas."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import block_diag


def b_spline(t, order):
    """Return the quadratic B-spline on the knots 0, 1, 2 and 3, or a derivative of it."""
    pieces = [
        [t**2 / 2, 3 / 4 - (t - 3 / 2) ** 2, (3 - t) ** 2 / 2],
        [t, 3 - 2 * t, t - 3],
        [1, -2, 1],
    ][order]
    return np.select([(k <= t) & (t < k + 1) for k in range(3)], pieces)


def functions(values, shifts, order=0):
    return np.column_stack(
        [
            2 ** (j / 2) * 2 ** (j * order) * b_spline(2**j * values - k, order)
            for j in (0, 1)
            for k in shifts
        ]
    )


def integrated_products(shifts, order, start, stop):
    def outer(t):
        row = functions(np.array([t]), shifts, order)
        return row.T @ row

    return quad_vec(outer, start, stop, points=np.arange(start, stop, 0.5))[0]


def estimate(y, x, z, w, points, *, penalty_h1=0.05, penalty_h2=0.01, order_h1=2, whole_line=False):
    """Return beta followed by h1 + h2 at `points`."""
    first, second = (-1, 0, 1, 2), (-1, 0)

    def basis(at):
        return np.hstack([functions(at[:, 0], first), functions(at[:, 1], second)])

    instruments = np.column_stack([np.ones(len(y)), w])
    q, s = instruments @ np.linalg.pinv(instruments), basis(z)
    c = block_diag(
        penalty_h1 * integrated_products(first, order_h1, *((-9, 9) if whole_line else (0, 3))),
        penalty_h2 * integrated_products(second, 2, 0, 1),
    )
    smoother = np.linalg.pinv(s.T @ q @ s + c, rcond=1e-13) @ s.T @ q
    m = np.eye(len(y)) - s @ smoother
    beta = np.linalg.solve(x.T @ m.T @ q @ m @ x, x.T @ m.T @ q @ m @ y)
    return np.concatenate([beta, basis(points) @ smoother @ (y - x @ beta)])
