"""All the figures of a study: those that its file describes, then the standard plots."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from npivsim.analysis.results import Results
from npivsim.disk import write_atomically
from npivsim.errors import InputError, suggest
from npivsim.figures.canvas import signature
from npivsim.figures.drawing import Sketch, drawn
from npivsim.figures.layered import layered_sketch
from npivsim.figures.measured import measured_sketch
from npivsim.figures.standard import NAMES, diagnostics
from npivsim.tables.grouping import grouped

_FORMATS = ("png", "pdf")
_DIAGNOSTIC = re.compile(rf"({'|'.join(NAMES)})(_[2-4])?(_diagnostic)?")

log = logging.getLogger("npivsim")


def sketches(results: Results, brief: bool = False, only: Sequence[str] = ()) -> Iterator[Sketch]:
    """Yield the study's figures, undrawn. `brief` is for the report, which shows first pages.

    If the study's own figures include all that `only` names, the standard plots are not planned.
    """
    series, taken = grouped(results.files["figures"], ["figure"]), set()
    for name, figure in results.study.figures.items():
        if figure.measures:
            own = measured_sketch(name, figure, results)
        else:
            own = layered_sketch(name, figure, series[name,]) if (name,) in series else None
        if own is None:
            log.warning(f"{results.name}: the figure {name} has no results to show.")
        else:
            taken.add(name)
            yield own
    if only and taken.issuperset(only):
        return
    for sketch in diagnostics(results, brief):
        yield replace(sketch, name=sketch.name + "_diagnostic" * (sketch.name in taken))


def write_figures(studies: Sequence[Results], only: Sequence[str] = ()) -> list[Path]:
    """Write each figure as PNG and PDF, remove those that a study no longer has, and list them.

    If `only` names some figures, these are written and nothing is removed.
    """
    planned = [
        (each.folder / "figures", sketch)
        for each in studies
        for sketch in sketches(each, only=only)
    ]
    names = list(dict.fromkeys(sketch.name for _, sketch in planned))
    for name in only:
        if name not in names:
            raise InputError(f"--figure: there is no figure '{name}'.{suggest(name, names)}")
    planned = [(folder, sketch) for folder, sketch in planned if sketch.name in (only or names)]
    paths = []
    for (folder, sketch), files in zip(
        planned, drawn([each for _, each in planned], _files), strict=True
    ):
        for format, content in files.items():
            paths.append(folder / f"{sketch.name}.{format}")
            write_atomically(paths[-1], content)
    for results in () if only else studies:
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
