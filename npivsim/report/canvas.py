"""A figure of panels with one legend, in the style that all figures share."""

import io
import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from npivsim.errors import InputError
from npivsim.report.lettering import plain

#: Okabe and Ito's palette for colour-blind readers, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, BLACK = "#8c8c8c", "#000000"
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX"
#: Without a date in them, equal figures are equal files.
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def literal(text: str, width: int = 0) -> str:
    """Return text that matplotlib shows as it is, wrapped at `width` if that is given."""
    text = textwrap.shorten(plain(text), 240, placeholder="...")
    text = textwrap.fill(text, width) if width else text
    # A dollar would start mathematics, and a legend skips a label that starts with an underscore.
    return " " * text.startswith("_") + text.replace("$", r"\$")


def style(index: int, marked: bool = False) -> dict[str, Any]:
    """Return the look of the index-th series. Colour is never all that tells two apart."""
    look = {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    return {**look, "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4} if marked else look


def image_format(path: Path) -> str:
    """Return the format that a file's name asks for."""
    if (suffix := path.suffix.lower().removeprefix(".")) not in _UNDATED:
        raise InputError(f"{path}: a plot's name ends in .png, .pdf or .svg.")
    return suffix


class Canvas:
    """Panels in up to three columns. One panel may be given a `height`, in inches."""

    def __init__(self, title: str, panels: int = 1, height: float = 4.6) -> None:
        columns = 2 if panels == 4 else min(panels, 3)
        rows = math.ceil(panels / columns)
        size = (7.2, height) if panels == 1 else (3.8 * columns + 0.4, 3.0 * rows + 1.0)
        self.title, self._figure = title, Figure(figsize=size, layout="constrained")
        self._figure.suptitle(literal(title, int(10 * size[0])), fontsize=12)
        self.axes: list[Axes] = [
            self._figure.add_subplot(rows, columns, index + 1) for index in range(panels)
        ]
        for axes in self.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=8, which="both")

    def name_panel(self, axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
        """Give a panel its title and axis labels."""
        axes.set_title(literal(title, 44 if len(self.axes) > 1 else 90), fontsize=9)
        axes.set(xlabel=literal(xlabel), ylabel=literal(ylabel))

    def image(self, format: str, dpi: int = 150) -> bytes:
        """Return the figure's file. Panels with no legend of their own share one."""
        handles: dict[str, Any] = {}
        for axes in self.axes:
            if axes.get_legend() is None:
                found, labels = axes.get_legend_handles_labels()
                handles.update(zip(labels, found, strict=True))
        if handles and not self._figure.legends:
            widths, line = [len(label) + 7 for label in handles], 14 * self._figure.get_figwidth()
            room = len(widths) if sum(widths) < line else int(line / max(widths))
            self._figure.legend(
                list(handles.values()),
                list(handles),
                loc="outside lower center",
                ncols=max(1, room),
                frameon=False,
                fontsize=9,
            )
        content = io.BytesIO()
        # matplotlib warns of each glyph that its font lacks, and of panels that are too crowded.
        with warnings.catch_warnings(action="ignore"), rc_context({"svg.hashsalt": "npivsim"}):
            self._figure.savefig(content, format=format, dpi=dpi, metadata=_UNDATED[format])
        return content.getvalue()
