"""What a worker process runs. It imports NumPy and the estimators, and little else."""

import os
import signal
import sys
import threading
import time
from functools import lru_cache

from npivsim.errors import RunError
from npivsim.plugins import Plugin, load_plugins
from npivsim.simulation.batch import Batch, Task
from npivsim.simulation.identity import code_fingerprint
from npivsim.simulation.replicate import run_task


def work(task: Task, fingerprint: str) -> Batch:
    """Run a task, provided that this process has the code of the one that sent it."""
    if fingerprint != code_fingerprint():
        raise RunError(
            "a worker has another version of npivsim, NumPy or SciPy. Install the same on all."
        )
    _single_threaded(task.plugins)
    return run_task(task)


@lru_cache(maxsize=1)
def _single_threaded(plugins: tuple[Plugin, ...]) -> None:
    """Threads change the order of sums. Plugins load first, as they may bring their own BLAS."""
    from threadpoolctl import threadpool_limits

    load_plugins(plugins)
    threadpool_limits(1)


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
