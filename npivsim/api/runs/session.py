"""Runs a study from its file to its result folder."""

import logging
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from npivsim.api.folders.origin import Origin
from npivsim.api.folders.run_record import (
    Run,
    pending_key,
    recorded_libraries,
)
from npivsim.api.folders.unchanged import remember_tables, remembered_tables
from npivsim.api.folders.writing import results_of, write_results
from npivsim.api.runs.custody import delete_draws, holding_draws
from npivsim.api.runs.examples import series_from_examples
from npivsim.api.runs.precision import replications_needed
from npivsim.api.runs.settings import Settings, preflight
from npivsim.errors import RunError, counted
from npivsim.estimation.numerics.machine import one_thread
from npivsim.output.tables.formats import default_tables, rendered
from npivsim.output.tables.pivot import pivots
from npivsim.plugins import Libraries, load_plugins
from npivsim.progress import counting
from npivsim.simulation.analysis.results import Results
from npivsim.simulation.analysis.summarise import Summary, summarise
from npivsim.simulation.batch import Batch
from npivsim.simulation.dispatch import Dispatcher, Observed, on_this_machine, unsendable
from npivsim.simulation.recheck import Recheck
from npivsim.simulation.scheduler import Inventory, KeyedScenario, Runner
from npivsim.simulation.store import Store
from npivsim.simulation.timeouts import timeout_reason
from npivsim.study.loading import LoadedStudy

log = logging.getLogger("npivsim")


@dataclass(frozen=True)
class Outcome:
    """`results` is None for a shard, and where stored `tables` made them needless."""

    results: Results | None
    #: A description of each cell in which every fit failed.
    all_failed: list[str]
    #: What the command prints, if `Settings.prints` asks for it.
    tables: str | None = None

    @property
    def complaint(self) -> str:
        """The message about the cells in which every replication failed."""
        count = len(self.all_failed)
        lines = [*self.all_failed[:5], *([f"and {count - 5:,} more."] if count > 5 else [])]
        head = f"every replication failed in {counted(count, 'cell')}, which stopped early:"
        return "\n  ".join([head, *lines])


def run(loaded: LoadedStudy, settings: Settings) -> Outcome:
    """Compute what the folder lacks and, unless this is a shard, write the results."""
    preflight(loaded, settings)
    folder = settings.out / loaded.name
    with one_thread():
        session = _Session(loaded, settings, folder)
        clear = session.delete_draws if settings.fresh else None
        with holding_draws(settings.home_of_draws(loaded), clear):
            return session.run()


def _times(summary: Summary) -> str:
    """Say how long a fit of each estimator took, at the largest n that it ran at."""
    cases = sorted(summary.seconds.items(), key=lambda item: int(item[0][1]))
    times = {label: f"{1000 * s / count:,.1f} ms at n = {n}" for (label, n), (s, count) in cases}
    return f"Time per fit: {'; '.join(f'{label} {text}' for label, text in times.items())}."


