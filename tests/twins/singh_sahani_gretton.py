"""Algorithms 1 and 2 of Singh, Sahani and Gretton (2019), with every matrix formed."""

import numpy as np

from tests.twins.chen_christensen_kankanala import splines


def gaussian(lengths):
    def kernel(first, second):
        gaps = (first[:, None, :] - second[None, :, :]) / np.asarray(lengths)
        return np.exp(-0.5 * (gaps**2).sum(axis=2))

    return kernel


def spline_kernel(data, degree, segments):
    """Return the inner product of B-splines, with which the algorithm is their ridge sieve."""

    def kernel(first, second):
        left, right = (splines(at[:, 0], data[:, 0], degree, segments) for at in (first, second))
        return left @ right.T

    return kernel


def halves(rows, split=True):
    n = int(np.floor(rows / 2 + 0.5))
    return (np.arange(n), np.arange(n, rows)) if split else (np.arange(rows),) * 2


def first_stage(w, on_w, ridge_w, split=True):
    one, two = halves(len(w), split)
    penalised = on_w(w[one], w[one]) + len(one) * ridge_w * np.eye(len(one))
    return np.linalg.solve(penalised, on_w(w[one], w[two]))


def estimate(y, z, w, points, on_z, on_w, *, ridge_z, ridge_w, split=True):
    """Return phi at `points`. Kz is singular to rounding, so any solution serves."""
    one, two = halves(len(y), split)
    gram = on_z(z[one], z[one])
    embedded = gram @ first_stage(w, on_w, ridge_w, split)
    system = embedded @ embedded.T + len(two) * ridge_z * gram
    return on_z(points, z[one]) @ np.linalg.lstsq(system, embedded @ y[two], rcond=1e-15)[0]


def first_loss(z, w, on_z, on_w, ridge_w):
    (one, two), gamma = halves(len(z)), first_stage(w, on_w, ridge_w)
    cross, own = on_z(z[two], z[one]) @ gamma, gamma.T @ on_z(z[one], z[one]) @ gamma
    return np.trace(on_z(z[two], z[two]) - 2 * cross + own) / len(two)


def second_loss(y, z, w, on_z, on_w, **ridges):
    one, _ = halves(len(y))
    return np.mean((y[one] - estimate(y, z, w, z[one], on_z, on_w, **ridges)) ** 2)
