"""Ways to run tasks: in this process, or in joblib's worker processes."""

import os
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Protocol

from npivsim.plugins import Plugin
from npivsim.processes import follow_parent, launching
from npivsim.simulation.batch import Batch, Task
from npivsim.simulation.cache_keys import code_fingerprint
from npivsim.simulation.replicate import run_task
from npivsim.simulation.timeouts import end_idle_helpers
from npivsim.simulation.worker import work


class WorkerLostError(Exception):
    """A worker died. The tasks that have not come back may be sent again."""


class Dispatcher(Protocol):
    """Runs tasks, taking each from the iterator only shortly before it is needed."""

    @property
    def workers(self) -> int:
        """How many tasks run at once."""

    def run(self, tasks: Iterator[Task]) -> Generator[Batch, None, None]:
        """Yield batches as they finish. Closing the generator stops the rest."""


class InProcess:
    """One task after another."""

    workers = 1

    def run(self, tasks: Iterator[Task]) -> Generator[Batch, None, None]:
        try:
            yield from map(run_task, tasks)
        finally:
            end_idle_helpers()


class Observed:
    """Another dispatcher, each of whose batches is shown to `observe`."""

    def __init__(self, dispatcher: Dispatcher, observe: Callable[[Batch], None]) -> None:
        self._dispatcher, self._observe = dispatcher, observe

    @property
    def workers(self) -> int:
        return self._dispatcher.workers

    def run(self, tasks: Iterator[Task]) -> Generator[Batch, None, None]:
        with closing(self._dispatcher.run(tasks)) as batches:
            for batch in batches:
                self._observe(batch)
                yield batch


class Processes:
    """Worker processes on this machine. They serve again for an equal `run`.

    A plugin may depend on the working folder or the environment, which a worker takes at its start.
    """

    def __init__(self, workers: int, run: str = "") -> None:
        self.workers, self._run = workers, run

    def run(self, tasks: Iterator[Task]) -> Generator[Batch, None, None]:
        with _dropping_tasks_quietly():
            yield from self._stream(tasks)

    def _stream(self, tasks: Iterator[Task]) -> Generator[Batch, None, None]:
        from joblib import Parallel, delayed, parallel_config
        from joblib.externals.loky import BrokenProcessPool

        # loky replaces a worker whose memory has grown. That loses nothing, so it needs no warning.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        with parallel_config(backend="loky", inner_max_num_threads=1):
            parallel = Parallel(
                n_jobs=self.workers,
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                initializer=follow_parent,
                initargs=(os.getpid(), self._run),
            )
        batches = None
        try:
            with launching():
                batches = parallel(delayed(work)(task, code_fingerprint()) for task in tasks)
            for batch in batches:  # noqa: UP028 (`yield from` would close it outside the filter)
                yield batch
        except BrokenProcessPool as error:
            raise WorkerLostError from error
        finally:
            if batches is not None:
                # Closing early kills the workers, and joblib warns of the tasks that it drops.
                with warnings.catch_warnings(action="ignore"):
                    batches.close()


def on_this_machine(workers: int, plugins: Sequence[Plugin]) -> Dispatcher:
    """Return worker processes, unless one is enough or a plugin cannot be sent to them."""
    if workers == 1 or unsendable(plugins):
        return InProcess()
    return Processes(workers, "".join(plugin.run for plugin in plugins))


def unsendable(plugins: Sequence[Plugin]) -> str:
    """Say why one of the plugins cannot be sent to another process; empty if all can."""
    return next((plugin.unsendable for plugin in plugins if plugin.unsendable), "")


@contextmanager
def _dropping_tasks_quietly() -> Iterator[None]:
    """Hide one harmless error of loky's thread, as in joblib 1.6.

    Told to stop, it drops its tasks, kills the workers, and then looks up a task it had not sent.
    That is a KeyError which ends a thread of joblib's own class. No error of a task comes this way.
    """
    previous = threading.excepthook

    def report(failure: threading.ExceptHookArgs) -> None:
        in_joblib = type(failure.thread).__module__.startswith("joblib.")
        if not (in_joblib and failure.exc_type is KeyError):
            previous(failure)

    threading.excepthook = report
    try:
        yield
    finally:
        threading.excepthook = previous
