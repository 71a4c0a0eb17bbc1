"""Read each variable as numbers or labels, and build the model's columns, dummies among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from npivsim.data.specification import Specification
from npivsim.model.sample import Roles
from npivsim.numerics.arrays import Array
from npivsim.readers.categories import (
    Labels,
    Variable,
    Variables,
    dummies,
    holds_labels,
    read_labels,
)
from npivsim.readers.columns import RawColumn, RawTable
from npivsim.readers.numbers import read_numbers


@dataclass(frozen=True)
class TypedVariables:
    """The variables of each use. One column may be numbers in one use and labels in another."""

    modelled: dict[str, Variable]
    tested: dict[str, Variable]
    groups: dict[str, Labels]
    weights: Array | None
    notes: list[str]


def read_variables(
    table: RawTable, asked: Specification, decimal: str | None, missing: Sequence[str]
) -> TypedVariables:
    """Read every column in use, once for each way in which it is used."""
    modelled, numeric, labelled = asked.modelled(), asked.numeric(), asked.labelled()
    tested = asked.subset.snippet.columns() if asked.subset else []
    in_model = [
        name
        for name in modelled
        if name not in numeric and (name in labelled or holds_labels(table, name, missing))
    ]
    as_text = asked.subset.snippet.compared_with_text() if asked.subset else set()
    in_test = [name for name in tested if name in as_text or holds_labels(table, name, missing)]
    as_numbers = [name for name in modelled if name not in in_model]
    as_numbers += [*numeric, *(name for name in tested if name not in in_test)]
    numbers, notes = read_numbers(table, list(dict.fromkeys(as_numbers)), decimal, missing)
    labels = {}
    for name in dict.fromkeys((*in_model, *in_test, *asked.grouping())):
        labels[name], remarks = read_labels(table, name, missing)
        notes += remarks
    for name in numeric:
        if isinstance(column := table.columns[name], RawColumn) and column.categorical:
            notes.append(f"The labels of the categorical column '{name}' were used as numbers.")
    return TypedVariables(
        {name: labels[name] if name in in_model else numbers[name] for name in modelled},
        {name: labels[name] if name in in_test else numbers[name] for name in tested},
        {name: labels[name] for name in asked.grouping()},
        numbers[asked.roles.weights] if asked.roles.weights else None,
        notes,
    )


@dataclass(frozen=True)
class Transform:
    """How a role's columns are made from variables, in the sample and in new rows alike."""

    variables: tuple[str, ...]
    build: Callable[[Variables], dict[str, Array]]


@dataclass(frozen=True)
class DesignMatrix:
    """The model's columns by name."""

    roles: Roles
    columns: dict[str, Array]
    #: The columns that the user did not name one by one, such as a category's dummies.
    generated: frozenset[str]
    x: Transform
    z: Transform
    #: The columns that a formula computed as powers, which are exact given their variables.
    powers: frozenset[str] = frozenset()


def named_terms(roles: Roles, variables: Variables, intercept: bool) -> DesignMatrix:
    """Return each variable as it is, or as dummies. Without a constant, one has no base label."""
    categories = [name for name in roles.x if isinstance(variables[name], Labels)]
    categories.sort(key=lambda name: name not in roles.w)
    whole = None if intercept or not categories else categories[0]
    names = dict.fromkeys((roles.y, *roles.x, *roles.z, *roles.w))
    blocks = {name: _expand([name], whole, variables) for name in names}
    x, w = (tuple(key for name in role for key in blocks[name]) for role in (roles.x, roles.w))
    columns = {key: values for block in blocks.values() for key, values in block.items()}
    recipes = (Transform(role, partial(_expand, role, whole)) for role in (roles.x, roles.z))
    return DesignMatrix(
        replace(roles, x=x, w=w), columns, frozenset(columns.keys() - names), *recipes
    )


def _expand(names: Sequence[str], whole: str | None, variables: Variables) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for name in names:
        values = variables[name]
        if isinstance(values, Labels):
            columns |= dummies(name, values, base=name != whole)
        else:
            columns[name] = values
    return columns
