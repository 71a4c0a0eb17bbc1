"""A model written as a formula. formulaic parses its terms and computes their columns."""

import ast
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from npivsim.data.design_matrix import DesignMatrix, Transform
from npivsim.data.snippets import QUOTED, Snippet
from npivsim.errors import InputError
from npivsim.model.sample import Roles
from npivsim.numerics.arrays import Array
from npivsim.readers.categories import Labels, Variables
from npivsim.readers.columns import quote

_EXAMPLE = "Write it like: log(wage) ~ exper + C(region) + [phi(educ) ~ near2 + near4]"
_BRACKETS = "[...]"
_CONSTANT = Term([Factor("1", eval_method="literal")])
_FUNCTIONS = {
    **{name: getattr(np, name) for name in "abs sqrt log1p sin cos arcsinh floor".split()},
    **{"ln": np.log, "asinh": np.arcsinh, "factor": TRANSFORMS["C"]},
}
#: These look at neighbouring rows, which may be another unit's or may have been dropped.
_ACROSS_ROWS = ("lag", "shift", "diff", "pct_change")


@dataclass(frozen=True)
class Formula:
    """The terms of `y ~ exogenous + [endogenous ~ instruments]`, by their role."""

    text: str
    y: Term
    x: tuple[Term, ...]
    z: tuple[Term, ...]
    w: tuple[Term, ...]
    intercept: bool
    notes: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Formula":
        """Parse a formula, before any data are read."""
        # R and Stata write a power as ^, which between terms means the same as ** anyway.
        python = re.sub(rf"{QUOTED}|\^", lambda m: "**" if m[0] == "^" else m[0], text)
        left, right = _sides(python, "needs one ~ outside the brackets")
        outer, inner = _take_brackets(right)
        outcome, terms = _terms(left, constant=False), _terms(outer, constant=True)
        if len(outcome) != 1:
            raise _refusal("needs one outcome to the left of ~")
        sides = _sides(inner, "needs one ~ inside the brackets") if inner is not None else ()
        endogenous, instruments = [_terms(side, constant=False) for side in sides] or [[], []]
        if sides and not (endogenous and instruments):
            raise _refusal("needs terms on both sides of ~ inside the brackets")
        exogenous = [term for term in terms if term not in (_CONSTANT, _lookup(_BRACKETS))]
        if any(_BRACKETS in map(str, term.factors) for term in exogenous):
            raise _refusal("has an interaction with the brackets, which belongs inside them")
        if any(map(_arguments_of_phi, (*outcome, *instruments))):
            raise _refusal("has phi(...) as the outcome or as an instrument")
        if both := [str(term) for term in _flat(endogenous) if term in _flat(exogenous)]:
            raise _refusal(f"has {quote(both[0])} both inside and outside the brackets")
        regressors = [
            term
            for each in terms
            for term in (endogenous if each == _lookup(_BRACKETS) else [each])
            if term != _CONSTANT
        ]
        curves = [term for term in regressors if _arguments_of_phi(term)]
        x, z = tuple(term for term in regressors if term not in curves), _flat(curves)
        joint = f"The model has one function, phi({', '.join(map(str, z))}), and not a sum of them."
        notes = (joint,) if len(curves) > 1 else ()
        w = _flat([*exogenous, *instruments])
        return cls(text, outcome[0], x, z, w, _CONSTANT in terms, notes)

    @property
    def roles(self) -> Roles:
        """The roles of the terms, before any becomes several columns."""
        x, z, w = (tuple(map(str, terms)) for terms in (self.x, self.z, self.w))
        return Roles(str(self.y), x, z, w)

    @cached_property
    def snippets(self) -> list[Snippet]:
        """Every factor of every term."""
        return _snippets((self.y, *self.x, *self.z, *self.w))

    def categorical(self) -> set[str]:
        """Return the columns that are used as C(column) and in no other way."""
        wrapped: set[str] = set()
        others: set[str] = set()
        for snippet in self.snippets:
            is_plain = re.fullmatch(r"(C|factor)\(\w+\)", ast.unparse(snippet.tree))
            (wrapped if is_plain else others).update(snippet.columns())
        return wrapped - others

    def terms(self, roles: Roles, variables: Variables, intercept: bool) -> DesignMatrix:
        """Compute the columns. `roles` gives the clusters, the weights and the effects."""
        as_text = {name for snippet in self.snippets for name in snippet.compared_with_text()}
        start = [_CONSTANT] * intercept
        # The exogenous terms come first, so that they are coded alike in x and in w.
        exogenous = [term for term in self.x if term in self.w]
        y, x, z, w = (
            _Block(terms, variables, as_text)
            for terms in (
                [self.y],
                [*start, *exogenous, *(term for term in self.x if term not in exogenous)],
                self.z,
                [*start, *exogenous, *(term for term in self.w if term not in exogenous)],
            )
        )
        for block, terms in ((y, [self.y]), (z, self.z)):
            for term in terms:
                if block.names([term]) != (str(term),):
                    raise _refusal(f"has {quote(term)}, which is not one number, as y or in phi")
        roles = replace(roles, y=str(self.y), x=x.names(self.x), z=z.names(self.z))
        roles = replace(roles, w=w.names(self.w))
        columns = {**w.columns, **z.columns, **x.columns, **y.columns}
        generated = frozenset(columns.keys() - {self.roles.y, *map(str, self.x + self.z + self.w)})
        return DesignMatrix(roles, columns, generated, x.recipe, z.recipe)


