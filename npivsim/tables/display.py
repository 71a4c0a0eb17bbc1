"""Tables as people read them, with verdicts and notes, and as CSV in full precision."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, geometric_mean

from npivsim.analysis.results import Results
from npivsim.analysis.verdicts import Z_LIMIT
from npivsim.csv_text import field_text, number, own_name, to_csv
from npivsim.study.keys import describe
from npivsim.study.measure_registry import find_measure, interval_label
from npivsim.tables.entries import Address, Entry
from npivsim.tables.footnotes import trouble_notes
from npivsim.tables.pivot import Pivot

__all__ = ["Display", "display", "fixed", "heading", "interval_label", "table_csv"]

_FOOTERS: dict[str, Callable[[list[float]], float]] = {
    "mean": fmean,
    "geometric_mean": lambda values: geometric_mean(values) if min(values) > 0 else math.nan,
    "least": min,
    "greatest": max,
}
_EDGE = "*"
WARP_SPEED = (
    "The warp-speed bootstrap pools one resample from each replication; it is not the bootstrap "
    "that one sample gets."
)


@dataclass(frozen=True)
class Display:
    """A table of text. `spans` groups the columns, from the first, under common headings."""

    title: str
    spans: list[tuple[str, int]]
    header: list[str]
    body: list[list[str]]
    #: How many of the first columns are labels rather than numbers.
    labels: int
    notes: list[str]


def heading(measure: str) -> str:
    """Return a measure's name as tables and figures show it."""
    return find_measure(measure).heading


def display(pivot: Pivot, results: Results, study_note: bool = True) -> Display:
    """Format a table. With several columns and measures, each measure has its own line."""
    formatter, measures = _Formatter(pivot, results), pivot.measures
    stacked = bool(pivot.column_keys) and len(measures) > 1
    across: list[tuple[Address, str | None]] = [
        (column, measure)
        for column in pivot.columns
        for measure in ([None] if stacked else list(measures))
    ]
    # A column in which nothing was published needs no room for the paper and a verdict.
    paired = {(c, None if stacked else m) for (_, c, m), e in pivot.entries.items() if _paired(e)}
    widths = [3 if formatter.compares and each in paired else 1 for each in across]
    body = []
    for row in pivot.rows:
        for line in measures if stacked else [""]:
            found = [pivot.entries.get((row, column, each or line)) for column, each in across]
            if any(found):
                cells = [
                    text
                    for entry, (_, each), width in zip(found, across, widths, strict=True)
                    for text in formatter.cells(entry, each or line, width)
                ]
                body.append([*row, *([heading(line)] if stacked else []), *cells])
    labels = [*pivot.row_keys, *(["measure"] if stacked else [])]
    footers = [*["geometric_mean"] * pivot.layout.geometric_mean, *pivot.layout.footer]
    for footer in dict.fromkeys(footers) if pivot.row_keys else ():
        for line in measures if stacked else [""]:
            cells = [footer.replace("_", " "), *[""] * (len(pivot.row_keys) - 1)]
            cells += [heading(line)] if stacked else []
            for (column, each), width in zip(across, widths, strict=True):
                cells += [formatter.footer(footer, column, each or line), *[""] * (width - 1)]
            body.append(cells)
    _blank_repeats(body, len(pivot.row_keys) - (not stacked))
    header = [_column_name(pivot, column) or heading(each or "") for column, each in across]
    spans = []
    if formatter.compares:
        spans = [("", len(labels)), *zip(header, widths, strict=True)]
        header = [name for width in widths for name in ("ours", "paper", "verdict")[:width]]
    notes = formatter.notes(results.study.note if study_note else "")
    return Display(_title(pivot, results), spans, [*labels, *header], body, len(labels), notes)


def _paired(entry: Entry) -> bool:
    return bool(entry.compared) or entry.quoted


def table_csv(pivot: Pivot) -> str:
    """Return a table as CSV: one line for each of its rows, with every column's measures across."""
    rows, measures = pivot.rows, pivot.measures
    parts = [
        (column, measure, part)
        for column in pivot.columns
        for measure in measures
        for part in _parts([pivot.entries.get((row, column, measure)) for row in rows])
    ]
    header = list(pivot.row_keys)
    for column, measure, part in parts:
        place = describe(dict(zip(pivot.column_keys, column, strict=True)))
        name = measure if part == "value" else f"{measure}_{part}"
        header.append(own_name(f"{place} {name}" if place else name, header))
    lines = [
        [*row, *(_field(pivot.entries.get((row, c, m)), part) for c, m, part in parts)]
        for row in rows
    ]
    return to_csv([header, *lines])


def _parts(entries: list[Entry | None]) -> Iterator[str]:
    present = [entry for entry in entries if entry]
    if present:
        yield "value"
    if any(not math.isnan(entry.mcse) for entry in present):
        yield "mcse"
    if any(entry.compared for entry in present):
        yield from ("published", "verdict", "note")
    elif any(entry.quoted for entry in present):
        yield from ("published", "verdict")


def _field(entry: Entry | None, part: str) -> str:
    if entry is None:
        return ""
    if entry.quoted:
        return {"published": field_text(entry.value), "verdict": "quoted"}.get(part, "")
    if part in ("value", "mcse"):
        return field_text(getattr(entry, part))
    return entry.compared[part] if entry.compared else ""


