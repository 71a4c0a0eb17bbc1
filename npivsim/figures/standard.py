"""The plots that any study gets, where it has the results for them."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes

from npivsim.analysis.grids import grid_options
from npivsim.analysis.results import Results, columns_of
from npivsim.csv_text import Row, number
from npivsim.figures.canvas import BLACK, COLOURS, GREY, Canvas, literal, style
from npivsim.figures.drawing import Sketch
from npivsim.study.keys import varying
from npivsim.tables.display import heading, interval_label
from npivsim.tables.grouping import caption, column, grouped

_PANELS, _LINES, _INTERVAL_ROWS, _PAGES = 12, 12, 36, 4
_VERDICTS = {"agrees": (COLOURS[0], "o"), "differs": (COLOURS[1], "X"), "inconclusive": (GREY, "s")}

#: The names of the plots' files, before any number of a page.
NAMES = ("published", "mse_grid", "convergence", "curves", "beta", "coverage")

#: Draws a panel from its rows, and returns the labels of its two axes.
Painter = Callable[[Axes, list[Row]], tuple[str, str]]

log = logging.getLogger("npivsim")


def diagnostics(results: Results, brief: bool) -> Iterator[Sketch]:
    """Yield each page of each plot. With `brief`, a page has half as many panels."""
    plots = _Plots(results, brief)
    yield from plots.published()
    yield from plots.tuning()
    yield from plots.convergence()
    yield from plots.curves()
    yield from plots.distributions()
    yield from plots.coverage()


class _Plots:
    def __init__(self, results: Results, brief: bool) -> None:
        self._brief = brief
        self._results, self._files, self._keys = results, results.files, results.keys
        self._estimators = results.study.estimators
        self._grid = grid_options(results.study)
        self._outer = [key for key in self._keys if key not in self._grid]
        self._mse = [
            row
            for row in self._files["summary"]
            if row["measure"] == "mse" and number(row["value"]) > 0
        ]
        # A parameter that is fixed within each design says nothing that the design's label lacks.
        designs = results.study.designs.values()
        fixed = {k for d in designs for k in d.parameters}
        self._silent = fixed - {k for d in designs for k, v in d.parameters.items() if len(v) > 1}

    def published(self) -> Iterator[Sketch]:
        rows = [
            {
                **row,
                "measure": row["measure"].partition(" at ")[0],
            }  # A curve's points share a panel.
            for row in self._files["comparison"]
            if row["verdict"] != "missing"
        ]
        title = "Published against replicated values, with 2 Monte Carlo standard errors"
        yield from self._pages("published", title, rows, ["measure"], _against_published)

    def tuning(self) -> Iterator[Sketch]:
        rows = [
            row
            for row in self._mse
            if not row["target"].startswith("inner") and self._estimators[row["estimator"]].details
        ]
        groups = grouped(rows, self._outer).values()
        rows = [row for group in groups if len(group) > 1 for row in group]
        yield from self._pages(
            "mse_grid",
            "MSE over the tuning grid",
            rows,
            self._outer,
            partial(_mse_lines, self._grid),
        )

    def convergence(self) -> Iterator[Sketch]:
        rows = self._best(self._mse)
        series = grouped(rows, [key for key in self._outer if key != "n"]).values()
        rows = [row for each in series if len(each) > 2 for row in each]
        names = [key for key in self._outer if key not in ("n", "estimator")]
        title = "MSE against the sample size, at the best tuning of any grid"
        yield from self._pages(
            "convergence", title, rows, names, partial(_against_size, list(self._estimators))
        )

    def curves(self) -> Iterator[Sketch]:
        rows = self._best([row for row in self._files["curves"] if row["target"] == "phi"])
        title = "The mean of phi and its estimation band, at the best tuning of any grid"
        columns = columns_of("curves", self._results.study)
        others = columns[columns.index("z") + 1 : columns.index("truth")]
        yield from self._pages("curves", title, rows, self._keys, partial(_mean_curve, others))

    def distributions(self) -> Iterator[Sketch]:
        rows, title = self._best(self._files["distribution"]), "The distribution of beta"
        yield from self._pages("beta", title, rows, self._keys, _histogram)

    def coverage(self) -> Iterator[Sketch]:
        rows = [
            {**row, "interval": interval_label(row["interval"])}
            for row in self._files["coverage"]
            if row["coverage"]
        ]
        names = [*self._telling(rows, self._keys), "interval"]
        title = "Coverage, with 2 Monte Carlo standard errors"
        for name, page in self._paginated("coverage", [[row] for row in rows], _INTERVAL_ROWS):
            draw = partial(_coverage, title, [row for (row,) in page], names)
            yield Sketch(name, title, 1 + len(page) // 12, draw, name != "coverage")

    def _best(self, rows: list[Row]) -> list[Row]:
        """Keep the rows of each grid's cell with the least MSE."""
        return [row for row in rows if tuple(row[key] for key in self._keys) in self._best_cells]

    @cached_property
    def _best_cells(self) -> set[tuple[str, ...]]:
        groups = grouped(self._mse, self._outer).values()
        return set(
            grouped((min(g, key=lambda row: number(row["value"])) for g in groups), self._keys)
        )

    def _telling(self, rows: list[Row], names: list[str]) -> list[str]:
        return [name for name in varying(rows, names) if name not in self._silent]

    def _pages(
        self, name: str, title: str, rows: list[Row], by: list[str], paint: Painter
    ) -> Iterator[Sketch]:
        names = self._telling(rows, by) or by
        size = _PANELS // 2 if self._brief else _PANELS
        for file, page in self._paginated(name, list(grouped(rows, by).values()), size):
            draw = partial(_panels, title, page, names, paint)
            yield Sketch(file, title, len(page), draw, file != name)

    def _paginated(
        self, name: str, panels: list[list[Row]], size: int
    ) -> Iterator[tuple[str, list[list[Row]]]]:
        if len(panels) > _PAGES * size and not self._brief:
            log.info(
                f"{self._results.name}: the {name} plots show the first {_PAGES * size} of "
                f"{len(panels):,} cases. The CSV files have all."
            )
        for page, start in enumerate(range(0, min(len(panels), _PAGES * size), size)):
            yield f"{name}_{page + 1}" if page else name, panels[start : start + size]


