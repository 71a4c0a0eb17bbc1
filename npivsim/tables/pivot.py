"""Lays a study's results out as the tables that its file describes."""

from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

from npivsim.analysis.grids import grid_options
from npivsim.analysis.ranking import LAST
from npivsim.analysis.results import Results
from npivsim.csv_text import Row
from npivsim.designs.expressions import Context
from npivsim.errors import InputError
from npivsim.intervals.registry import INTERVALS
from npivsim.study.keys import FIXED_KEYS, matches, varying
from npivsim.study.measure_registry import ESTIMATE
from npivsim.study.presentation import SPREAD, Table
from npivsim.tables.entries import Address, Entry, Scored, best_of, gathered, rivals_of, standing

MAIN = "table1"


@dataclass
class Pivot:
    """A table's entries by row, column and measure. Rows and columns are tuples of key values."""

    name: str
    layout: Table
    row_keys: list[str]
    column_keys: list[str]
    entries: dict[tuple[Address, Address, str], Entry] = field(default_factory=dict)
    #: The keys of every result row that the table draws on.
    sources: list[Row] = field(default_factory=list)

    @property
    def rows(self) -> list[Address]:
        return _nested([row for row, _, _ in self.entries])

    @property
    def columns(self) -> list[Address]:
        return _nested([column for _, column, _ in self.entries])

    @property
    def measures(self) -> list[str]:
        present = {measure for _, _, measure in self.entries}
        return [measure for measure in self.layout.measures if measure in present]

    def verdicts(self) -> Counter[str]:
        return Counter(e.compared["verdict"] for e in self.entries.values() if e.compared)


def _nested(addresses: list[Address]) -> list[Address]:
    """Group distinct addresses by each key in turn, in the order in which the values first come."""
    distinct = list(dict.fromkeys(addresses))
    first: dict[Address, int] = {}
    ranks = {
        address: [first.setdefault(address[: k + 1], len(first)) for k in range(len(address))]
        for address in distinct
    }
    return sorted(distinct, key=ranks.__getitem__)


def pivots(results: Results) -> list[Pivot]:
    """Return the study's tables, the main one first. One that describes none gets a plain one."""
    index = gathered(results)
    layouts = results.study.tables
    made = [
        _pivot(name if position else MAIN, layout, results, index)
        for position, (name, layout) in enumerate(layouts.items())
    ]
    if not made or not made[0].entries:
        made[:1] = [_pivot(MAIN, _plain_layout(results), results, index)]
    return [pivot for pivot in made if pivot.entries or pivot.name == MAIN]


def _plain_layout(results: Results) -> Table:
    measures = ["bias", "sd", "squared_bias", "variance", "mse", "mse_ratio", "rejection_rate"]
    if any(
        row["measure"] == "squared_bias"
        for row in results.files["summary"]
        if row["target"] == "phi"
    ):
        measures = measures[2:]
    else:
        measures = [name for name in measures if name not in ("squared_bias", "variance")]
    measures.append("full_rejection_rate")
    coverages = [f"{name}_coverage" for name in INTERVALS]
    published = list(results.study.published.measures) if results.study.published else []
    published = [name for name in published if name != SPREAD]
    return Table(
        rows=["n", "estimator", "target"],
        measures=list(dict.fromkeys(published + measures + coverages)),
    )


def _pivot(name: str, layout: Table, results: Results, index: list[Scored]) -> Pivot:
    layout = _with_points(layout, results)
    names, wanted = results.keys, set(layout.measures)
    needed = wanted | {"mse"} if layout.ranked and "rank" in wanted else wanted
    cells = [
        (keys, found)
        for keys, found in index
        if not needed.isdisjoint(found) and matches(keys, layout.where)
    ]
    columns = [key for key in layout.columns if key in names]
    rows = [key for key in layout.rows if key in names and key not in columns]
    grid = grid_options(results.study)
    if layout.best:
        cells = list(best_of(cells, [key for key in grid if key not in rows + columns]))
        rows += [key for key in grid if key not in rows + columns and any(k[key] for k, _ in cells)]
    if layout.ranked:
        cells = _ranked(cells, ["estimator", *grid])
    rows = _separating(cells, rows, columns, names)
    pivot = Pivot(name, layout, rows, columns, sources=[keys for keys, _ in cells])
    for keys, found in cells:
        row, column = (tuple(keys[key] for key in side) for side in (rows, columns))
        for measure, entry in {**found, **_formulas(layout, keys)}.items():
            if measure in wanted:
                shown = entry if layout.verdicts else replace(entry, compared=None)
                pivot.entries[row, column, measure] = shown
    return pivot


def _with_points(layout: Table, results: Results) -> Table:
    """Replace the measure `estimate` by one for each published point."""
    published = results.study.published
    if published is None or ESTIMATE in layout.formulas:
        return layout
    measures = [
        each
        for name in layout.measures
        for each in (published.estimates() if name == ESTIMATE else [name])
    ]
    return layout.model_copy(update={"measures": measures})


def _ranked(cells: list[Scored], varied: list[str]) -> list[Scored]:
    """Order the cells that differ only in `varied`. Equal ones share a rank; a quoted has none."""
    ordered = []
    for rivals in rivals_of(cells, varied):
        rivals.sort(key=standing)
        ours = [standing(cell) for cell in rivals if "mse" in cell[1] and not cell[1]["mse"].quoted]
        for keys, found in rivals:
            if (own := standing((keys, found))) < LAST and not found["mse"].quoted:
                found = {**found, "rank": Entry(bisect_left(ours, own) + 1)}
            ordered.append((keys, found))
    return ordered


def _separating(
    cells: list[Scored], rows: list[str], columns: list[str], names: list[str]
) -> list[str]:
    """Add to the rows each key that still varies within one place of the table."""
    for name in varying([keys for keys, _ in cells], names):
        if name not in rows + columns and _varies(
            name, cells, [k for k in names if k not in rows + columns]
        ):
            rows = [name, *rows] if name == FIXED_KEYS[0] else [*rows, name]
    return rows


def _varies(name: str, cells: list[Scored], hidden: list[str]) -> bool:
    """Say whether two cells with a measure in common differ in a key, and in none that is shown."""
    for rivals in rivals_of(cells, hidden):
        first: dict[str, str] = {}
        for keys, found in rivals:
            if any(first.setdefault(measure, keys[name]) != keys[name] for measure in found):
                return True
    return False


def _formulas(layout: Table, keys: Row) -> dict[str, Entry]:
    constants, entries = {}, {}
    for name, text in keys.items() if layout.formulas else ():
        with suppress(ValueError):
            constants[name] = float(text)
    for label, text in layout.formulas.items():
        with suppress(InputError):  # A row of a design without these parameters has no such entry.
            entries[label] = Entry(Context(constants).number(text))
    return entries
