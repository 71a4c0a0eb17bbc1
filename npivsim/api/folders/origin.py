"""Where a folder's results came from: the study file, the flags, and hashes of the other inputs.

The manifest has the study as it was run. This tells whether its files have changed since.
"""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from npivsim.api.folders.reading import MANIFEST, DamagedError
from npivsim.plugins import Source, as_sources, load_plugins
from npivsim.study.loading import LoadedStudy, bundled_studies
from npivsim.study.plan import Scenario
from npivsim.study.schema import Study


class Origin(BaseModel):
    """The key `origin` of a manifest. Its paths start at the result folder."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    #: The study's file, or else the name of a bundled study.
    file: str = ""
    bundled: str = ""
    #: Those of `seed` and `replications` that the command replaced.
    replaced: list[str] = Field(default_factory=list)
    #: The flags --set, --where and --name.
    values: dict[str, Any] = Field(default_factory=dict)
    where: dict[str, list[Any]] = Field(default_factory=dict)
    name: str | None = None
    #: The labels of the estimators that --add brought.
    added: list[str] = Field(default_factory=list)
    #: The files of all plugins, and those of them that --add named.
    plugins: list[str] = Field(default_factory=list)
    added_plugins: list[str] = Field(default_factory=list)
    #: For each function of a plugin, a hash of its code and of the files that it depends on.
    functions: dict[str, str] = Field(default_factory=dict)
    #: For each design that draws from a data file, a hash of the numbers that were read.
    data: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, loaded: LoadedStudy, folder: Path, extends_replications: bool) -> "Origin":
        """Describe a run that writes to `folder`."""
        names = {str(path.resolve()): name for name, path in bundled_studies().items()}
        extensions, variation = load_plugins(loaded.plugins), loaded.variation
        files = {
            plugin: _from(folder, Path(plugin.folder, Path(plugin.path).name))
            for plugin in loaded.plugins
            if plugin.source is not None
        }
        methods = [loaded.study.estimators[label].method for label in loaded.added]
        adding = {extensions.origins[method][0] for method in methods}
        replaced = {*loaded.replaced, "replications"} if extends_replications else loaded.replaced
        return cls(
            file="" if loaded.source in names else _from(folder, Path(loaded.source)),
            bundled=names.get(loaded.source, ""),
            replaced=sorted(replaced),
            values=dict(variation.values),
            where=dict(variation.where),
            name=variation.name,
            added=list(loaded.added),
            plugins=list(files.values()),
            added_plugins=[path for plugin, path in files.items() if plugin in adding],
            functions=extensions.fingerprints,
            data=data_hashes(loaded.scenarios),
        )

    @classmethod
    def in_manifest(cls, manifest: dict[str, Any], folder: Path) -> "Origin":
        """Read a manifest's key. Before format 4 there is none, and all is left empty."""
        try:
            return cls.model_validate(manifest.get("origin", {}))
        except ValidationError:
            raise DamagedError(f"{folder / MANIFEST} is damaged. Run the study again.") from None

    def stored(self) -> dict[str, Any]:
        """Return the key as a manifest has it."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def replacements(self, study: Study) -> dict[str, Any]:
        """Return the seed and the replications of the study as it was run, where flags set them."""
        return {
            key: getattr(study, key) for key in ("seed", "replications") if key in self.replaced
        }

    def study_file(self, folder: Path) -> Path | None:
        """Return the study's file, if it is still there."""
        path = located(folder, self.file) if self.file else bundled_studies().get(self.bundled)
        return path if path and os.path.isfile(path) else None  # noqa: PTH113

    def with_plugins(self, folder: Path, given: Sequence[Source], trust: bool) -> list[Source]:
        """Return the given plugins and, with `trust`, the run's others that are still there."""
        sources = list(as_sources(given))
        names = {Path(source).name for source in sources if not callable(source)}
        files = [located(folder, path) for path in self.plugins] if trust else []
        return [*sources, *(file for file in files if file.name not in names and file.is_file())]


def data_hashes(scenarios: Iterable[Scenario]) -> dict[str, str]:
    """Return a hash of the numbers that each design reads from a data file."""
    recipes = (scenario.recipe for scenario in scenarios)
    return {recipe.label: recipe.data.digest for recipe in recipes if recipe.data is not None}


def located(folder: Path, path: str) -> Path:
    """Return the file that a path of an `Origin` leads to."""
    return Path(os.path.normpath(folder.resolve() / path))


def _from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return path.as_posix()
