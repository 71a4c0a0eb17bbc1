"""`npivsim.fit`: from a file, a data frame or arrays to a result."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from npivsim.data import Reading, Specification, read_sample, sample_from_frame
from npivsim.data.arguments import specify
from npivsim.errors import EstimationError, InputError
from npivsim.estimators.registry import configure, find_method, parse_option
from npivsim.fitting.prediction import regressors_at
from npivsim.fitting.result import FitResult
from npivsim.fitting.settings import IntervalSettings
from npivsim.intervals.registry import default_interval, require_interval
from npivsim.model.method import Method, options_of
from npivsim.numerics.machine import keep_freed_memory, one_thread
from npivsim.plugins import Plugin, load_plugins, user_traceback
from npivsim.progress import showing_progress

if TYPE_CHECKING:
    import pandas as pd

ColumnArgument: TypeAlias = "str | Sequence[str] | ArrayLike | pd.Series[Any] | pd.DataFrame | None"

log = logging.getLogger("npivsim")


def fit(
    data: "str | Path | pd.DataFrame | None" = None,
    *,
    y: ColumnArgument = None,
    z: ColumnArgument = None,
    x: ColumnArgument = None,
    w: ColumnArgument = None,
    controls: ColumnArgument = None,
    formula: str | None = None,
    categorical: str | Sequence[str] | None = None,
    absorb: ColumnArgument = None,
    cluster: ColumnArgument = None,
    weights: ColumnArgument = None,
    subset: ColumnArgument = None,
    method: str | Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    at: ArrayLike | None = None,
    interval: str | None = None,
    null: Mapping[str, float] | None = None,
    level: float = 0.95,
    resamples: int = 499,
    seed: int = 0,
    plugins: Sequence[str | Path] = (),
    reading: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> FitResult:
    """Estimate y = x'beta + phi(z) + u with E[u | w] = 0.

    With `data`, a data frame or a file, `y`, `z`, `x`, `w`, `absorb`, `cluster` and `weights` name
    its columns. Without it they are arrays, or pandas objects that are matched by their index.
    `controls` are exogenous linear regressors, which join both x and w. Text columns, Categoricals
    and those in `categorical` become dummies. `subset` is a condition such as `"age >= 25"`.

    `formula` stands in for y, z, x, w and `controls`:
    `"log(wage) ~ exper + C(region) + [phi(educ) ~ near2 + near4]"`. It and `subset` run as code.

    `method` is a name, or a function marked `@estimator`; by default `sieve`, or `tsls` without z.
    Tuning left out of `options` is chosen from the data. `npivsim list` names the kinds of
    `interval`; the default is `sandwich`, or `bias_aware` under a `shape`. `null` gives values of
    beta, by term, to test jointly. `reading` may give a file's `separator`, `decimal`, `encoding`,
    `sheet` and `missing`.
    """
    inference = IntervalSettings(
        "sandwich" if interval is None else interval, level, resamples, seed
    )
    roles = {"y": y, "x": x, "z": z, "controls": controls, "w": w}
    rows = {"absorb": absorb, "cluster": cluster, "weights": weights, "subset": subset}
    data, asked = specify(data, formula, categorical, roles | rows)
    # Of the methods that allow x, the sieve has the least error in configs/comparison.yaml.
    chosen = _method(method or ("sieve" if asked.roles.z else "tsls"), plugins)
    options = _options(chosen, options or {}, asked)
    asked = replace(
        asked, intercept=options.get("intercept") is not False, path=chosen.regresses_on_path
    )
    if isinstance(data, Path):
        loaded = read_sample(data, asked, Reading.checked(reading or {}))
    else:
        loaded = sample_from_frame(data, asked)
    for message in loaded.messages():
        log.warning(message)
    configured = configure(chosen, options, loaded.sample.roles)
    if interval is None:
        inference = replace(inference, interval=default_interval(configured, loaded.sample.roles))
    require_interval(inference.interval, configured, loaded.sample.roles)
    at, _ = regressors_at(loaded, loaded.sample.roles.z, at)
    keep_freed_memory()
    with one_thread(), np.errstate(all="ignore"), showing_progress(progress):
        try:
            return FitResult(
                loaded, configured, at, inference, null=null, default_method=method is None
            )
        except np.linalg.LinAlgError as error:
            cause = user_traceback(error) or f"{error}. Try more regularisation."
            raise EstimationError(f"{chosen.name} failed on these data: {cause}") from None


def _method(method: str | Callable[..., Any], plugins: Sequence[str | Path]) -> type[Method]:
    if not callable(method):
        known = load_plugins(tuple(Plugin.read(path) for path in plugins)).methods
        return find_method(method, known)
    if "npivsim_method" not in getattr(method, "__dict__", ()):
        raise InputError("a function given as the method must be marked @npivsim.estimator.")
    return vars(method)["npivsim_method"]


def _options(
    method: type[Method], given: Mapping[str, Any], asked: Specification
) -> dict[str, Any]:
    """Refuse a bad option before a long read, and follow a formula that has no constant."""
    options = dict(given)
    for name, value in options.items():
        # How many values a list needs is known once categories have become dummies.
        if np.isscalar(value):
            parsed = parse_option(method, name, value, asked.roles)
            options[name] = parsed if name == "intercept" else value
    if asked.formula and not asked.formula.intercept and not asked.roles.absorb:
        if "intercept" not in options_of(method) or options.get("intercept"):
            raise InputError(f"{method.name} has a constant here, which the formula leaves out.")
        options["intercept"] = False
    return options