class _Block:
    """The columns of some terms, and the recipe that repeats them on new rows."""

    def __init__(self, terms: Sequence[Term], variables: Variables, as_text: set[str]) -> None:
        names = tuple(dict.fromkeys(name for each in _snippets(terms) for name in each.columns()))
        self.columns: dict[str, Array] = {}
        self.recipe = Transform((), lambda variables: {})
        if any(term != _CONSTANT for term in terms):
            if not names:
                raise _refusal(f"has {quote(terms[-1])}, which uses no column")
            spec = formulaic.Formula(list(terms), _ordering="none")
            matrix = _matrix(spec, _frame(names, variables, as_text), na_action="ignore")
            self._spec, self.columns = matrix.model_spec, _columns(matrix)
            self.recipe = Transform(names, partial(_repeat, self._spec, names, as_text))

    def names(self, terms: Sequence[Term]) -> tuple[str, ...]:
        """Return the names of these terms' columns."""
        places = (index for term in terms for index in self._spec.term_indices[term])
        return tuple(_column_name(self._spec.column_names[index]) for index in places)


def _repeat(
    spec: Any, names: Sequence[str], as_text: set[str], variables: Variables
) -> dict[str, Array]:
    return _columns(_matrix(spec, _frame(names, variables, as_text)))


def _matrix(spec: Any, frame: pd.DataFrame, **settings: str) -> Any:
    with _explained(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        return spec.get_model_matrix(frame, context=_FUNCTIONS, **settings)


def _frame(names: Sequence[str], variables: Variables, as_text: set[str]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name in names:
        columns[name] = values = variables[name]
        if isinstance(values, Labels):
            labels: Any = (name not in as_text and values.integers()) or values.names
            columns[name] = pd.Categorical.from_codes(values.codes, labels)
    return pd.DataFrame(columns, copy=False)


def _columns(matrix: Any) -> dict[str, Array]:
    with _explained():
        return {_column_name(name): np.asarray(matrix[name], dtype=float) for name in matrix}


def _column_name(name: str) -> str:
    """Numbers are read as floats, which would name a dummy C(year)[T.1998.0]."""
    return re.sub(r"(?<=\d)\.0\](?=:|$)", "]", name)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except formulaic.errors.DataMismatchWarning as warning:
        labels = re.search(r"\{.*\}", str(warning))
        raise _refusal(f"does not know the labels {labels[0] if labels else ''}", "") from None
    # The caller's own expressions can raise any error.
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise _refusal(f"cannot be computed: {cause}") from None


def _refusal(problem: str, advice: str = _EXAMPLE) -> InputError:
    return InputError(f"The formula {problem}. {advice}".strip())


def _outermost(text: str) -> str:
    """Return the text with blanks for whatever is quoted or inside brackets of any kind."""
    depth, shown = 0, []
    for character in re.sub(QUOTED, lambda quoted: "_" * len(quoted[0]), text):
        depth -= character in ")]}"
        shown.append(" " if depth else character)
        depth += character in "([{"
        if depth < 0:
            break
    if depth:
        raise _refusal("has a bracket or a parenthesis without its partner")
    return "".join(shown)


def _sides(text: str, problem: str) -> tuple[str, str]:
    outermost = _outermost(text)
    if outermost.count("~") != 1 or "|" in outermost:
        raise _refusal(problem if "|" not in outermost else "has a |, where it takes brackets")
    return text[: outermost.index("~")], text[outermost.index("~") + 1 :]


def _take_brackets(text: str) -> tuple[str, str | None]:
    """Return the text with a name in place of its brackets, and what stood inside them."""
    found = list(re.finditer(r"(?<![\w)])\[ *\]", _outermost(text)))
    if len(found) > 1:
        raise _refusal("has several pairs of brackets, where one holds all the endogenous terms")
    if not found:
        return text, None
    start, stop = found[0].span()
    return f"{text[:start]}`{_BRACKETS}`{text[stop:]}", text[start + 1 : stop - 1]


def _terms(text: str, *, constant: bool) -> list[Term]:
    if power := re.search(r"(?:[\w.]+|\w+\( *\))\s*\*\*\s*[\d.]+", _outermost(text)):
        written = text[power.start() : power.end()]
        raise _refusal(f"has {quote(written)}, which is no power there", f"Write I({written}).")
    with _explained():
        terms = list(formulaic.Formula(text))
        if not all(isinstance(term, Term) for term in terms):
            raise _refusal("has a ~ or a | out of place")
    for snippet in _snippets(terms):
        for call in snippet.calls():
            function = ast.unparse(call.func).rpartition(".")[2]
            if function in _ACROSS_ROWS:
                raise _refusal(f"has {function}()", "Make that a column of the data first.")
    return [term for term in terms if constant or term != _CONSTANT]


def _lookup(name: str) -> Term:
    return Term([Factor(name, eval_method="lookup")])


def _snippets(terms: Sequence[Term]) -> list[Snippet]:
    factors = [(each.expr, each.eval_method.value) for term in terms for each in term.factors]
    with _explained():
        return [Snippet.parse(f"`{text}`" if how == "lookup" else text) for text, how in factors]


def _arguments_of_phi(term: Term) -> list[Term]:
    """Return the terms inside phi(...), or none for any other term."""
    for snippet in _snippets([term]):
        for call in snippet.calls():
            if snippet.name(call.func) != "phi":
                continue
            if call is not snippet.tree or len(term.factors) > 1 or call.keywords or not call.args:
                raise _refusal(f"has {quote(term)}, but phi stands alone, as phi(a) or phi(a, b)")
            return [
                _lookup(name)
                if (name := snippet.name(node))
                else Term([Factor(snippet.text(node), eval_method="python")])
                for node in call.args
            ]
    return []


def _flat(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Return the terms once each, with its arguments in place of phi(...)."""
    return tuple(
        dict.fromkeys(part for term in terms for part in _arguments_of_phi(term) or [term])
    )
