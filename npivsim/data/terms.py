"""Turn the variables that were read into the model's columns, dummies among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from npivsim.data.categories import Labels, Variables, dummies
from npivsim.model.sample import Roles
from npivsim.numerics.arrays import Array


@dataclass(frozen=True)
class Recipe:
    """How a role's columns are made from variables, in the sample and in new rows alike."""

    variables: tuple[str, ...]
    build: Callable[[Variables], dict[str, Array]]


@dataclass(frozen=True)
class Terms:
    """The model's columns by name."""

    roles: Roles
    columns: dict[str, Array]
    #: The columns that the user did not name one by one, such as a category's dummies.
    generated: frozenset[str]
    x: Recipe
    z: Recipe


def named_terms(roles: Roles, variables: Variables, intercept: bool) -> Terms:
    """Return each variable as it is, or as dummies. Without a constant, one has no base label."""
    categories = [name for name in roles.x if isinstance(variables[name], Labels)]
    categories.sort(key=lambda name: name not in roles.w)
    whole = None if intercept or not categories else categories[0]
    names = dict.fromkeys((roles.y, *roles.x, *roles.z, *roles.w))
    blocks = {name: _expand([name], whole, variables) for name in names}
    x, w = (tuple(key for name in role for key in blocks[name]) for role in (roles.x, roles.w))
    columns = {key: values for block in blocks.values() for key, values in block.items()}
    recipes = (Recipe(role, partial(_expand, role, whole)) for role in (roles.x, roles.z))
    return Terms(replace(roles, x=x, w=w), columns, frozenset(columns.keys() - names), *recipes)


def _expand(names: Sequence[str], whole: str | None, variables: Variables) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for name in names:
        values = variables[name]
        if isinstance(values, Labels):
            columns |= dummies(name, values, base=name != whole)
        else:
            columns[name] = values
    return columns
