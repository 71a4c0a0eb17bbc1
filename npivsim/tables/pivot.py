"""Lays a study's results out as the tables that its file describes."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter

from npivsim.analysis.grids import edge_options, grid_options
from npivsim.analysis.results import Results
from npivsim.analysis.verdicts import lines
from npivsim.csv_text import Row, number, own_name
from npivsim.designs.expressions import Context
from npivsim.errors import InputError
from npivsim.intervals.registry import INTERVALS
from npivsim.study.keys import FIXED_KEYS, key_text, matches, varying
from npivsim.study.presentation import ESTIMATE, SPREAD, Table
from npivsim.tables.grouping import grouped

#: The values of a result row's keys, in the order of `Results.keys`.
Address = tuple[str, ...]
MAIN = "table1"


@dataclass(frozen=True, slots=True)
class Entry:
    """One number of a table. `compared` is its row of comparison.csv, if it was published."""

    value: float
    mcse: float = math.nan
    compared: Row | None = None
    replications: int = 0
    #: True for a published number of a method that the study does not run.
    quoted: bool = False
    #: For the best cell of a grid: the options in which it lies on the grid's edge.
    edges: tuple[str, ...] = ()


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
    index = _index(results)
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


def _index(results: Results) -> dict[Address, dict[str, Entry]]:
    """Gather the measures of every result file under their keys."""
    keys, files = results.keys, results.files

    address: Callable[[Row], Address] = itemgetter(*keys)
    compared = {(address(row), row["measure"]): row for row in files["comparison"]}
    index: dict[Address, dict[str, Entry]] = defaultdict(dict)
    for row in files["summary"]:
        here, measure = address(row), row["measure"]
        value, mcse, count = number(row["value"]), number(row["mcse"]), int(row["replications"])
        index[here][measure] = Entry(value, mcse, compared.get((here, measure)), count)
    for row in files["coverage"]:
        found, interval = index[address(row)], row["interval"]
        found[f"{interval}_coverage"] = _entry(row, "coverage", "mcse")
        found[f"{interval}_bias_removed"] = _entry(
            row, "bias_removed_coverage", "bias_removed_mcse"
        )
        found[f"{interval}_length"] = Entry(number(row["mean_length"]))
    for row in ({**row, "n": ""} for row in files["rates"]):
        index[address(row)]["slope"] = _entry(row, own_name("slope", keys), "mcse")
        if paper := row[own_name("paper_slope", keys)]:
            index[address(row)]["paper_slope"] = Entry(number(paper))
    for row in files["comparison"]:
        if row["verdict"] == "missing":
            index[address(row)].setdefault(row["measure"], _entry(row, "value", "mcse", row))
    for row, measure, value in _quoted(results):
        index[address(dict.fromkeys(keys, "") | row)][measure] = Entry(value, quoted=True)
    _mark_benchmarks(results, index)
    return index


def _quoted(results: Results) -> Iterator[tuple[Row, str, float]]:
    """Yield each quoted number, under the keys of every case of ours that its row selects."""
    published = results.study.published
    if published is None or not published.quoted:
        return
    own = ["estimator", *grid_options(results.study)]
    names = [key for key in results.keys if key not in own]
    cases = grouped(results.files["summary"], names)
    for line in lines(published):
        where = {k: v for k, v in {**published.where, **line.where}.items() if k not in own}
        for values, rows in cases.items() if line.quoted else ():
            keys = dict(zip(names, values, strict=True))
            if matches(keys, where):
                keys["estimator"] = key_text(line.where["estimator"])
                for measure in {row["measure"] for row in rows}.intersection(line.measures):
                    yield keys, measure, line.printed[measure]


def _mark_benchmarks(results: Results, index: dict[Address, dict[str, Entry]]) -> None:
    """Note on `best_mse` and `mse_ratio` where the benchmark's best cell is on its grid's edge."""
    if not any(entry.benchmark for entry in results.study.estimators.values()):
        return
    summary, options = results.files["summary"], grid_options(results.study)
    names = [key for key in results.keys if key not in options]
    grids = grouped((row for row in summary if row["measure"] == "mse" and row["value"]), names)
    for row in summary:
        if row["measure"] == "best_mse":
            benchmark = {**row, "estimator": results.study.estimators[row["estimator"]].benchmark}
            rivals = grids.get(tuple(benchmark[name] or "" for name in names))
            if rivals:
                best = min(rivals, key=lambda each: (int(each["failures"]), number(each["value"])))
                edges = edge_options(best, rivals, options)
                found = index[tuple(row[key] for key in results.keys)]
                for measure in {"best_mse", "mse_ratio"} & set(found):
                    found[measure] = replace(found[measure], edges=edges)


def _entry(row: Row, value: str, mcse: str, compared: Row | None = None) -> Entry:
    return Entry(number(row[value]), number(row[mcse]), compared)


def _pivot(
    name: str, layout: Table, results: Results, index: dict[Address, dict[str, Entry]]
) -> Pivot:
    layout = _with_points(layout, results)
    names, wanted = results.keys, set(layout.measures)
    needed = wanted | {"mse"} if layout.ranked and "rank" in wanted else wanted
    cells = [
        (keys, found)
        for here, found in index.items()
        if not needed.isdisjoint(found)
        and matches(keys := dict(zip(names, here, strict=True)), layout.where)
    ]
    columns = [key for key in layout.columns if key in names]
    rows = [key for key in layout.rows if key in names and key not in columns]
    grid = grid_options(results.study)
    if layout.best:
        cells = _best(cells, names, [key for key in grid if key not in rows + columns])
        rows += [key for key in grid if key not in rows + columns and any(k[key] for k, _ in cells)]
    if layout.ranked:
        cells = _ranked(cells, [key for key in names if key not in ("estimator", *grid)])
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


Entries = list[tuple[Row, dict[str, Entry]]]


def _error(cell: tuple[Row, dict[str, Entry]]) -> float:
    """Return a cell's MSE, to order by. An unknown one comes last."""
    mse = cell[1]["mse"].value if "mse" in cell[1] else math.nan
    return math.inf if math.isnan(mse) else mse


