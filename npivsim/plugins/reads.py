"""The files that a plugin reads, with a hash of each, so that draws go stale when one changes."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from npivsim.errors import RunError
from npivsim.plugins.modules import is_installed

ABSENT = "absent"
_SYSTEM = ("/dev/", "/proc/", "/sys/", "/etc/")
_HOUSEKEEPING = {"__pycache__", ".cache", ".config", ".matplotlib"}
#: A file's time comes from a coarser clock than `time.time`.
_CLOCK_SLACK = 0.05


class Reads:
    """One plugin's inputs in this process. A file that the plugin itself writes is not one.

    A file is named as it was opened, except that `owner` stands for the plugin's folder. So a copy
    of a project looks at its own files, and not at the original's.
    """

    def __init__(self, owner: str, folder: str) -> None:
        self._owner, self._folder = f"<{owner}>", Path(folder)
        self._digests: dict[str, str] = {}
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._scratch: set[str] = set()
        self._changed: str | None = None
        self._created = self._call_began = time.time()

    def begin_call(self) -> None:
        """A file that appears from now on was written for the plugin, as by a program it ran."""
        self._call_began = max(self._created, time.time() - _CLOCK_SLACK)

    def note(self, path: str, writing: bool) -> None:
        """Take note of a file that is about to be opened."""
        file = Path(path)
        if is_installed(path) or path.startswith(_SYSTEM) or self._is_housekeeping(file):
            return
        name, stamp = self._name(file), _stamp(file)
        if name in self._scratch or (self._stamps.get(name) == stamp and not writing):
            return
        known = self._digests.get(name)
        new = known is None and stamp and self._call_began <= stamp[0] / 1e9 <= time.time()
        if writing or new or known == ABSENT:
            self._scratch.add(name)
            self._digests.pop(name, None)
            return
        self._stamps[name] = stamp
        if self._digests.setdefault(name, digest := file_digest(file)) != digest:
            self._changed = name

    def digests(self) -> dict[str, str]:
        """Return the hash of each file read so far. A plugin may keep what it read long ago."""
        if self._changed:
            raise changed_error(self._changed)
        return dict(self._digests)

    def are_current(self) -> bool:
        """Say whether every file read so far is as it was."""
        return all(file_digest(self.path(name)) == was for name, was in self._digests.items())

    def path(self, name: str) -> Path:
        """Return the file of this name."""
        first, _, rest = name.partition("/")
        return self._folder / rest if first == self._owner else Path(name)

    def _name(self, file: Path) -> str:
        inside = file.is_relative_to(self._folder)
        return (self._owner / file.relative_to(self._folder) if inside else file).as_posix()

    def _is_housekeeping(self, file: Path) -> bool:
        return not _HOUSEKEEPING.isdisjoint(Path(self._name(file)).parts)


def file_digest(file: Path) -> str:
    """Hash a regular file. Anything else, and one that cannot be read, is `ABSENT`."""
    with suppress(OSError, ValueError):
        if file.is_file():
            with file.open("rb") as content:
                return hashlib.file_digest(content, "sha256").hexdigest()[:20]
    return ABSENT


def changed_error(name: str) -> RunError:
    """Return the error for draws that rest on two versions of a file."""
    shown = name.partition("/")[2] if name.startswith("<") else name
    return RunError(
        f"{shown}, which a plugin reads, changed during the run or differs between workers. "
        "The same command computes that plugin's cells anew."
    )


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size
