"""A fit in words and formatted numbers, which the text, a notebook and LaTeX all show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from npivsim.data import Loaded
from npivsim.diagnostics.anderson_rubin import Pieces
from npivsim.diagnostics.statistic import Statistic
from npivsim.fitting.estimates import Block, FitNumbers
from npivsim.fitting.warnings import unsupported_turns
from npivsim.tuning.registry import chosen_options

_TESTS = {
    "first_stage": "first-stage F",
    "conditional_first_stage": "conditional F",
    "overidentification": "overidentification J",
    "exogeneity": "exogeneity F",
    "linearity": "linearity",
    "bootstrap_wald": "bootstrap Wald",
}
#: A list of more names than this is cut short.
_MOST_NAMES = 8
#: The first-stage F that referees ask for.
_RULE_OF_THUMB = 10


@dataclass(frozen=True)
class TextTable:
    """Cells of text under a header."""

    title: str
    header: list[str]
    body: list[list[str]]
    #: How many of the first columns hold words, which are set flush left.
    worded: int = 0


def facts(found: FitNumbers, loaded: Loaded) -> dict[str, str]:
    """Return the labelled lines above the tables."""
    sample, roles, method = found.sample, found.sample.roles, found.method
    chosen = chosen_options(found.fitted.given, method)
    fixed = {k: v for k, v in vars(method).items() if v is not None and k not in chosen}
    levels = zip(roles.absorb, sample.effects, strict=True)
    dropped = [f"{count:,} {reason}" for reason, count in loaded.dropped.items()]
    rows = ", ".join([f"{sample.n:,} used", *dropped]).replace(
        "with missing", "dropped for missing"
    )
    lines = {
        "Model": model(found),
        "Method": f"{method.name}: {method.summary}",
        "Subset": loaded.subset,
        "Rows": rows,
        "Clusters": roles.cluster and f"{sample.cluster_count:,}, by {roles.cluster}",
        "Weights": roles.weights,
        "Absorbed": ", ".join(f"{name} ({codes.max() + 1:,} levels)" for name, codes in levels),
        "Tuning": chosen and f"{_options(chosen)} (chosen from the data)",
        "Options": _options(fixed),
        "Instruments": _strength(found),
        **intervals(found),
    }
    return {label: str(line) for label, line in lines.items() if line}


def model(found: FitNumbers) -> str:
    """Return the model as an equation."""
    roles, method = found.sample.roles, found.method
    if method.regresses_on_path:
        return f"{roles.y} = integral of x(t) phi(t) dt + u, x from {roles.x[0]} to {roles.x[-1]}"
    terms = _shortened([f"beta {name}" for name in roles.x])
    terms += [f"phi({', '.join(roles.z)})"] * bool(roles.z)
    terms += ["intercept"] * (found.has_intercept and not roles.z)
    terms += [f"effect of {name}" for name in roles.absorb]
    instrumented = method.uses_instruments and roles.w
    given = [*roles.excluded, *(name for name in roles.w if name not in roles.excluded)]
    listed = ", ".join(_shortened(given if instrumented else roles.x + roles.z))
    return f"{roles.y} = {' + '.join(terms)} + u, with E[u | {listed}] = 0"


def intervals(found: FitNumbers) -> dict[str, str]:
    """Say which question each kind of interval answers."""
    inference, clustered = found.inference, ", clustered" * (found.sample.clusters is not None)
    allows_bias = inference.kind.name in ("bias_aware", "adaptive") or found.is_linear
    scope = "" if allows_bias else "; sampling error only, with no regularisation bias"
    lines = {"Intervals": f"{inference.describe()}{clustered}{scope}"}
    if any(block.aware for block in found.blocks):
        lines["Band"] = (
            f"{100 * inference.level:g}% bias-aware: where the whole curve may lie, "
            "allowing for bias and for the tuning"
        )
    elif found.aware_failure:
        lines["Band"] = f"no bias-aware band: {found.aware_failure}"
    return lines


def tables(found: FitNumbers) -> list[TextTable]:
    """Return the estimates and the diagnostics. A line's slopes stand among its coefficients."""
    scalars = ("beta", "average_derivative", "intercept") if found.is_linear else ("beta",)
    rows = [row for block in found.blocks if block.target in scalars for row in cells(block)]
    shown = [TextTable("beta", ["term", *_heads(found.blocks[0])], rows)] if rows else []
    for block in found.blocks:
        if block.target in scalars or (found.is_linear and block.target == "derivative"):
            continue
        labels = ["term"] if block.points is None else list(found.arguments)
        shown.append(TextTable(title(block), labels + _heads(block), cells(block)))
    if found.tests:
        header = ["test", "null", "statistic", "df", "p-value"]
        shown.append(TextTable("tests", header, [test_cells(test) for test in found.tests], 2))
    if sets := found.confidence_sets:
        caveat = "" if sets[0].robust else ", assuming equal variances"
        name = f"{100 * found.inference.level:g}% Anderson-Rubin set{caveat}"
        body = [[each.term, written_set(each.pieces)] for each in sets]
        shown.append(TextTable(name, ["term", "values not rejected"], body, 2))
    return shown


