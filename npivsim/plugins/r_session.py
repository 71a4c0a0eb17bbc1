"""A long-lived Rscript process, and the exchange with it. r_server.R is the other side.

A request and its reply are files in a private folder. A random mark on R's input starts a request,
and R prints the mark when it is done. All else that R prints goes to our standard error.

A value is three 32-bit integers, its kind and two sizes, and then its content.
"""

import os
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from npivsim.errors import EstimationError, InputError

_HEAD = struct.Struct("3i")
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class _Tag(IntEnum):
    NULL, NUMBERS, MATRIX, TEXT, LOGICAL, LIST, NAMED_LIST, FUNCTION = range(1, 9)


class RSession:
    """One R process, whose working directory is `home`. It ends with this object."""

    def __init__(self, home: str) -> None:
        if (rscript := shutil.which("Rscript")) is None:
            raise InputError(
                "an estimator in R needs R, but there is no Rscript on the PATH. Install R "
                "(on Debian or Ubuntu: apt install r-base-core)."
            )
        self._folder, here = Path(tempfile.mkdtemp(prefix="npivsim-r-")), Path(__file__).parent
        guard = sys.executable, "-I", "-S", here / "r_guard.py", self._folder
        self._process = subprocess.Popen(
            [*guard, rscript, here / "r_server.R", self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=home if Path(home).is_dir() else None,
            env={**os.environ, **_ONE_THREAD, "TMPDIR": str(self._folder)},
            start_new_session=True,  # Ctrl-C is ours to act on.
        )
        self._close = weakref.finalize(self, _end, self._process)
        self._mark, self._turn = f"{os.urandom(16).hex()}\n".encode(), threading.Lock()
        #: The handles of R's functions that Python no longer refers to.
        self._unused: list[str] = []

    @property
    def is_alive(self) -> bool:
        """False once R has crashed or been interrupted."""
        return self._close.alive and self._process.poll() is None

    def ask(self, action: str, *arguments: Any, seed: int | None = None) -> Any:
        """Call an action of the server. By default NumPy's global generator seeds R's."""
        with self._turn:
            if not self.is_alive:
                raise EstimationError("the R process that held this estimate has ended.")
            forget = [self._unused.pop() for _ in range(len(self._unused))]
            seed = np.random.randint(1 - 2**31, 2**31 - 1) if seed is None else seed
            request = {"action": action, "arguments": arguments, "seed": seed, "forget": forget}
            (self._folder / "request").write_bytes(_encoded(request))
            try:
                self._await_reply()
            except BaseException:
                self._close()
                raise
            with (self._folder / "reply").open("rb") as file:
                reply = self._decoded(file)
        if "lacking" in reply:  # The cause makes a later run try again.
            raise EstimationError(f"R error{reply['lacking']}") from ImportError()
        if "error" in reply:
            raise EstimationError(f"R error{reply['error']}")
        return reply["value"]

    def _await_reply(self) -> None:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin is not None and stdout is not None
        with suppress(OSError):  # The end of R's output tells of its death.
            os.write(stdin.fileno(), self._mark)
        for line in stdout:
            own = line.replace(b"\r\n", b"\n")
            sys.stderr.write(own.removesuffix(self._mark).decode(errors="replace"))
            if own.endswith(self._mark):
                return
        raise EstimationError("R crashed or quit. It is started again for the next fit.")

    def _decoded(self, file: BinaryIO) -> Any:
        tag, size, _ = _HEAD.unpack(file.read(_HEAD.size))
        match tag:
            case _Tag.NUMBERS:
                numbers = np.frombuffer(file.read(8 * size))
                return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling NaN.
            case _Tag.TEXT:
                return file.read(size).decode(errors="replace")
            case _Tag.LIST:
                return [self._decoded(file) for _ in range(size)]
            case _Tag.NAMED_LIST:
                return dict(zip(self._decoded(file), self._decoded(file), strict=True))
            case _Tag.FUNCTION:

                def curve(points: Any) -> Any:
                    return self.ask("curve", str(size), points)

                weakref.finalize(curve, self._unused.append, str(size))
                return curve
        return None


def _encoded(value: Any) -> bytes:
    if value is None:
        return _HEAD.pack(_Tag.NULL, 0, 0)
    if isinstance(value, bool):
        return _HEAD.pack(_Tag.LOGICAL, value, 0)
    if isinstance(value, str):
        return _HEAD.pack(_Tag.TEXT, len(text := value.encode()), 0) + text
    if isinstance(value, dict):
        parts = _encoded(list(value)), _encoded(list(value.values()))
        return b"".join([_HEAD.pack(_Tag.NAMED_LIST, 0, 0), *parts])
    if isinstance(value, list | tuple):
        return b"".join([_HEAD.pack(_Tag.LIST, len(value), 0), *map(_encoded, value)])
    numbers = np.asarray(value, dtype=float)
    head = (_Tag.MATRIX, *numbers.shape) if numbers.ndim == 2 else (_Tag.NUMBERS, numbers.size, 0)
    return _HEAD.pack(*head) + numbers.tobytes(order="F")


def _end(process: "subprocess.Popen[bytes]") -> None:
    """The guard stops R when its input closes."""
    with suppress(subprocess.TimeoutExpired):  # A forked copy of this process may hold it open.
        process.communicate(timeout=5)
