"""The figure of one fit."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from npivsim.disk import write_atomically
from npivsim.errors import EstimationError
from npivsim.estimation import estimate
from npivsim.estimators.kernel_regression import KernelRegression
from npivsim.estimators.sieve import Sieve
from npivsim.figures.canvas import COLOURS, GREY, Canvas, image_format, literal
from npivsim.fitting.estimates import FitNumbers
from npivsim.fitting.settings import Band, bands
from npivsim.intervals.request import Request
from npivsim.model.fit import Fit, Query, predict
from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array

_POINTS, _MOST_ROWS, _KERNEL_ROWS = 61, 5000, 100_000

log = logging.getLogger("npivsim")


def plot_fit(path: Path, found: FitNumbers, derivative: bool) -> None:
    """Draw a panel for each z column, with the others at their medians, and for each derivative."""
    suffix, on_path, inference = image_format(path), found.method.regresses_on_path, found.inference
    sample, fit, names = found.sample, found.fitted.fit, found.arguments
    z = np.linspace(0, 1, _POINTS)[:, None] if on_path else sample.z
    panels = [(k, slope) for slope in (False, True)[: 1 + derivative] for k in range(len(names))]
    queries = tuple(Query(_line(z, k), k if slope else None) for k, slope in panels)
    # At x = 0, which may lie far from the data, the error of beta would swamp that of the shape.
    at_x = found.mean_x
    fitted = found.asked(replace(inference.request(0, queries), at_x=at_x))
    height = 0.0 if at_x is None else float(at_x @ fit.beta)
    curves, aware = bands(fitted, inference.kind.bounds(fitted)), found.aware_bands(fitted.request)
    naive = None if on_path else _ignoring_instruments(sample)
    outcome = sample.roles.y + " - effects" * bool(sample.effects)
    outcome += " - x'beta" * bool(sample.roles.x) if at_x is None else ", with x at its mean"
    level, kind = f"{100 * inference.level:g}%", inference.kind
    canvas = Canvas(f"{found.method.name}, {sample.n:,} rows", len(panels))
    for index, (column, slope) in enumerate(panels):
        axes, query, band = canvas.axes[index], queries[index], curves[1 + index]
        along = query.points[:, column]
        if slope:
            axes.axhline(0, color=GREY, lw=0.8)
        elif not on_path:
            _scatter(axes, z[:, column], found, height)
        if aware:
            _shade(axes, along, aware[1 + index], 0.13, f"{level} bias-aware band, whole curve")
        scope = "band" if kind.simultaneous else "interval, each point"
        _shade(axes, along, band, 0.3, f"{level} {inference.interval.replace('_', '-')} {scope}")
        axes.plot(along, band.estimate, color=COLOURS[0], lw=2, label="estimate")
        if naive is not None:
            # Its own beta moves its level, so it is drawn net of the same x'beta as the data.
            shift = 0 if slope else sample.x.mean(axis=0) @ (naive.beta - fit.beta) + height
            curve = predict(naive, query, sample.n) + shift
            axes.plot(along, curve, "--", color=COLOURS[1], lw=2, label="ignoring endogeneity")
        label = "derivative of phi" if slope else "phi(t)" if on_path else literal(outcome)
        axes.set(xlabel=literal(names[column]), ylabel=label)
    write_atomically(path, canvas.image(suffix))


def _shade(axes: Axes, along: Array, band: Band, alpha: float, label: str) -> None:
    axes.fill_between(
        along, band.lower, band.upper, color=COLOURS[0], alpha=alpha, lw=0, label=label
    )


def _line(z: Array, column: int) -> Array:
    points = np.tile(np.median(z, axis=0), (_POINTS, 1))
    low, high = np.quantile(z[:, column], [0.01, 0.99])
    points[:, column] = np.linspace(low, high, _POINTS)
    return points


def _scatter(axes: Axes, z: Array, found: FitNumbers, height: float) -> None:
    sample, step = found.sample, -(-len(z) // _MOST_ROWS)
    outcome = sample.y - sample.x @ found.beta.estimate
    if sample.effects:
        fit = found.fitted.fit
        outcome = fit.residuals() + predict(fit, Query(sample.z), sample.n)
    label = "data" if step == 1 else f"data, one row in {step}"
    axes.scatter(z[::step], outcome[::step] + height, s=6, color=GREY, alpha=0.5, lw=0, label=label)


def _ignoring_instruments(sample: Sample) -> Fit | None:
    method: Method = KernelRegression(degree=1)
    if sample.weights is not None or sample.effects or sample.n > _KERNEL_ROWS:
        # A spline with the regressors as their own instruments is least squares.
        roles, segments = sample.roles, 3 if len(sample.roles.z) == 1 else 1
        exogenous = replace(roles, w=roles.x + roles.z)
        sample = replace(sample, w=np.hstack([sample.x, sample.z]), roles=exogenous)
        method = Sieve(
            degree_z=2,
            segments_z=segments,
            degree_w=2,
            segments_w=segments,
            knots="quantiles",
            basis_w="tensor",
        )
    try:
        return estimate(sample, method, Request()).fitted.fit
    except EstimationError as error:
        log.warning(f"The plot lacks the regression that ignores endogeneity: {error}")
        return None
