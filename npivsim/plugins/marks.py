"""The decorators that mark a user's functions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, overload

from npivsim.plugins.estimate import method_from

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def estimator(function: Function, /) -> Function: ...
@overload
def estimator(*, tuning: Mapping[str, Sequence[float]]) -> Callable[[Function], Function]: ...
def estimator(
    function: Function | None = None, /, *, tuning: Mapping[str, Sequence[float]] | None = None
) -> Any:
    """Mark `function(y, x, z, w, **options) -> Estimate` as a method named after the function.

    `tuning` lists the values among which an option is chosen when it is left out.
    """

    def mark(function: Function) -> Function:
        vars(function)["npivsim_method"] = method_from(function, tuning or {})
        vars(function)["npivsim_tuning"] = dict(tuning or {})
        return function

    return mark if function is None else mark(function)


def distribution(function: Function, /) -> Function:
    """Mark `function(rng, n, *arguments)` as a draw that a study's variables may call by name.

    It returns n numbers, or shape (n, k) for k variables drawn together.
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
