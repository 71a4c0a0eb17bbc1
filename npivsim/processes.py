"""Worker processes: how many may run, how they start under Ctrl-C, and how they end."""

import os
import signal
import sys
import threading
import time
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


def follow_parent(parent: int, run: str = "") -> None:
    """Leave Ctrl-C to the parent, and end this process when the parent is gone, however it went.

    joblib keeps its workers for as long as these arguments are equal, so a new `run` gets new ones.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # There, getppid goes on naming a parent that has ended.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)


def usable_cores() -> int:
    """Return the cores that this process may use, within its affinity and any container's quota."""
    from joblib import cpu_count

    return cpu_count()
