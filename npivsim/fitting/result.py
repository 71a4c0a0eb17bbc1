"""The result of `npivsim.fit`."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from npivsim.csv_text import field_text, to_csv
from npivsim.data import Loaded
from npivsim.diagnostics.statistic import Statistic
from npivsim.errors import InputError, suggest
from npivsim.fitting import rendering, wording
from npivsim.fitting.estimates import FitNumbers
from npivsim.fitting.points import checked_points
from npivsim.fitting.prediction import regressors_at
from npivsim.fitting.settings import Band, IntervalSettings
from npivsim.fitting.warnings import unsupported_turns, warnings_of
from npivsim.model.fit import Query, predict
from npivsim.model.method import Method
from npivsim.numerics.arrays import Array
from npivsim.numerics.machine import one_thread
from npivsim.tuning.registry import chosen_options

if TYPE_CHECKING:
    import pandas as pd

NewRows: TypeAlias = "ArrayLike | pd.DataFrame | Mapping[str, Any]"

_OF_READING = "formula", "subset", "rows_read", "dropped", "missing", "redundant"

log = logging.getLogger("npivsim")


@contextmanager
def _computing() -> Iterator[None]:
    with one_thread(), np.errstate(all="ignore"):
        yield


class FitResult:
    """One estimate with its intervals. Printing it shows what `npivsim fit` prints."""

    def __init__(
        self,
        loaded: Loaded,
        method: Method,
        at: ArrayLike | None,
        inference: IntervalSettings,
        *,
        null: Mapping[str, float] | None = None,
        default_method: bool = False,
    ) -> None:
        self._loaded, self._default_method = loaded, default_method
        self._found = found = FitNumbers(loaded.sample, method, at, inference, null)

        #: The method's name.
        self.method: str = method.name
        #: The options that were chosen from the data.
        self.chosen: dict[str, Any] = chosen_options(method, found.method)
        #: Every option in effect. Given as `options`, they repeat the fit.
        self.options: dict[str, Any] = {
            k: v for k, v in vars(found.method).items() if v is not None
        }
        #: The number of rows used.
        self.n: int = loaded.sample.n
        #: The coefficients and their standard errors, in the order of x.
        self.beta: Array = found.beta.estimate
        self.beta_se: Array = found.beta.se
        #: What the fit warned of.
        self.warnings: tuple[str, ...] = tuple(warnings_of(found))
        for warning in self.warnings:
            log.warning(warning)

    @property
    def singular_values(self) -> Array:
        """Canonical correlations of the regressors with functions of w. Near 1 is strong."""
        return self._found.strength.singular_values if self._found.strength else np.empty(0)

    @property
    @_computing()
    def intercept(self) -> float | None:
        """The constant of a linear fit, and None for any other."""
        return float(self._found.means.estimate[-1]) if self._found.has_intercept else None

    @property
    @_computing()
    def average_derivative(self) -> "pd.DataFrame":
        """The mean of phi's derivative in each z column, with its error and interval."""
        import pandas as pd

        count = len(self._found.means.estimate) - self._found.has_intercept
        index = pd.Index(self._found.arguments[:count], name="term")
        return pd.DataFrame(self._found.means[:count].columns(), index)

    @property
    @_computing()
    def diagnostics(self) -> "pd.DataFrame":
        """The first stage and the tests, one row for each."""
        import pandas as pd

        names = [each.name for each in fields(Statistic)]
        return pd.DataFrame([asdict(test) for test in self._found.tests], columns=names)

    @property
    @_computing()
    def anderson_rubin(self) -> dict[str, list[tuple[float, float]]]:
        """For each endogenous regressor of a linear fit, the intervals of its confidence set."""
        return {each.term: list(each.pieces) for each in self._found.confidence_sets}

    def predict(self, z: "NewRows", x: "NewRows | None" = None) -> Array:
        """Return phi at points of shape (m,) or (m, z columns), plus x'beta if `x` is given.

        The columns of a data frame are taken by their names.
        """
        points, linear = regressors_at(self._loaded, self._found.arguments, z, x)
        values = self._evaluate(points, None)
        return values if linear is None else values + linear @ self.beta

    def derivative(self, z: "NewRows", column: str | None = None) -> Array:
        """Return the derivative of phi in one z column, by default the first."""
        names = self._found.arguments
        if column is not None and column not in names:
            raise InputError(f"'{column}' is not a z column.{suggest(column, names)}")
        points = regressors_at(self._loaded, names, z)[0]
        return self._evaluate(points, names.index(column) if column else 0)

    def tidy(self, derivative: bool = False) -> "pd.DataFrame":
        """Return the rows of beta, then those of phi and, if asked, of its derivative."""
        import pandas as pd

        return pd.DataFrame(list(self._rows(derivative)), columns=self._header())

    def to_csv(self, derivative: bool = False) -> str:
        """Return `tidy` as CSV text."""
        return to_csv([self._header(), *(map(field_text, row) for row in self._rows(derivative))])

    @_computing()
    def to_json(self) -> str:
        """Return everything as JSON text: estimates, bands, diagnostics and warnings."""
        loaded = self._loaded
        more = {
            **{name: getattr(self, name) for name in ("method", "options", "chosen", "n")},
            **{name: getattr(loaded, name) for name in _OF_READING},
            "notes": loaded.messages(),
            "warnings": self.warnings,
            "remarks": self._remarks(),
        }
        return rendering.as_json(self._found, more)

    @_computing()
    def to_latex(self, derivative: bool = False) -> str:
        """Return a table for a paper, which needs the booktabs package."""
        turns = unsupported_turns(self._found)
        return rendering.as_latex(self._found, self._loaded, derivative, [*self.warnings, *turns])

    @_computing()
    def plot(self, path: str | Path, derivative: bool = False) -> None:
        """Draw the data, phi with its bands, and the regression that ignores the instruments."""
        from npivsim.fitting.plot import plot_fit

        if not self._found.arguments:
            raise InputError("this fit has no phi to plot.")
        plot_fit(Path(path), self._found, derivative)

    @_computing()
    def __repr__(self) -> str:
        facts = wording.facts(self._found, self._loaded)
        return rendering.as_text(facts, wording.tables(self._found), self._remarks())

    @_computing()
    def _repr_html_(self) -> str:
        remarks = [*(f"Warning: {each}" for each in self.warnings), *self._remarks()]
        facts = wording.facts(self._found, self._loaded)
        return rendering.as_html(facts, wording.tables(self._found), remarks)

    def _remarks(self) -> list[str]:
        return wording.remarks(self._found, self._default_method)

    @_computing()
    def _evaluate(self, z: ArrayLike, column: int | None) -> Array:
        found = self._found
        query = Query(checked_points(z, found.arguments, found.z), column)
        return predict(found.fitted.fit, query, self.n)

    def _header(self) -> list[str]:
        own = ["target", "term", "estimate", "se", "lower", "upper"]
        names = [f"z_{name}" if name in own else name for name in self._found.arguments]
        return own[:2] + names + own[2:]

    def _rows(self, derivative: bool) -> Iterator[list[Any]]:
        def numbers(band: Band) -> list[list[float]]:
            return np.column_stack(list(band.columns().values())).tolist()

        found = self._found
        for term, values in zip(found.terms, numbers(found.beta), strict=True):
            yield ["beta", term, *[np.nan] * len(found.arguments), *values]
        labels = [("phi", ""), *(("derivative", name) for name in found.arguments if derivative)]
        for label, band in zip(labels, found.curves, strict=False):
            for point, values in zip(found.points.tolist(), numbers(band), strict=True):
                yield [*label, *point, *values]
