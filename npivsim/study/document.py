"""Reads a YAML file into plain data that remembers its line numbers.

The data are built from PyYAML's event stream. Its own constructor follows YAML 1.1, which reads
3e-3 as text, 010 as 8 and `no` as false, and lets a repeated key replace the first.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from npivsim.disk import marked_encoding
from npivsim.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 30
#: Values in the document once every alias is expanded.
MAX_VALUES = 100_000

Place: TypeAlias = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WINDOWS_1252 = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}
#: Spaces that do not break, and marks of no width, which come with pasted text.
_BLANKS = {0xA0: " ", 0x202F: " ", 0x200B: "", 0x2060: "", 0xFEFF: ""}


class PlacedError(InputError):
    """Something is wrong at `place`, the path of keys in a study."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Give this place to any input error raised inside that has none."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(place, str(error)) from None


@dataclass
class Document:
    """A file's data, and the line of each key."""

    name: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: Where the paths of its data files start.
    folder: Path = Path()

    def describe(self, place: Place, message: str) -> str:
        """Return `file:line: key: message`."""
        known = next((place[:k] for k in range(len(place), -1, -1) if place[:k] in self.lines), ())
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
        return f"{self.name}:{self.lines.get(known, 1)}: {key[1:] + ': ' if key else ''}{message}"


def read_document(path: Path, name: str) -> Document:
    """Read a study file. `name` is how messages refer to it."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot read the file: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{name}: the file is over {MAX_BYTES // 1024} KB, the limit for a study.")
    document = Document(name, folder=path.parent)
    text = _decode(content, document)
    try:
        _Builder(document, text).build()
    except yaml.MarkedYAMLError as error:
        raise InputError(_broken(name, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = "is not UTF-8, and " * bool(document.warnings) + "has a control character"
        raise InputError(f"{name}:{line}: not a text file: it {cause}.") from None
    if document.data is None:
        raise InputError(
            f"{name}:1: the file is empty. `npivsim init NAME` writes a starter study."
        )
    return document


def _decode(content: bytes, document: Document) -> str:
    name = document.name
    encoding = marked_encoding(content) or "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{name}: the file is not valid {encoding.upper()}.") from None
        text = _as_code_page(content.decode(encoding, "surrogateescape"), document)
    return text.translate(_BLANKS).rstrip("\x1a")


def _as_code_page(text: str, document: Document) -> str:
    """Read stray bytes as Western European. Their page cannot be told, so a line is quoted."""
    for number, line in enumerate(text.splitlines(), 1):
        code, place = re.split(r"(?:^|\s)#", line)[0], f"{document.name}:{number}"
        if (read := code.translate(_WINDOWS_1252)) == code:
            continue
        if re.search(r"[^\x00-\x7f]{4}", code):  # No Western word is all accents.
            raise InputError(f"{place}: this line is not UTF-8. Save the file as UTF-8.")
        if not document.warnings:
            document.warnings.append(
                f"{place}: the file is not UTF-8, and was read as Windows-1252. If this is not "
                f"what it says, save it as UTF-8: {read.strip()[:80]}"
            )
    return text.translate(_WINDOWS_1252)


def _broken(name: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    message = f"{name}:{line}: broken YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    if "'\\t'" in str(error.problem):
        return f"{message}. Use spaces, not tabs."
    if "'`'" in str(error.problem):
        return f"{message}. Remove the ``` lines around a pasted study."
    if "mapping values" in str(error.problem):
        return f"{message}. Check the indentation, and quote any text that has ': ' in it."
    return f"{message}."


@dataclass
class _Node:
    value: Any
    size: int = 1
    depth: int = 0
    #: Lines of the keys below this node, so that an alias can point back to them.
    lines: dict[Place, int] = field(default_factory=dict)


def _events(text: str) -> Iterator[yaml.Event]:
    """PyYAML checks no escape, and does not join the two halves in which JSON writes some."""
    parser: Any = yaml.SafeLoader(text)
    try:
        while parser.check_event():
            if isinstance(event := parser.get_event(), yaml.ScalarEvent):
                event.value = event.value.encode("utf-16", "surrogatepass").decode("utf-16")
            yield event
    except (ValueError, OverflowError):
        problem = "an escape after a backslash is no character"
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=parser.get_mark()) from None


class _Builder:
    def __init__(self, document: Document, text: str) -> None:
        self._document, self._events = document, _events(text)
        self._anchors: dict[str, _Node] = {}
        self._count = 0

    def build(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, ())
                if node.value is None:
                    continue
                if self._document.data is not None:
                    raise self._error(event, (), "a study file holds one document, not several.")
                self._document.data, self._document.lines = node.value, node.lines

    def _error(self, event: yaml.Event, place: Place, message: str) -> InputError:
        lines = {place: _line(event)}
        return InputError(Document(self._document.name, None, lines).describe(place, message))

    def _node(self, event: Any, place: Place) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, place, f"*{event.anchor} has no complete anchor above it.")
            node = self._anchors[str(event.anchor)]
            self._grow(event, place, node.size, node.depth)
            return node
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(event, place, f"tags such as {event.tag!r} are not allowed.")
        before = self._count
        self._grow(event, place, 1, 0)
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(scalar(event.value) if event.implicit[0] else event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(place)
        else:
            node = self._mapping(place)
        node.size = self._count - before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _grow(self, event: yaml.Event, place: Place, size: int, depth: int) -> None:
        self._count += size
        if self._count > MAX_VALUES:
            raise self._error(
                event, place, f"with its aliases expanded the file has over {MAX_VALUES:,} values."
            )
        if len(place) + depth > MAX_DEPTH:
            raise self._error(event, place[:3], f"the nesting is over {MAX_DEPTH} deep, the limit.")

    def _sequence(self, place: Place) -> _Node:
        node = _Node([])
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            child = self._node(event, (*place, len(node.value)))
            _adopt(node, len(node.value), child, _line(event))
            node.value.append(child.value)
        return node

    def _mapping(self, place: Place) -> _Node:
        node = _Node({})
        written: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, place, "a key must be plain text.")
            key, here = event.value, (*place, event.value)
            if key in written:
                raise self._error(
                    event, here, f"duplicate key, first given on line {written[key]}."
                )
            written[key] = _line(event)
            child = self._node(next(self._events), here)
            if key == "<<":
                self._merge(node, child, event, here)
            else:
                _adopt(node, key, child, _line(event))
                node.value[key] = child.value
        return node

    def _merge(self, node: _Node, merged: _Node, event: yaml.Event, place: Place) -> None:
        several = isinstance(merged.value, list)
        for mapping in merged.value if several else [merged.value]:
            if not isinstance(mapping, dict):
                raise self._error(event, place, "<< merges a mapping, or a list of mappings.")
            for key, value in mapping.items():
                node.value.setdefault(key, value)
        node.depth = max(node.depth, merged.depth)
        for path, line in merged.lines.items():
            node.lines.setdefault(path[several:], line)


def _adopt(parent: _Node, key: str | int, child: _Node, line: int) -> None:
    parent.depth = max(parent.depth, child.depth + 1)
    parent.lines[key,] = line
    parent.lines.update({(key, *path): number for path, number in child.lines.items()})


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def scalar(text: str) -> Any:
    """Read unquoted text as what it looks like."""
    if len(text) <= 100:
        signed = text.replace("\u2212", "-")
        if _INTEGER.fullmatch(signed):
            return int(signed)
        if _FLOAT.fullmatch(signed):
            return float(signed)
    return _WORDS.get(text.lower(), text)