def _title(pivot: Pivot, results: Results) -> str:
    return f"{results.name}: {pivot.layout.title or results.study.title or pivot.name}"


def _column_name(pivot: Pivot, column: Address) -> str:
    pairs = zip(pivot.column_keys, column, strict=True)
    bare = ("design", "estimator", "target")
    return ", ".join(value if key in bare else f"{key} = {value}" for key, value in pairs if value)


def _blank_repeats(body: list[list[str]], count: int) -> None:
    """Show each of the first `count` labels only where it, or one before it, changes."""
    for above, line in reversed(list(pairwise(body))):
        for position in range(count):
            if line[position] != above[position]:
                break
            line[position] = ""


def fixed(value: float, decimals: int) -> str:
    """Write a number with these decimals, or with an exponent where they would hide it."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e6 or 0 < abs(value) < 0.5 * 10.0**-decimals:
        return f"{value:.1e}"
    return f"{value:.{decimals}f}"


class _Formatter:
    def __init__(self, pivot: Pivot, results: Results) -> None:
        self._pivot, self._results, self._rows = pivot, results, pivot.rows
        self.compares = bool(pivot.verdicts())
        self._reasons: dict[str, int] = defaultdict(lambda: len(self._reasons) + 1)

    def cells(self, entry: Entry | None, measure: str, width: int) -> list[str]:
        """Return ours alone, or with a width of 3 also the paper's and the verdict."""
        if entry is None:
            return [""] * width
        if entry.quoted:
            theirs = self._printed(entry.value, measure)
            return ["", theirs, "quoted"] if width > 1 else [f"{theirs} (quoted)"]
        decimals = 0 if isinstance(entry.value, int) else self._decimals(measure)
        ours, error = fixed(entry.value, decimals), math.nan if self.compares else entry.mcse
        if self._is_single(measure):
            if abs(entry.value) < 1:  # A curve passes through zero, where an exponent says nothing.
                ours = f"{entry.value:z.{decimals}f}"
            error = entry.mcse * math.sqrt(entry.replications)
        if not math.isnan(error):
            ours += f" ({error:.1e})" if "e" in ours else f" ({error:.{decimals}f})"
        ours += _EDGE * bool(entry.edges)
        if entry.compared is None:
            return [ours, *[""] * (width - 1)]
        row = entry.compared
        mark = f" [{self._reasons[row['note']]}]" if row["note"] else ""
        return [ours, self._printed(number(row["published"]), measure), row["verdict"] + mark]

    def footer(self, name: str, column: Address, measure: str) -> str:
        """Summarise our own numbers in a column. One that is unknown makes the summary unknown."""
        found = [self._pivot.entries.get((row, column, measure)) for row in self._rows]
        values = [entry.value for entry in found if entry and not entry.quoted]
        known = values and all(map(math.isfinite, values))
        return fixed(_FOOTERS[name](values) if known else math.nan, self._decimals(measure))

    def notes(self, study_note: str) -> list[str]:
        pivot, entries = self._pivot, self._pivot.entries.values()
        notes = [self._about_the_run(), pivot.layout.note, study_note]
        if any(entry.quoted for entry in entries):
            notes.append("A quoted number is the paper's, for a method that was not run here.")
        if edges := dict.fromkeys(name for entry in entries for name in entry.edges):
            notes.append(
                f"{_EDGE} The best fixed cell is on the edge of its grid, in {' or '.join(edges)}, "
                "so a better one may lie beyond it."
            )
        notes += [f"[{mark}] {reason}" for reason, mark in self._reasons.items()]
        return [*filter(None, notes), *trouble_notes(self._results, pivot)]

    def _about_the_run(self) -> str:
        study, counts, measures = self._results.study, self._pivot.verdicts(), self._pivot.measures
        plural = "s" * (study.replications > 1)
        run = f"{study.replications:,} replication{plural}, seed {study.seed}."
        if self.compares:
            tally = ", ".join(f"{name}: {count}" for name, count in sorted(counts.items()))
            run += (
                f" Of {counts.total()} published numbers, {tally}. A number agrees within "
                f"{Z_LIMIT} standard errors of the difference."
            )
        else:
            run += " Monte Carlo standard errors are in parentheses."
        if any(map(self._is_single, measures)):
            run += (
                " The paper's estimates are of one sample, so each is judged against the mean and "
                "the SD (in parentheses) of ours."
            )
        if any(find_measure(measure).scale == "share" for measure in measures):
            run += f" The nominal level is {study.level:g}."
        if any(heading(measure).startswith("warp-speed") for measure in measures):
            run += f" {WARP_SPEED}"
        return run

    def _is_single(self, measure: str) -> bool:
        """Say whether the paper has this measure from one sample."""
        published = self._results.study.published
        return bool(published and published.replications == 1 and measure in published.estimates())

    def _decimals(self, measure: str) -> int:
        return 3 if find_measure(measure).scale == "share" else self._pivot.layout.decimals

    def _printed(self, value: float, measure: str) -> str:
        published = self._results.study.published
        return f"{value:.{published.columns()[measure] if published else 4}f}"
