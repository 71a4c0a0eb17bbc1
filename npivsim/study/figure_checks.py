"""Checks a study's figures against its designs, and finds what each one shows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from npivsim.designs.design import Design
from npivsim.estimators.registry import configure, find_method
from npivsim.model.method import Method
from npivsim.model.sample import Roles
from npivsim.plugins import Extensions
from npivsim.study.document import Place, PlacedError, at
from npivsim.study.expand import checked_design, option_value
from npivsim.study.figure_specs import Figure, Layer
from npivsim.study.keys import matches
from npivsim.study.plan import Scenario
from npivsim.study.schema import RoleNames, Study
from npivsim.study.targets import resolve_roles


def check_figure(
    study: Study,
    name: str,
    scenarios: Sequence[Scenario],
    extensions: Extensions,
    check_where: Callable[[dict[str, Any], Place], None],
) -> None:
    """Raise an error if the figure cannot be drawn. `check_where` checks a selection of cells."""
    figure, place = study.figures[name], ("figures", name)
    check_where(figure.where, (*place, "where"))
    for index, layer in enumerate(figure.layers):
        check_where({**figure.where, **layer.where}, (*place, "layers", index, "where"))
        for scenario in panels(figure, scenarios):
            names = study.designs[scenario.recipe.label].roles
            _check_layer(layer, scenario, names, extensions, (*place, "layers", index))


def _check_layer(
    layer: Layer, scenario: Scenario, names: RoleNames, extensions: Extensions, place: Place
) -> None:
    design = checked_design(scenario.recipe, extensions)
    roles = resolve_roles(names, design, place)
    if len(roles.z) != 1:
        raise PlacedError(
            place, f"figures need one z; '{scenario.recipe.label}' has {len(roles.z)}."
        )
    if layer.draw == "function":
        with at(*place, "expression"):
            design.context.over(*roles.z).compile(layer.expression or "")
    if layer.method is not None:
        with at(*place, "method"):
            layer_method(layer, design, roles, extensions, place)


def layer_method(
    layer: Layer, design: Design, roles: Roles, extensions: Extensions, place: Place = ()
) -> Method:
    """Return the method that a layer names."""
    method = find_method(layer.method or "", extensions.methods)
    options = {
        name: option_value(method, name, value, roles, design.context, (*place, "options", name))
        for name, value in layer.options.items()
    }
    return configure(method, options, roles)


def panels(figure: Figure, scenarios: Iterable[Scenario]) -> Iterator[Scenario]:
    """Yield the scenarios that a figure shows."""
    for scenario in scenarios:
        cells = (scenario.keys_of(group, cell) for group, cell in scenario.cells())
        if any(matches({**keys, "target": "phi"}, figure.where) for keys in cells):
            yield scenario
