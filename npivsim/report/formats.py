"""A table as plain text, Markdown or LaTeX. A study's own text is escaped in each."""

import re
import textwrap
import unicodedata
from collections.abc import Callable
from itertools import accumulate, pairwise

from npivsim.report.tables import Display

_WIDTH = 100
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_CAPITALS = {"gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"}
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{MINUS SIGN}": "$-$",
}


def as_text(table: Display) -> str:
    """Return the table in aligned columns."""
    lines = [[plain(cell) for cell in line] for line in [table.header, *table.body]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    ends = accumulate(count for _, count in table.spans)
    for (name, count), end in zip(table.spans, ends, strict=True):
        if count:  # A heading that is wider than its columns widens the first.
            room = sum(widths[end - count : end]) + 2 * count - 2
            widths[end - count] += max(0, len(plain(name)) - room)
    left = [k < table.labels or name == "verdict" for k, name in enumerate(table.header)]
    aligned = [
        "  ".join(
            cell.ljust(width) if flush else cell.rjust(width)
            for cell, width, flush in zip(line, widths, left, strict=True)
        ).rstrip()
        for line in lines
    ]
    top, start = "", 0
    for name, count in table.spans:
        top += plain(name).center(sum(widths[start : start + count]) + 2 * count) if count else ""
        start += count
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    head = [plain(table.title), rule, *([top.rstrip()] if top else []), aligned[0], rule]
    return "\n".join([*head, *aligned[1:], rule, *map(_wrapped, table.notes)]) + "\n"


def as_markdown(table: Display) -> str:
    """Return the table as a pipe table."""
    above = [name for name, count in table.spans for _ in range(count)] or [""] * len(table.header)
    header = [f"{a}: {b}" if a else b for a, b in zip(above, table.header, strict=True)]
    rule = [":--" if k < table.labels else "--:" for k in range(len(header))]
    lines = [list(map(_markdown, header)), rule, *([*map(_markdown, line)] for line in table.body)]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([f"**{_markdown(table.title)}**", grid, *map(_markdown, table.notes)]) + "\n"


def as_latex(table: Display) -> str:
    """Return a `table` environment that needs only the booktabs package."""
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [r"\begin{table}", r"\centering", r"\footnotesize"]
    lines += [
        rf"\caption{{{_latex(table.title)}}}",
        rf"\begin{{tabular}}{{{columns or 'l'}}}",
        r"\toprule",
    ]
    if table.spans:
        spans = [(name, count) for name, count in table.spans if count]
        lines.append(
            _latex_line([rf"\multicolumn{{{k}}}{{c}}{{{_latex(name)}}}" for name, k in spans])
        )
        ends = pairwise(accumulate(count for _, count in table.spans))
        lines.append(" ".join(rf"\cmidrule(lr){{{start + 1}-{end}}}" for start, end in ends))
    lines += [_latex_line([*map(_latex, table.header)]), r"\midrule"]
    lines += [_latex_line([*map(_latex, line)]) for line in table.body]
    lines += [r"\bottomrule", r"\end{tabular}", r"\par\medskip\raggedright"]
    return (
        "\n".join([*lines, *(rf"{_latex(note)}\par" for note in table.notes), r"\end{table}"])
        + "\n"
    )


RENDERERS: dict[str, Callable[[Display], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
}


def plain(text: str) -> str:
    """Return one line with no control character, which a terminal could act on."""
    return "".join(mark if mark.isprintable() else " " for mark in text).strip()


def _wrapped(note: str) -> str:
    """Wrap a note, but leave whole a command that ends it."""
    text, _, command = note.partition("\nnpivsim ")
    wrapped = textwrap.fill(" ".join(plain(text).split()), _WIDTH, break_on_hyphens=False)
    return f"{wrapped}\n  npivsim {plain(command)}" if command else wrapped


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*\[\]|#~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", plain(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(mark) or _greek(mark) for mark in plain(text))
    return re.sub(r"^-(?=\d)", "$-$", escaped).replace("--", "-{}-")


def _greek(mark: str) -> str:
    found = _GREEK.fullmatch(unicodedata.name(mark, ""))
    if found is None or found[2] == "OMICRON":
        return mark
    name = found[2].lower().replace("lamda", "lambda")
    if found[1] == "SMALL":
        return f"$\\{name}$"
    return f"$\\{name.capitalize()}$" if name in _CAPITALS else mark


def _latex_line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
