"""Estimators and distributions from a user's Python file."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

from npivsim.errors import InputError
from npivsim.estimators.custom import method_from
from npivsim.estimators.registry import METHODS
from npivsim.model.method import Method

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent


@overload
def estimator(function: Function, /) -> Function: ...
@overload
def estimator(*, tuning: Mapping[str, Sequence[float]]) -> Callable[[Function], Function]: ...
def estimator(
    function: Function | None = None, /, *, tuning: Mapping[str, Sequence[float]] | None = None
) -> Any:
    """Mark `function(y, x, z, w, **options) -> Estimate` as a method named after the function.

    `tuning` lists the values among which an option is chosen when it is left out.
    """

    def mark(function: Function) -> Function:
        vars(function)["npivsim_method"] = method_from(function, tuning or {})
        return function

    return mark if function is None else mark(function)


def distribution(function: Function, /) -> Function:
    """Mark `function(rng, n, *arguments)` as a draw that a study's variables may call by name.

    It returns n numbers, or shape (n, k) for k variables drawn together.
    """
    vars(function)["npivsim_distribution"] = True
    return function


@dataclass(frozen=True)
class Plugin:
    """A plugin's text, which travels to workers so that they need no copy of the file."""

    path: str
    source: str

    @classmethod
    def read(cls, path: str | Path) -> "Plugin":
        try:
            return cls(str(path), decode_source(Path(path).read_bytes()))
        except OSError as error:
            raise InputError(f"{path}: cannot read the plugin: {error.strerror}.") from None
        except (SyntaxError, UnicodeError):
            raise InputError(f"{path}: a plugin must be Python source, saved as UTF-8.") from None


@dataclass
class Extensions:
    """The methods and distributions that a study may use."""

    methods: dict[str, type[Method]] = field(default_factory=lambda: dict(METHODS))
    distributions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    #: For each name that a plugin adds, a hash of its code.
    fingerprints: dict[str, str] = field(default_factory=dict)


@cache
def load_plugins(plugins: tuple[Plugin, ...]) -> Extensions:
    """Run the plugins, once in each process, and collect what they mark."""
    extensions = Extensions()
    for plugin in dict.fromkeys(plugins):
        module = _execute(plugin)
        marked = [each for each in vars(module).values() if _is_marked(each)]
        if not marked:
            raise InputError(
                f"{plugin.path}: no function is marked @npivsim.estimator or @npivsim.distribution."
            )
        fingerprint = _fingerprint(plugin)
        for function in dict.fromkeys(marked):
            name = function.__name__
            if name in extensions.methods or name in extensions.distributions:
                raise InputError(f"{plugin.path}: the name '{name}' is taken. Rename the function.")
            extensions.fingerprints[name] = fingerprint
            if "npivsim_method" in vars(function):
                extensions.methods[name] = function.npivsim_method
            else:
                extensions.distributions[name] = function
    return extensions


def user_traceback(error: BaseException) -> str:
    """Format an error with the frames of the user's code only; empty if it has none."""
    frames = traceback.extract_tb(error.__traceback__)
    names = [frame.filename for frame in frames]
    first = next((k for k, name in enumerate(names) if name in _plugin_paths), None)
    if first is None and not isinstance(error, SyntaxError):
        return ""
    shown = [] if first is None else frames[first:]
    lines = traceback.format_list([f for f in shown if _PACKAGE not in Path(f.filename).parents])
    ending = traceback.format_exception_only(error)
    return "".join(["Traceback (most recent call last):\n", *lines, *ending]).rstrip()


_plugin_paths: set[str] = set()


def _is_marked(value: Any) -> bool:
    marks = getattr(value, "__dict__", {}) if callable(value) else {}
    return "npivsim_method" in marks or "npivsim_distribution" in marks


def _execute(plugin: Plugin) -> ModuleType:
    module = ModuleType("npivsim_plugin_" + hashlib.sha256(plugin.source.encode()).hexdigest()[:12])
    module.__file__ = plugin.path
    sys.modules[module.__name__] = module
    _plugin_paths.add(plugin.path)
    lines = plugin.source.splitlines(keepends=True)
    linecache.cache[plugin.path] = (len(plugin.source), None, lines, plugin.path)
    folder = str(Path(plugin.path).resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(plugin.source, plugin.path, "exec"), vars(module))
    except InputError as error:
        raise InputError(f"{plugin.path}: {error}") from None
    except (Exception, SystemExit) as error:
        cause = user_traceback(error) or repr(error)
        raise InputError(f"{plugin.path}: the plugin failed to load.\n{cause}") from None
    return module


def _fingerprint(plugin: Plugin) -> str:
    """Hash the plugin, and every module or package beside it that it imports, at any depth."""
    import ast

    folder = Path(plugin.path).resolve().parent
    digest, sources, seen = hashlib.sha256(), [plugin.source.encode()], {_PACKAGE.name}
    while sources:
        source = sources.pop()
        digest.update(source)
        try:
            nodes = list(ast.walk(ast.parse(source)))
        except (SyntaxError, ValueError):
            continue
        names = [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
        names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        for name in sorted({name.partition(".")[0] for name in names} - seen - {""}):
            seen.add(name)
            files = [folder / f"{name}.py", *sorted((folder / name).glob("**/*.py"))]
            sources += [file.read_bytes() for file in files if file.is_file()]
    return digest.hexdigest()
