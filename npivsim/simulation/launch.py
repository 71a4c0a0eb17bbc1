"""Keeps Ctrl-C and SIGTERM from landing in the middle of starting workers."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def launching() -> Iterator[None]:
    """Start workers inside this. A signal that comes meanwhile takes effect at its end."""
    with _signals_postponed(), _ctrl_c_blocked():
        yield


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """A launch that is cut short leaves a process which the pool does not know and cannot stop.

    A signal mask would not do: Python runs a handler here whichever thread took the signal.
    """
    caught: list[int] = []
    try:
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, lambda sent, _: caught.append(sent))
            yield
    finally:
        for sent in caught:
            signal.raise_signal(sent)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A terminal sends Ctrl-C to workers too, and one still importing would print a traceback.

    Workers inherit the mask. So does the pool's thread, which starts their replacements.
    """
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    # The first launch would start this helper, and Python 3.11 unblocks SIGINT on doing so.
    resource_tracker.ensure_running()
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