def _rivals(cells: Entries, names: list[str]) -> Iterator[Entries]:
    """Yield each set of cells that agree in `names`."""
    groups = defaultdict(list)
    for keys, found in cells:
        groups[tuple(keys[name] for name in names)].append((keys, found))
    yield from groups.values()


def _best(cells: Entries, names: list[str], options: list[str]) -> Entries:
    """Keep, of the cells that differ only in `options`, the one with the least MSE."""
    kept = []
    for rivals in _rivals(cells, [name for name in names if name not in options]):
        keys, found = min(rivals, key=_error)
        if edges := edge_options(keys, [each for each, _ in rivals], options):
            found = {measure: replace(entry, edges=edges) for measure, entry in found.items()}
        kept.append((keys, found))
    return kept


def _ranked(cells: Entries, names: list[str]) -> Entries:
    """Order the cells that agree in `names` by MSE. Equal ones share a rank; a quoted has none."""
    ordered = []
    for rivals in _rivals(cells, names):
        rivals.sort(key=_error)
        errors = [_error(cell) for cell in rivals if "mse" in cell[1] and not cell[1]["mse"].quoted]
        for keys, found in rivals:
            if (error := _error((keys, found))) < math.inf and not found["mse"].quoted:
                found = {**found, "rank": Entry(bisect_left(errors, error) + 1)}
            ordered.append((keys, found))
    return ordered


def _separating(cells: Entries, rows: list[str], columns: list[str], names: list[str]) -> list[str]:
    """Add to the rows each key that still varies within one place of the table."""
    for name in varying([keys for keys, _ in cells], names):
        if name not in rows + columns and _varies(name, cells, rows + columns):
            rows = [name, *rows] if name == FIXED_KEYS[0] else [*rows, name]
    return rows


def _varies(name: str, cells: Entries, shown: list[str]) -> bool:
    """Say whether two cells with a measure in common differ in a key, and in none that is shown."""
    for rivals in _rivals(cells, shown):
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
