"""Progress bars for long loops, shown only where the caller has asked for them."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_enabled = ContextVar("progress", default=False)


@contextmanager
def showing_progress(enabled: bool = True) -> Iterator[None]:
    """Let the loops inside draw progress bars, if standard error is a terminal."""
    token = _enabled.set(enabled and sys.stderr.isatty())
    try:
        yield
    finally:
        _enabled.reset(token)


def track(items: Sequence[Item], label: str) -> Iterable[Item]:
    """Iterate over `items`, with a bar once the loop has taken a noticeable time."""
    if not _enabled.get():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=0.3, leave=False)


@contextmanager
def counting(label: str, total: int, done: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Show a bar with the time left, and yield the function that advances it."""
    if not _enabled.get():
        yield lambda count: None
        return
    from tqdm import tqdm

    with (
        tqdm(desc=label, total=total, initial=done, unit=unit, leave=False, smoothing=0.1) as bar,
        showing_progress(False),
    ):
        yield bar.update
