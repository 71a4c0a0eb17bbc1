"""How a study is to be run, and the checks that it can be."""

import os
from dataclasses import dataclass
from pathlib import Path

from npivsim.api.folders.finding import require_known_format
from npivsim.api.folders.run_record import (
    DRAWS,
)
from npivsim.errors import InputError
from npivsim.processes import usable_cores
from npivsim.simulation.dispatch import unsendable
from npivsim.simulation.memory import require_memory
from npivsim.study.loading import LoadedStudy

DEFAULT_CAP = 100_000


@dataclass(frozen=True)
class Settings:
    """How a study is run. Only `target_mcse` and its cap can change a result."""

    out: Path = Path("results")
    jobs: int | None = None
    fresh: bool = False
    target_mcse: float | None = None
    max_replications: int = DEFAULT_CAP
    shard: tuple[int, int] | None = None
    scheduler: str | None = None
    #: True where the caller needs only the text of the tables.
    prints: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be at least 1, not {self.jobs}.")
        if self.target_mcse is not None and not 0 < self.target_mcse < 1:
            raise InputError("--target-mcse is a share of the MSE, between 0 and 1, such as 0.02.")
        if self.shard and not 1 <= self.shard[0] <= self.shard[1]:
            raise InputError("in --shard I/K, I counts from 1 to K.")
        if self.shard and self.target_mcse:
            raise InputError("--target-mcse needs every replication, so it cannot go with --shard.")
        if self.shard and self.fresh:
            raise InputError(
                "--fresh would delete the other shards' work, so it cannot go with --shard."
            )

    def home_of_draws(self, loaded: LoadedStudy) -> Path:
        """Return the result folder that holds a study's draws, which may be another study's."""
        return self.out / (loaded.draws_of or loaded.name)

    def workers(self, loaded: LoadedStudy) -> int:
        """Return the number of processes that a study can keep busy on this machine."""
        return min(self.jobs or usable_cores(), loaded.study.replications * len(loaded.scenarios))


def preflight(loaded: LoadedStudy, settings: Settings) -> None:
    """Refuse, before anything is computed or deleted, a run that cannot work."""
    workers = 0 if settings.scheduler else settings.workers(loaded)
    require_memory(loaded.scenarios, loaded.study.replications, workers, loaded.plugins)
    folder = settings.out / loaded.name
    existing = next(
        path for path in (folder / DRAWS, folder, *folder.parents) if os.path.lexists(path)
    )
    if not existing.is_dir():
        raise InputError(f"cannot write results to {folder}: {existing} is not a folder.")
    require_known_format(folder)
    require_known_format(settings.home_of_draws(loaded))
    has_timeout = any(entry.timeout for entry in loaded.study.estimators.values())
    if (settings.scheduler or has_timeout) and (cause := unsendable(loaded.plugins)):
        raise InputError(f"{cause}. Make that object inside the function, or use a plugin file.")
