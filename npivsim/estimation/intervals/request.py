"""What is asked of a fit, and how its numbers are laid out in one vector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, compress, pairwise

import numpy as np
from numpy.typing import NDArray

from npivsim.errors import EstimationError
from npivsim.estimation.model.fit import Fit, Query, predict
from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, Indices

DEFAULT_RESAMPLES = 499


@dataclass(frozen=True, eq=False)
class Averages:
    """Weighted sums of a curve over its points. `weights` has shape (sums, points)."""

    query: Query
    weights: Array
    #: True where the sums are the points of a curve, which a uniform band must hold all at once.
    is_curve: bool = False

    @classmethod
    def differences(cls, points: Array, origin: Array, is_curve: bool = False) -> "Averages":
        """Return phi at each of `points`, less phi at the one point `origin`."""
        weights = np.column_stack([np.eye(len(points)), -np.ones(len(points))])
        return cls(Query(np.vstack([points, origin])), weights, is_curve)

    @property
    def name(self) -> str:
        """For a single sum, any name under which a method may state its own estimate of it."""
        return ""

    def over_rows(self, fit: Fit) -> tuple[float, float]:
        """Where a single sum stands for a mean over the distribution of z, say how it differs.

        That is the mean over all rows less this sum, and the error that comes from sampling z.
        """
        return 0.0, 0.0


@dataclass(frozen=True, eq=False)
class Functional:
    """A named number, which need not be linear in phi."""

    name: str
    #: Maps a fit and its sample to the plug-in estimate. None if only a method can state one.
    plug_in: Callable[[Fit, Sample], float] | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """The numbers are the coefficients, then each query's curve, then the averages.

    They are linear in beta and phi. Any functionals follow them in `PointEstimates.reported`.
    """

    #: Positions among the x columns.
    coefficients: tuple[int, ...] = ()
    queries: tuple[Query, ...] = ()
    averages: tuple[Averages, ...] = ()
    #: The names of the kinds of interval.
    intervals: tuple[str, ...] = ()
    level: float = 0.95
    resamples: int = DEFAULT_RESAMPLES
    #: Values of the x columns, whose x'beta is added to phi.
    at_x: Array | None = None
    #: Points over which a band for a curve holds. None stands for the curve's own points.
    band_range: Array | None = None
    functionals: tuple[Functional, ...] = ()
    #: Whether a method that states functionals may leave out beta or phi.
    may_omit: bool = False
    #: False if nothing will ask the fit for its residuals, as a test does.
    needs_residuals: bool = True

    @property
    def over_range(self) -> "Request":
        """The request whose curves, in the same order, give each band its critical value."""
        if self.band_range is None:
            return self
        queries = tuple(Query(self.band_range, query.derivative) for query in self.queries)
        return replace(self, coefficients=(), queries=queries, averages=(), band_range=None)

    @cached_property
    def curves(self) -> list[slice]:
        """Where each query's curve lies among the numbers, and then each curve of averages."""
        sizes = [len(query.points) for query in self.queries]
        sizes += [len(sums.weights) for sums in self.averages]
        spans = pairwise(accumulate(sizes, initial=len(self.coefficients)))
        wanted = [True] * len(self.queries) + [sums.is_curve for sums in self.averages]
        return [slice(*span) for span in compress(spans, wanted)]

    @cached_property
    def named_averages(self) -> dict[int, Averages]:
        """The averages that have a name, by their position among the numbers."""
        first = len(self.coefficients) + sum(len(query.points) for query in self.queries)
        starts = accumulate((len(sums.weights) for sums in self.averages), initial=first)
        pairs = zip(starts, self.averages, strict=False)
        return {start: sums for start, sums in pairs if sums.name}

    def join(self, of_beta: Array, of_curve: Callable[[Query], Array]) -> Array:
        """Lay out anything linear in beta and phi, whose first axis is over terms or points."""
        values = {query: of_curve(query) for query in self._distinct}
        for query in values:
            if self.at_x is not None and query.derivative is None:
                values[query] = values[query] + self.at_x @ of_beta
        sums = [average.weights @ values[average.query] for average in self.averages]
        curves = [values[query] for query in self.queries]
        return np.concatenate([of_beta[self._positions], *curves, *sums])

    def read(self, fit: Fit, n: int) -> Array:
        """Return the numbers of a fit on n rows."""
        if fit.omitted and not self.may_omit:
            raise EstimationError(f"the estimator returned no {' or '.join(fit.omitted)}.")
        numbers = self.join(fit.beta, lambda query: predict(fit, query, n))
        if not np.isfinite(numbers[~self._omitted(fit)] if fit.omitted else numbers).all():
            raise NotFiniteError("the estimate is not finite.")
        return numbers

    def weights(self, fit: Fit, sample: Sample) -> Array | None:
        """Return the matrix that maps y to the numbers, if the fit knows it."""
        return self._gather(fit.weights, sample)

    def scores(self, fit: Fit, sample: Sample) -> Array | None:
        """Return a matrix S, with a row for each number, such that S S' is their covariance.

        A column is a row's weight times its residual, or a cluster's sum of those, unless the fit
        has a narrower matrix that serves as well. None if the fit does not know its weights.
        """
        scores = self._gather(fit.covariance_root, sample)
        if scores is None:
            if (weights := self.weights(fit, sample)) is None:
                return None
            scores = weights * fit.residuals()
            if (extra := self._gather(fit.extra_scores, sample)) is not None:
                scores += extra
            scores = sample.cluster_sums(scores.T).T
        return scores if sample.is_plain else scores * np.sqrt(sample.variance_factor)

    def stated_errors(self, fit: Fit, sample: Sample) -> Array:
        """Return the standard errors that a fit without weights states; NaN where it has none."""
        of_beta = fit.stated_errors(Query(sample.z[:0]))[0][self._positions]
        curves = [fit.stated_errors(query)[1] for query in self.queries]
        if self.at_x is not None:  # That of phi + x'beta would need their covariance.
            curves = [np.full_like(errors, np.nan) for errors in curves]
        unknown = (np.full(len(sums.weights), np.nan) for sums in self.averages)
        return np.concatenate([of_beta, *curves, *unknown])

    def _omitted(self, fit: Fit) -> NDArray[np.bool_]:
        beta, phi = (np.nan if part in fit.omitted else 0.0 for part in ("beta", "phi"))
        of_beta = np.full(len(fit.beta), beta)
        return np.isnan(self.join(of_beta, lambda query: np.full(len(query.points), phi)))

    def _gather(
        self, parts: Callable[[Query], tuple[Array, Array] | None], sample: Sample
    ) -> Array | None:
        of_curves = {}
        for query in self._distinct or [Query(sample.z[:0])]:
            if (pair := parts(query)) is None:
                return None
            of_beta, of_curves[query] = pair
        return self.join(of_beta, of_curves.__getitem__)

    @cached_property
    def _positions(self) -> Indices:
        return np.array(self.coefficients, dtype=np.intp)

    @cached_property
    def _distinct(self) -> Sequence[Query]:
        return list(dict.fromkeys([*self.queries, *(sums.query for sums in self.averages)]))


class NotFiniteError(EstimationError):
    """A requested number is infinite or undefined."""
