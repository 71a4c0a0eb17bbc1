"""A figure of panels with one legend, in the style that all figures share."""

import hashlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.textpath import TextToPath
from matplotlib.ticker import AutoLocator, FixedLocator, MaxNLocator, NullLocator
from PIL import Image

from npivsim.errors import InputError
from npivsim.tables.lettering import plain

#: Okabe and Ito's palette for colour-blind readers, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, BLACK = "#8c8c8c", "#000000"
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX"
_STYLE: Any = {"axes.spines.top": False, "axes.spines.right": False}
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


def signature(name: str) -> str:
    """Return the mark in the file of a study's figure. A copy under another name is the user's."""
    return f"npivsim-figure-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


class Canvas:
    """Panels in up to three columns. One panel may be given a `height`, in inches.

    The margins follow from the text's size. A layout engine would draw everything twice.
    """

    def __init__(self, title: str, panels: int = 1, height: float = 4.6) -> None:
        self._columns = 2 if panels == 4 else min(panels, 3)
        self._rows = math.ceil(panels / self._columns)
        size = (7.2, height) if panels == 1 else (3.8 * self._columns + 0.4, 3.0 * self._rows + 1.0)
        self.title, self._figure, self._arranged = title, Figure(figsize=size), False
        heading = literal(title, int(10 * size[0]))
        self._figure.suptitle(heading, fontsize=12, y=1 - 0.08 / size[1])
        self._top = 0.14 + _height(heading, 12)
        with rc_context(_STYLE):
            self.axes: list[Axes] = [self._figure.add_axes((0, 0, 1, 1)) for _ in range(panels)]
        for axes in self.axes:
            axes.tick_params(labelsize=8, which="both")

    def name_panel(self, axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
        """Give a panel its title and axis labels."""
        axes.set_title(literal(title, 44 if len(self.axes) > 1 else 90), fontsize=9, y=1)
        axes.set_xlabel(literal(xlabel, 42 if len(self.axes) > 1 else 84))
        axes.set_ylabel(literal(ylabel, 34 if len(self.axes) > 1 else 48))

    def image(self, format: str, dpi: int = 150, name: str | None = None) -> bytes:
        """Return the figure's file, with the signature of `name` if that is given."""
        content = io.BytesIO()
        metadata = {**_UNDATED[format], **({"Creator": signature(name)} if name else {})}
        with self._drawing():
            self._figure.savefig(content, format=format, dpi=dpi, metadata=metadata)
        return content.getvalue()

    def compact_image(self) -> bytes:
        """Return a PNG for a page. A palette of tints of our few colours keeps it small."""
        self._figure.set_dpi(100)
        with self._drawing():
            pixels, size = FigureCanvasAgg(self._figure).print_to_buffer()  # type: ignore[no-untyped-call]
        image, content = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
        image.quantize(palette=_tints(), dither=Image.Dither.NONE).save(content, "png")
        return content.getvalue()

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        # matplotlib warns of each glyph that its font lacks.
        with warnings.catch_warnings(action="ignore"), rc_context({"svg.hashsalt": "npivsim"}):
            if not self._arranged:
                self._arrange(self._legend())
                self._arranged = True
            yield

    def _legend(self) -> float:
        """Give the panels that have no legend of their own a shared one. Return its height."""
        handles: dict[str, Any] = {}
        for axes in self.axes:
            if axes.get_legend() is None:
                found, labels = axes.get_legend_handles_labels()
                handles.update(zip(labels, found, strict=True))
        if not handles:
            return 0
        widths, line = [len(label) + 7 for label in handles], 14 * self._figure.get_figwidth()
        columns = max(1, len(widths) if sum(widths) < line else int(line / max(widths)))
        self._figure.legend(
            list(handles.values()),
            list(handles),
            loc="lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
        return 0.1 + 0.19 * math.ceil(len(handles) / columns)

    def _arrange(self, legend: float) -> None:
        """Place the panels and their labels. Lengths are in inches."""
        width, height = self._figure.get_size_inches()
        ticks = [0.12 + _fix_ticks(axes) for axes in self.axes]
        left = max(t + _height(a.get_ylabel(), 10) for t, a in zip(ticks, self.axes, strict=True))
        above = 0.12 + max(_height(axes.get_title(), 9) for axes in self.axes)
        below = 0.34 + max(_height(axes.get_xlabel(), 10) for axes in self.axes)
        across, down = width / self._columns, (height - self._top - legend) / self._rows
        inner = max(across - left - 0.28, 0.5), max(down - above - below, 0.5)
        for index, axes in enumerate(self.axes):
            row, column = divmod(index, self._columns)
            x, y = column * across + left + 0.06, height - self._top - (row + 1) * down + below
            axes.set_position((x / width, y / height, inner[0] / width, inner[1] / height))
            axes.xaxis.set_label_coords(0.5, -0.27 / inner[1])
            axes.yaxis.set_label_coords(-ticks[index] / inner[0], 0.5)


def _height(text: str, size: float) -> float:
    return 1.25 * size / 72 * len(text.splitlines())


def _fix_ticks(axes: Axes) -> float:
    """Settle a panel's ticks, which matplotlib would work out again at each step of drawing.

    Return the width of the labels on the vertical axis.
    """
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axes.get_xlim() if axis is axes.xaxis else axes.get_ylim())
        if axis.get_scale() == "log":
            axis.set_minor_locator(NullLocator())
            if axis.isDefault_majloc:
                places = _log_ticks(low, high)
                axis.set_ticks(places, [f"{place:g}" for place in places])
        elif isinstance(axis.get_major_locator(), AutoLocator):
            rounded = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)
            axis.set_major_locator(FixedLocator([each for each in rounded if low <= each <= high]))
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    font = axes.yaxis.get_major_ticks(1)[0].label1.get_fontproperties()
    measure = TextToPath().get_text_width_height_descent
    widest = sorted(labels, key=len)[-3:]
    return max((measure(label, font, False)[0] for label in widest), default=0) / 72


def _log_ticks(low: float, high: float) -> list[float]:
    """Return from three to six round numbers."""
    powers = range(math.floor(math.log10(low)), min(math.ceil(math.log10(high)), 308) + 1)
    for leads in ((1,), (1, 3), (1, 2, 5)):
        places = [p for k in powers for lead in leads if low <= (p := lead * 10.0**k) <= high]
        if len(places) >= 3:
            return places[:: math.ceil(len(places) / 6)]
    return [place for place in MaxNLocator(4).tick_values(low, high) if low <= place <= high]


@cache
def _tints() -> Image.Image:
    """Return a palette of each colour's blends with white, and of the others' with black."""
    steps = [(colour, 1, k / 11) for colour in (*COLOURS, BLACK) for k in range(1, 12)]
    steps += [(colour, 0, share) for colour in COLOURS for share in (0.35, 0.7)]
    blends = [
        round(255 * (share * part + (1 - share) * ground))
        for colour, ground, share in [(BLACK, 1, 0), *steps]
        for part in to_rgb(colour)
    ]
    palette = Image.new("P", (1, 1))
    palette.putpalette(blends)
    return palette
