"""The parts of a fit's printed form."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from npivsim.fitting.bands import Band
from npivsim.model.method import Method
from npivsim.model.sample import Roles
from npivsim.numerics.arrays import Array
from npivsim.report.formats import plain


def facts(lines: Mapping[str, str]) -> str:
    """Return the labelled lines that have a value."""
    return "".join(f"{label:<13}{plain(value)}\n" for label, value in lines.items() if value)


def model(roles: Roles, method: Method) -> str:
    """Return the model as an equation."""
    if method.regresses_on_path:
        return f"{roles.y} = integral of x(t) phi(t) dt + u, x from {roles.x[0]} to {roles.x[-1]}"
    terms = [f"beta {name}" for name in roles.x] + [f"phi({', '.join(roles.z)})"] * bool(roles.z)
    given = roles.w if method.uses_instruments and roles.w else roles.x + roles.z
    return f"{roles.y} = {' + '.join(terms)} + u, with E[u | {', '.join(given)}] = 0"


def options(values: Mapping[str, Any], remark: str = "") -> str:
    """Return options as `--set` takes them."""

    def written(value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(written, value))
        if isinstance(value, float):
            return f"{value:.6g}"
        return str(value).lower() if isinstance(value, bool) else str(value)

    listed = " ".join(f"{name}={written(value)}" for name, value in values.items())
    return listed and listed + remark


def strength(values: Array, noise: float) -> str:
    """Return the singular values with their scale."""
    listed = " ".join(f"{value:.2f}" for value in values)
    return listed and f"singular values {listed} (1 is strong; noise alone reaches {noise:.2f})"


def table(title: str, names: list[str], labels: list[list[str]], band: Band) -> str:
    """Return a band in aligned columns; nothing if it has no row."""
    if not labels:
        return ""
    columns = band.columns()
    numbers = np.column_stack(list(columns.values()))
    # Coefficients may be in very different units, so each has decimals of its own.
    groups = np.split(numbers, len(numbers)) if title == "beta" else [numbers]
    cells = [row for group in groups for row in _formatted(group)]
    rows = zip(labels, cells, strict=True)
    lines = [[*map(plain, names), *columns], *([*map(plain, label), *row] for label, row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligned = ("  ".join(map(str.rjust, line, widths)) for line in lines)
    return f"{plain(title)}\n" + "".join(f"  {line}\n" for line in aligned)


def _formatted(numbers: Array) -> list[list[str]]:
    """Write rows of estimate, se, lower and upper, with three digits of the usual error."""
    sizes = np.abs(numbers[:, 1]) if np.all(numbers[:, 1] > 0) else np.abs(numbers[:, 0]) / 10
    decimals = 2 - math.floor(math.log10(np.nan_to_num(np.median(sizes)) or 1))
    form = f".{max(decimals, 0)}f" if -6 < decimals < 9 else ".4e"
    return [["-" if math.isnan(v) else format(v, form) for v in row] for row in numbers.tolist()]
