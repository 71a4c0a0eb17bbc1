"""Choose rows by a condition that the caller gave."""

import ast
import copy
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from npivsim.data.snippets import QUOTED, Snippet
from npivsim.errors import InputError
from npivsim.readers.categories import Labels, Variable, Variables
from npivsim.readers.columns import Mask, quote

#: As in R and Stata, & and | bind less tightly than a comparison, and ^ is a power.
_SPELLINGS = {"&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not ", "^": "**"}
_EXAMPLE = """Write it like: age >= 25 and region == 'south'"""


@dataclass(frozen=True)
class Condition:
    """A condition on the columns, which pandas evaluates."""

    text: str
    snippet: Snippet

    @classmethod
    def parse(cls, text: str) -> "Condition":
        """Parse a condition, before any data are read."""
        python = re.sub(
            rf"{QUOTED}|&&?|\|\|?|!(?!=)|\^", lambda m: _SPELLINGS.get(m[0], m[0]), text
        )
        try:
            return cls(text, Snippet.parse(python))
        except SyntaxError:
            raise InputError(f"The subset {quote(text)} is not a condition. {_EXAMPLE}") from None

    def rows(self, variables: Variables) -> Mask:
        """Mark the rows where it holds. It does not hold where a missing value leaves it open."""
        import pandas as pd

        self.snippet.check_labels(variables)
        as_text, renamed = self.snippet.compared_with_text(), copy.deepcopy(self.snippet)
        names = list(dict.fromkeys(renamed.columns()))
        for node, name in zip(renamed.references(), renamed.columns(), strict=True):
            node.id = f"column_{names.index(name)}"
        frame = pd.DataFrame(
            {
                f"column_{index}": _nullable(variables[name], name in as_text)
                for index, name in enumerate(names)
            }
        )
        try:
            code = ast.unparse(_with_truths(renamed.tree))
            held: Any = frame.eval(code, engine="python", local_dict={}, global_dict={})
            if not isinstance(held, pd.Series) or held.dtype.kind != "b":
                raise TypeError("it compares nothing")
        # The caller's own expression can raise any error.
        except Exception as error:
            cause = re.sub(r"column_(\d+)", lambda key: names[int(key[1])], str(error))
            raise InputError(
                f"The subset {quote(self.text)} does not give true or false for each row "
                f"({cause}). {_EXAMPLE}"
            ) from None
        return held.to_numpy(dtype=bool, na_value=False)


def _with_truths(node: ast.expr) -> ast.expr:
    """Let a 0/1 column stand alone, and a missing value leave `in` open as it leaves `==`."""
    if isinstance(node, ast.BoolOp):
        return ast.BoolOp(node.op, [_with_truths(value) for value in node.values])
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
        return ast.UnaryOp(node.op, _with_truths(node.operand))
    if isinstance(node, ast.Name):
        return ast.parse(f"{node.id}.astype('boolean')", mode="eval").body
    if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
        inside = isinstance(node.ops[0], ast.In)
        itself = ast.Compare(node.left, [ast.NotEq() if inside else ast.Eq()], [node.left])
        return ast.BoolOp(ast.Or() if inside else ast.And(), [node, itself])
    return node


def _nullable(variable: Variable, as_text: bool) -> Any:
    """In these types a comparison with a missing value is missing, where NaN != 1 is true."""
    import pandas as pd

    if not isinstance(variable, Labels):
        return pd.arrays.FloatingArray(variable, np.isnan(variable))
    integers = None if as_text else variable.integers()
    names = pd.array(list(variable.names), dtype="string") if not integers else pd.array(integers)
    return names.take(variable.codes, allow_fill=True)
