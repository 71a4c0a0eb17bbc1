"""Checks that tables, figures and published values refer to things that the study has."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from npivsim.designs.expressions import Context
from npivsim.errors import suggest
from npivsim.estimators.registry import METHODS
from npivsim.model.method import options_of
from npivsim.plugins import Extensions
from npivsim.study.document import Place, PlacedError, at
from npivsim.study.figure_checks import check_figure
from npivsim.study.keys import FIXED_KEYS, Keys, matches
from npivsim.study.measure_registry import (
    CHOSEN,
    CURVE,
    ESTIMATE,
    ESTIMATED,
    HYPOTHESIS,
    MEASURES,
    SCALAR,
    TEST,
    Measure,
    find_measure,
    is_hypothesis,
)
from npivsim.study.plan import Scenario
from npivsim.study.presentation import SPREAD, Published, Rate, Table
from npivsim.study.schema import EstimatorEntry, Study
from npivsim.tuning.posterior_rules import MomentsRule, PilotRule

#: Those that a cell with `details: false` has only if a table or the published values name them.
FURTHER_MEASURES = tuple(name for name, measure in MEASURES.items() if measure.is_detail)
TABLE_MEASURES = tuple(MEASURES)
_RESULT_FILES = (
    *("summary", "coverage", "curves", "comparison", "distribution", "tuning", "failures"),
    *("rates", "figures", "paired_differences"),
)
_KINDS = {
    SCALAR: "a single number, such as beta",
    CURVE: "a curve, such as phi",
    HYPOTHESIS: "a design's `hypotheses`",
    TEST: "an estimator's `tests`",
}
_REMEDIES = {
    "benchmark": "Give an estimator a `benchmark` that has the same design, n and target.",
    "points": "It needs `points` under `published`.",
    "rates": "It needs an entry of `rates`, with `paper` for paper_slope, and several values of n.",
}


def key_columns(study: Study) -> list[str]:
    """Return the key columns of the result files: the fixed ones, parameters and grid options."""
    parameters = [name for design in study.designs.values() for name in design.parameters]
    options = [name for entry in study.estimators.values() for name in entry.grid]
    return list(dict.fromkeys([*FIXED_KEYS, *parameters, *options]))


def tuning_of(entry: EstimatorEntry, is_tuned: bool) -> str:
    """Say how an estimator is tuned. `is_tuned` says whether a rule chooses any of its options."""
    method = METHODS.get(entry.method)
    options = options_of(method) if method else {}
    grid = [name for name in entry.grid if name != "rule" or not method]
    on_grid = f"on a grid of {' and '.join(grid)}"
    if is_tuned:
        default = options["rule"].default if "rule" in options else PilotRule.name
        rule = entry.options.get("rule", default) if method else default
        by = f"the rule {rule}"
        if rule in (PilotRule.name, MomentsRule.name):
            by = f"npivsim's own rule ({rule}), and not by a rule of the method's authors"
        by = "the rule shown" if len(grid) < len(entry.grid) else by
        return f"tuned on each sample by {by}" + f", and otherwise {on_grid}" * bool(grid)
    if grid:
        return f"at fixed tuning, {on_grid}"
    if method is None:
        return "as its plugin tunes it" + ", with the study's options" * bool(entry.options)
    if method.is_posterior_mean:
        return "averaged over priors by their marginal likelihood"
    return "at fixed tuning" if entry.options else "with no tuning"


class _Offer(NamedTuple):
    """What a cell gives for one target: the kind of that target, and the needs that are met."""

    kind: str
    met: frozenset[str]

    def has(self, measure: Measure) -> bool:
        met = self.kind == TEST or not measure.needs or measure.needs in self.met
        return met and self.kind in measure.targets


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
        self._rows: list[Keys] = []
        self._offers: list[_Offer] = []
        #: The cells of plugins, whose own tests and extras are known only when they run.
        self._plugged: list[Keys] = []
        self._take_stock()
        self._benchmarks()
        self._hypotheses()
        if study.published:
            self._published(study.published)
        for index, (name, table) in enumerate(study.tables.items()):
            self._table(table, name, index)
        for index, rate in enumerate(study.rates):
            self._where(rate.where, ("rates", index, "where"))
            if self._selects(rate.where) and not self._rated(rate):
                message = "a rate needs the MSE of one cell at two or more values of n."
                self.warnings["rates", index] = message
            with at("rates", index, "paper"):
                Context({}).number(rate.paper or "0")
        for name in study.figures:
            self.warnings |= check_figure(
                study, name, self._scenarios, extensions, self._where, self._rows
            )

    def _take_stock(self) -> None:
        study = self._study
        for scenario in self._scenarios:
            labels = {
                group.estimator: {each.name for each in group.targets} for group in scenario.groups
            }
            for group, cell in scenario.cells():
                keys, benchmark = (
                    scenario.keys_of(group, cell),
                    study.estimators[group.estimator].benchmark,
                )
                met = {*cell.intervals, *(f"chosen[{name}]" for name in cell.chosen)}
                met.update(["points"] * bool(study.published and study.published.points))
                kinds = {each.name: CURVE if each.is_curve else SCALAR for each in group.targets}
                for name in group.test_targets():
                    kinds[name] = HYPOTHESIS if is_hypothesis(name) else TEST
                for target, kind in kinds.items():
                    benchmarked = ["benchmark"] * (target in labels.get(benchmark or "", ()))
                    self._rows.append({**keys, "target": target})
                    self._offers.append(_Offer(kind, frozenset([*met, *benchmarked])))
                if group.method not in METHODS:
                    self._plugged.append(keys)

    def _selects(self, where: dict[str, Any]) -> bool:
        return any(matches(row, where) for row in self._rows) or self._may_test(where)

    def _may_test(self, where: dict[str, Any]) -> bool:
        """Say whether a plugin's own test could be among the selected targets."""
        others = {name: value for name, value in where.items() if name != "target"}
        tests = "test[" in str(where.get("target", "test["))
        return tests and any(matches(keys, others) for keys in self._plugged)

    def _where(self, where: dict[str, Any], place: Place) -> None:
        _require_known(where, self._known, "key", place)
        if not self._selects(where):
            self.warnings[place] = "it matches no cell of the study."

    def _rated(self, rate: Rate) -> list[Keys]:
        """Return the keys, with no n, of the cells that a rate is fitted to."""
        sizes = Counter(
            tuple({**row, "n": ""}.items())
            for row, offer in zip(self._rows, self._offers, strict=True)
            if offer.kind in ESTIMATED and matches(row, rate.where)
        )
        return [dict(cell) for cell, count in sizes.items() if count > 1]

    def measures(self, names: Iterable[str], where: dict[str, Any], place: Place) -> None:
        """Warn of each measure that none of the selected cells will have, and say what would do."""
        pairs = zip(self._rows, self._offers, strict=True)
        offers = {offer for row, offer in pairs if matches(row, where)}
        lacks = [
            f"no selected cell will have {name}. {_advice(measure, offers)}"
            for name in names
            if offers and not self._will_have(measure := find_measure(name), where, offers)
        ]
        if lacks:
            self.warnings[place] = " Also, ".join(lacks)

    def _will_have(self, measure: Measure, where: dict[str, Any], offers: set[_Offer]) -> bool:
        if measure.needs == "rates":
            rates = [rate for rate in self._study.rates if rate.paper or measure.name == "slope"]
            return any(matches(cell, where) for rate in rates for cell in self._rated(rate))
        if measure.needs == "tuning":
            plugged = {keys["estimator"] for keys in self._plugged}
            extras = any(row["estimator"] in plugged and matches(row, where) for row in self._rows)
            return extras or any(measure.name in offer.met for offer in offers)
        if measure.needs == "ranked":
            measure = MEASURES["mse"]
        own_test = TEST in measure.targets and self._may_test(where)
        return own_test or any(offer.has(measure) for offer in offers)

    def _benchmarks(self) -> None:
        pairs = zip(self._rows, self._offers, strict=True)
        served = {row["estimator"] for row, offer in pairs if "benchmark" in offer.met}
        running = {row["estimator"] for row in self._rows}
        for label, entry in self._study.estimators.items():
            if entry.benchmark is not None:
                place = ("estimators", label, "benchmark")
                _require_known([entry.benchmark], self._study.estimators, "estimator", place)
                # `--add` makes its estimator the benchmark of all, wherever it can run.
                built_in = self._study.estimators[entry.benchmark].method in METHODS
                if built_in and label in running - served:
                    self.warnings[place] = (
                        f"{entry.benchmark} shares no design, n and target with {label}, so there "
                        "will be no mse_ratio."
                    )

    def _hypotheses(self) -> None:
        rates = [measure for measure in MEASURES.values() if HYPOTHESIS in measure.targets]
        tested = {
            row["design"]
            for row, offer in zip(self._rows, self._offers, strict=True)
            if offer.kind == HYPOTHESIS and any(map(offer.has, rates))
        }
        for label in {row["design"] for row in self._rows} - tested:
            if self._study.designs[label].hypotheses:
                kinds = " or ".join(measure.needs for measure in rates)
                message = f"no estimator will test them. Give one the `intervals` {kinds}."
                self.warnings["designs", label, "hypotheses"] = message

    def _published(self, published: Published) -> None:
        self._where(published.where, ("published", "where"))
        _require_known(published.keys, self._known, "key", ("published", "keys"))
        measures = [*(name for name, each in MEASURES.items() if each.in_summary), SPREAD]
        _require_known(published.measures, measures, "measure", ("published", "measures"))
        if next(iter(published.measures)) == SPREAD:
            raise PlacedError(("published", "measures"), f"{SPREAD} follows the measure it is of.")
        compared = [name for name in published.measures if name != SPREAD]
        self.measures(compared, published.where, ("published", "measures"))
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
        for side in ("rows", "columns", "worst_over"):
            _require_known(getattr(table, side), self._known, "key", (*place, side))
            if idle := [key for key in getattr(table, side) if key not in self._columns]:
                self.warnings[*place, side] = (
                    f"no estimator has a grid of {idle[0]}, so it is left out."
                )
        named = [each for each in table.measures if each not in table.formulas]
        known = [*MEASURES, *table.formulas, *filter(CHOSEN.fullmatch, named)]
        _require_known(named, known, "measure", (*place, "measures"))
        self.measures(named, table.where, (*place, "measures"))
        for measure in map(find_measure, named):
            if measure.needs == "ranked" and not table.ranked:
                raise PlacedError((*place, "measures"), f"{measure.name} needs `ranked: true`.")
        if table.worst_over:
            self._worst_over(table, named, (*place, "worst_over"))
        names = ["n", *(key for entry in self._study.designs.values() for key in entry.parameters)]
        for label, text in table.formulas.items():
            with at(*place, "formulas", label):
                Context({}).over(*names).compile(text)

    def _worst_over(self, table: Table, measures: list[str], place: Place) -> None:
        if any(row.get(key) == "worst" for key in table.worst_over for row in self._rows):
            raise PlacedError(place, "one of its values is itself labelled 'worst'. Rename that.")
        without = [name for name in measures if name != "rank" and not find_measure(name).badness]
        if without:
            self.warnings[place] = f"there is no worst value of {' or '.join(without)}."


