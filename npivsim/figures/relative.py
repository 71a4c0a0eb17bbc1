"""All estimators on all designs in one picture: each MSE over that of the best estimator."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from npivsim.analysis.grids import grid_options
from npivsim.analysis.ranking import LAST
from npivsim.analysis.results import Results
from npivsim.figures.canvas import COLOURS, Canvas, literal
from npivsim.figures.drawing import Sketch
from npivsim.study.keys import varying
from npivsim.tables.entries import Scored, gathered, rivals_of, standing
from npivsim.tables.grouping import caption, grouped

RELATIVE_MSE = "relative_mse"
_MOST_CASES, _MOST_ESTIMATORS = 40, 16
#: The ratio at which a square has its darkest colour.
_DARKEST = 30


@dataclass(frozen=True)
class Contender:
    """An estimator, with its MSE over the best one's in each case that it was run on."""

    label: str
    #: True if it stands at the best cell of a grid, which takes the truth to find.
    from_grid: bool
    ratios: dict[str, float]
    #: The cases in which it is the best, and those in which some of its replications failed.
    won: frozenset[str]
    failed: frozenset[str]

    @property
    def typical(self) -> float:
        """The geometric mean of its ratios."""
        return geometric_mean(self.ratios.values())

    @property
    def worst_case(self) -> str:
        return max(self.ratios, key=self.ratios.__getitem__)


@dataclass(frozen=True)
class Contest:
    """The estimators of one target, the best first. A case is a design at one n and parameters."""

    target: str
    cases: list[str]
    contenders: list[Contender]


def contest(results: Results) -> Contest | None:
    """Compare the estimators of phi, or else of the first target; None if no two ever meet.

    A grid that is there only as another estimator's benchmark takes no part.
    """
    entries, options = results.study.estimators, grid_options(results.study)
    benchmarks = {entry.benchmark for entry in entries.values()}
    labels = [k for k, entry in entries.items() if not (k in benchmarks and entry.grid)]
    cells = [
        cell
        for cell in gathered(results)
        if cell[0]["estimator"] in labels and standing(cell) < LAST and _mse(cell) > 0
    ]
    grids = list(rivals_of(cells, options))
    best = [min(grid, key=standing) for grid in grids]
    meetings = [each for each in rivals_of(best, ["estimator", *options]) if len(each) > 1]
    if not meetings:
        return None
    targets = [each[0][0]["target"] for each in meetings]
    target = "phi" if "phi" in targets else targets[0]
    meetings = [each for each in meetings if each[0][0]["target"] == target]
    names = _telling([each[0][0] for each in meetings], results.keys, options)
    cases = {caption(each[0][0], names): each for each in meetings}
    tuned = {grid[0][0]["estimator"] for grid in grids if len(grid) > 1}
    contenders = []
    for label in labels:
        own = {
            case: (cell, min(rivals, key=standing))
            for case, rivals in cases.items()
            for cell in rivals
            if cell[0]["estimator"] == label
        }
        ratios = {case: _mse(cell) / _mse(winner) for case, (cell, winner) in own.items()}
        won = frozenset(
            k for k, (cell, winner) in own.items() if standing(cell) == standing(winner)
        )
        failed = frozenset(case for case, (cell, _) in own.items() if standing(cell).failures)
        if own:
            contenders.append(Contender(label, label in tuned, ratios, won, failed))
    contenders.sort(key=lambda each: (len(each.failed), each.typical))
    return Contest(target, list(cases), contenders)


def _mse(cell: Scored) -> float:
    return cell[1]["mse"].value


def _telling(rows: list[dict[str, str]], keys: list[str], options: list[str]) -> list[str]:
    """Return the fewest leading keys that tell the cases apart."""
    names: list[str] = []
    for key in keys:
        groups = grouped(rows, names).values()
        if key not in ("estimator", *options) and any(varying(same, [key]) for same in groups):
            names.append(key)
    return names or ["design"]


def relative_sketch(results: Results) -> Iterator[Sketch]:
    """Yield the picture, if estimators meet in several cases."""
    found = contest(results)
    if found is None or len(found.cases) < 2:
        return
    title = f"The MSE of {found.target} over that of the best estimator on the same design"
    cases, contenders = found.cases[:_MOST_CASES], found.contenders[:_MOST_ESTIMATORS]
    if len(cases) < len(found.cases) or len(contenders) < len(found.contenders):
        title += (
            f" (the first {len(cases)} of {len(found.cases):,} cases, and the best "
            f"{len(contenders)} of {len(found.contenders)} estimators)"
        )
    yield Sketch(RELATIVE_MSE, title, 2, partial(_squares, title, cases, contenders))


def _squares(title: str, cases: list[str], contenders: list[Contender]) -> Canvas:
    marks = [
        "* at the best cell of its grid, which takes the truth to find"
        * any(each.from_grid for each in contenders),
        "† some replications failed, so it cannot be the best ahead of one with fewer failures"
        * any(each.failed for each in contenders),
    ]
    labels = [literal(each.label + " *" * each.from_grid, 24) for each in contenders]
    rows = [literal(case, 44) for case in cases]
    pitch = 0.1 + 0.16 * max(len(row.splitlines()) for row in rows)
    canvas = Canvas(title, height=1.5 + pitch * len(cases))
    (axes,) = canvas.axes
    ratios = np.array([[each.ratios.get(case, math.nan) for each in contenders] for case in cases])
    shades = LinearSegmentedColormap.from_list("ratio", ["white", COLOURS[4]], N=12)
    axes.pcolormesh(np.log(ratios), cmap=shades, vmin=0, vmax=math.log(_DARKEST), ec="white", lw=1)
    for column, each in enumerate(contenders):
        for row, case in enumerate(cases):
            text = ratio_text(each.ratios[case]) if case in each.ratios else "-"
            weight = "bold" if case in each.won else "normal"
            text += "†" * (case in each.failed)
            look = {"ha": "center", "va": "center", "fontsize": 8, "fontweight": weight}
            axes.text(column + 0.5, row + 0.5, text, look)
    slanted = (
        len(labels) * (2 + max(len(line) for text in labels for line in text.split("\n"))) > 70
    )
    slant: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(np.arange(len(labels)) + 0.5, labels, **slant)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.set_xlabel("\n".join(filter(None, marks)), fontsize=8)
    return canvas


def ratio_text(ratio: float) -> str:
    """Write a ratio of MSEs in at most five characters."""
    if ratio >= 1e4:
        return f"1e{math.log10(ratio):.0f}"
    return f"{ratio:.{0 if ratio >= 10 else 1 if ratio >= 1 else 2}f}"
