"""Turn the arguments of `fit` (names, arrays or frames) into a specification and its data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from npivsim.data.specification import Specification
from npivsim.data.subset import Condition
from npivsim.errors import InputError
from npivsim.model.sample import Roles
from npivsim.readers.frames import column_names

_REGRESSORS = ("x", "z", "controls")
_PANDAS = (pd.Series, pd.DataFrame)


def gather(
    data: pd.DataFrame | None, given: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Return the data with the given values as further columns, and each argument's names.

    A column of w that equals a regressor given before it is that regressor, which is exogenous.
    """
    blocks = aligned(({} if data is None else {"the data": data}) | dict(given))
    frame = blocks.pop("the data", None)
    taken = set() if frame is None else set(column_names(frame))
    columns: dict[str, pd.Series[Any]] = {}
    names: dict[str, list[str]] = {role: [] for role in given}
    for role, block in blocks.items():
        for index, label in enumerate(block.columns):
            values = block.iloc[:, index]
            name = label if isinstance(label, str) else role + str(index + 1) * (block.shape[1] > 1)
            regressors = [n for each in _REGRESSORS if role == "w" for n in names.get(each, ())]
            known = {key: columns[key] for key in (*regressors, name) if key in columns}
            if frame is not None and name in frame.columns:
                known[name] = frame[name]
            twin = next((key for key, other in known.items() if _same(other, values)), None)
            while twin is None and name in taken:
                name = f"{role}_{name}"
            if twin is None or twin not in columns:
                columns[twin or name] = values
            taken.add(twin or name)
            names[role].append(twin or name)
    if frame is None:
        return pd.DataFrame(columns, copy=False), names
    return frame.assign(**{n: v.array for n, v in columns.items() if n not in frame.columns}), names


