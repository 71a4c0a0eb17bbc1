"""The random numbers, the confidence level and the points of an estimator that a user wrote.

It is called deep inside tuning rules and bootstraps, so `estimate` leaves them in a context
variable, and those need not pass them on.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np

from npivsim.estimation.model.fit import Fit
from npivsim.estimation.model.sample import Sample

Result = TypeVar("Result")


class Occasion(NamedTuple):
    """The circumstances of the fit under way."""

    level: float = 0.95
    generator: Callable[[], np.random.Generator] = lambda: np.random.default_rng(0)
    #: Asks a fit on a sample for all that is wanted of it.
    read: Callable[[Fit, Sample], object] = lambda fit, sample: None


occasion: ContextVar[Occasion] = ContextVar("occasion", default=Occasion())  # noqa: B039


def fitting_with(circumstances: Occasion, work: Callable[..., Result], *arguments: Any) -> Result:
    """Return work(*arguments), and give these to any user's estimator that it fits."""
    token = occasion.set(circumstances)
    try:
        return work(*arguments)
    finally:
        occasion.reset(token)


def beside(generator: np.random.Generator) -> np.random.Generator:
    """Return a stream that is far from this one, and leave this one as it is."""
    return np.random.Generator(generator.bit_generator.jumped())  # type: ignore[attr-defined]


def draw_seed(generator: np.random.Generator) -> list[int]:
    """Return 128 bits. With 32, some two of 100,000 replications would probably share a seed."""
    return generator.integers(2**32, size=4).tolist()


@contextmanager
def global_generators(seed: list[int]) -> Iterator[None]:
    """Seed `np.random` and Python's `random`, and put their states back afterwards."""
    before = np.random.get_state(legacy=False), random.getstate()
    np.random.seed(seed)
    random.seed(str(seed))  # As text it is hashed, so that the two Mersenne Twisters differ.
    try:
        yield
    finally:
        np.random.set_state(before[0])
        random.setstate(before[1])
