"""Florens and Lapenta (2023), with the Landweber-Fridman iterations carried out one by one."""

import numpy as np

from tests.twins.florens_johannes import gram, kernel_over_density
from tests.twins.kernels import gaussian, whole_space_rule


def estimate(y, x, z, w, points, *, iterations, bandwidth_z, step=0.5):
    """Return beta of (22) and phi of (23), for omega = exp(i .) and a standard normal mu."""
    n, standardised = len(y), w / w.std(axis=0, ddof=1)
    gaps = standardised[:, None, :] - standardised[None, :, :]
    gram_w = np.exp(-(gaps**2).sum(axis=2) / 2) / n**2
    gram_z = gram(z, bandwidth_z, "exact")
    rate = step / np.linalg.eigvals(gram_w @ gram_z).real.max()

    outcomes = np.column_stack([y, x])
    duals = np.zeros(outcomes.shape)
    for _ in range(iterations + 1):
        duals += rate * (gram_w @ (outcomes - gram_z @ duals))
    moments = x.T @ gram_w @ (outcomes - gram_z @ duals)
    beta = np.linalg.solve(moments[:, 1:], moments[:, 0])
    rows = kernel_over_density(points, z, bandwidth_z)
    return beta, rows @ (duals[:, 0] - duals[:, 1:] @ beta)


def smoothing_estimate(y, z, w, points, *, iterations, bandwidth_z, bandwidth_w, step=0.5):
    """Return (30), which smooths on the standardised instruments.

    The functions of (29) are held on grids of z and of w and every integral is a sum over them,
    so this shares neither the Fourier transform nor the closed-form Gram matrix with `estimate`.
    """
    n, w = len(y), w / w.std(axis=0, ddof=1)
    grid_z, cells_z = whole_space_rule(z, bandwidth_z, reach=10)
    grid_w, cells_w = whole_space_rule(w, bandwidth_w, per_bandwidth=2, reach=6)
    on_w = gaussian(grid_w, w, bandwidth_w)
    target = on_w @ y / n
    forward = on_w @ gaussian(z, grid_z, bandwidth_z) / n * cells_z

    def adjoint(at):
        return kernel_over_density(at, z, bandwidth_z) @ on_w.T / n * cells_w

    back, back_to_points = adjoint(grid_z), adjoint(points)
    rate = step / np.linalg.eigvals(back @ forward).real.max()
    on_grid, phi = np.zeros(len(grid_z)), np.zeros(len(points))
    for _ in range(iterations + 1):
        residual = target - forward @ on_grid
        on_grid += rate * (back @ residual)
        phi += rate * (back_to_points @ residual)
    return phi
