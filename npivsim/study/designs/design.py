"""A data-generating process at fixed parameters and sample size."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from npivsim.errors import InputError
from npivsim.estimation.model.effects import codes_of
from npivsim.estimation.model.sample import Roles, Sample
from npivsim.estimation.numerics.arrays import Array
from npivsim.study.designs import joint
from npivsim.study.designs.data_rows import DataRows, centred, computed_columns, data_draw
from npivsim.study.designs.expressions import (
    GENERATOR,
    SIZE,
    Context,
    Expression,
    NamedFunction,
    parse,
    require_name,
)
from npivsim.study.designs.vocabulary import (
    ACROSS_ROWS,
    DATA_DRAWS,
    DISTRIBUTIONS,
    FUNCTIONS,
    JOINT_DRAWS,
    DrawError,
)

#: The name of x'beta, with the x of the design's roles and the beta of its truth.
LINEAR_PART = "x_beta"


@dataclass(frozen=True)
class Recipe:
    """A design as text and numbers: all that a worker needs to draw from it."""

    label: str
    n: int
    #: Each parameter's number, or the label of its level.
    parameters: tuple[tuple[str, float | str], ...]
    functions: tuple[tuple[str, str], ...]
    variables: tuple[tuple[str, str], ...]
    #: The expression of each parameter that has a label.
    levels: tuple[tuple[str, str], ...] = ()
    #: Each x with its coefficient, where an expression uses `LINEAR_PART`.
    linear: tuple[tuple[str, str], ...] | None = None
    data: DataRows | None = None
    #: The name of a plugin's function that draws the sample, in place of `variables`.
    generate: str = ""


class RecipeError(InputError):
    """An entry of a recipe is wrong. `place` is its path of keys in the design."""

    def __init__(self, message: str, place: tuple[str, ...]) -> None:
        super().__init__(message)
        self.place = place


class Design:
    """A recipe whose expressions have been checked."""

    def __init__(self, recipe: Recipe, distributions: Mapping[str, Callable[..., Any]]) -> None:
        self.recipe = recipe
        #: Constants and named functions, for the truth and for options.
        self.context = parameter_context(recipe)
        #: The number of points of each path.
        self.paths: dict[str, int] = {}
        self.names: list[str] = []
        self._draws: dict[str, Callable[..., Any]] = {**distributions, **DISTRIBUTIONS}
        self._steps: list[tuple[str, list[str], Expression]] = []
        for signature, text in recipe.functions:
            with _at("functions", signature):
                self._add_function(signature, text)
        if recipe.linear is not None:
            with _at("truth", "beta"):
                terms = [parse(f"{self.context.number(beta)!r} * {x}") for x, beta in recipe.linear]
            levels = {**self.context.levels, LINEAR_PART: _added(terms)}
            self.context = replace(self.context, levels=levels)
        self._columns: list[str] = []
        self._computed: dict[str, Expression] = {}
        if recipe.data is not None:
            self._add_data(recipe.data)
        unclaimed = ACROSS_ROWS.keys() - self.context.functions.keys()
        self._draws = {name: ACROSS_ROWS[name] for name in sorted(unclaimed)} | self._draws
        for key, text in recipe.variables:
            with _at("variables", key):
                self._add_variables(key, text)

    @np.errstate(all="ignore")
    def draw(self, generator: np.random.Generator, n: int | None = None) -> dict[str, Array]:
        """Draw every variable in order. Each has shape (n,), or (n, points) for a path."""
        size = n or self.recipe.n
        scope: dict[str, Any] = {GENERATOR: generator, SIZE: size}
        for key, names, expression in self._steps:
            try:
                values = expression.evaluate(scope)
            except DrawError as error:
                error.variable, error.args = key, (f"{key}: {error}",)
                raise
            if len(names) > 1:
                scope.update(zip(names, np.ascontiguousarray(values.T), strict=True))
            else:
                scope[names[0]] = np.full(size, values) if np.ndim(values) == 0 else values
        return {name: scope[name] for name in self.names}

    @cached_property
    def _data(self) -> Mapping[str, Array]:
        assert self.recipe.data is not None
        return computed_columns(self.recipe.data, self._computed)

    def _add_data(self, data: DataRows) -> None:
        with _at("data", "columns"):
            self._columns = [require_name(name) for name in data.names]
        for name, text in data.computed:
            context = replace(self.context.over(*self._columns), draws={"centred": centred})
            with _at("data", "computed", name):
                if require_name(name) in self._columns:
                    raise InputError(f"'{name}' is already a column.")
                self._computed[name] = context.compile(text)
            self._columns.append(name)

    def _add_function(self, signature: str, text: str) -> None:
        match = re.fullmatch(r"\s*(\w+)\s*\((.+)\)\s*", signature)
        if match is None:
            raise InputError("name a function with its arguments, as in 'phi(z): 0.25*z**2'.")
        name, arguments = require_name(match[1]), _names(match[2])
        if name in (
            *self.context.functions,
            *FUNCTIONS,
            *self._draws,
            *JOINT_DRAWS,
            "sum",
            "integral",
        ):
            raise InputError(f"there is already a function named '{name}'.")
        function = NamedFunction(tuple(arguments), self.context.over(*arguments).compile(text))
        self.context = replace(self.context, functions={**self.context.functions, name: function})

    def _add_variables(self, key: str, text: str) -> None:
        names, tree = _names(key), parse(text)
        if len(names) > 1 or _called(self.context.resolved(tree)) in JOINT_DRAWS | DATA_DRAWS:
            tree = self.context.resolved(tree)
        for name in names:
            if name in (*self.names, *self.context.constants, *self.context.levels):
                raise InputError(f"'{name}' is already a variable or a parameter.")
        self._steps.append((key, names, self._expression(names, tree)))
        self.names += names

    def _expression(self, names: list[str], tree: ast.expr) -> Expression:
        paths = frozenset(self.paths)
        context = replace(
            self.context, variables=frozenset(self.names) - paths, paths=paths, draws=self._draws
        )
        if isinstance(tree, ast.Call) and (called := _called(tree)):
            if called == "multivariate_normal":
                return joint.multivariate_normal(context, tree, len(names))
            if called == "unit_square":
                return joint.unit_square(context, tree, len(names))
            if called == "brownian":
                self.paths[names[0]] = joint.path_points(context, tree, len(names))
                return joint.brownian(self.paths[names[0]])
            if called in self._draws and called not in DISTRIBUTIONS:
                return context.draw(called, tree, len(names))
            if called in DATA_DRAWS and called not in self.context.functions:
                return data_draw(context, tree, names, self._columns, lambda: self._data)
        expression = context.build(tree)
        if len(names) > 1:
            raise InputError(f"several names need a joint draw: {'; '.join(JOINT_DRAWS.values())}.")
        return expression


def parameter_context(recipe: Recipe) -> Context:
    """Return n and the parameters. A level that is a number in n and those before it is one."""
    constants: dict[str, float] = {"n": recipe.n}
    levels: dict[str, ast.expr] = {}
    texts = dict(recipe.levels)
    for name, value in recipe.parameters:
        with _at("parameters", name):
            require_name(name)
            if not isinstance(value, str):
                constants[name] = value
                continue
            try:
                tree = parse(texts[name])
            except InputError:
                if recipe.generate:  # Its function gets the text.
                    continue
                raise
            try:
                Context(constants).build(tree)
            except InputError:
                levels[name] = tree  # It is checked wherever it is used.
            else:
                constants[name] = Context(constants).number(tree)
    return Context(constants, levels=levels)


def columns(variables: Mapping[str, Array]) -> dict[str, Array]:
    """Return the variables as plain columns: a path p becomes p[1], p[2] and so on."""
    flat = {}
    for name, values in variables.items():
        if values.ndim == 1:
            flat[name] = values
        else:
            flat.update({f"{name}[{k + 1}]": column for k, column in enumerate(values.T)})
    return flat


def assemble(variables: Mapping[str, Array], roles: Roles) -> Sample:
    """Return the sample that an estimator with these roles sees."""
    flat = columns(variables)
    n = len(flat[roles.y])

    def block(names: tuple[str, ...]) -> Array:
        values = np.column_stack([flat[name] for name in names]) if names else np.empty((n, 0))
        if not np.isfinite(values).all():
            name = names[int(np.isfinite(values).all(axis=0).argmin())]
            raise DrawError(f"the variable {name} has values that are not finite.")
        return values

    def column(name: str) -> Array:
        return block((name,))[:, 0]

    clusters = codes_of(column(roles.cluster)) if roles.cluster else None
    if clusters is not None and not clusters.any():
        raise DrawError(f"the variable {roles.cluster} makes only one cluster.")
    weights = column(roles.weights) if roles.weights else None
    if weights is not None and weights.min() <= 0:
        raise DrawError(f"the weights {roles.weights} must be positive.")
    effects = tuple(codes_of(column(name)) for name in roles.absorb)
    x, z, w = block(roles.x), block(roles.z), block(roles.w)
    return Sample(column(roles.y), x, z, w, roles, clusters, weights, effects)


def _added(terms: list[ast.expr]) -> ast.expr:
    """Return the sum as a balanced tree, which stays shallow with hundreds of terms."""
    if len(terms) < 2:
        return terms[0] if terms else ast.Constant(0)
    half = len(terms) // 2
    return ast.BinOp(_added(terms[:half]), ast.Add(), _added(terms[half:]))


def _called(tree: ast.expr) -> str:
    """Return the name that an expression calls with arguments by position, if it is such a call."""
    match tree:
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return name
    return ""


def _names(text: str) -> list[str]:
    names = [require_name(name.strip()) for name in text.split(",")]
    if len(set(names)) < len(names):
        raise InputError("a name is given twice.")
    return names


@contextmanager
def _at(*place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RecipeError(str(error), place) from None
