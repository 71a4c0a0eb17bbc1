"""Checks that tables, figures and published values refer to things that the study has."""

from collections.abc import Iterable
from typing import Any

from npivsim.designs.expressions import Context
from npivsim.errors import suggest
from npivsim.model.method import options_of
from npivsim.plugins import Extensions
from npivsim.study.document import Place, PlacedError, at
from npivsim.study.figure_checks import check_figure
from npivsim.study.keys import FIXED_KEYS, Keys, matches
from npivsim.study.measure_registry import ESTIMATE, MEASURES
from npivsim.study.plan import Scenario
from npivsim.study.presentation import SPREAD, Published, Table
from npivsim.study.schema import Study

#: Those that a cell with `details: false` has only if a table or the published values name them.
FURTHER_MEASURES = tuple(name for name, measure in MEASURES.items() if measure.is_detail)
TABLE_MEASURES = tuple(MEASURES)
_RESULT_FILES = (
    *("summary", "coverage", "curves", "comparison", "distribution", "tuning", "failures"),
    *("rates", "figures"),
)


def key_columns(study: Study) -> list[str]:
    """Return the key columns of the result files: the fixed ones, parameters and grid options."""
    parameters = [name for design in study.designs.values() for name in design.parameters]
    options = [name for entry in study.estimators.values() for name in entry.grid]
    return list(dict.fromkeys([*FIXED_KEYS, *parameters, *options]))


class References:
    """A misspelt name is an error. A selection that matches nothing is only a warning, so that a
    copy of a study still runs after its designs, estimators or grids are cut down.
    """

    def __init__(self, study: Study, scenarios: Iterable[Scenario], extensions: Extensions) -> None:
        self._study, self._scenarios = study, list(scenarios)
        self.warnings: dict[Place, str] = {}
        self._columns = key_columns(study)
        options = [name for method in extensions.methods.values() for name in options_of(method)]
        self._known = list(dict.fromkeys([*self._columns, *options]))
        self._rows: list[Keys] = [
            {**scenario.keys_of(group, cell), "target": target}
            for scenario in self._scenarios
            for group, cell in scenario.cells()
            for target in [
                *(each.name for each in group.targets),
                *group.test_targets(),
            ]
        ]
        self._benchmarks()
        if study.published:
            self._published(study.published)
        for index, (name, table) in enumerate(study.tables.items()):
            self._table(table, name, index)
        for index, rate in enumerate(study.rates):
            self._where(rate.where, ("rates", index, "where"))
            with at("rates", index, "paper"):
                Context({}).number(rate.paper or "0")
        for name in study.figures:
            self.warnings |= check_figure(
                study, name, self._scenarios, extensions, self._where, self._rows
            )

    def _where(self, where: dict[str, Any], place: Place) -> None:
        _require_known(where, self._known, "key", place)
        if not any(matches(row, where) for row in self._rows):
            self.warnings[place] = "it matches no cell of the study."

    def _benchmarks(self) -> None:
        for label, entry in self._study.estimators.items():
            if entry.benchmark is not None:
                place = ("estimators", label, "benchmark")
                _require_known([entry.benchmark], self._study.estimators, "estimator", place)

    def _published(self, published: Published) -> None:
        self._where(published.where, ("published", "where"))
        _require_known(published.keys, self._known, "key", ("published", "keys"))
        measures = [*(name for name, each in MEASURES.items() if each.in_summary), SPREAD]
        _require_known(published.measures, measures, "measure", ("published", "measures"))
        if next(iter(published.measures)) == SPREAD:
            raise PlacedError(("published", "measures"), f"{SPREAD} follows the measure it is of.")
        self._points(published)
        self._quoted(published)
        columns = published.columns()
        for index, row in enumerate(published.values):
            numbers = row[len(published.keys) :]
            if len(numbers) != len(columns) or not all(map(_is_published, numbers)):
                raise PlacedError(
                    ("published", "values", index),
                    f"a row has {', '.join([*published.keys, *columns])}, with a "
                    "number or null for each measure.",
                )
        for index, known in enumerate(published.known_differences):
            place = ("published", "known_differences", index, "where")
            _require_known(known.where, [*self._known, "measure"], "key", place)

    def _points(self, published: Published) -> None:
        place = ("published", "points")
        if bool(published.points) != (ESTIMATE in published.measures):
            raise PlacedError(place, f"points and the measure {ESTIMATE} go together.")
        scored = {
            point
            for scenario in self._scenarios
            for group in scenario.groups
            for point in group.readout.points
        }
        for point in published.points:
            if (point,) not in scored:
                self.warnings[place] = f"no design has {point:g} in evaluate_at."

    def _quoted(self, published: Published) -> None:
        place = ("published", "quoted")
        if published.quoted and "estimator" not in published.keys:
            raise PlacedError(place, "to quote an estimator, list estimator under keys.")
        for label in published.quoted:
            if label in self._study.estimators:
                raise PlacedError(place, f"'{label}' is run here. Quote it under another label.")

    def _table(self, table: Table, name: str, index: int) -> None:
        place = ("tables", name)
        if index and name.lower() in ("table1", *_RESULT_FILES):
            raise PlacedError(place, f"{name}.csv is already a result file. Choose another name.")
        self._where(table.where, (*place, "where"))
        _require_known(table.rows, self._known, "key", (*place, "rows"))
        _require_known(table.columns, self._known, "key", (*place, "columns"))
        measures = [*TABLE_MEASURES, *table.formulas, *["rank"] * table.ranked]
        _require_known(table.measures, measures, "measure", (*place, "measures"))
        names = ["n", *(key for entry in self._study.designs.values() for key in entry.parameters)]
        for label, text in table.formulas.items():
            with at(*place, "formulas", label):
                Context({}).over(*names).compile(text)


def _is_published(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) < 1e300)


def _require_known(names: Iterable[str], known: Iterable[str], what: str, place: Place) -> None:
    for name in names:
        if name not in known:
            raise PlacedError(place, f"unknown {what} '{name}'.{suggest(name, known)}")
