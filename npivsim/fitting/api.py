"""`npivsim.fit`: from a file, a data frame or arrays to a result."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from npivsim.data import Loaded, read_sample, sample_from_frame
from npivsim.errors import EstimationError, InputError
from npivsim.estimators.registry import configure, find_method
from npivsim.fitting.bands import IntervalSettings
from npivsim.fitting.result import FitResult
from npivsim.inference.registry import require_interval
from npivsim.model.method import Method
from npivsim.model.sample import Roles
from npivsim.numerics.threads import one_thread
from npivsim.plugins import Plugin, load_plugins, user_traceback
from npivsim.progress import showing_progress

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = "str | Sequence[str] | ArrayLike | pd.Series[Any] | pd.DataFrame | None"

log = logging.getLogger("npivsim")


def fit(
    data: "str | Path | pd.DataFrame | None" = None,
    *,
    y: Columns,
    z: Columns = None,
    x: Columns = None,
    w: Columns = None,
    method: str | Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    at: ArrayLike | None = None,
    interval: str = "sandwich",
    level: float = 0.95,
    resamples: int = 499,
    seed: int = 0,
    plugins: Sequence[str | Path] = (),
    reading: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> FitResult:
    """Estimate y = x'beta + phi(z) + u with E[u | w] = 0. List an exogenous regressor in w too.

    With `data`, a data frame or a file, `y`, `z`, `x` and `w` name its columns. Without it they are
    arrays. `method` is a name, or a function marked `@estimator`; by default `sieve`, or `tsls`
    without z. Tuning left out of `options` is chosen from the data. `interval` is `sandwich`,
    `bootstrap` or `uniform`. `reading` may give a file's `separator`, `decimal`, `encoding`,
    `sheet` and `missing`.
    """
    inference = IntervalSettings(interval, level, resamples, seed)
    if data is None:
        data, roles = _frame_of_arrays({"y": y, "x": x, "z": z, "w": w})
    else:
        roles = _named_roles(y, x, z, w)
    # Of the methods that allow x, the sieve has the least error in configs/comparison.yaml.
    chosen = _method(method or ("sieve" if roles.z else "tsls"), plugins)
    configure(chosen, options or {}, roles)  # Refuse a bad option before a long read.
    collinear = not chosen.regresses_on_path
    if isinstance(data, str | Path):
        loaded = read_sample(Path(data), roles, check_collinear=collinear, **(reading or {}))
    else:
        loaded = sample_from_frame(data, roles, check_collinear=collinear)
    _tell_how_it_was_read(loaded)
    configured = configure(chosen, options or {}, loaded.sample.roles)
    require_interval(interval, configured, loaded.sample.roles)
    with one_thread(), np.errstate(all="ignore"), showing_progress(progress):
        try:
            return FitResult(loaded, configured, at, inference)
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


def _named_roles(y: Any, *others: Any) -> Roles:
    lists = [[each] if isinstance(each, str) else () if each is None else each for each in others]
    if not all(isinstance(name, str) for names in ([y], *lists) for name in names):
        raise InputError("with data, y is a column's name, and x, z and w are names or lists.")
    return Roles(y, *map(tuple, lists))


def _frame_of_arrays(arrays: dict[str, Any]) -> "tuple[pd.DataFrame, Roles]":
    """Name the columns. One that stands in w and among the regressors is one exogenous column."""
    import pandas as pd

    columns: dict[str, Any] = {}
    names: dict[str, list[str]] = {role: [] for role in arrays}
    for role, given in arrays.items():
        for name, values in _columns_of(role, given):
            rows = len(next(iter(columns.values()), values))
            if len(values) != rows:
                raise InputError(f"{role} has {len(values):,} rows, but y has {rows:,}.")
            regressors = names["x"] + names["z"] if role == "w" else []
            twins = [k for k in regressors if np.array_equal(columns[k], values, equal_nan=True)]
            name = twins[0] if twins else name if name not in columns else f"{role}_{name}"
            columns[name] = values
            names[role].append(name)
    if len(names["y"]) != 1:
        raise InputError(f"y must be one column, not {len(names['y'])}.")
    return pd.DataFrame(columns), Roles(names["y"][0], *(tuple(names[role]) for role in "xzw"))


def _columns_of(role: str, given: Any) -> list[tuple[str, Any]]:
    if given is None:
        return []
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{role} must hold numbers. To name columns, give the data too.") from None
    if values.ndim not in (1, 2):
        raise InputError(f"{role} must have shape (n,) or (n, columns), not {values.shape}.")
    block = values[:, None] if values.ndim == 1 else values
    count = block.shape[1]
    labels = list(getattr(given, "columns", [getattr(given, "name", None)] * count))
    plain = [role] if count == 1 else [f"{role}{k + 1}" for k in range(count)]
    return [
        (label if isinstance(label, str) else fallback, column)
        for label, fallback, column in zip(labels, plain, block.T, strict=True)
    ]


def _tell_how_it_was_read(loaded: Loaded) -> None:
    for note in loaded.notes:
        log.warning(note)
    if dropped := loaded.rows_read - loaded.sample.n:
        counts = ", ".join(f"{name}: {count:,}" for name, count in loaded.missing.items())
        log.warning(
            f"Dropped {dropped:,} of {loaded.rows_read:,} rows with missing values ({counts})."
        )