def _advice(measure: Measure, offers: set[_Offer]) -> str:
    """Say why the cells with these offers lack a measure, and what they have in its place."""
    kinds = {offer.kind for offer in offers}
    related = [
        each.name
        for each in MEASURES.values()
        if each.in_summary and any(offer.has(each) for offer in offers)
    ]
    if kinds.isdisjoint(measure.targets):
        wanted = " or ".join(_KINDS[kind] for kind in measure.targets)
        return f"It is a measure of {wanted}. These cells have {', '.join(related) or 'none'}."
    if measure.needs == "tuning":
        chosen = sorted({name for offer in offers for name in offer.met if CHOSEN.fullmatch(name)})
        return (
            f"They have {', '.join(chosen)}." if chosen else "They choose no option from the data."
        )
    advice = _REMEDIES.get(measure.needs, f"Add {measure.needs} to an estimator's `intervals`.")
    like = [
        name for name in related if HYPOTHESIS in set(MEASURES[name].targets) & {*measure.targets}
    ]
    return advice + f" Or ask for {' or '.join(like)}, which they have." * bool(like)


def _is_published(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) < 1e300)


def _require_known(names: Iterable[str], known: Iterable[str], what: str, place: Place) -> None:
    for name in names:
        if name not in known:
            raise PlacedError(place, f"unknown {what} '{name}'.{suggest(name, known)}")