def aligned(given: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return each argument as a frame, with rows matched by label where they have labels."""
    blocks = {role: _as_frame(role, values) for role, values in given.items()}
    labelled = [role for role, values in given.items() if isinstance(values, _PANDAS)]
    first = (labelled or list(blocks))[0]
    index = blocks[first].index
    for role, block in blocks.items():
        if len(block) != len(index):
            raise InputError(f"{role} has {len(block):,} rows, but {first} has {len(index):,}.")
        if role not in labelled:
            blocks[role] = block.set_axis(index)
        elif not block.index.equals(index):
            _require_same_labels(role, block.index, first, index, blocks.keys() - labelled)
            blocks[role] = block.reindex(index)
    return blocks


def _require_same_labels(
    role: str, index: "pd.Index[Any]", first: str, other: "pd.Index[Any]", bare: Iterable[str]
) -> None:
    comparable = index.nlevels == other.nlevels and index.is_unique and other.is_unique
    if not (comparable and index.isin(other).all()):
        raise InputError(
            f"{role} and {first} have different indexes, so their rows cannot be matched by label. "
            "Take them from the same rows, or match by position with .to_numpy()."
        )
    for name in sorted(bare):
        raise InputError(
            f"{role} and {first} have their rows in different orders, and {name} has no index "
            "to match by. Put them in one order."
        )


def _as_frame(role: str, given: Any) -> pd.DataFrame:
    if isinstance(given, _PANDAS):
        return pd.DataFrame(given)
    if isinstance(given, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(given).to_frame()
    try:
        values = given if np.ma.isMaskedArray(given) else np.asarray(given)
    except (TypeError, ValueError):
        values = np.array("")
    if values.ndim == 0 or (values.dtype.kind == "U" and role == "y" and len(values) < 2):
        raise InputError(f"{role} must hold numbers. To name columns, give the data too.")
    if values.ndim > 2:
        raise InputError(f"{role} must have shape (n,) or (n, columns), not {values.shape}.")
    frame = pd.DataFrame(values)
    # The frames and series of other libraries have names too.
    labels = list(getattr(given, "columns", [getattr(given, "name", None) or None]))
    return frame.set_axis(labels, axis=1) if len(labels) == frame.shape[1] else frame


def _same(first: "pd.Series[Any]", second: "pd.Series[Any]") -> bool:
    if first.dtype.kind in "biuf" and second.dtype.kind in "biuf":
        a, b = (each.to_numpy(dtype=float, na_value=np.nan) for each in (first, second))
        return np.array_equal(a, b, equal_nan=True)
    return first.astype(object).equals(second.astype(object))


if TYPE_CHECKING:
    import pandas as pd

_MODEL = ("y", "x", "z", "w", "controls")


def specify(
    data: Any, formula: str | None, categorical: Any, arguments: Mapping[str, Any]
) -> "tuple[Path | pd.DataFrame, Specification]":
    """`arguments` has y, x, z, w, controls, absorb, cluster, weights and subset."""
    given = {role: value for role, value in arguments.items() if not _is_empty(value)}
    if formula is None and "y" not in given:
        raise InputError("give the outcome as y, or the whole model as a formula.")
    if formula is not None and (both := [role for role in _MODEL if role in given]):
        raise InputError(f"a formula says the whole model, so leave out {', '.join(both)}.")
    if formula is not None and (data is None or not isinstance(formula, str)):
        raise InputError("a formula is text, and needs the data whose columns it names.")
    text = given.pop("subset") if isinstance(given.get("subset"), str) else None
    data, names = _named(data, given)
    for role in ("y", "cluster", "weights", "subset"):
        if len(names.get(role, "1")) != 1:
            raise InputError(f"{role} must be one column, not {len(names[role])}.")
    if "subset" in names:
        text = f"`{names['subset'][0]}`"
    declared = [] if _is_empty(categorical) else _as_names(categorical)
    if declared is None:
        raise InputError("categorical is a column's name, or a list of names.")
    parsed = None
    if formula is not None:
        from npivsim.data.formula import Formula

        parsed = Formula.parse(formula)
    roles = replace(
        parsed.roles if parsed else _roles(names),
        cluster=names.get("cluster", [None])[0],
        weights=names.get("weights", [None])[0],
        absorb=tuple(names.get("absorb", ())),
    )
    subset = None if text is None else Condition.parse(text)
    return data, Specification(roles, tuple(declared), subset, parsed)


def _named(data: Any, given: dict[str, Any]) -> "tuple[Path | pd.DataFrame, dict[str, list[Any]]]":
    """Return the data, to which any arrays are added, and the columns of each argument."""
    found = {} if data is None else {role: _as_names(value) for role, value in given.items()}
    names = {role: listed for role, listed in found.items() if listed is not None}
    if isinstance(data, str | PathLike):
        if arrays := given.keys() - names:
            raise InputError(f"with a file, {min(arrays)} is a column's name or a list of names.")
        return Path(data), names
    import pandas as pd

    from npivsim.data.arguments import gather

    if data is not None and not isinstance(data, pd.DataFrame):
        raise InputError(f"data is a pandas data frame or a path, not {type(data).__name__}.")
    # A text array with a value for each row holds labels, and not the names of columns.
    for role in ("absorb", "cluster"):
        if len(names.get(role, ())) == len(data if data is not None else ()) > 1:
            del names[role]
    values = {role: value for role, value in given.items() if role not in names}
    if data is not None and not values:
        return data, names
    frame, added = gather(data, values)
    return frame, names | added


def _roles(names: Mapping[str, list[str]]) -> Roles:
    x, z, w, controls = (tuple(names.get(role, ())) for role in _MODEL[1:])
    for name in controls:
        if name in x + z or controls.count(name) > 1:
            raise InputError(
                f"Column '{name}' is given as a control and as another regressor. Give it once."
            )
    w += tuple(name for name in controls if name not in w)
    return Roles(names["y"][0], x + controls, z, w)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)


def _as_names(value: Any) -> list[str] | None:
    """Return the names that an argument lists, or None if it holds values."""
    if isinstance(value, str):
        return [value]
    is_values = hasattr(value, "columns") or (hasattr(value, "iloc") and value.name is not None)
    try:
        return None if is_values or not all(isinstance(n, str) for n in value) else list(value)
    except TypeError:
        return None
