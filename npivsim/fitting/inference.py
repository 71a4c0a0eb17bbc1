"""Standard errors and intervals of one fit. All hold the tuning fixed, and none counts its bias."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from npivsim.errors import EstimationError, InputError, suggest
from npivsim.estimators import intervals
from npivsim.estimators.base import Fit, Method, Query, predict
from npivsim.progress import showing_progress, track
from npivsim.sample import Array, Sample

INTERVALS = ("sandwich", "bootstrap", "uniform")

log = logging.getLogger("npivsim")


@dataclass(frozen=True)
class Band:
    """Estimates with their standard errors, and the half-widths of their intervals."""

    estimate: Array
    se: Array
    half_width: Array

    def columns(self) -> dict[str, Array]:
        lower, upper = self.estimate - self.half_width, self.estimate + self.half_width
        return {"estimate": self.estimate, "se": self.se, "lower": lower, "upper": upper}


@dataclass(frozen=True)
class Inference:
    """How intervals are made."""

    interval: str
    level: float
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        if self.interval not in INTERVALS:
            hint = suggest(str(self.interval), INTERVALS)
            raise InputError(f"unknown interval '{self.interval}'.{hint}")
        if not 0 < self.level < 1:
            raise InputError(f"the level lies between 0 and 1, such as 0.95, not {self.level}.")
        if not isinstance(self.resamples, Integral) or not 20 <= self.resamples <= 1_000_000:
            raise InputError(f"resamples must be from 20 to 1,000,000, not {self.resamples}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number from 0, not {self.seed}.")

    def describe(self) -> str:
        """Return the kind of interval, in words."""
        kinds = {
            "sandwich": "sandwich, pointwise",
            "bootstrap": f"pairs bootstrap, {self.resamples:,} resamples, seed {self.seed}",
            "uniform": f"uniform bands by the multiplier bootstrap, seed {self.seed}",
        }
        return f"{100 * self.level:g}% {kinds[self.interval]}"

    def bands(self, method: Method, sample: Sample, fit: Fit, queries: list[Query]) -> list[Band]:
        """Return the band of beta, then that of each query."""

        def read(each: Fit) -> list[Array]:
            parts = [each.beta, *(predict(each, query, sample.n) for query in queries)]
            if not all(np.isfinite(part).all() for part in parts):
                raise EstimationError(
                    "the estimate is not finite. Look for outliers, or points far outside the data."
                )
            return parts

        estimates = read(fit)
        if self.interval == "bootstrap":
            return self._bootstrap(method, sample, read, estimates)
        spreads = self._sandwich(fit, queries or [Query(sample.z[:0])])
        return [Band(each, *spread) for each, spread in zip(estimates, spreads, strict=False)]

    def _sandwich(self, fit: Fit, queries: list[Query]) -> list[tuple[Array, Array]]:
        normal, spreads = intervals.normal_critical_value(self.level), []
        residuals = None
        for query in queries:
            weights, critical = fit.weights(query), normal
            if weights is None:
                of_beta, of_curve = fit.stated_errors(query)
            else:
                residuals = fit.residuals() if residuals is None else residuals
                scores = [each * residuals for each in weights]
                of_beta, of_curve = map(intervals.sandwich_errors, scores)
            if self.interval == "uniform":
                if weights is None:
                    raise InputError("a plugin's estimator has no uniform band. Use the bootstrap.")
                generator = np.random.default_rng(self.seed)
                critical = intervals.uniform_critical_value(scores[1], self.level, generator)
            spreads.append((of_curve, critical * of_curve))
        return [(of_beta, normal * of_beta), *spreads]

    def _bootstrap(
        self,
        method: Method,
        sample: Sample,
        read: Callable[[Fit], list[Array]],
        estimates: list[Array],
    ) -> list[Band]:
        generator, draws = np.random.default_rng(self.seed), []
        failures: Counter[str] = Counter()
        for _ in track(range(self.resamples), "bootstrap"):
            again = intervals.resample(sample, generator)
            try:
                with showing_progress(False):
                    draws.append(read(method.prepare(again).solve(method)))
            except (EstimationError, np.linalg.LinAlgError) as error:
                failures[str(error)] += 1
        if failures:
            message = (
                f"{failures.total():,} of {self.resamples:,} resamples have no estimate and are "
                f"left out, most often because {failures.most_common(1)[0][0]}"
            )
            if 2 * len(draws) < self.resamples:
                raise EstimationError(message)
            log.warning(message)
        return [
            Band(estimate, gaps.std(axis=0, ddof=1), np.quantile(abs(gaps), self.level, axis=0))
            for index, estimate in enumerate(estimates)
            for gaps in [np.array([draw[index] for draw in draws]) - estimate]
        ]
