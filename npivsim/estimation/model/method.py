"""The estimator interface: a method builds an operator, and each cell of a grid filters it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from npivsim.estimation.model.conditioning import Conditioned, RestoredFit
from npivsim.estimation.model.fit import Fit, Query
from npivsim.estimation.model.options import Option
from npivsim.estimation.model.sample import Roles, Sample, latest
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.gaussian import DENSE_ROWS, FACTOR_SIZE

Candidates: TypeAlias = Mapping[str, Sequence[Any]]


class Operator(ABC):
    """Everything about a sample that the cheap options of a method leave unchanged."""

    @abstractmethod
    def solve(self, method: Any) -> Fit:
        """Return the estimate at the cheap options of `method`."""

    def previews(self, methods: Sequence[Any], query: Query) -> Array:
        """Return a row of beta and one curve for each method. They differ in cheap options."""
        fits = map(self.solve, methods)
        if not len(query.points):
            return np.array([fit.beta for fit in fits])
        return np.array([np.concatenate([fit.beta, fit.curve(query)]) for fit in fits])


@dataclass(frozen=True)
class Method(ABC):
    """An estimator with its options. Subclasses declare the options as fields."""

    name: ClassVar[str]
    summary: ClassVar[str]
    #: False for a method that takes its regressors as exogenous.
    uses_instruments: ClassVar[bool] = True
    #: False for a method that gives beta alone.
    estimates_phi: ClassVar[bool] = True
    #: True where x is one path on [0, 1], and phi its coefficient function.
    regresses_on_path: ClassVar[bool] = False
    #: True where the fit is too uneven in the tuned options for a walk along their grids.
    search_everywhere: ClassVar[bool] = False
    #: True where the curve can follow the tails of z, or run wild there. A smoother flattens in the
    #: tails, and judging it there would only undersmooth the rest.
    judged_in_tails: ClassVar[bool] = False
    #: True where it honours sampling weights and absorbed effects. Any other method refuses them.
    takes_weights_and_effects: ClassVar[bool] = False
    #: True where phi is a line, whose slopes are shown among the coefficients.
    fits_a_line: ClassVar[bool] = False
    #: True where the estimate is the mean of the posterior that the tuning rules aim at.
    is_posterior_mean: ClassVar[bool] = False
    #: True where the standard errors are the method's own, and not made from its weights on y.
    states_own_errors: ClassVar[bool] = False
    #: True for a user's function that names the parameter `clusters`, or `weights`.
    is_given_clusters: ClassVar[bool] = False
    is_given_weights: ClassVar[bool] = False
    #: True where an option can make its fits report `extras`, such as eigenvalues.
    reports_extras: ClassVar[bool] = False

    # Code that serves any method reaches its options through these four, since those of a plugin
    # are not attributes.
    @classmethod
    def declared_options(cls) -> dict[str, Option]:
        """Return the declaration of each option. `options_of` keeps the answer."""
        return {field.name: field.metadata["option"] for field in fields(cls)}

    def value_of(self, option: str) -> Any:
        """Return the value of an option."""
        return getattr(self, option)

    def option_values(self) -> dict[str, Any]:
        """Return the value of every option. `type(method)(**values)` makes the method again."""
        return {name: self.value_of(name) for name in options_of(type(self))}

    def with_options(self, /, **values: Any) -> Self:
        """Return the method with other values of some options."""
        return type(self)(**vars(self) | values)

    @abstractmethod
    def unsupported_reason(self, roles: Roles) -> str | None:
        """Say why the method cannot serve these roles, if it cannot."""

    @abstractmethod
    def prepare(self, sample: Sample) -> Operator:
        """Build the operator. Only cheap options may still be left out."""

    def candidates(self, sample: Sample) -> Candidates:
        """Return, in order, the values that the tuning rule may give each tuned option."""
        return {}

    def left_out(self, roles: Roles) -> tuple[str, ...]:
        """Return the options that the tuning rule must choose for a sample with these roles."""
        return tuple(
            name
            for name, declared in options_of(type(self)).items()
            if declared.tuned
            and self.value_of(name) is None
            and (declared.columns is None or getattr(roles, declared.columns))
        )

    def conditioned_sample(self, sample: Sample) -> Conditioned | None:
        """Return the sample with orthonormal x, for a method that depends only on the span of x."""
        return None

    def imposes_a_shape(self) -> bool:
        """Say whether phi is constrained, as to be increasing."""
        return False

    def unused(self) -> tuple[str, ...]:
        """Return the options that were given but have no effect."""
        return ()

    @classmethod
    def numbers_per_row(cls, n: int) -> int:
        """Return roughly how many numbers a fit holds for each row, to foresee its memory."""
        return 3 * n if n <= DENSE_ROWS else 300 + min(FACTOR_SIZE // n, 1000)

    def operator_key(self) -> Hashable:
        """Return a key that is equal for cells that can share an operator."""
        return self.name, *map(vars(self).get, _costly_options(type(self)))


def unsupported_adjustments(method: Method, roles: Roles) -> str | None:
    """Say that a method cannot honour the weights or the absorbed effects, if it cannot."""
    weights = roles.weights and not method.is_given_weights
    if method.takes_weights_and_effects or not (weights or roles.absorb):
        return None
    if method.states_own_errors and not roles.absorb:
        return "it cannot use sampling weights unless it has a parameter `weights`, with no default"
    wanted = "use sampling weights" if weights else "absorb fixed effects"
    return f"it cannot {wanted} (ols, tsls, liml, sieve and gaussian_process can)"


@cache
def options_of(method: type[Method]) -> dict[str, Option]:
    """Return a method's options by name."""
    return method.declared_options()


@cache
def _costly_options(method: type[Method]) -> list[str]:
    return [name for name, declared in options_of(method).items() if not declared.cheap]


@dataclass(frozen=True)
class Solved(Operator):
    """The operator of a method that has no cheap option."""

    fit: Fit

    def solve(self, method: Any) -> Fit:
        return self.fit


def solve(method: Method, sample: Sample) -> Fit:
    """Fit at fixed tuning."""
    if change := method.conditioned_sample(sample):
        return RestoredFit(solve(method, change.sample), change)
    return operator_for(method, sample).solve(method)


def operator_for(method: Method, sample: Sample) -> Operator:
    """Return the operator. Cells that follow each other and differ in cheap options share it."""
    return latest(sample, "operator", method.operator_key(), lambda: method.prepare(sample))


def unsupported_roles(
    roles: Roles, *, x: bool = True, z: tuple[int, int] = (0, 100), w: bool = True
) -> str | None:
    """Check the common needs: whether x is allowed, how many z columns, and instruments."""
    if roles.x and not x:
        return "it has no linear part, so it takes no x (florens_lapenta and sieve do)"
    if not z[0] <= len(roles.z) <= z[1]:
        count = f"exactly {z[0]}" if z[0] == z[1] else f"{z[0]} to {z[1]}"
        return f"it takes {count} z {'columns' if z[1] > 1 else 'column'}, not {len(roles.z)}"
    if not roles.x and not roles.z:
        return "it needs a regressor in x or z"
    if w and not roles.w:
        return "it needs instruments in w"
    if w and roles.endogenous and not roles.excluded:
        return f"'{roles.endogenous[0]}' needs an instrument that is not itself a regressor"
    return None
