"""Look inside the Python expressions of a formula or a condition."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from npivsim.errors import InputError, suggest
from npivsim.readers.categories import Labels, Variables
from npivsim.readers.columns import quote

#: Text in quotation marks, or a column's name in backticks.
QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_MODULES = ("np", "contr")


@dataclass(frozen=True)
class Snippet:
    """A parsed expression, in which an alias stands for each name in backticks."""

    tree: ast.expr
    aliases: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Snippet":
        """Parse the text, or raise SyntaxError."""
        aliases: dict[str, str] = {}

        def alias(match: re.Match[str]) -> str:
            if not match[0].startswith("`"):
                return match[0]
            key = f"_quoted_{len(aliases)}_"
            aliases[key] = match[0][1:-1]
            return f" {key} "

        try:
            return cls(ast.parse(re.sub(QUOTED, alias, text).strip(), mode="eval").body, aliases)
        except (ValueError, RecursionError, MemoryError) as error:
            raise SyntaxError(str(error)) from None

    def name(self, node: ast.AST) -> str | None:
        """Return the column that a node names, if it is a name."""
        return self.aliases.get(node.id, node.id) if isinstance(node, ast.Name) else None

    def text(self, node: ast.AST) -> str:
        """Return a node as a formula has it."""
        return re.sub(r"_quoted_\d+_", lambda key: f"`{self.aliases[key[0]]}`", ast.unparse(node))

    def references(self) -> list[ast.Name]:
        """Return the nodes that name a column, and not a function or a module."""
        others = [call.func for call in self.calls()] + [
            node.value
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Attribute) and self.name(node.value) in _MODULES
        ]
        nodes = ast.walk(self.tree)
        return [node for node in nodes if isinstance(node, ast.Name) and node not in others]

    def columns(self) -> list[str]:
        """Return the column of each reference."""
        return [self.aliases.get(node.id, node.id) for node in self.references()]

    def calls(self) -> list[ast.Call]:
        """Return every call of a function or a method."""
        return [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]

    def comparisons(self) -> Iterator[tuple[str, object, bool]]:
        """Yield each column and constant that are compared, and whether it is by their order."""
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Compare):
                sides = [node.left, *node.comparators]
                for left, how, right in zip(sides, node.ops, sides[1:], strict=False):
                    ordered = isinstance(how, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
                    yield from self._compared(left, right, ordered)
                    yield from self._compared(right, left, ordered)
        for call in self.calls():
            if isinstance(call.func, ast.Attribute) and call.func.attr == "isin" and call.args:
                yield from self._compared(call.func.value, call.args[0], False)

    def compared_with_text(self) -> set[str]:
        """Return the columns that are meant as labels, even if they are all yes and no."""
        return {name for name, value, _ in self.comparisons() if isinstance(value, str)}

    def check_labels(self, variables: Variables) -> None:
        """Refuse a comparison that would come out alike in all rows only because of a slip."""
        for name, value, ordered in self.comparisons():
            labels = variables[name]
            if not isinstance(labels, Labels):
                continue
            if not isinstance(value, str) and labels.integers() is not None:
                continue
            if not isinstance(value, str) or not (ordered or value in labels.names):
                advice = suggest(str(value), labels.names)
                raise InputError(f"Column '{name}' has no label {value!r}.{advice}")
            if ordered and list(labels.names) != sorted(labels.names):
                raise InputError(
                    f"Column '{name}' is not in alphabetical order, so it cannot be compared by "
                    f"size with {quote(value)}. List the labels: {name} in [...]."
                )

    def _compared(
        self, column: ast.AST, other: ast.AST, ordered: bool
    ) -> Iterator[tuple[str, object, bool]]:
        if name := self.name(column):
            for item in other.elts if isinstance(other, ast.List | ast.Tuple) else [other]:
                if isinstance(item, ast.Constant):
                    yield name, item.value, ordered