def remarks(found: FitNumbers, default_method: bool) -> list[str]:
    """Return the sentences under the tables."""
    said = list(unsupported_turns(found))
    if default_method and len(found.arguments) > 1:
        said.append(
            "With several z columns, the method gaussian_process is usually more accurate than "
            "the default."
        )
    return said


def title(block: Block) -> str:
    """Return a block's heading."""
    if block.target == "derivative":
        return f"derivative of phi in {block.terms[0]}"
    return "average derivative of phi" if block.target == "average_derivative" else block.target


def cells(block: Block) -> list[list[str]]:
    """Return each row's term or point, then its numbers."""
    ends = [block.aware.lower, block.aware.upper] if block.aware else []
    numbers = np.column_stack([*block.band.columns().values(), *ends])
    if block.points is None:
        # Coefficients may be in very different units, so each has decimals of its own.
        rows = zip(block.terms, numbers, strict=True)
        return [[term, *_formatted(row[None])[0]] for term, row in rows]
    pairs = zip(block.points, _formatted(numbers), strict=True)
    return [[*(f"{value:.10g}" for value in point), *row] for point, row in pairs]


def test_cells(test: Statistic) -> list[str]:
    """Return a test's name, null, statistic, degrees of freedom and p-value."""
    df = ", ".join(map(str, test.df))
    if math.isnan(test.statistic):
        return [_TESTS[test.test], test.null, "-", df, "-"]
    p_value = "<0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"
    return [_TESTS[test.test], test.null, _size(test.statistic, 2), df, p_value]


def written_set(pieces: Pieces) -> str:
    """Return a union of intervals."""
    return " or ".join(f"[{low:.4g}, {high:.4g}]" for low, high in pieces) or "none"


def _heads(block: Block) -> list[str]:
    return [*block.band.columns(), *["band_lower", "band_upper"] * bool(block.aware)]


def _shortened(names: Sequence[str]) -> list[str]:
    if len(names) <= _MOST_NAMES:
        return list(names)
    return [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2:,} more"]


def _options(values: Mapping[str, Any]) -> str:
    """Return options as `--set` takes them."""

    def written(value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(written, value))
        if isinstance(value, float):
            return f"{value:.6g}"
        return str(value).lower() if isinstance(value, bool) else str(value)

    return " ".join(f"{name}={written(value)}" for name, value in values.items())


def _strength(found: FitNumbers) -> str:
    if (strength := found.strength) is None:
        return ""
    values = [f"{_size(value, 1)} for {name}" for name, value in strength.effective_f.items()]
    singular = " ".join(f"{value:.2f}" for value in strength.singular_values)
    doubtful = min(strength.effective_f.values()) < _RULE_OF_THUMB
    verdict = "weak: " if strength.weak else "borderline: " * doubtful
    return f"{verdict}effective F {', '.join(_shortened(values))}; singular values {singular or 0}"


def _size(statistic: float, decimals: int) -> str:
    return f"{statistic:.{decimals}f}" if statistic < 1e7 else f"{statistic:.3g}"


def _formatted(numbers: np.ndarray) -> list[list[str]]:
    """Write rows that start with estimate and se, with three digits of the usual error."""
    sizes = np.abs(numbers[:, 1]) if np.all(numbers[:, 1] > 0) else np.abs(numbers[:, 0]) / 10
    decimals = 2 - math.floor(math.log10(np.nan_to_num(np.median(sizes)) or 1))
    form = f".{max(decimals, 0)}f" if -6 < decimals < 9 else ".4e"
    return [["-" if math.isnan(v) else format(v, form) for v in row] for row in numbers.tolist()]
