"""One BLAS thread. More would change the order of sums, and so the last digits of a result."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """Limit NumPy's BLAS from now until the returned context, if it is entered, ends."""
    return _controller().limit(limits=1)


@cache
def _controller() -> Any:
    """Finding the loaded libraries takes longer than a small fit, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