def _panels(title: str, page: list[list[Row]], names: list[str], paint: Painter) -> Canvas:
    canvas = Canvas(title, len(page))
    for axes, own in zip(canvas.axes, page, strict=True):
        canvas.name_panel(axes, caption(own[0], names), *paint(axes, own))
    return canvas


def _against_size(estimators: list[str], axes: Axes, rows: list[Row]) -> tuple[str, str]:
    for (label,), own in grouped(rows, ["estimator"]).items():
        index = estimators.index(label)
        n, mse, errors = (column(own, name) for name in ("n", "value", "mcse"))
        axes.errorbar(n, mse, errors, label=literal(label), **style(index, True))
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(n, [f"{size:.0f}" for size in n])
    axes.legend(fontsize=7, framealpha=0.6)
    return "n", "MSE"


def _mse_lines(grid: list[str], axes: Axes, rows: list[Row]) -> tuple[str, str]:
    """The option with the most values lies along the axis, and the others make the lines."""
    options = varying(rows, grid)
    along = max(options, key=lambda name: len({row[name] for row in rows}))
    others = [name for name in options if name != along]
    lines = list(grouped(rows, others).values())
    lines.sort(key=lambda line: column(line, "value").min() if len(lines) > _LINES else 0)
    for index, line in enumerate(lines[:_LINES]):
        x = np.array([literal(row[along]) for row in line])
        with suppress(ValueError):
            x = column(line, along)
        order, label = np.argsort(x), literal(caption(line[0], others))
        axes.plot(x[order], column(line, "value")[order], label=label, **style(index, True))
    if x.dtype == float and 0 < 20 * x.min() < x.max():
        axes.set_xscale("log")
    elif x.dtype == float and len(x) <= 5:
        axes.set_xticks(x)
    axes.set_yscale("log")
    if others:
        axes.legend(fontsize=7, ncols=1 + (len(lines) > 6), framealpha=0.6)
    return along, "MSE"


