"""A fit as text, HTML, LaTeX or JSON. A user's names stay text in each."""

import json
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from html import escape
from typing import Any

import numpy as np

from npivsim.data import Loaded
from npivsim.fitting import wording
from npivsim.fitting.estimates import Block, FitNumbers
from npivsim.fitting.wording import TextTable
from npivsim.tables.lettering import plain
from npivsim.version import __version__


def as_text(facts: Mapping[str, str], tables: Sequence[TextTable], remarks: Sequence[str]) -> str:
    """Return labelled lines, tables in aligned columns, and the remarks."""
    top = "".join(f"{label:<13}{plain(line)}\n" for label, line in facts.items())
    bottom = (textwrap.fill(plain(remark), 100) + "\n" for remark in remarks)
    return "\n".join([top, *map(_aligned, tables), *bottom])


def as_html(facts: Mapping[str, str], tables: Sequence[TextTable], remarks: Sequence[str]) -> str:
    """Return the same for a notebook."""

    def row(tag: str, cells: Sequence[str], worded: int) -> str:
        styles = ["left"] * worded + ["right"] * len(cells)
        marked = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, styles, strict=False)
        )
        return f"<tr>{''.join(marked)}</tr>"

    parts = ["<table>", *(row("td", line, 2) for line in facts.items()), "</table>"]
    for table in tables:
        parts += [f"<table><caption>{escape(table.title)}</caption>"]
        parts += [f"<thead>{row('th', table.header, table.worded)}</thead><tbody>"]
        parts += [*(row("td", line, table.worded) for line in table.body), "</tbody></table>"]
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    # These classes keep a notebook from reading two dollar signs as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def as_latex(found: FitNumbers, loaded: Loaded, derivative: bool, remarks: Sequence[str]) -> str:
    """Return one table for a paper: the estimates, then the sample and the tests."""
    from npivsim.tables import latex
    from npivsim.tables.display import Display

    level, sample, roles = f"{100 * found.inference.level:g}%", found.sample, found.sample.roles
    header = ["", "Estimate", "Std. error", f"{level} interval"]
    header += [f"{level} band"] * any(block.aware for block in found.blocks)
    hidden = [] if derivative and not found.is_linear else ["derivative"]
    shown = [block for block in found.blocks if block.target not in hidden]
    body = [line for block in shown for line in _latex_rows(found, block)]
    body += [["Observations", f"{sample.n:,}"]]
    body += [["Clusters", f"{sample.cluster_count:,}"]] * bool(roles.cluster)
    for test in found.tests:
        name, _, statistic, _, p_value = wording.test_cells(test)
        label = name[0].upper() + name[1:] + f" ({test.term})" * bool(test.term)
        label += f" ({test.null})" * (test.test == "bootstrap_wald")
        body.append(
            [label, statistic, "", f"p {p_value.replace('<', '< ')}".replace("p 0", "p = 0")]
        )
    for each in found.confidence_sets:
        body.append([f"Anderson-Rubin ({each.term})", "", "", wording.written_set(each.pieces)])
    lines = wording.facts(found, loaded)
    noted = ("Model", "Subset", "Clusters", "Weights", "Absorbed", "Tuning", "Intervals", "Band")
    notes = [" ".join(f"{label}: {lines[label]}." for label in noted if label in lines), *remarks]
    if not all(each.robust for each in found.confidence_sets):
        notes.append("The Anderson-Rubin sets assume equal variances.")
    padded = [line + [""] * (len(header) - len(line)) for line in body]
    title = f"Estimates for {roles.y}, by {found.method.name}"
    return latex.as_latex(Display(title, [], header, padded, 1, notes))


def as_json(found: FitNumbers, more: Mapping[str, Any]) -> str:
    """Return everything. A number that is missing or infinite is null."""
    sample, inference, strength = found.sample, found.inference, found.strength
    levels = zip(sample.roles.absorb, sample.effects, strict=True)
    content = {
        "version": __version__,
        "model": wording.model(found),
        "roles": asdict(sample.roles),
        "clusters": sample.roles.cluster and sample.cluster_count,
        "absorbed": {name: codes.max() + 1 for name, codes in levels},
        **asdict(inference),
        "estimates": [row for block in found.blocks for row in _json_rows(found, block)],
        "instruments": strength and {**asdict(strength), "weak": strength.weak},
        "disagreement": found.disagreement and asdict(found.disagreement),
        "tests": [asdict(test) for test in found.tests],
        "anderson_rubin": [asdict(each) for each in found.confidence_sets],
        **more,
    }
    return json.dumps(_jsonable(content), indent=2, allow_nan=False) + "\n"


def _aligned(table: TextTable) -> str:
    lines = [[plain(cell) for cell in line] for line in (table.header, *table.body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = [str.ljust if k < table.worded else str.rjust for k in range(len(widths))]
    aligned = (
        "  ".join(side(cell, width) for side, cell, width in zip(sides, line, widths, strict=True))
        for line in lines
    )
    return f"{plain(table.title)}\n" + "".join(f"  {line.rstrip()}\n" for line in aligned)


def _latex_rows(found: FitNumbers, block: Block) -> Iterator[list[str]]:
    count = 1 if block.points is None else len(found.arguments)
    for line in wording.cells(block):
        label, (estimate, error, *ends) = ", ".join(line[:count]), line[count:]
        if block.target == "phi":
            label = f"\N{GREEK SMALL LETTER PHI}({label})"
        elif block.target == "derivative":
            label = f"Slope in {block.terms[0]} at {label}"
        elif block.target == "average_derivative" and not found.is_linear:
            label = f"Average slope in {label}"
        pairs = zip(ends[::2], ends[1::2], strict=True)
        yield [label, estimate, f"({error})", *(f"[{low}, {high}]" for low, high in pairs)]


def _json_rows(found: FitNumbers, block: Block) -> Iterator[dict[str, Any]]:
    aware, points = block.aware, block.points
    for k in range(len(block.band.estimate)):
        yield {
            "target": block.target,
            "term": block.terms[k] if block.terms else None,
            "at": None if points is None else dict(zip(found.arguments, points[k], strict=True)),
            **{name: column[k] for name, column in block.band.columns().items()},
            "bias_aware": aware and {"lower": aware.lower[k], "upper": aware.upper[k]},
        }


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A plugin's option may be any object.
    return value if isinstance(value, str | int | float | None) else repr(value)
