"""Methods made from a user's function."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, make_dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from npivsim.errors import EstimationError, InputError
from npivsim.model.fit import Fit, Query
from npivsim.model.method import Candidates, Method, Operator, Solved, role_refusal
from npivsim.model.options import ANYTHING, option
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.smoothers import differentiate, spread
from npivsim.tuning.registry import rule_option


@dataclass(frozen=True)
class Estimate:
    """What an estimator of your own returns.

    `beta` has one number for each x column. `phi` maps points, shape (m, z columns), to m values.
    The standard errors are optional, have the same forms, and serve the `sandwich` interval.
    """

    beta: ArrayLike = ()
    phi: Callable[[Array], ArrayLike] | None = None
    beta_se: ArrayLike | None = None
    phi_se: Callable[[Array], ArrayLike] | None = None


@dataclass(frozen=True)
class CustomMethod(Method):
    """Calls `function(y, x, z, w, **options)` once for each cell."""

    function: ClassVar[Callable[..., Any]]
    ladders: ClassVar[Candidates]
    #: The options that are parameters of the function.
    _passed: ClassVar[tuple[str, ...]]
    search_everywhere = states_own_errors = True

    def refusal(self, roles: Roles) -> str | None:
        return role_refusal(roles, w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return self.ladders

    @classmethod
    def numbers_per_row(cls, n: int) -> int:
        return 20

    def prepare(self, sample: Sample) -> Operator:
        # Copies, so that a function that writes to its arguments cannot affect another estimator.
        arrays = (each.copy() for each in (sample.y, sample.x, sample.z, sample.w))
        estimate = type(self).function(*arrays, **{key: vars(self)[key] for key in self._passed})
        if not isinstance(estimate, Estimate):
            raise EstimationError(
                f"{self.name} returned {type(estimate).__name__}, not an npivsim.Estimate."
            )
        return Solved(_CustomFit(self.name, estimate, sample))


def method_from(
    function: Callable[..., Any], tuning: Mapping[str, Sequence[float]]
) -> type[CustomMethod]:
    """Make a method whose options are the function's parameters after y, x, z and w."""
    name, parameters = function.__name__, list(inspect.signature(function).parameters.values())
    if len(parameters) < 4 or any(each.name in ("args", "kwargs") for each in parameters):
        raise InputError(f"the estimator {name} must take (y, x, z, w), and then named options.")
    options = {each.name: each.default for each in parameters[4:]}
    for key, values in tuning.items():
        if key not in options or not len(values) or not all(isinstance(v, Real) for v in values):
            raise InputError(
                f"tuning of {name}: '{key}' must be an option, with a list of numbers."
            )
    for key, default in options.items():
        if hasattr(CustomMethod, key) or key in ("name", "summary", "function", "ladders"):
            raise InputError(f"the estimator {name} cannot have an option named '{key}'.")
        if default is inspect.Parameter.empty and key not in tuning:
            raise InputError(
                f"the option '{key}' of {name} needs a default, or values to tune over."
            )
    declared = [
        (key, Any, option(ANYTHING, "", tuned=True))
        if key in tuning
        else (key, Any, option(ANYTHING, "", default))
        for key, default in options.items()
    ]
    if tuning and "rule" not in options:
        declared.append(("rule", Any, rule_option(name)))
    namespace = {
        "_passed": tuple(options),
        "name": name,
        "summary": (inspect.getdoc(function) or "From a plugin").splitlines()[0],
        "function": staticmethod(function),
        "ladders": {key: list(values) for key, values in tuning.items()},
    }
    return make_dataclass(name, declared, bases=(CustomMethod,), namespace=namespace, frozen=True)


class _CustomFit(Fit):
    def __init__(self, name: str, estimate: Estimate, sample: Sample) -> None:
        self._name, self._estimate, self._sample = name, estimate, sample
        self.beta = self._numbers("beta", estimate.beta, sample.x.shape[1])

    def curve(self, query: Query) -> Array:
        if query.derivative is None or len(query.points) == 0:
            return self._phi(query.points)
        step = 1e-3 * spread(self._sample.z)[query.derivative]
        return differentiate(self._phi, query.points, query.derivative, step)

    def residuals(self) -> Array:
        sample = self._sample
        return sample.y - sample.x @ self.beta - (self._phi(sample.z) if sample.roles.z else 0)

    def weights(self, query: Query) -> None:
        return None

    def stated_errors(self, query: Query) -> tuple[Array, Array]:
        of_beta, of_curve = super().stated_errors(query)
        if self._estimate.beta_se is not None:
            of_beta = self._numbers("beta_se", self._estimate.beta_se, len(of_beta))
        if self._estimate.phi_se is not None and query.derivative is None and len(of_curve):
            values = self._estimate.phi_se(query.points.copy())
            of_curve = self._numbers("phi_se", values, len(of_curve))
        return of_beta, of_curve

    def _phi(self, points: Array) -> Array:
        if len(points) == 0:
            return np.empty(0)
        if not callable(self._estimate.phi):
            raise EstimationError(f"{self._name} must return phi as a function of the points.")
        return self._numbers("phi", self._estimate.phi(points.copy()), len(points))

    def _numbers(self, what: str, values: ArrayLike, count: int) -> Array:
        numbers = np.asarray(values, dtype=float).ravel()
        if len(numbers) != count:
            raise EstimationError(
                f"{self._name} gave {len(numbers)} numbers for {what}, where {count} are needed."
            )
        return numbers
