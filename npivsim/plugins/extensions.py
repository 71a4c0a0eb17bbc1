"""Runs plugins, and collects the estimators and distributions that they mark."""

import pickle
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

from npivsim.errors import InputError
from npivsim.estimators.registry import METHODS
from npivsim.model.method import Method
from npivsim.plugins.estimate import Estimate, method_from
from npivsim.plugins.marks import marked_in
from npivsim.plugins.modules import PACKAGE, is_installed, is_own_module
from npivsim.plugins.plugin import Plugin, ScriptEnds, loading
from npivsim.plugins.reads import ABSENT, Reads, file_digest
from npivsim.plugins.scope import PluginScope, compile_text

_plugin_paths: set[str] = set()


@dataclass(eq=False)
class Extensions:
    """The methods and distributions that a study may use."""

    methods: dict[str, type[Method]] = field(default_factory=lambda: dict(METHODS))
    distributions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    #: For each name that a plugin adds, a hash of its code.
    fingerprints: dict[str, str] = field(default_factory=dict)
    #: For each such name, the files that its plugin has read.
    reads: dict[str, Reads] = field(default_factory=dict)

    def inputs(self, names: Iterable[str]) -> dict[str, str]:
        """Return the hash of each file that the plugins of these names have read."""
        used = [self.reads[name] for name in names if name in self.reads]
        return {file: digest for reads in used for file, digest in reads.digests().items()}

    def digest_now(self, file: str) -> str:
        """Return the hash of such a file as it is now."""
        paths = {reads.path(file) for reads in self.reads.values()}
        return next((found for found in map(file_digest, paths) if found != ABSENT), ABSENT)


def load_plugins(plugins: tuple[Plugin, ...]) -> Extensions:
    """Run the plugins, once in each process, and collect what they mark."""
    outside_a_run = not any(plugin.run for plugin in plugins)
    if outside_a_run and not all(each.are_current() for each in _load(plugins).reads.values()):
        _load.cache_clear()
    return _load(plugins)


def user_traceback(error: BaseException) -> str:
    """Format an error with the frames of the user's code only; empty if it has none."""
    frames = traceback.extract_tb(error.__traceback__)
    names = [frame.filename for frame in frames]
    first = next((k for k, name in enumerate(names) if name in _plugin_paths), None)
    if first is None and not isinstance(error, SyntaxError):
        return ""
    shown = [] if first is None else frames[first:]
    lines = traceback.format_list([f for f in shown if PACKAGE not in Path(f.filename).parents])
    ending = traceback.format_exception_only(error)
    return "".join(["Traceback (most recent call last):\n", *lines, *ending]).rstrip()


@lru_cache(maxsize=4)
def _load(plugins: tuple[Plugin, ...]) -> Extensions:
    extensions = Extensions()
    for plugin in dict.fromkeys(plugins):
        hidden = () if plugin.source is None else _own_modules_loaded()
        folders = [each.folder for each in (plugin, *plugins)]
        scope = PluginScope(plugin.fingerprint[:12], folders, plugin.modules, hidden)
        for function in _marked(plugin, scope):
            name, scoped = function.__name__, _scoped(function, scope)
            if name in extensions.methods or name in extensions.distributions:
                raise InputError(f"{plugin.path}: the name '{name}' is taken. Rename the function.")
            extensions.fingerprints[name], extensions.reads[name] = plugin.fingerprint, scope.reads
            if "npivsim_method" in vars(function):
                extensions.methods[name] = method_from(scoped, vars(function)["npivsim_tuning"])
            else:
                extensions.distributions[name] = scoped
    return extensions


def _own_modules_loaded() -> list[str]:
    is_own = cache(is_own_module)  # It walks a whole package, so ask once for each.
    return [
        name
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and not is_installed(vars(module).get("__file__") or str(PACKAGE / "built-in"))
        and is_own(sys.modules.get(name.partition(".")[0], module))
    ]


def _marked(plugin: Plugin, scope: PluginScope) -> tuple[Callable[..., Any], ...]:
    _plugin_paths.add(plugin.path)
    try:
        with scope.entered():
            if plugin.source is not None:
                marked = marked_in(_execute(plugin, plugin.source))
            else:
                marked = plugin.functions or pickle.loads(plugin.pickled)
    except InputError as error:
        raise InputError(f"{plugin.path}: {error}") from None
    except (Exception, SystemExit) as error:
        cause = user_traceback(error) or repr(error)
        raise InputError(f"{plugin.path}: the plugin failed to load.\n{cause}") from None
    if not marked:
        raise InputError(
            f"{plugin.path}: no function is marked @npivsim.estimator or @npivsim.distribution."
        )
    codes = (getattr(function, "__code__", None) for function in marked)
    _plugin_paths.update(code.co_filename for code in codes if code)
    return marked


def _execute(plugin: Plugin, source: str) -> dict[str, Any]:
    module = ModuleType(f"npivsim_plugin_{plugin.fingerprint[:12]}")
    file = Path(plugin.folder, Path(plugin.path).name)
    # On a cluster's worker, the path as it was given may lead to a copy.
    module.__file__ = str(file) if file.parent.is_dir() else plugin.path
    sys.modules[module.__name__] = module
    token = loading.set(Path(module.__file__).resolve())
    try:
        exec(compile_text(source, plugin.path), vars(module))
    except ScriptEnds:
        pass
    finally:
        loading.reset(token)
    return vars(module)


def _scoped(function: Callable[..., Any], scope: PluginScope) -> Callable[..., Any]:
    """Return the function such that it, and any curve that it returns, runs in the scope."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        scope.reads.begin_call()
        with scope.entered():
            found = function(*arguments, **options)
        if not isinstance(found, Estimate):
            return found
        curves = {"phi": found.phi, "phi_se": found.phi_se}
        inside: Any = {key: scope.entered()(each) for key, each in curves.items() if callable(each)}
        return replace(found, **inside)

    return call
