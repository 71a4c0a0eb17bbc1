"""Gives each plugin its own copies of the user's modules, and sees which files it opens."""

import linecache
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from npivsim.plugins.modules import ModuleText, is_own, locate
from npivsim.plugins.reads import Reads

_active: ContextVar["PluginScope | None"] = ContextVar("plugin", default=None)
_swapping = threading.Lock()


class PluginScope:
    """While a plugin's code runs, `sys.modules` and `sys.path` are its own.

    Its modules come from `texts`, which were hashed, and never from a cache that may be older.
    `hidden` names further modules of the user's that this process has loaded. The first of
    `folders` is the plugin's.
    """

    def __init__(
        self, owner: str, folders: list[str], texts: Mapping[str, ModuleText], hidden: Iterable[str]
    ) -> None:
        self.reads, self._folder, self._texts = Reads(owner, folders[0]), folders[0], texts
        self._names = {*texts, *hidden}
        #: Whichever are not in `sys` at the moment: the plugin's, or everyone else's.
        self._modules: dict[str, ModuleType] = {}
        self._path = [*sys.path, *folders]
        self._depth = 0
        _install_hooks()

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Run the plugin's code inside this."""
        self._step(1)
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)
            self._step(-1)

    def _step(self, change: int) -> None:
        with _swapping:
            before, self._depth = self._depth, self._depth + change
            if not before or not self._depth:
                aside = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
                sys.modules.update(self._modules)
                self._modules, self._path, sys.path[:] = aside, sys.path[:], self._path

    def find(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """Return one of the user's modules. One that was not foreseen counts as a file read."""
        text = self._texts.get(name)
        if text is None:
            parent = name.rpartition(".")[0]
            if parent and parent not in self._names:
                return None
            spec = PathFinder.find_spec(name, path) if parent else locate(name, self._folder)
            if spec is None or not (parent or is_own(spec)):
                return None
            self._names.add(name)
            if not spec.origin or not spec.origin.endswith(".py"):
                return spec
            text = ModuleText(spec.origin, Path(spec.origin).read_bytes())
        return spec_from_file_location(name, text.path, loader=_TextLoader(name, text))


def compile_text(source: str, path: str) -> CodeType:
    """Compile text so that tracebacks quote it, and not the file as it is now."""
    linecache.cache[path] = len(source), None, source.splitlines(keepends=True), path
    return compile(source, path, "exec", dont_inherit=True)


class _TextLoader(SourceFileLoader):
    """Skips the bytecode cache, which misses an edit within a second that keeps the size."""

    def __init__(self, name: str, text: ModuleText) -> None:
        super().__init__(name, text.path)
        self._source = text.source

    def get_code(self, fullname: str) -> CodeType:
        return compile_text(decode_source(self._source), self.path)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        scope = _active.get()
        return scope.find(name, path) if scope else None


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.rename") or (scope := _active.get()) is None:
        return
    path = arguments[event == "os.rename"]
    if isinstance(path, str | bytes | os.PathLike):
        writing = event == "os.rename" or bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
        token = _active.set(None)  # Hashing the file opens it too.
        try:
            scope.reads.note(os.fsdecode(path), writing)
        finally:
            _active.reset(token)


@cache
def _install_hooks() -> None:
    sys.meta_path.insert(0, _Finder())
    sys.addaudithook(_audit)
