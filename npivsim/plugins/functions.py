"""Functions that live in a script or a notebook: a hash of all they refer to, and their bytes."""

import copyreg
import dis
import hashlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import _lru_cache_wrapper, cached_property, lru_cache
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from npivsim.plugins.estimate import CustomMethod
from npivsim.plugins.modules import is_own_module

#: What Python keeps in a module or a class for itself.
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__warningregistry__"),
    *("__firstlineno__", "npivsim_method"),
}


class Closure:
    """All that some functions refer to. The user's own code and values count as they are in memory.

    A pickle would not serve as the hash: it differs between sessions, as by a cell's file name.
    """

    def __init__(self, functions: tuple[Callable[..., Any], ...]) -> None:
        self._functions = functions
        #: The libraries referred to, and whatever the functions import when they are called.
        self.imports: set[str] = set()
        self._own: dict[str, ModuleType | None] = {}
        self._seen: dict[int, tuple[int, Any]] = {}
        try:
            self.digest = self._hash(functions)
        except Exception:  # What cannot be described can never be told to be unchanged.
            self.digest = os.urandom(32)

    def pickled(self) -> bytes:
        """Return the functions for a worker, which then needs none of the user's modules."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, type) and CustomMethod in value.__bases__:
                    return type(None), ()  # A worker makes the method anew.
                if isinstance(value, _lru_cache_wrapper) and is_own(value.__module__):
                    return _cached, (value.__wrapped__, value.cache_parameters())
                return super().reducer_override(value)

        is_own, content = self._is_own, io.BytesIO()
        with ExitStack() as undo:
            for name, module in self._own.items():
                if module and name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
            Pickler(content).dump(self._functions)
        return content.getvalue()

    def _is_own(self, name: str | None) -> bool:
        if name == "__main__" or name not in sys.modules:
            return True
        if name not in self._own:
            self._own[name] = sys.modules[name] if is_own_module(sys.modules[name]) else None
        return self._own[name] is not None

    def _hash(self, value: Any) -> bytes:
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).digest()
        if value is None or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(repr(value).encode()).digest()
        if type(value) not in (tuple, frozenset):
            if id(value) in self._seen:
                return self._hash(("seen", self._seen[id(value)][0]))
            self._seen[id(value)] = len(self._seen), value
        hashes = [self._hash(part) for part in self._parts(value)]
        ordered = sorted(hashes) if type(value) in (set, frozenset) else hashes
        return hashlib.sha256(b"".join([type(value).__name__.encode(), *ordered])).digest()

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list, set, frozenset):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, CodeType):
            self.imports.update(_operands(value, "IMPORT_NAME"))
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return [
                value.co_code,
                value.co_exceptiontable,
                value.co_consts,
                value.co_names,
                arguments,
            ]
        if isinstance(value, ModuleType | FunctionType | type | _lru_cache_wrapper):
            return self._definition(value)
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        reducer = copyreg.dispatch_table.get(type(value))
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _definition(self, value: Any) -> list[Any]:
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        name = getattr(value, "__qualname__", home)
        if not self._is_own(home) and "<" not in name:
            self.imports.add(home)
            return [home, name]
        if isinstance(value, _lru_cache_wrapper):
            return [value.__wrapped__]
        attributes = {key: each for key, each in vars(value).items() if key not in _BOOKKEEPING}
        if not isinstance(value, FunctionType):
            return [name, getattr(value, "__bases__", ()), attributes]
        names = sorted(set(_operands(value.__code__, "LOAD_GLOBAL", "LOAD_NAME")))
        outer = [(key, value.__globals__[key]) for key in names if key in value.__globals__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # The cell is empty.
                outer.append(("", cell.cell_contents))
        defaults = value.__defaults__, value.__kwdefaults__
        return [value.__name__, value.__code__, defaults, outer, attributes]


def _operands(code: CodeType, *operations: str) -> Iterator[str]:
    yield from (
        step.argval
        for step in dis.get_instructions(code)
        if step.opname in operations and step.argval
    )
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _operands(constant, *operations)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
