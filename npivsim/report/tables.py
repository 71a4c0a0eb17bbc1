"""Tables as people read them, with verdicts and notes, and as CSV in full precision."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import geometric_mean

from npivsim.analysis.result_files import Results
from npivsim.analysis.sheets import Row, field_text, number, to_csv
from npivsim.analysis.verdicts import Z_LIMIT
from npivsim.report.pivot import Address, Entry, Pivot
from npivsim.report.troubles import trouble_notes
from npivsim.study.keys import describe

_HEADINGS = {
    "squared_bias": "bias^2",
    "mse": "MSE",
    "rmse": "RMSE",
    "sd": "SD",
    "robust_sd": "robust SD",
    "best_mse": "best fixed MSE",
    "mse_ratio": "MSE ratio",
    "paper_slope": "paper's slope",
}
_SHARES = ("_coverage", "_bias_removed", "rejection_rate")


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
    if measure.endswith("_bias_removed"):
        return f"{measure.partition('_')[0]}, bias removed"
    return _HEADINGS.get(measure, measure.replace("_", " "))


def display(pivot: Pivot, results: Results) -> Display:
    """Format a table. With several columns and measures, each measure has its own line."""
    formatter = _Formatter(pivot, results)
    stacked = bool(pivot.column_keys) and len(pivot.measures) > 1
    across: list[tuple[Address, str | None]] = [
        (column, measure)
        for column in pivot.columns
        for measure in ([None] if stacked else list(pivot.measures))
    ]
    body = []
    for row in pivot.rows:
        for line in pivot.measures if stacked else [""]:
            found = [pivot.entries.get((row, column, each or line)) for column, each in across]
            if any(found):
                cells = [
                    text
                    for entry, (_, each) in zip(found, across, strict=True)
                    for text in formatter.cells(entry, each or line)
                ]
                body.append([*row, *([heading(line)] if stacked else []), *cells])
    labels = [*pivot.row_keys, *(["measure"] if stacked else [])]
    _blank_repeats(body, len(pivot.row_keys) - (not stacked))
    if pivot.layout.geometric_mean and labels and not stacked and not formatter.compares:
        means = [formatter.geometric_mean(column, each or "") for column, each in across]
        body.append(["geometric mean", *[""] * (len(labels) - 1), *means])
    names = [_column_name(pivot, column) or heading(each or "") for column, each in across]
    spans = [("", len(labels)), *((name, 3) for name in names)] if formatter.compares else []
    header = ["ours", "paper", "verdict"] * len(names) if formatter.compares else names
    return Display(
        _title(pivot, results), spans, [*labels, *header], body, len(labels), formatter.notes()
    )


def table_csv(pivot: Pivot) -> str:
    """Return a table as CSV: one line for each of its rows, with every column's measures across."""
    parts = [
        (column, measure, part)
        for column in pivot.columns
        for measure in pivot.measures
        for part in _parts([pivot.entries.get((row, column, measure)) for row in pivot.rows])
    ]
    header = [
        " ".join(filter(None, [describe(dict(zip(pivot.column_keys, column, strict=True))), name]))
        for column, measure, part in parts
        for name in [measure if part == "value" else f"{measure}_{part}"]
    ]
    lines = [
        [*row, *(_field(pivot.entries.get((row, c, m)), part) for c, m, part in parts)]
        for row in pivot.rows
    ]
    return to_csv([[*pivot.row_keys, *header], *lines])


def _parts(entries: list[Entry | None]) -> Iterator[str]:
    present = [entry for entry in entries if entry]
    if present:
        yield "value"
    if any(not math.isnan(entry.mcse) for entry in present):
        yield "mcse"
    if any(entry.compared for entry in present):
        yield from ("published", "verdict", "note")


def _field(entry: Entry | None, part: str) -> str:
    if entry is None:
        return ""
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
        self._pivot, self._results = pivot, results
        self.compares = bool(pivot.verdicts())
        self._reasons: dict[str, int] = defaultdict(lambda: len(self._reasons) + 1)

    def cells(self, entry: Entry | None, measure: str) -> list[str]:
        if entry is None:
            return [""] * (3 if self.compares else 1)
        decimals = 3 if measure.endswith(_SHARES) else self._pivot.layout.decimals
        value = fixed(entry.value, decimals)
        if self.compares:
            return [value, *(self._comparison(entry.compared) if entry.compared else ["", ""])]
        error = f"{entry.mcse:.1e}" if "e" in value else f"{entry.mcse:.{decimals}f}"
        return [value if math.isnan(entry.mcse) else f"{value} ({error})"]

    def geometric_mean(self, column: Address, measure: str) -> str:
        found = [self._pivot.entries.get((row, column, measure)) for row in self._pivot.rows]
        values = [entry.value for entry in found if entry]
        usable = values and all(value > 0 for value in values)
        return fixed(geometric_mean(values) if usable else math.nan, self._pivot.layout.decimals)

    def notes(self) -> list[str]:
        study, counts = self._results.study, self._pivot.verdicts()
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
        if any(measure.endswith(_SHARES) for measure in self._pivot.measures):
            run += f" The nominal level is {study.level:g}."
        reasons = [f"[{mark}] {reason}" for reason, mark in self._reasons.items()]
        troubles = trouble_notes(self._results, self._pivot)
        return [*filter(None, [run, self._pivot.layout.note, study.note]), *reasons, *troubles]

    def _comparison(self, row: Row) -> list[str]:
        published = self._results.study.published
        decimals = published.measures[row["measure"]] if published else 4
        mark = f" [{self._reasons[row['note']]}]" if row["note"] else ""
        return [f"{number(row['published']):.{decimals}f}", row["verdict"] + mark]
