"""The result of `npivsim.fit`."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from npivsim.analysis.sheets import field_text, to_csv
from npivsim.data import Loaded
from npivsim.errors import InputError, suggest
from npivsim.fitting import text
from npivsim.fitting.bands import Band, IntervalSettings, bands
from npivsim.fitting.points import checked_points, default_points
from npivsim.inference.strength import singular_values
from npivsim.model.fit import Query, predict
from npivsim.model.method import Method
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import midpoints
from npivsim.numerics.threads import one_thread
from npivsim.tuning.registry import chosen_options

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 2000

log = logging.getLogger("npivsim")


class FitResult:
    """One estimate with its intervals. Printing it shows what `npivsim fit` prints."""

    def __init__(
        self, loaded: Loaded, method: Method, at: ArrayLike | None, inference: IntervalSettings
    ) -> None:
        self._sample = sample = loaded.sample
        self._inference, self._rows_read = inference, loaded.rows_read
        self._arguments, self._z = sample.roles.z if method.estimates_phi else (), sample.z
        self._terms = sample.roles.x
        if method.regresses_on_path:
            self._arguments, self._z, self._terms = ("t",), midpoints(len(self._terms))[:, None], ()
        self._points = self._table_points(at)
        columns = [None, *range(len(self._arguments))] if self._arguments else []
        queries = [Query(self._points, column) for column in columns]
        found = inference.estimate(sample, method, queries)
        self._method, self._fit = found.fitted.method, found.fitted.fit
        self._beta, *self._curves = bands(found, inference.kind)

        #: The method's name.
        self.method: str = method.name
        #: The options that were chosen from the data.
        self.chosen: dict[str, Any] = chosen_options(method, self._method)
        #: Every option in effect. Given as `options`, they repeat the fit.
        self.options: dict[str, Any] = {
            k: v for k, v in vars(self._method).items() if v is not None
        }
        #: The number of rows used.
        self.n: int = sample.n
        #: The coefficients and their standard errors, in the order of x.
        self.beta: Array = self._beta.estimate
        self.beta_se: Array = self._beta.se
        self._warn(method)

    @property
    def singular_values(self) -> Array:
        """Canonical correlations of the regressors with functions of w. Near 1 is strong."""
        return self._strength[0]

    def predict(self, z: ArrayLike, x: ArrayLike | None = None) -> Array:
        """Return phi at points of shape (m,) or (m, z columns), plus x'beta if `x` is given."""
        values = self._evaluate(z, None)
        if x is None:
            return values
        if np.size(x) != len(values) * len(self.beta):
            raise InputError(f"x must have shape {len(values), len(self.beta)}, not {np.shape(x)}.")
        return values + np.asarray(x, dtype=float).reshape(len(values), -1) @ self.beta

    def derivative(self, z: ArrayLike, column: str | None = None) -> Array:
        """Return the derivative of phi in one z column, by default the first."""
        if column is not None and column not in self._arguments:
            raise InputError(f"'{column}' is not a z column.{suggest(column, self._arguments)}")
        return self._evaluate(z, self._arguments.index(column) if column else 0)

    def tidy(self, derivative: bool = False) -> "pd.DataFrame":
        """Return the rows of beta, then those of phi and, if asked, of its derivative."""
        import pandas as pd

        return pd.DataFrame(list(self._rows(derivative)), columns=self._header())

    def to_csv(self, derivative: bool = False) -> str:
        """Return `tidy` as CSV text."""
        return to_csv([self._header(), *(map(field_text, row) for row in self._rows(derivative))])

    def plot(self, path: str | Path) -> None:
        """Draw the data, phi with its band, and the regression that ignores the instruments."""
        from npivsim.fitting.plot import plot_fit

        if not self._arguments:
            raise InputError("this fit has no phi to plot.")
        with one_thread(), np.errstate(all="ignore"):
            plot_fit(Path(path), self._method, self._sample, self._fit, self._inference)

    def __repr__(self) -> str:
        roles, dropped = self._sample.roles, self._rows_read - self.n
        facts = {
            "Model": text.model(roles, self._method),
            "Method": f"{self.method}: {self._method.summary}",
            "Rows": f"{self.n:,} used"
            + f", {dropped:,} dropped for missing values" * bool(dropped),
            "Tuning": text.options(self.chosen, " (chosen from the data)"),
            "Options": text.options(
                {k: v for k, v in self.options.items() if k not in self.chosen}
            ),
            "Instruments": text.strength(*self._strength),
            "Intervals": f"{self._inference.describe()}; they leave out any regularisation bias",
        }
        points = [[f"{value:.10g}" for value in point] for point in self._points]
        titles = ["phi", *(f"derivative of phi in {name}" for name in self._arguments)]
        tables = [text.table("beta", ["term"], [[name] for name in self._terms], self._beta)]
        for title, band in zip(titles, self._curves, strict=False):
            tables.append(text.table(title, list(self._arguments), points, band))
        return "\n".join(filter(None, [text.facts(facts), *tables]))

    @cached_property
    def _strength(self) -> tuple[Array, float]:
        """This costs more than a fit at fixed tuning, so it waits until the result is shown."""
        if not (self._method.uses_instruments and self._sample.roles.w):
            return np.empty(0), 0.0
        with one_thread():
            values, noise = singular_values(self._sample)
        if len(values) and values[0] < 1.2 * noise:
            log.warning(
                "The instruments look weak: the largest singular value is about what unrelated "
                "instruments would give. The estimate and its intervals may mean little."
            )
        return values, noise

    def _table_points(self, at: ArrayLike | None) -> Array:
        if at is None:
            return default_points(self._z) if self._arguments else np.empty((0, 0))
        points = checked_points(at, self._arguments, self._z)
        if len(points) > MAX_POINTS or len(points) * self._sample.n > 100_000_000:
            raise InputError(
                f"{len(points):,} points are too many for intervals on {self._sample.n:,} rows. "
                f"The limits are {MAX_POINTS:,} points, and 100 million points times rows."
            )
        return points

    def _evaluate(self, z: ArrayLike, column: int | None) -> Array:
        query = Query(checked_points(z, self._arguments, self._z), column)
        with one_thread(), np.errstate(all="ignore"):
            return predict(self._fit, query, self.n)

    def _header(self) -> list[str]:
        own = ["target", "term", "estimate", "se", "lower", "upper"]
        return (
            own[:2] + [f"z_{name}" if name in own else name for name in self._arguments] + own[2:]
        )

    def _rows(self, derivative: bool) -> Iterator[list[Any]]:
        def numbers(band: Band) -> list[list[float]]:
            return np.column_stack(list(band.columns().values())).tolist()

        for term, values in zip(self._terms, numbers(self._beta), strict=True):
            yield ["beta", term, *[np.nan] * len(self._arguments), *values]
        labels = [("phi", ""), *(("derivative", name) for name in self._arguments if derivative)]
        for label, band in zip(labels, self._curves, strict=False):
            for point, values in zip(self._points.tolist(), numbers(band), strict=True):
                yield [*label, *point, *values]

    def _warn(self, given: Method) -> None:
        for flag in self._fit.flags:
            log.warning(f"{flag[0].upper()}{flag[1:]}.")
        for name in given.unused():
            log.warning(f"The option {name} has no effect on this scheme.")
        if any(np.isnan(band.se).any() for band in (self._beta, *self._curves[:1])):
            log.warning(f"{self.method} gives no standard error here. The bootstrap interval does.")
