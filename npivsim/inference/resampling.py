"""Drawing a sample from a sample, and what a fit on it says of the estimate's error."""

from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from npivsim.errors import EstimationError
from npivsim.inference.interface import Fitted
from npivsim.inference.scores import critical_value, normal_critical_value
from npivsim.model.method import options_of, solve
from npivsim.model.sample import Sample, latest
from npivsim.numerics.arrays import Array


def resample(sample: Sample, generator: np.random.Generator) -> Sample:
    """Return n rows drawn with replacement, or as many whole clusters as the sample has."""
    count = sample.cluster_count
    drawn = generator.integers(count, size=count)
    if sample.clusters is None:
        return sample.take(drawn)
    members = latest(sample, "members", None, lambda: sample.membership.tocsr())[drawn]
    again = np.repeat(np.arange(count), np.diff(members.indptr))
    return replace(sample.take(members.indices), clusters=again)


def resampled_gap(fitted: Fitted, again: Sample) -> Array:
    """Return a resample's numbers less the estimates; NaN for those that it does not identify."""
    try:
        return fitted.request.read(solve(fitted.method, again), again.n) - fitted.numbers
    except (EstimationError, np.linalg.LinAlgError):
        if (numbers := _without_lost_columns(fitted, again)) is None:
            raise
        return numbers - fitted.numbers


def few_clusters_factors(fitted: Fitted) -> tuple[float, float]:
    """Return the factors on a bootstrap's spread and on its quantile that mirror the sandwich's."""
    sample, level, count = fitted.sample, fitted.request.level, fitted.sample.cluster_count
    if sample.clusters is None:
        return 1.0, 1.0
    spread = np.sqrt(count / (count - 1))
    return spread, spread * critical_value(level, sample) / normal_critical_value(level)


def _without_lost_columns(fitted: Fitted, again: Sample) -> Array | None:
    """Refit without the controls that have become redundant, as the dummy of an absent unit has."""
    roles, method, request = again.roles, fitted.method, fitted.request
    kept, lost = _independent(again)
    if kept.all() or method.regresses_on_path:
        return None
    x = tuple(compress(roles.x, kept))
    in_w = np.array([name in x or name not in roles.x for name in roles.w], dtype=bool)
    fewer = replace(roles, x=x, w=tuple(compress(roles.w, in_w)))
    for name, declared in options_of(type(method)).items():
        if declared.columns == "w" and isinstance(value := getattr(method, name), tuple):
            method = replace(method, **{name: tuple(compress(value, in_w))})
    fit = solve(method, replace(again, x=again.x[:, kept], w=again.w[:, in_w], roles=fewer))
    beta = np.full(len(kept), np.nan)
    beta[kept] = fit.beta
    beta[lost[1:]] = np.nan
    level = np.nan if lost[0] else 0.0
    return request.join(beta, lambda q: fit.curve(q) + (level if q.derivative is None else 0.0))


def _independent(sample: Sample) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the x columns to keep, and which of the constant and those are not identified."""
    from scipy.linalg import null_space, qr

    columns = sample.adjusted(np.column_stack([np.ones(sample.n), sample.x]))
    lengths = np.linalg.norm(columns, axis=0)
    null = null_space(np.linalg.qr(columns / np.where(lengths > 0, lengths, 1), mode="r"), 1e-10)
    kept = np.ones(len(null) - 1, dtype=bool)
    if null.size:
        kept[qr(null[1:].T, mode="r", pivoting=True)[1][: null.shape[1]]] = False
    return kept, np.linalg.norm(null, axis=1) > 1e-6