class _Session:
    def __init__(self, loaded: LoadedStudy, settings: Settings, folder: Path) -> None:
        self._loaded, self._settings, self._folder = loaded, settings, folder
        self._extensions, self._started = load_plugins(loaded.plugins), time.perf_counter()
        self._computed = self._rounds = 0
        study = loaded.study
        self._run = Run(
            study,
            [
                KeyedScenario.of(s, study.seed, study.level, loaded.plugins)
                for s in loaded.scenarios
            ],
            list(series_from_examples(study, loaded.scenarios, loaded.plugins)),
            list(dict.fromkeys(p.path for p in loaded.plugins if Path(p.path).is_file())),
            settings.shard[1] if settings.shard else 0,
            loaded.source,
            loaded.draws_of,
            origin=Origin.of(loaded, folder, settings.target_mcse is not None).stored(),
        )
        self._store = Store(self._run.draws(folder))
        self._dispatcher = cache(lambda: Observed(self._choose_dispatcher(), self._note_libraries))
        earlier = recorded_libraries(folder, self._run) if loaded.plugins else Libraries()
        self._libraries = earlier | self._extensions.libraries()
        self._recheck = Recheck(
            self._store, self._dispatcher, study.seed, study.level, loaded.plugins
        )

    def delete_draws(self) -> None:
        home = self._settings.home_of_draws(self._loaded)
        delete_draws(home, self._loaded, self._run, self._store)

    def run(self) -> Outcome:
        while True:
            inventory = self._simulate()
            if self._settings.shard:
                if self._store.provisional:
                    raise RunError(f"{self._lacking()} Mend that, and run this shard again.")
                return Outcome(None, inventory.all_failed())
            if self._may_repeat_tables() and not self._computed:
                tables = remembered_tables(self._folder, self._run, self._timing(inventory))
                if tables is not None:
                    return Outcome(None, inventory.all_failed(), tables)
            summary = summarise(self._run.study, self._run.scenarios, self._store)
            done = self._run.study.replications
            more = replications_needed(self._loaded, self._settings, done, summary)
            if more is None:
                break
            self._run = self._run.with_replications(more)
        for text in summary.tracebacks.values():
            log.warning(text)
        if self._store.provisional:
            log.warning(f"{self._lacking()} The next run tries those fits again.")
        self._warn_of_timeouts(summary)
        results = results_of(self._folder, self._run, summary, self._timing(inventory))
        try:
            write_results(results, self._run, summary)
        except RunError as error:
            raise RunError(f"{error} The draws are stored: the same command goes on.") from None
        if self._loaded.plugins:
            log.info(_times(summary))
        tables = self._tables(results) if self._settings.prints else None
        if tables and self._may_repeat_tables():
            remember_tables(self._folder, self._run, tables)
        return Outcome(results, inventory.all_failed(), tables)

    def _timing(self, inventory: Inventory) -> dict[str, float]:
        return {
            "run_seconds": round(time.perf_counter() - self._started, 2),
            "fits_computed": self._computed,
            "fits": inventory.wanted_fits,
        }

    def _tables(self, results: Results) -> str:
        if self._loaded.added:
            return "\n".join(rendered(pivot, results, "text") for pivot in pivots(results))
        return default_tables(results, "text")

    def _may_repeat_tables(self) -> bool:
        """Say whether the tables are all that the summary would have to tell."""
        has_timeout = any(entry.timeout for entry in self._run.study.estimators.values())
        tells_more = has_timeout or self._loaded.plugins or self._settings.target_mcse
        return self._settings.prints and not (tells_more or self._store.provisional)

    def _warn_of_timeouts(self, summary: Summary) -> None:
        entries = self._run.study.estimators.values()
        reasons = {timeout_reason(entry.timeout) for entry in entries if entry.timeout}
        rows = [row for row in summary.files["failures"] if row["reason"] in reasons]
        if rows:
            labels = ", ".join(dict.fromkeys(row["estimator"] for row in rows))
            log.warning(
                f"The timeout stopped {counted(sum(row['count'] for row in rows), 'fit')} of "
                f"{labels}. Each counts as a failure. Which fits are stopped depends on the "
                "machine and its load, so these results may differ on another."
            )

    def _note_libraries(self, batch: Batch) -> None:
        """Keep the pending record up to date, since `table` may write the manifest from it."""
        self._libraries |= batch.libraries
        if (libraries := self._libraries.as_json()) != self._run.libraries:
            self._run = replace(self._run, libraries=libraries)
            if pending_key(self._folder) == self._run.key:
                self._run.announce(self._folder)

    def _lacking(self) -> str:
        cause = min(self._store.provisional).rstrip(".")
        return f"Some fits failed for lack of a library or a file ({cause})."

    def _simulate(self) -> Inventory:
        study, name, inventory = self._run.study, self._loaded.name, self._inventory()
        self._run = replace(self._run, libraries=self._libraries.as_json())
        self._run.announce(self._folder)
        stored, missing = inventory.stored_fits(), inventory.missing_fits()
        total, wanted = inventory.wanted_fits, len(inventory.wanted)
        if stored and not self._computed:
            log.info(
                f"{name}: reusing {stored:,} of {total:,} fits from stored draws, the "
                f"work of {wanted * stored // total:,} of {wanted:,} replications."
            )
        if missing:
            work = inventory.missing()
            with counting(name, stored + missing, stored, "fit") as advance:
                runner = Runner(inventory, study.seed, study.level, self._loaded.plugins)
                self._computed += runner.complete(self._dispatcher(), advance)
            if self._loaded.plugins:
                self._recheck.warn_of_changes(work)
        return inventory

    def _inventory(self) -> Inventory:
        """Take stock. A run that has the first replications retries plugins that always failed."""
        if self._loaded.plugins and not self._rounds:
            self._recheck.discard_stale(self._run.scenarios)
        how = self._run.scenarios, self._store, self._run.study.replications, self._settings.shard
        inventory, self._rounds = Inventory(*how), self._rounds + 1
        retry = self._rounds == 1 and 0 in inventory.wanted
        if retry and inventory.discard_all_failed(self._extensions.fingerprints):
            return Inventory(*how)
        return inventory

    def _choose_dispatcher(self) -> Dispatcher:
        if self._settings.scheduler:
            from npivsim.simulation.cluster import Cluster

            return Cluster(self._settings.scheduler)
        workers, plugins = self._settings.workers(self._loaded), self._loaded.plugins
        if workers > 1 and (cause := unsendable(plugins)):
            log.warning(f"{cause}. The study runs in this process alone.")
        return on_this_machine(workers, plugins)
