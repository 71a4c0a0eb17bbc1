"""What a folder knows of its runs: the one that is pending, and those that are over."""

import hashlib
import json
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from npivsim.api.folders.reading import DamagedError, read_versioned, stored_study
from npivsim.api.folders.stored_plan import Key, attributes, plain_keys, stored
from npivsim.disk import write_atomically
from npivsim.errors import InputError
from npivsim.plugins import Libraries
from npivsim.simulation.analysis.cells import Record
from npivsim.simulation.scheduler import KeyedScenario
from npivsim.study.fields import folder_name
from npivsim.study.schema import Study
from npivsim.version import FORMAT_VERSION

DRAWS = "draws"
#: Inside `DRAWS`, while a run has yet to write its results.
PENDING = "pending.json"
#: Inside `DRAWS`, the run that the result files are of. It leads from their rows to the draws.
FINISHED = "finished.json"
#: Inside `DRAWS`, with a note for each run that has written its results or given way to another.
PAST = "past"
#: What those files store of a `Run`, beside its study and the format's version.
RUN_KEYS = [
    Key("scenarios", KeyedScenario),
    *plain_keys("examples plugins shards source draws_of inputs announced_at pooled_margins"),
    *plain_keys("origin libraries"),
]


@dataclass(frozen=True)
class Run:
    """All that turns stored draws into results, with no need of the study file or its plugins."""

    study: Study
    scenarios: list[KeyedScenario]
    #: The series of figures that show the first replication.
    examples: list[Record]
    plugins: list[str]
    shards: int = 0
    #: The study's file.
    source: str = ""
    #: Another study under the same `--out`, if the draws are stored with that one's.
    draws_of: str = ""
    #: In format 2, the hash of files that plugins read, to tell draws that rest on older ones.
    inputs: dict[str, str] = field(default_factory=dict)
    announced_at: float = 0.0
    #: The manifest's keys of these names.
    origin: dict[str, Any] = field(default_factory=dict)
    libraries: dict[str, Any] = field(default_factory=dict)
    #: Once it is summarised: `Summary.pooled_margins`, which only all replications together give.
    pooled_margins: dict[str, list[float]] = field(default_factory=dict)

    @property
    def cells(self) -> dict[str, list[str]]:
        """The keys of the cells, by the key of their scenario."""
        return {scenario.key: list(scenario.cell_keys) for scenario in self.scenarios}

    @property
    def key(self) -> str:
        """A hash that all shards of one run share."""
        plan = json.dumps([self.study.model_dump(mode="json", exclude_defaults=True), self.cells])
        return hashlib.sha256(plan.encode()).hexdigest()[:20]

    def draws(self, folder: Path) -> Path:
        """Return where the draws of this run are, given its result folder."""
        return (folder.parent / self.draws_of if self.draws_of else folder) / DRAWS

    def with_replications(self, replications: int) -> "Run":
        return replace(self, study=self.study.model_copy(update={"replications": replications}))

    def announce(self, folder: Path) -> None:
        """Make this the folder's pending run."""
        if (earlier := pending_key(folder)) not in (None, self.key):
            note_as_past(folder, str(earlier), past_note(folder, str(earlier)))
        replace(self, announced_at=time.time()).write(folder / DRAWS / PENDING)

    def write(self, path: Path) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            **stored(self, RUN_KEYS),
            "study": self.study.model_dump(mode="json", exclude_defaults=True),
        }
        write_atomically(path, json.dumps(content).encode())

    @classmethod
    def pending(cls, folder: Path) -> "Run | None":
        """Return the folder's pending run, if it has one."""
        return cls.read(folder / DRAWS / PENDING)

    @classmethod
    def read(cls, path: Path) -> "Run | None":
        """Return the run in a file, if there is such a file."""
        if not path.is_file():
            return None
        content = read_versioned(path)
        try:
            run = _adapter().validate_python(
                {**attributes(content, RUN_KEYS), "study": stored_study(content, path)}
            )
            folder_name(run.draws_of or "own")
        except DamagedError:
            raise
        except (TypeError, ValueError):
            raise DamagedError(
                f"{path} is damaged. Run the study again to write it anew."
            ) from None
        return run

    def is_past(self, folder: Path) -> bool:
        """Say whether the folder has been through this run, as when shards are copied in again."""
        return self.announced_at <= past_note(folder, self.key).get("over_at", -1)


@cache
def _adapter() -> TypeAdapter[Run]:
    return TypeAdapter(Run)


def pending_key(folder: Path) -> str | None:
    """Return the key of the pending run, if there is one that can be read."""
    with suppress(InputError):
        if run := Run.pending(folder):
            return run.key
    return None


def cells_of_runs(folder: Path) -> dict[str, set[str]]:
    """Return the keys of the cells of a folder's finished and pending runs, by scenario."""
    cells: dict[str, set[str]] = {}
    for name in (FINISHED, PENDING):
        run = Run.read(folder / DRAWS / name)
        for scenario, keys in run.cells.items() if run else ():
            cells.setdefault(scenario, set()).update(keys)
    return cells


def note_as_past(folder: Path, key: str, note: dict[str, Any]) -> None:
    """Record that a run is over."""
    over_at = max(time.time(), note.get("over_at", 0))
    write_atomically(folder / DRAWS / PAST / key, json.dumps({**note, "over_at": over_at}).encode())


def past_note(folder: Path, key: str) -> dict[str, Any]:
    """Return what was recorded of a run; nothing if it is not known here."""
    with suppress(OSError, ValueError, TypeError):
        if key.isalnum():
            return dict(json.loads((folder / DRAWS / PAST / key).read_bytes()))
    return {}


def recorded_libraries(folder: Path, run: Run) -> Libraries:
    """Return what the plugins loaded in other shards or earlier sittings of this run."""
    libraries = Libraries()
    for name in (FINISHED, PENDING):
        with suppress(InputError):
            if (recorded := Run.read(folder / DRAWS / name)) and recorded.key == run.key:
                libraries |= Libraries.from_json(recorded.libraries)
    return libraries
