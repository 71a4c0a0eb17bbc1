"""The points at which a fit is shown."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike

from npivsim.errors import InputError
from npivsim.numerics.arrays import Array

#: A variable with at most this many values is shown at each of them.
_FEW_VALUES = 12


def default_points(z: Array) -> Array:
    """Return rounded quantiles of each column in turn, with the others at their medians."""
    shares = np.linspace(0.05, 0.95, 10) if z.shape[1] == 1 else np.linspace(0.1, 0.9, 5)
    medians = [_rounded_quantiles(column, np.array([0.5]))[0] for column in z.T]
    points: list[tuple[float, ...]] = []
    for index, column in enumerate(z.T):
        values = np.unique(column)
        if len(values) > _FEW_VALUES:
            values = _spread_points(column, shares)
        points += [(*medians[:index], value, *medians[index + 1 :]) for value in values]
    return np.array(list(dict.fromkeys(points)))


def checked_points(given: ArrayLike, names: tuple[str, ...], z: Array) -> Array:
    """Return points as shape (points, z columns), and warn of any outside the data."""
    if names and set(names) <= set(getattr(given, "columns", ())):
        given = given[list(names)]  # type: ignore[call-overload, index]
    points = as_points(given, names)
    for warning in outside_range(points, names, z):
        logging.getLogger("npivsim").warning(warning)
    return points


def as_points(given: ArrayLike, names: tuple[str, ...]) -> Array:
    """Return points as shape (points, z columns)."""
    if not names:
        raise InputError("this fit has no phi to evaluate at points.")
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    points = points.reshape(-1, 1) if len(names) == 1 and points.ndim < 2 else np.atleast_2d(points)
    if points.shape[1:] != (len(names),) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"each point needs one finite number for each of: {', '.join(names)}.")
    return points


def outside_range(points: Array, names: tuple[str, ...], z: Array) -> list[str]:
    """Return a warning for each column of z in which a point lies outside the data."""
    warnings = []
    for name, values, column in zip(names, points.T, z.T, strict=True):
        outside = values[(values < column.min()) | (values > column.max())]
        if len(outside):
            listed = ", ".join(f"{value:g}" for value in outside[:5]) + ", ..." * (len(outside) > 5)
            warnings.append(
                f"{name} = {listed} is outside the range of the data, {column.min():g} to "
                f"{column.max():g}. The estimate there is an extrapolation."
            )
    return warnings


def _spread_points(column: Array, shares: Array) -> Array:
    """Where most quantiles fall on a few masses, add quantiles of the other rows."""
    points = np.unique(_rounded_quantiles(column, shares))
    if 2 * len(points) > len(shares):
        return points
    values, counts = np.unique(column, return_counts=True)
    light = counts < (shares[1] - shares[0]) * len(column)
    rest = np.repeat(values[light], counts[light])
    return np.union1d(values[~light], _rounded_quantiles(rest, shares))


def _rounded_quantiles(column: Array, shares: Array) -> Array:
    low, high = np.quantile(column, [0.05, 0.95])
    decimals = 2 - math.floor(math.log10((high - low) or np.ptp(column) or 1))
    quantiles = np.quantile(column, shares, method="nearest")
    return np.clip(
        [round(float(each), decimals) + 0.0 for each in quantiles], column.min(), column.max()
    )
