"""Opens the results that are to be packaged, and refuses any that are unfinished or stale."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from npivsim.api.folders.finding import open_folder
from npivsim.api.folders.origin import Origin, data_hashes
from npivsim.api.folders.run_record import Run
from npivsim.api.runs.replay import study_of_folder
from npivsim.api.verification.findings import Verification
from npivsim.api.verification.folder import Means, verify_folder, without_warnings
from npivsim.errors import InputError, RunError
from npivsim.plugins import Source, load_plugins
from npivsim.simulation.analysis.results import Results
from npivsim.study.loading import LoadedStudy, load_study
from npivsim.study.variations.variation import Variation


@dataclass(frozen=True)
class Finished:
    """A study whose results are whole, and are those of its files as they are now."""

    results: Results
    origin: Origin
    #: Loaded from its file.
    loaded: LoadedStudy
    #: The plugin files that --add named.
    added: list[Path]

    @property
    def name(self) -> str:
        return self.loaded.name

    @property
    def file(self) -> Path:
        return Path(self.loaded.source)


def finished(folder: Path, file: Path | None, given: Sequence[Source], trust: bool) -> Finished:
    """Open a folder's results. `file` is its study's, if the user named it."""
    with without_warnings():
        results = open_folder(folder)
    if Run.pending(folder):
        raise RunError(f"{folder} has a run that is not finished. Finish it with `npivsim run`.")
    origin = Origin.in_manifest(results.manifest, folder)
    if "origin" not in results.manifest:
        raise RunError(
            f"{folder} was written by an earlier npivsim, which did not record its files and "
            "flags. Run the study again."
        )
    if (file := file or origin.study_file(folder)) is None:
        raise InputError(
            f"the study file of {folder} is not where it was. Give its path in place of the name."
        )
    plugins = origin.with_plugins(folder, given, trust)
    loaded, added = _loaded_as_run(results, origin, file, plugins, trust)
    if cause := _staleness(results, origin, loaded):
        raise RunError(f"{folder} is stale: {cause} since the run. Run the study again.")
    verification = Verification([verify_folder(folder, file, Means(plugins, trust))])
    if not verification:
        raise RunError(f"{folder} is stale or was edited, so it is not packaged.\n{verification}")
    return Finished(results, origin, loaded, added)


def _loaded_as_run(
    results: Results, origin: Origin, file: Path, plugins: list[Source], trust: bool
) -> tuple[LoadedStudy, list[Path]]:
    """Load the study's file with the flags of its run. Plugins of other studies are left out."""
    if any(map(callable, plugins)) or (origin.functions and not origin.plugins):
        raise InputError(
            f"{results.name} uses functions of a script or a notebook, and a package needs files. "
            "Move them to a plugin file, and run the study with that."
        )
    names, adding = (
        {Path(p).name for p in paths} for paths in (origin.plugins, origin.added_plugins)
    )
    files = [Path(str(plugin)).resolve() for plugin in plugins if Path(str(plugin)).name in names]
    added = [path for path in files if path.name in adding]
    with without_warnings():
        if origin.plugins and not files:  # This says which plugins are lacking, if any are.
            study_of_folder(results.folder, plugins, trust, same_data=False)
        loaded = load_study(
            file,
            [path for path in files if path not in added],
            trust=trust,
            add=added,
            variation=Variation(origin.values, origin.where, origin.name),
            **origin.replacements(results.study),
        )
    return loaded, added


def _staleness(results: Results, origin: Origin, loaded: LoadedStudy) -> str:
    """Say what has changed; empty if nothing has."""
    fingerprints = load_plugins(loaded.plugins).fingerprints
    if names := [name for name, was in origin.functions.items() if fingerprints.get(name) != was]:
        return f"the plugin of {', '.join(names)}, or a file that it depends on, has changed"
    now, then = (study.model_dump(mode="json") for study in (loaded.study, results.study))
    if keys := [key for key in now if now[key] != then[key]]:
        return f"{Path(loaded.source).name} has changed in {', '.join(keys)}"
    hashes = data_hashes(loaded.scenarios)
    if labels := [label for label, was in origin.data.items() if hashes.get(label) != was]:
        return f"the data file of the design {labels[0]} has changed"
    return ""
