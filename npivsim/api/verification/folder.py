"""Verifies one result folder."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from npivsim.api.folders.computer import version_note, versions
from npivsim.api.folders.origin import Origin, data_hashes
from npivsim.api.folders.reading import MANIFEST, read_folder
from npivsim.api.folders.run_record import DRAWS, FINISHED, Run
from npivsim.api.folders.verification_file import VERIFICATION, CellName, VerificationFile
from npivsim.api.runs.replay import study_of_folder
from npivsim.api.verification.files import departures_from_draws, edits
from npivsim.api.verification.findings import Findings
from npivsim.api.verification.fits import (
    StoredCell,
    add_random_fits,
    compare_fits,
    kept_cells,
    planned_cells,
)
from npivsim.disk import locked
from npivsim.errors import InputError, RunError
from npivsim.estimation.numerics.machine import one_thread
from npivsim.plugins import Source, load_plugins
from npivsim.processes import usable_cores
from npivsim.simulation.analysis.results import Results
from npivsim.simulation.dispatch import Dispatcher, on_this_machine
from npivsim.simulation.scheduler import Inventory
from npivsim.simulation.store import Store
from npivsim.study.keys import describe
from npivsim.study.loading import LoadedStudy, load_study
from npivsim.study.variations.variation import Variation

#: Workers take about this long to start, so less work is done in this process.
_START_SECONDS = 1.0

log = logging.getLogger("npivsim")


@dataclass(frozen=True)
class Means:
    """What the user has given to recompute with."""

    plugins: Sequence[Source] = ()
    trust: bool = False
    jobs: int | None = None


def verify_folder(folder: Path, file: Path | None, means: Means) -> Findings:
    """Check a folder's files and some of its fits. `file` is its study's, if the user named it."""
    if not (folder / MANIFEST).is_file():
        raise RunError(
            f"{folder} has no finished results. `npivsim table` summarises its shards, or says "
            "which replications are missing."
        )
    with locked(folder, shared=True), one_thread():
        return _Verifier(read_folder(folder), means).findings(file)


class _Verifier:
    def __init__(self, results: Results, means: Means) -> None:
        self._results, self._folder, self._means = results, results.folder, means
        self._origin = Origin.in_manifest(results.manifest, results.folder)
        self._plugins = self._origin.with_plugins(results.folder, means.plugins, means.trust)
        self._findings = Findings(results.name)
        self._stored: dict[CellName, StoredCell] = {}

    def findings(self, file: Path | None) -> Findings:
        findings, study = self._findings, self._results.study
        with without_warnings():
            loaded = study_of_folder(
                self._folder, self._plugins, self._means.trust, same_data=False
            )
        findings.cells = len(planned_cells(loaded))
        findings.fits = findings.cells * study.replications
        findings.versions = version_note({"versions": versions()}, self._results.manifest)
        has_file, has_draws = self._check_files(), self._check_draws()
        if not has_file and not has_draws:
            findings.unchecked = [
                f"anything, for lack of both {VERIFICATION} and the draws. Run the study into "
                "another --out, and compare the two with `npivsim table --check --against`."
            ]
            return findings
        self._check_stored_study(loaded)
        self._check_inputs(loaded)
        self._check_study_file(loaded, file or self._origin.study_file(self._folder))
        return findings

    def _check_files(self) -> bool:
        kept, findings = VerificationFile.read(self._folder), self._findings
        if kept is not None:
            findings.differences += edits(self._results, kept)
            self._stored = kept_cells(kept)
        elif self._results.manifest["format_version"] >= 4:
            findings.differences.append(f"{VERIFICATION} is gone.")
        else:
            findings.unchecked.append("edits to its tables, of which its format has no checksums.")
        return kept is not None

    def _check_draws(self) -> bool:
        findings, run = self._findings, Run.read(self._folder / DRAWS / FINISHED)
        lack = "that the CSV files follow from the draws, since"
        if run is None or run.key != self._results.manifest.get("run"):
            findings.unchecked.append(f"{lack} the folder has none.")
            return False
        store = Store(run.draws(self._folder), run.inputs, read_only=True)
        with without_warnings():
            missing = Inventory(run.scenarios, store, run.study.replications).missing()
        if store.left_damaged:
            findings.differences += [f"{path} is damaged." for path in sorted(store.left_damaged)]
        if missing or store.left_damaged:
            findings.unchecked.append(f"{lack} some of those are gone.")
            return False
        departures = list(departures_from_draws(self._results, run, store))
        findings.differences += departures
        findings.follows_from_draws = not departures
        add_random_fits(self._stored, run, store)
        return True

    def _check_stored_study(self, loaded: LoadedStudy) -> None:
        """Recompute by the copy of the study that the manifest has."""
        findings, cells = self._findings, planned_cells(loaded)
        findings.differences += [
            f"the study in {MANIFEST} lacks {describe(cell.keys)}."
            for name, cell in self._stored.items()
            if name not in cells
        ]
        findings.differences += compare_fits(
            findings, loaded, cells, self._stored, lambda: self._dispatcher(loaded)
        )

    def _check_inputs(self, loaded: LoadedStudy) -> None:
        """A change to a data file or a plugin may leave the few recomputed fits as they were."""
        findings, hashes = self._findings, data_hashes(loaded.scenarios)
        for label, digest in self._origin.data.items():
            if hashes.get(label) != digest:
                findings.differences.append(f"the data file of design={label} has changed.")
        fingerprints = load_plugins(loaded.plugins).fingerprints
        was = self._origin.functions
        if names := [name for name in was if fingerprints.get(name, was[name]) != was[name]]:
            findings.unchecked.append(
                f"whether an edit to {', '.join(names)}, or to a file that it depends on, has "
                "changed other replications. The edit came after the run."
            )

    def _check_study_file(self, stored: LoadedStudy, file: Path | None) -> None:
        """Recompute, by the file as it is now, the cells that it describes in another way."""
        findings, origin = self._findings, self._origin
        if file is None:
            findings.unchecked.append(
                "whether the study's file has changed, since it was not found. The copy in "
                f"{MANIFEST} was used."
            )
            return
        # Before format 4 the flags are not known, so only the file's cells can be compared.
        is_known = "origin" in self._results.manifest
        try:
            with without_warnings():
                now = load_study(
                    file,
                    self._plugins,
                    trust=self._means.trust,
                    variation=Variation(origin.values),
                    **origin.replacements(stored.study),
                )
        except InputError as error:
            findings.differences.append(f"the study's file no longer loads: {error}")
            return
        before, cells = planned_cells(stored), planned_cells(now)
        if origin.where:
            cells = {name: cell for name, cell in cells.items() if name in before}
        changes = [
            f"it no longer has {cell.place}."
            for name, cell in before.items()
            if name not in cells and cell.group.estimator not in origin.added
        ]
        if is_known and now.study.replications != stored.study.replications:
            changes.append(
                f"it asks for {now.study.replications:,} replications, and the results have "
                f"{stored.study.replications:,}."
            )
        if (now.study.seed, now.study.level) == (stored.study.seed, stored.study.level):
            cells = {k: c for k, c in cells.items() if k not in before or not c.is_like(before[k])}
        uncounted = replace(findings, unchecked=[])
        changes += compare_fits(uncounted, now, cells, self._stored, lambda: self._dispatcher(now))
        findings.differences += [f"{file.name} has changed: {change}" for change in changes]
        if cells and not changes:
            findings.unchecked.append(
                f"whether an edit to {file.name} has changed other replications. The edit came "
                "after the run."
            )

    def _dispatcher(self, loaded: LoadedStudy) -> Dispatcher:
        seconds = self._results.manifest.get("fit_seconds", 0) / loaded.study.replications
        workers = self._means.jobs or (1 if 2 * seconds < _START_SECONDS else usable_cores())
        return on_this_machine(workers, loaded.plugins)


@contextmanager
def without_warnings() -> Iterator[None]:
    """What a study's tables or figures lack was said when it was run."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
