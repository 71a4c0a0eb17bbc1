"""The figure of one fit."""

import logging
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from npivsim.disk import write_atomically
from npivsim.errors import EstimationError
from npivsim.estimation import estimate
from npivsim.estimators.kernel_regression import KernelRegression
from npivsim.fitting.bands import IntervalSettings, bands
from npivsim.inference.request import Request
from npivsim.model.fit import Fit, Query, predict
from npivsim.model.method import Method
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array
from npivsim.report.canvas import COLOURS, GREY, Canvas, image_format, literal

_POINTS, _MOST_ROWS = 61, 5000

log = logging.getLogger("npivsim")


def plot_fit(
    path: Path, method: Method, sample: Sample, fit: Fit, inference: IntervalSettings
) -> None:
    """Draw one panel for each z column, with the other columns at their medians."""
    suffix, on_path = image_format(path), method.regresses_on_path
    names = ("t",) if on_path else sample.roles.z
    z = np.linspace(0, 1, _POINTS)[:, None] if on_path else sample.z
    queries = [Query(_line(z, column)) for column in range(len(names))]
    _, *curves = bands(inference.estimate(sample, method, queries), inference.kind)
    naive = None if on_path else _ignoring_instruments(sample)
    outcome = sample.roles.y + " - x'beta" * bool(sample.roles.x)
    canvas = Canvas(f"{method.name}, {sample.n:,} rows", len(names))
    for column, (axes, query, band) in enumerate(zip(canvas.axes, queries, curves, strict=True)):
        along, numbers = query.points[:, column], band.columns()
        if not on_path:
            _scatter(axes, z[:, column], sample.y - sample.x @ fit.beta)
        label = f"{100 * inference.level:g}% {inference.interval} band"
        axes.fill_between(
            along,
            numbers["lower"],
            numbers["upper"],
            color=COLOURS[0],
            alpha=0.25,
            lw=0,
            label=label,
        )
        axes.plot(along, band.estimate, color=COLOURS[0], lw=2, label="phi")
        if naive is not None:
            # Its own beta moves its level, so it is drawn net of the same x'beta as the data.
            shift = sample.x.mean(axis=0) @ (naive.beta - fit.beta)
            curve = predict(naive, query, sample.n) + shift
            axes.plot(along, curve, "--", color=COLOURS[1], lw=2, label="ignoring endogeneity")
        axes.set(xlabel=literal(names[column]), ylabel="phi(t)" if on_path else literal(outcome))
    write_atomically(path, canvas.image(suffix))


def _line(z: Array, column: int) -> Array:
    points = np.tile(np.median(z, axis=0), (_POINTS, 1))
    low, high = np.quantile(z[:, column], [0.01, 0.99])
    points[:, column] = np.linspace(low, high, _POINTS)
    return points


def _scatter(axes: Axes, z: Array, outcome: Array) -> None:
    step = -(-len(z) // _MOST_ROWS)
    label = "data" if step == 1 else f"data, one row in {step}"
    axes.scatter(z[::step], outcome[::step], s=6, color=GREY, alpha=0.5, lw=0, label=label)


def _ignoring_instruments(sample: Sample) -> Fit | None:
    try:
        return estimate(sample, KernelRegression(degree=1), Request()).fitted.fit
    except EstimationError as error:
        log.warning(f"The plot lacks the regression that ignores endogeneity: {error}")
        return None
