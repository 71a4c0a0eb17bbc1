"""All the figures of a study: those that its file describes, then the diagnostic plots."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from npivsim.analysis.results import Results
from npivsim.csv_text import Row, number
from npivsim.disk import write_atomically
from npivsim.figures.canvas import BLACK, COLOURS, GREY, Canvas, literal, signature, style
from npivsim.figures.drawing import Sketch, drawn
from npivsim.figures.standard import NAMES, diagnostics
from npivsim.study.figure_specs import FROM_DRAWS, Figure, Layer
from npivsim.tables.grouping import column, grouped

_MOST_PANELS = 9
_FORMATS = ("png", "pdf")
_DIAGNOSTIC = re.compile(rf"({'|'.join(NAMES)})(_[2-4])?(_diagnostic)?")


def sketches(results: Results, brief: bool = False) -> Iterator[Sketch]:
    """Yield the study's figures, undrawn. `brief` is for the report, which shows first pages."""
    described = grouped(results.files["figures"], ["figure"])
    for (name,), rows in described.items():
        figure, panels = results.study.figures[name], len({row["panel"] for row in rows})
        yield Sketch(name, figure.title, panels, partial(_described, figure, rows))
    for sketch in diagnostics(results, brief):
        yield replace(sketch, name=sketch.name + "_diagnostic" * ((sketch.name,) in described))


def write_figures(studies: Sequence[Results]) -> list[Path]:
    """Write each figure as PNG and PDF, remove those that a study no longer has, and list them."""
    planned = [(each.folder / "figures", sketch) for each in studies for sketch in sketches(each)]
    paths = []
    for (folder, sketch), files in zip(
        planned, drawn([each for _, each in planned], _files), strict=True
    ):
        for format, content in files.items():
            paths.append(folder / f"{sketch.name}.{format}")
            write_atomically(paths[-1], content)
    for results in studies:
        for path in set((results.folder / "figures").glob("*")) - set(paths):
            if _was_drawn_here(path) and not any(map(path.samefile, paths)):
                path.unlink()
    return paths


def _files(sketch: Sketch) -> dict[str, bytes]:
    canvas = sketch.draw()
    return {format: canvas.image(format, name=sketch.name) for format in _FORMATS}


def _was_drawn_here(path: Path) -> bool:
    """Tell a figure of `plot` from a user's file. Version 0.1.0 did not sign its figures."""
    if path.suffix[1:] not in _FORMATS or not path.is_file():
        return False
    content = path.read_bytes()
    unsigned = _DIAGNOSTIC.fullmatch(path.stem) and b"Matplotlib" in content
    return bool(unsigned) or signature(path.stem).encode() in content


def _described(figure: Figure, rows: list[Row]) -> Canvas:
    panels = list(grouped(rows, ["panel"]).items())[:_MOST_PANELS]
    canvas = Canvas(figure.title, len(panels))
    for axes, ((title,), own) in zip(canvas.axes, panels, strict=True):
        lines = 0
        layers = grouped(_within_draws(figure, own), ["layer"])
        for (position,) in sorted(layers, key=lambda key: int(key[0])):
            layer, cells = figure.layers[int(position) - 1], grouped(layers[position,], ["label"])
            for (label,), points in cells.items():
                alone = len(cells) == 1 or (layer.draw == "criterion" and label != "chosen")
                shown = layer.label or label if alone else f"{layer.label} {label}".strip()
                _draw(axes, layer, points, literal(shown or layer.draw), lines)
                lines += layer.draw in ("estimate", "mean", "criterion")
        canvas.name_panel(axes, title if len(panels) > 1 else "", figure.xlabel, figure.ylabel)
        if figure.scale != "linear" and any(each.draw == "criterion" for each in figure.layers):
            axes.set(xscale="log", yscale="log")
        if isinstance(figure.range, list) and figure.range[0] < figure.range[1]:
            axes.set_xlim(*figure.range)
    return canvas


def _within_draws(figure: Figure, rows: list[Row]) -> list[Row]:
    """Where replications are all that is shown beside the truth, cut the truth to their range."""
    shown = [row for row in rows if figure.layers[int(row["layer"]) - 1].draw in FROM_DRAWS]
    if (
        not shown
        or figure.range
        or any(layer.draw not in (*FROM_DRAWS, "truth") for layer in figure.layers)
    ):
        return rows
    x = column(shown, "x")
    low, high = x.min() - 0.05 * np.ptp(x), x.max() + 0.05 * np.ptp(x)
    return [row for row in rows if low <= number(row["x"]) <= high]


def _draw(axes: Axes, layer: Layer, points: list[Row], label: str, index: int) -> None:
    series = list(grouped(points, ["series"]).values())
    x, y = column(series[0], "x"), np.array([column(each, "y") for each in series])
    if layer.draw == "data":
        axes.scatter(x, y[0], s=6, color=GREY, alpha=0.5, lw=0, label=label)
    elif layer.draw == "histogram":
        axes.stairs(y[0, :-1], x, fill=True, color=GREY, alpha=0.35, label=label)
    elif layer.draw in ("truth", "function"):
        axes.plot(x, y[0], color=BLACK, lw=1.8, label=label)
    elif layer.draw == "band":
        axes.fill_between(x, y[0], y[1], color=COLOURS[0], alpha=0.18, lw=0, label=label)
        axes.plot(x, y.T, ":", color=COLOURS[0], lw=1)
    elif layer.draw == "replications":
        axes.plot(x, y.T, color=COLOURS[0], alpha=0.2, lw=0.7)
        axes.plot([], [], color=COLOURS[0], lw=0.7, label=label)
    elif layer.draw == "criterion":
        axes.plot(x, y[0], label=label, color=COLOURS[index % 2], marker="o" * (len(x) == 1))
    else:
        dashes = style(index + 1)["linestyle"]  # Solid is the truth's.
        axes.plot(x, y[0], color=style(index)["color"], linestyle=dashes, lw=1.8, label=label)
