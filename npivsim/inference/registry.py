"""The kinds of interval by name."""

from collections.abc import Mapping

from npivsim.errors import InputError, suggest
from npivsim.inference.adaptive import Adaptive
from npivsim.inference.bias_aware import BiasAware
from npivsim.inference.full_bootstrap import FullBootstrap
from npivsim.inference.interface import Interval
from npivsim.inference.sandwich import Sandwich
from npivsim.inference.uniform import Uniform
from npivsim.inference.warp_speed import WarpSpeed
from npivsim.model.method import Method
from npivsim.model.sample import Roles

_KINDS: tuple[Interval, ...] = (
    Sandwich(),
    WarpSpeed(),
    FullBootstrap(),
    Uniform(),
    BiasAware(),
    Adaptive(),
)
INTERVALS: Mapping[str, Interval] = {kind.name: kind for kind in _KINDS}


def find_interval(name: str) -> Interval:
    """Return the kind of interval of this name."""
    if name not in INTERVALS:
        raise InputError(f"unknown interval '{name}'.{suggest(name, INTERVALS)}")
    return INTERVALS[name]


def require_interval(name: str, method: Method, roles: Roles) -> None:
    """Refuse a kind of interval that cannot serve this method."""
    if reason := find_interval(name).refusal(method, roles):
        raise InputError(f"{method.name} has no {name} interval here: {reason}.")
