"""The life of a result folder: a run is announced, draws gather, and results are written."""

import json
import logging
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from npivsim.analysis.cells import Record
from npivsim.analysis.result_files import (
    COLUMNS,
    DERIVED,
    MANIFEST,
    DamagedError,
    Results,
    read_versioned,
    stored_study,
)
from npivsim.analysis.summarise import Summary, summarise
from npivsim.disk import locked, write_atomically
from npivsim.errors import InputError, RunError, suggest
from npivsim.report.pivot import pivots
from npivsim.report.tables import table_csv
from npivsim.simulation.backlog import Inventory, KeyedScenario
from npivsim.simulation.ledger import describe_ranges, shard_range
from npivsim.simulation.store import Store
from npivsim.study.loading import bundled_studies
from npivsim.study.schema import Study
from npivsim.version import FORMAT_VERSION, __version__

DRAWS = "draws"
#: Inside `DRAWS`, while a run has yet to write its results.
PENDING = "pending.json"
_LIBRARIES = ("numpy", "scipy", "joblib", "pydantic", "pyyaml")

log = logging.getLogger("npivsim")


@dataclass(frozen=True)
class Run:
    """All that turns stored draws into results, with no need of the study file or its plugins."""

    study: Study
    scenarios: list[KeyedScenario]
    #: The series of figures that show the first replication.
    examples: list[Record]
    plugins: list[str]
    shards: int = 0

    def with_replications(self, replications: int) -> "Run":
        return replace(self, study=self.study.model_copy(update={"replications": replications}))

    def announcement(self) -> bytes:
        """Return the text of `PENDING`."""
        content = {
            "format_version": FORMAT_VERSION,
            **vars(self),
            "study": self.study.model_dump(mode="json", exclude_defaults=True),
        }
        return json.dumps(content, default=vars).encode()

    @classmethod
    def announced(cls, path: Path) -> "Run":
        """Read `PENDING`."""
        content = read_versioned(path)
        try:
            scenarios = TypeAdapter(list[KeyedScenario]).validate_python(content["scenarios"])
            rest = content["examples"], content["plugins"], content["shards"]
        except (ValidationError, KeyError):
            raise DamagedError(
                f"{path} is damaged. Run the study again to write it anew."
            ) from None
        return cls(stored_study(content, path), scenarios, *rest)


def require_known_format(folder: Path) -> None:
    """Refuse a folder that a newer npivsim has written to."""
    for path in (folder / MANIFEST, folder / DRAWS / PENDING):
        with suppress(DamagedError):
            if path.is_file():
                read_versioned(path)


def write_results(folder: Path, run: Run, summary: Summary, timing: dict[str, Any]) -> Results:
    """Write every result file. The manifest comes last, and two runs take turns."""
    records = {**summary.files, "figures": run.examples + summary.files["figures"]}
    results = Results.from_records(folder, run.study, _manifest(run, timing), records)
    texts = {name: results.csv(name) for name in COLUMNS}
    texts.update({pivot.name: table_csv(pivot) for pivot in pivots(results)})
    with locked(folder):
        for name in _earlier_tables(folder) - set(texts):
            (folder / f"{name}.csv").unlink(missing_ok=True)
        for name, text in texts.items():
            write_atomically(folder / f"{name}.csv", text.encode())
        manifest = json.dumps(results.manifest, indent=1, ensure_ascii=False) + "\n"
        write_atomically(folder / MANIFEST, manifest.encode())
        pending = folder / DRAWS / PENDING
        with suppress(OSError):
            if pending.read_bytes() == run.announcement():
                pending.unlink()
    return results


def restore_derived_files(results: Results) -> None:
    """Write again the tables, verdicts and rates that are absent or out of date."""
    texts = {name: results.csv(name) for name in DERIVED}
    texts.update({pivot.name: table_csv(pivot) for pivot in pivots(results)})
    # A read-only folder can still be shown, and a run that has just ended must not be undone.
    with suppress(RunError, OSError), locked(results.folder):
        if read_versioned(results.folder / MANIFEST) == results.manifest:
            for name, text in texts.items():
                path = results.folder / f"{name}.csv"
                if not path.is_file() or path.read_bytes() != text.encode():
                    write_atomically(path, text.encode())


def result_folders(out: Path, names: Sequence[str]) -> list[Path]:
    """Return the named folders under `out`, or all that a run has written to."""
    present = {
        path.name: path
        for path in (sorted(out.iterdir()) if out.is_dir() else ())
        if (path / MANIFEST).is_file() or (path / DRAWS / PENDING).is_file()
    }
    flag = "" if out == Path("results") else f" --out {out}"
    if not names and not present:
        raise InputError(
            f"there are no results in {out}. Run a study first, for example:\n"
            f"  npivsim run hall_horowitz_2003{flag}\n`npivsim list` shows the others."
        )
    folders = []
    for given in names:
        name = given if given in present else Path(given).name.removesuffix(".yaml")
        if name not in present:
            runnable = name in bundled_studies() or given.endswith(".yaml")
            hint = f" Run it first:\n  npivsim run {given}{flag}" if runnable else ""
            hint = hint or suggest(name, present) or f" Run it first: npivsim run STUDY{flag}"
            raise InputError(f"there are no results of '{name}' in {out}.{hint}")
        folders.append(present[name])
    return folders or list(present.values())


def open_folder(folder: Path) -> Results:
    """Return a folder's results. If shards have since stored every replication, summarise them."""
    require_known_format(folder)
    if (folder / DRAWS / PENDING).is_file():
        run, store = Run.announced(folder / DRAWS / PENDING), Store(folder / DRAWS)
        inventory = Inventory(run.scenarios, store, range(run.study.replications))
        if not inventory.missing():
            summary = summarise(run.study, run.scenarios, store)
            return write_results(folder, run, summary, {"run_seconds": None})
        message = f"{folder}: {_missing(run, inventory)}"
        if run.shards or not (folder / MANIFEST).is_file():
            raise RunError(message)
        log.warning(f"{message} These are the results of the last finished run.")
    with locked(folder, shared=True):
        return Results.read(folder)


def _missing(run: Run, inventory: Inventory) -> str:
    spans, total = [span for _, span, _ in inventory.missing()], run.study.replications
    message = (
        f"the run is not finished. Of {total:,} replications, {describe_ranges(spans)} are missing"
    )
    shards = [
        f"{index}/{run.shards}"
        for index in range(1, run.shards + 1)
        for own in [shard_range(total, (index, run.shards))]
        if any(max(own.start, span.start) < min(own.stop, span.stop) for span in spans)
    ]
    if shards:
        listed = ", ".join(shards[:20]) + (", ..." if len(shards) > 20 else "")
        return f"{message}. Run --shard {listed}, or `npivsim run` without --shard."
    return f"{message}. The same `npivsim run` command goes on from here."


def _manifest(run: Run, timing: dict[str, Any]) -> dict[str, Any]:
    from importlib.metadata import version

    return {
        "format_version": FORMAT_VERSION,
        "name": run.study.name,
        "seed": run.study.seed,
        "replications": run.study.replications,
        "versions": {
            "npivsim": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "platform": f"{platform.system()} {platform.machine()}",
        **timing,
        "plugins": run.plugins,
        "study": run.study.model_dump(mode="json", exclude_none=True),
    }


def _earlier_tables(folder: Path) -> set[str]:
    try:
        return set(list(stored_study(read_versioned(folder / MANIFEST), folder).tables)[1:])
    except InputError:
        return set()
