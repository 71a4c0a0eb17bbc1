"""Tells a user's own modules, which count by their text, from libraries, which count by version."""

import ast
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).parent.parent
_INSTALLED = tuple(f"{folder}{os.sep}" for folder in (PACKAGE, Path(os.__file__).parent))


@dataclass(frozen=True)
class ModuleText:
    """One of a user's modules as it was read. A folder with no `__init__.py` has empty text."""

    path: str
    source: bytes


@dataclass
class Imports:
    """What some code imports, at any depth: its own modules and the libraries' versions."""

    modules: dict[str, ModuleText] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, names: Iterable[str], folder: str) -> "Imports":
        """Read the modules of these names, for code in `folder`. A package is read whole."""
        found, waiting, seen = cls(), list(names), {PACKAGE.name, "__main__"}
        while waiting:
            name = waiting.pop().partition(".")[0]
            if name in seen or name in sys.stdlib_module_names:
                continue
            seen.add(name)
            roots = _roots(locate(name, folder))
            if not _are_own(roots):
                version = library_version(name) if roots else ""
                found.versions[name] = version + _compiled_digest(roots)
                continue
            for module, text in (each for root in roots for each in _texts(name, root)):
                found.modules.setdefault(module, text)
                waiting += imported_names(text.source)
        return found

    def digest(self) -> bytes:
        """Hash the texts and the versions. Where the files lie plays no part."""
        texts = sorted((name, text.source) for name, text in self.modules.items())
        return hashlib.sha256(repr([texts, sorted(self.versions.items())]).encode()).digest()


def imported_names(source: str | bytes) -> list[str]:
    """Return the names in every absolute import statement."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    whole = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    parts = [node for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return whole + [node.module for node in parts if node.module]


def locate(name: str, folder: str) -> ModuleSpec | None:
    """Find a top-level module, whatever is loaded: a library, or else first in `folder`."""
    finders = [each for each in sys.meta_path if not type(each).__module__.startswith("npivsim.")]
    found = (each.find_spec(name, None) for each in finders if hasattr(each, "find_spec"))
    usual = next(filter(None, found), None)
    roots = _roots(usual)
    if usual and (not roots or any(is_installed(str(root)) for root in roots)):
        return usual
    beside = PathFinder.find_spec(name, [folder])
    # A bare folder, of data perhaps, must not hide a real module.
    return beside if beside and (beside.has_location or not usual) else usual


def is_installed(path: str) -> bool:
    """Say whether a file is part of Python, of npivsim or of an installed library."""
    return path.startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


def is_own(spec: ModuleSpec | None) -> bool:
    """Say whether a top-level module is the user's own, and all in Python."""
    return spec is not None and spec.name != PACKAGE.name and _are_own(_roots(spec))


def is_own_module(module: ModuleType) -> bool:
    """Say the same of a loaded module at any level."""
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    return is_own(getattr(top, "__spec__", None))


def library_version(name: str) -> str:
    """Return the version that is installed and, if it is another, the one that is loaded."""
    from importlib import metadata

    try:
        versions = {metadata.version(name)}
    except metadata.PackageNotFoundError:
        versions = set(map(metadata.version, metadata.packages_distributions().get(name, ())))
    loaded = getattr(sys.modules.get(name), "__dict__", {}).get("__version__")
    return " ".join(sorted(versions | {loaded} if isinstance(loaded, str) else versions))


def _roots(spec: ModuleSpec | None) -> list[Path]:
    """Return a package's folders or a module's file; nothing for one that is built in."""
    if spec is None:
        return []
    own_file = [spec.origin] if spec.has_location and spec.origin else []
    return [Path(each).absolute() for each in spec.submodule_search_locations or own_file]


def _are_own(roots: list[Path]) -> bool:
    return bool(roots) and not any(
        not (root.is_dir() or (root.suffix == ".py" and root.is_file()))
        or _is_distributed(root)
        or any(_compiled(root))
        for root in roots
    )


def _is_distributed(root: Path) -> bool:
    """A library may be installed to any folder, as by `pip install --target`."""
    return is_installed(str(root)) or any(root.parent.glob(f"{root.stem}-*.dist-info"))


def _compiled(root: Path) -> Iterator[Path]:
    files = root.rglob("*") if root.is_dir() else [root]
    return (file for file in files if file.name.endswith(tuple(EXTENSION_SUFFIXES)))


def _compiled_digest(roots: list[Path]) -> str:
    """Hash a user's compiled code, which has no version and which Python cannot load twice."""
    own = [root for root in roots if root.exists() and not _is_distributed(root)]
    files = sorted(file for root in own for file in (*_compiled(root), *root.rglob("*.py")))
    return "".join(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)


def _texts(name: str, root: Path) -> Iterator[tuple[str, ModuleText]]:
    file = root / "__init__.py" if root.is_dir() else root
    source = file.read_bytes().replace(b"\r\n", b"\n") if file.is_file() else b""
    yield name, ModuleText(str(file), source)
    for child in sorted(root.iterdir()) if root.is_dir() else ():
        code = any(child.rglob("*.py")) if child.is_dir() else child.suffix == ".py"
        if code and child.stem.isidentifier() and child.stem != "__init__":
            yield from _texts(f"{name}.{child.stem}", child)