def _against_published(axes: Axes, rows: list[Row]) -> tuple[str, str]:
    """A wild value would flatten the rest, so it is counted in the label and not drawn."""
    published = column(rows, "published")
    reach = 10 * np.abs(published).max() or np.inf
    shown = [row for row in rows if not abs(number(row["value"])) > reach]
    for (verdict,), own in grouped(shown, ["verdict"]).items():
        colour, marker = _VERDICTS[verdict]
        x, y, errors = (column(own, name) for name in ("published", "value", "mcse"))
        axes.errorbar(x, y, 2 * errors, fmt=marker, color=colour, ms=5, lw=0.8, label=verdict)
    axes.axline((published.mean(),) * 2, slope=1, color=BLACK, lw=0.8)
    axes.locator_params(axis="x", nbins=5)
    measure, beyond = heading(rows[0]["measure"]), len(rows) - len(shown)
    left_off = f" ({beyond:,} off the scale)" * bool(beyond)
    return f"published {measure}", f"replicated {measure}{left_off}"


def _mean_curve(further: list[str], axes: Axes, rows: list[Row]) -> tuple[str, str]:
    """With several z columns, the others are held at their middle point."""
    others = [name for name in further if rows[0][name]]
    slices = list(grouped(rows, others).values())
    rows = sorted(slices[len(slices) // 2], key=lambda row: number(row["z"]))
    z, marker = column(rows, "z"), "o" * (len(rows) < 3)
    lower, upper = column(rows, "band_lower"), column(rows, "band_upper")
    axes.fill_between(z, lower, upper, color=COLOURS[0], alpha=0.18, lw=0, label="estimation band")
    axes.plot(z, column(rows, "truth"), color=BLACK, marker=marker, label="truth")
    axes.plot(z, column(rows, "mean"), "--", color=COLOURS[0], marker=marker, label="mean")
    return "z" + f", at {caption(rows[0], others)}" * bool(others), "phi(z)"


def _histogram(axes: Axes, rows: list[Row]) -> tuple[str, str]:
    counts, edges = column(rows, "count"), column(rows[1:], "bin_lower")
    axes.stairs(counts[1:-1], edges, fill=True, color=COLOURS[0], alpha=0.6, label="estimates")
    axes.axvline(number(rows[0]["truth"]), color=BLACK, label="truth")
    beyond = int(counts[0] + counts[-1])
    return "estimate" + f" ({beyond:,} more beyond the bars)" * bool(beyond), "replications"


def _coverage(title: str, rows: list[Row], names: list[str]) -> Canvas:
    canvas = Canvas(title, height=1.8 + 0.22 * len(rows))
    (axes,) = canvas.axes
    places = np.arange(len(rows))
    kinds = (
        ("coverage", "mcse", "of the truth", "o"),
        ("bias_removed_coverage", "bias_removed_mcse", "with the bias removed", "s"),
    )
    for index, (value, error, label, marker) in enumerate(kinds):
        x, errors = column(rows, value), 2 * column(rows, error)
        y = places + 0.3 * index - 0.15
        axes.errorbar(x, y, xerr=errors, fmt=marker, color=COLOURS[index], ms=4, label=label)
    axes.axvline(number(rows[0]["level"]), color=BLACK, lw=0.8, label="nominal level")
    captions = [caption(row, names) for row in rows]
    short = [text if len(text) <= 76 else f"{text[:23]}...{text[-50:]}" for text in captions]
    axes.set_yticks(places, [literal(text) for text in short])
    axes.tick_params(axis="y", labelsize=7)
    axes.set(xlabel="coverage", ylabel="cell", ylim=(len(rows) - 0.4, -0.6))
    axes.grid(axis="y", color="0.92")
    return canvas
