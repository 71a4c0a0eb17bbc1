"""What a worker process runs. It imports NumPy and the estimators, and little else."""

import gc
from functools import lru_cache

from npivsim.errors import RunError
from npivsim.plugins import Plugin, load_plugins
from npivsim.simulation.batch import Batch, Task
from npivsim.simulation.cache_keys import code_fingerprint
from npivsim.simulation.replicate import run_task


def work(task: Task, fingerprint: str) -> Batch:
    """Run a task, provided that this process has the code of the one that sent it."""
    if fingerprint != code_fingerprint():
        raise RunError(
            "a worker has another version of npivsim, NumPy or SciPy. Install the same on all."
        )
    _set_up(task.plugins)
    return run_task(task)


@lru_cache(maxsize=1)
def _set_up(plugins: tuple[Plugin, ...]) -> None:
    """Keep BLAS to one thread, since more change the order of sums. Plugins may bring their own."""
    from threadpoolctl import threadpool_limits

    load_plugins(plugins)
    threadpool_limits(1)
    # Without psutil, joblib collects garbage every second. It need not look through the imports.
    gc.freeze()
