"""How much of a cell is flagged: kept, although rounding may have spoilt the estimate."""

from collections.abc import Sequence

from npivsim.analysis.sheets import Row

#: From this share of flagged estimates on, none of a cell's measures is held to a value.
MANY = 0.25


def flagged_shares(
    failures: Sequence[Row], summary: Sequence[Row], names: list[str]
) -> dict[tuple[str, ...], float]:
    """Return, by a flagged cell's values of `names`, the share that its commonest flag has."""
    counts: dict[tuple[str, ...], int] = {}
    for row in failures:
        if row["kind"] == "warning":
            cell = tuple(row[name] for name in names)
            counts[cell] = max(counts.get(cell, 0), int(row["count"]))
    return {
        cell: counts[cell] / max(int(row["replications"]), 1)
        for row in (summary if counts else ())
        if row["measure"] == "mse" and (cell := tuple(row[name] for name in names)) in counts
    }
