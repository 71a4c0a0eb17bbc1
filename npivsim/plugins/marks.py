"""The decorators that mark a user's functions."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, overload

from npivsim.plugins.own_method import method_from

Function = TypeVar("Function", bound=Callable[..., Any])
Tuning: TypeAlias = Mapping[str, Sequence[float]]
Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@overload
def estimator(function: Function, /) -> Function: ...
@overload
def estimator(
    *, tuning: Tuning | None = None, depends: Paths = ()
) -> Callable[[Function], Function]: ...
def estimator(
    function: Function | None = None, /, *, tuning: Tuning | None = None, depends: Paths = ()
) -> Any:
    """Mark a function as an estimator, which studies and `fit` know by the function's name.

    Parameters
    ----------
    function : callable
        `function(y, x, z, w, ...)` returns an `Estimate`. Further parameters are its options,
        except that `rng`, `level`, `clusters` and `weights` are filled in if they have no default.
    tuning : dict, optional
        For an option, the numbers among which it is chosen from the data when it is left out.
    depends : list of paths, optional
        Files or folders whose change recomputes the estimator's stored results. A relative path
        starts at the folder of the plugin's file.
    """
    paths = [depends] if isinstance(depends, str | os.PathLike) else depends

    def mark(function: Function) -> Function:
        vars(function)["npivsim_method"] = method_from(function, tuning or {})
        vars(function)["npivsim_tuning"] = dict(tuning or {})
        vars(function)["npivsim_depends"] = [os.fspath(path) for path in paths]
        return function

    return mark if function is None else mark(function)


def distribution(function: Function, /) -> Function:
    """Mark a function as a random draw that a study's variables may call by name.

    Parameters
    ----------
    function : callable
        `function(rng, n, *arguments)` returns n numbers, or shape (n, k) for k variables.
    """
    vars(function)["npivsim_distribution"] = True
    return function


def is_marked(value: Any) -> bool:
    """Say whether this is an estimator or a distribution."""
    marks = getattr(value, "__dict__", {}) if callable(value) else {}
    return "npivsim_method" in marks or "npivsim_distribution" in marks


def marked_in(names: Mapping[str, Any]) -> tuple[Callable[..., Any], ...]:
    """Return the estimators and distributions among a module's names, each once."""
    return tuple(dict.fromkeys(each for each in names.values() if is_marked(each)))
