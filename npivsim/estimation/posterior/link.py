"""The link g that makes a first stage additive: g(z) = m(w) + v. Section 7 of docs/posterior.md.

A share, a probability or a price is seldom m(w) + v itself. The residual z - E[z | w] is then the
wrong control function, and what it misses would be taken for phi.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.cholesky import quick_whitening, solve_positive
from npivsim.estimation.posterior.noise import Rows

#: A z with no more values than this gets no link, which would use up one of its few bends.
_FEW_VALUES = 12


@dataclass(frozen=True)
class _Transformation:
    """A broken line with a jump at each mass point."""

    knots: Array
    heights: Array
    jumps: Array
    #: Twice its gain in log likelihood over a straight line with jumps.
    gain: float


def mass_points(column: Array) -> Array:
    """Return the values at which rows pile up, so that E[u | z] may jump there.

    In a z with few values every value is common, so each is compared with its neighbours.
    """
    ordered, least = np.sort(column), math.ceil(max(5, len(column) / 50))
    if not (ordered[least - 1 :] == ordered[: max(len(column) + 1 - least, 0)]).any():
        return column[:0]
    values, counts = np.unique(ordered, return_counts=True)
    neighbours = np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))
    return values[(counts > 3 * neighbours) & (counts >= least)]


def fitted_link(
    sample: Sample, rows: Rows, z: Array, masses: Array, moments: Array
) -> Callable[[Array], Array] | None:
    """Return g, or None where z itself serves. `z` and `moments` have only the sample's `rows`."""
    root = sample.root_weights[rows]

    def adjusted(columns: Array) -> Array:
        return sample.adjusted(columns) if sample.effects else columns * root[:, None]

    weights, basis = np.square(root), moments @ quick_whitening(moments.T @ moments, 1e-9)
    link = _likeliest(z, masses, weights, basis, adjusted)
    if link is None or link.gain <= (len(link.knots) - 2) * np.log(len(z)):
        return None
    # A link can also make a skewed v look normal. It must do better than bending v itself.
    standardised = adjusted((z[:, None] - z.mean()) / z.std())[:, 0]
    residuals = ((standardised - basis @ (standardised @ basis)) / root).round(9)
    if residuals.var() < 1e-6:
        return None
    constant = root[:, None] / np.linalg.norm(root)
    rival = _likeliest(residuals, masses[:0], weights, constant, adjusted)
    if rival is not None and rival.gain >= link.gain:
        return None
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(link.knots, link.heights)

    def transformed(values: Array) -> Array:
        smooth = curve(np.clip(values, link.knots[0], link.knots[-1]))
        return np.asarray(smooth + link.jumps @ _half_steps(masses, values))

    return transformed


def _half_steps(masses: Array, values: Array) -> Array:
    """Return a row for each mass point: 0 below it, 1/2 at it and 1 above it."""
    return np.heaviside(values - masses[:, None], 0.5)


def _likeliest(
    values: Array, masses: Array, weights: Array, basis: Array, adjusted: Callable[[Array], Array]
) -> _Transformation | None:
    """Return the increasing transformation that makes `values` most like basis @ c + N(0, 1)."""
    at_masses = values == masses[:, None]
    free = ~at_masses.any(axis=0)
    ordered = np.sort(values[free])
    if np.count_nonzero(ordered[1:] != ordered[:-1]) < _FEW_VALUES:
        return None
    knots = np.array(sorted(set(ordered[_knot_positions(len(values), len(ordered))].tolist())))
    widths = knots[1:] - knots[:-1]
    # A row on a knot counts half to either side.
    left, right = (
        np.bincount(knots[1:-1].searchsorted(values, side), weights * free, len(widths))
        for side in ("left", "right")
    )
    counts = np.concatenate([(left + right) / 2, at_masses @ weights])
    ramps = ((values - knots[:-1, None]) / widths[:, None]).clip(0, 1)
    columns = adjusted(np.concatenate([ramps, _half_steps(masses, values)]).T)
    explained = basis.T @ columns
    products = columns.T @ columns - explained.T @ explained
    products += 1e-9 * len(values) * np.eye(len(counts))
    # A straight line with jumps has one rise for all its segments together.
    straight = np.eye(len(counts))[:, len(widths) - 1 :]
    straight[: len(widths), 0] = widths / widths.sum()
    of_line, line_counts = straight.T @ products @ straight, counts @ (straight > 0)
    start = np.sqrt(line_counts / of_line.diagonal())
    line = straight @ (_minimiser(of_line, line_counts, start) if len(masses) else start)
    rises = _minimiser(products, counts, line)
    # At their optima both have the same sum of squares, so only the Jacobians differ.
    gain = 2 * float(np.log(rises / line) @ counts)
    heights = np.concatenate([[0], rises[: len(widths)].cumsum()])
    return _Transformation(knots, heights, rises[len(widths) :], gain)


@lru_cache(maxsize=16)
def _knot_positions(rows: int, count: int) -> list[int]:
    """Return where the knots lie among `count` sorted values: evenly in normal scores."""
    from scipy.special import ndtr, ndtri

    segments = min(max(round(rows ** (1 / 3)), 6), 14)
    scores = np.linspace(1, -1, segments + 1)[1:-1] * ndtri(2 / count)
    return [0, *(count * ndtr(scores)).round(6).astype(int).tolist(), -1]


def _minimiser(products: Array, counts: Array, rises: Array) -> Array:
    """Minimise a' products a / 2 - counts' ln a by Newton's method, from a = `rises`."""
    for _ in range(100):
        pulls, curvature = counts / rises, products.copy()
        curvature.flat[:: len(rises) + 1] += pulls / rises
        descent = pulls - products @ rises
        step = solve_positive(curvature, descent)
        rises = rises + step / max(1, -2 * (step / rises).min())
        if descent @ step < 1e-7:
            break
    return rises
