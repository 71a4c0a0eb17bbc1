"""Finds a study by path or by name, and loads it."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from npivsim.errors import InputError, suggest
from npivsim.plugins import Plugin, load_plugins
from npivsim.study.document import Document, PlacedError, read_document
from npivsim.study.expand import Expansion
from npivsim.study.plan import Scenario
from npivsim.study.references import References
from npivsim.study.schema import Study
from npivsim.study.validation import validated

log = logging.getLogger("npivsim")


@dataclass(frozen=True)
class LoadedStudy:
    """A study that is ready to run."""

    study: Study
    scenarios: tuple[Scenario, ...]
    plugins: tuple[Plugin, ...]

    @property
    def name(self) -> str:
        return self.study.name or ""


def bundled_studies() -> dict[str, Path]:
    """Return the studies that come with npivsim: inside the wheel, or beside the source."""
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load_study(
    source: str | Path,
    plugins: Sequence[str | Path] = (),
    *,
    seed: int | None = None,
    replications: int | None = None,
) -> LoadedStudy:
    """Read, check and expand a study, given its path or a bundled study's name."""
    path = _find(source)
    document = read_document(path, str(source))
    if isinstance(document.data, dict) and document.data.get("name") is None:
        document.data["name"] = path.stem
    overrides = {"seed": seed, "replications": replications}
    return expand_document(document, plugins, overrides)


def expand_document(
    document: Document, plugins: Sequence[str | Path], overrides: dict[str, int | None]
) -> LoadedStudy:
    """Check and expand a study's data. `overrides` replace top-level keys, unless None."""
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    texts = tuple(Plugin.read(path) for path in plugins)
    extensions = load_plugins(texts)
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        data = {**given, **document.data} if isinstance(document.data, dict) else document.data
        study = validated(Study, data)
        expansion = Expansion(study, extensions)
        references = References(study, expansion.scenarios, extensions)
    except PlacedError as error:
        raise InputError(document.describe(error.place, str(error))) from None
    try:
        study = validated(Study, {**document.data, **given}) if given else study
    except PlacedError as error:
        raise InputError(f"{error.place[0]}: {error}") from None
    warnings = {**expansion.warnings, **references.warnings}
    for place, text in warnings.items():
        log.warning(document.describe(place, text))
    return LoadedStudy(study, expansion.scenarios, texts)


def _find(source: str | Path) -> Path:
    path, bundled = Path(source), bundled_studies()
    for candidate in (path, Path(f"{source}.yaml")):
        if os.path.exists(candidate) and not os.path.isdir(candidate):  # noqa: PTH110, PTH112
            return candidate
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source}: this is a folder, not a study file.")
    nearby = [str(each) for each in path.parent.glob("*.y*ml")] if len(str(path)) < 250 else []
    hint = suggest(str(source), nearby) if path.suffix else ""
    if "Did you" not in hint:
        hint = suggest(path.stem, bundled)
    raise InputError(f"{source}: no such file, and no bundled study of that name.{hint}")
