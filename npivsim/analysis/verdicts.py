"""Compares a study's measures with the published ones."""

import math
from collections.abc import Iterator, Mapping, Sequence

from npivsim.analysis.cells import Record
from npivsim.analysis.sheets import Row, number
from npivsim.study.keys import matches
from npivsim.study.presentation import Published

#: Differences up to this many standard errors agree.
Z_LIMIT = 3.5
#: Above this share of the published value, our Monte Carlo error is too large to tell.
MCSE_LIMIT = 0.2


def compare(published: Published | None, summary: Sequence[Row], keys: list[str]) -> list[Record]:
    """Return the rows of comparison.csv."""
    if published is None:
        return []
    shared = [row for row in summary if matches(row, published.where)]
    return [record for line in published.values for record in _line(published, line, shared, keys)]


def unexplained(comparison: Sequence[Row]) -> list[Row]:
    """Return the cells that differ although the study lists no reason for them to."""
    return [row for row in comparison if row["verdict"] == "differs" and not row["note"]]


def verdict(value: float, mcse: float, published: float, noise: float) -> tuple[float, str]:
    """Return z and the verdict. `noise` is the published value's own standard error."""
    z = (value - published) / math.hypot(mcse, noise)
    if not (math.isfinite(z) and (mcse <= MCSE_LIMIT * abs(published) or published == 0)):
        return z, "inconclusive"
    return z, "agrees" if abs(z) <= Z_LIMIT else "differs"


def _line(
    published: Published, line: list[float], summary: list[Row], keys: list[str]
) -> Iterator[Record]:
    where = dict(zip(published.keys, line, strict=False))
    printed = dict(zip(published.measures, line[len(published.keys) :], strict=True))
    for row in summary:
        if printed.get(row["measure"]) is None or not matches(row, where):
            continue
        value, mcse, theirs = number(row["value"]), number(row["mcse"]), printed[row["measure"]]
        z, result = verdict(value, mcse, theirs, _noise(published, printed, row))
        reasons = [each.reason for each in published.known_differences if matches(row, each.where)]
        yield {
            **{key: row[key] for key in keys},
            "measure": row["measure"],
            "published": float(theirs),
            "value": value,
            "mcse": mcse,
            "z": z,
            "verdict": result,
            "note": "" if result == "agrees" else " ".join(reasons),
        }


def _noise(published: Published, printed: Mapping[str, float], row: Row) -> float:
    """Return the standard error of a published value, from its simulation and its rounding.

    The first is our own error at the paper's number of replications, except that a mean printed
    beside its SD has a known one. Rounding is uniform over one unit of the last decimal.
    """
    simulation = number(row["mcse"]) * math.sqrt(int(row["replications"]) / published.replications)
    if row["measure"] in ("mean", "bias") and printed.get("sd") is not None:
        simulation = printed["sd"] / math.sqrt(published.replications)
    return math.hypot(simulation, 10.0 ** -published.measures[row["measure"]] / math.sqrt(12))
