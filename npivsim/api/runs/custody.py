"""Holds a folder's draws while a run uses them, and deletes them for --fresh."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from npivsim.api.folders.run_record import (
    DRAWS,
    PAST,
    Run,
    cells_of_runs,
    note_as_past,
    pending_key,
)
from npivsim.disk import locked
from npivsim.errors import RunError
from npivsim.simulation.store import Store
from npivsim.study.loading import LoadedStudy

log = logging.getLogger("npivsim")


@contextmanager
def holding_draws(folder: Path, clear: Callable[[], None] | None) -> Iterator[None]:
    """Runs share the draws. One that is to `clear` some first waits to have them alone."""
    draws = folder / DRAWS
    try:
        draws.mkdir(parents=True, exist_ok=True)
        if clear:
            with locked(draws, on_wait=lambda: log.warning(f"Waiting for another run in {draws}.")):
                clear()
    except OSError as error:
        raise RunError(f"cannot write to {draws}: {error.strerror}.") from None
    with locked(draws, shared=True):
        yield


def delete_draws(home: Path, loaded: LoadedStudy, run: Run, store: Store) -> None:
    """Delete this run's draws. Where it shares another study's, leave that study's own."""
    if not loaded.draws_of:
        _delete_all(home)
        return
    theirs = cells_of_runs(home)
    for scenario in run.scenarios:
        kept = theirs.get(scenario.key, set())
        if loaded.added:
            kept = {
                key for key, group, _ in scenario.cells() if group.estimator not in loaded.added
            }
        store.discard(scenario.key, set(scenario.cell_keys) - kept)


def _delete_all(folder: Path) -> None:
    """The folder forgets which draws its past runs had, and remembers only that they are over."""
    past = {path.name for path in (folder / DRAWS / PAST).glob("[!.]*")} | {pending_key(folder)}
    for path in (folder / DRAWS).iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for key in filter(None, past):
        note_as_past(folder, key, {})
