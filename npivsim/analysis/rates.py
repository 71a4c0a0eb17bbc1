"""Rates of convergence: the slope of log MSE on log n."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from npivsim.analysis.cells import Record
from npivsim.analysis.measures import Measured
from npivsim.csv_text import Row, number, own_name
from npivsim.designs.expressions import Context
from npivsim.numerics.arrays import Array
from npivsim.study.keys import matches
from npivsim.study.presentation import Rate


def fitted_slope(n: Array, mse: Array, mcse: Array) -> Measured:
    """Fit by least squares. Each size has samples of its own, so the errors add in squares."""
    centred = np.log(n) - np.log(n).mean()
    weights = centred / np.square(centred).sum()
    error = np.sqrt(np.square(weights * mcse / mse).sum())
    return Measured(float((weights * np.log(mse)).sum()), float(error))


def convergence_rates(rates: list[Rate], summary: Sequence[Row], keys: list[str]) -> list[Record]:
    """Return the rows of rates.csv: one for each selected cell that ran at several n."""
    names = [key for key in keys if key != "n"]
    records: dict[tuple[str, ...], Record] = {}
    for rate in rates:
        paper = Context({}).number(rate.paper) if rate.paper else None
        series = defaultdict(list)
        for row in summary:
            if row["measure"] == "mse" and matches(row, rate.where) and number(row["value"]) > 0:
                point = [number(row[column]) for column in ("n", "value", "mcse")]
                series[tuple(row[name] for name in names)].append(point)
        for values, points in series.items():
            if len(points) > 1:
                slope = fitted_slope(*np.array(points).T)
                records[values] = {
                    **dict(zip(names, values, strict=True)),
                    own_name("slope", names): slope.value,
                    "mcse": slope.mcse,
                    own_name("paper_slope", names): paper,
                }
    return list(records.values())
