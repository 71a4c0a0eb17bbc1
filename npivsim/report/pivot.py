"""Lays a study's results out as the tables that its file describes."""

import math
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from npivsim.analysis.result_files import Results
from npivsim.analysis.sheets import Row, number
from npivsim.designs.expressions import Context
from npivsim.errors import InputError
from npivsim.inference.registry import INTERVALS
from npivsim.study.keys import FIXED_KEYS, matches, varying
from npivsim.study.presentation import Table

#: The values of a result row's keys, in the order of `Results.keys`.
Address = tuple[str, ...]
MAIN = "table1"


@dataclass(frozen=True)
class Entry:
    """One number of a table. `compared` is its row of comparison.csv, if it was published."""

    value: float
    mcse: float = math.nan
    compared: Row | None = None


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
    return Table(
        rows=["n", "estimator", "target"],
        measures=list(dict.fromkeys(published + measures + coverages)),
    )


def _index(results: Results) -> dict[Address, dict[str, Entry]]:
    """Gather the measures of every result file under their keys."""
    keys, files = results.keys, results.files

    def address(row: Row) -> Address:
        return tuple(row.get(key, "") for key in keys)

    compared = {(address(row), row["measure"]): row for row in files["comparison"]}
    index: dict[Address, dict[str, Entry]] = defaultdict(dict)
    for row in files["summary"]:
        here, measure = address(row), row["measure"]
        index[here][measure] = _entry(row, "value", "mcse", compared.get((here, measure)))
    for row in files["coverage"]:
        found, interval = index[address(row)], row["interval"]
        found[f"{interval}_coverage"] = _entry(row, "coverage", "mcse")
        found[f"{interval}_bias_removed"] = _entry(
            row, "bias_removed_coverage", "bias_removed_mcse"
        )
        found[f"{interval}_length"] = Entry(number(row["mean_length"]))
    for row in files["rates"]:
        index[address(row)]["slope"] = _entry(row, "slope", "mcse")
        if row["paper_slope"]:
            index[address(row)]["paper_slope"] = Entry(number(row["paper_slope"]))
    return index


def _entry(row: Row, value: str, mcse: str, compared: Row | None = None) -> Entry:
    return Entry(number(row[value]), number(row[mcse]), compared)


def _pivot(
    name: str, layout: Table, results: Results, index: dict[Address, dict[str, Entry]]
) -> Pivot:
    names, wanted = results.keys, set(layout.measures)
    cells = [(dict(zip(names, here, strict=True)), found) for here, found in index.items()]
    cells = [
        (keys, found)
        for keys, found in cells
        if matches(keys, layout.where) and wanted & set(found)
    ]
    columns = [key for key in layout.columns if key in names]
    rows = [key for key in layout.rows if key in names and key not in columns]
    grid = [key for key in names if any(key in e.grid for e in results.study.estimators.values())]
    if layout.best:
        cells = _best(cells, [key for key in names if key not in grid or key in rows + columns])
        rows += [key for key in grid if key not in rows + columns and any(k[key] for k, _ in cells)]
    rows = _separating(cells, rows, columns, names)
    pivot = Pivot(name, layout, rows, columns, sources=[keys for keys, _ in cells])
    for keys, found in cells:
        row, column = (tuple(keys[key] for key in side) for side in (rows, columns))
        for measure, entry in {**found, **_formulas(layout, keys)}.items():
            if measure in wanted:
                pivot.entries[row, column, measure] = entry
    return pivot


Cells = list[tuple[Row, dict[str, Entry]]]


def _best(cells: Cells, names: list[str]) -> Cells:
    """Keep, of the cells that agree in `names`, the one with the least MSE."""
    rivals = defaultdict(list)
    for keys, found in cells:
        mse = found["mse"].value if "mse" in found else math.nan
        rivals[tuple(keys[name] for name in names)].append((math.isnan(mse), mse, keys, found))
    return [min(each, key=lambda rival: rival[:2])[2:] for each in rivals.values()]


def _separating(cells: Cells, rows: list[str], columns: list[str], names: list[str]) -> list[str]:
    """Add to the rows each key that still varies within one place of the table."""
    for name in names:
        places = defaultdict(list)
        for keys, found in cells:
            for measure in found:
                places[measure, *(keys[key] for key in rows + columns)].append(keys)
        if name not in rows + columns and any(varying(each, [name]) for each in places.values()):
            rows = [name, *rows] if name == FIXED_KEYS[0] else [*rows, name]
    return rows


def _formulas(layout: Table, keys: Row) -> dict[str, Entry]:
    constants, entries = {}, {}
    for name, text in keys.items() if layout.formulas else ():
        with suppress(ValueError):
            constants[name] = float(text)
    for label, text in layout.formulas.items():
        with suppress(InputError):  # A row of a design without these parameters has no such entry.
            entries[label] = Entry(Context(constants).number(text))
    return entries
