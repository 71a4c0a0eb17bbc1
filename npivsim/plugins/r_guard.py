"""A program that stands between npivsim and R, and ends R when npivsim is gone, however it went.

R cannot notice that by itself while it computes. Usage: python r_guard.py FOLDER COMMAND...
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def main(folder: str, *command: str) -> None:
    """Run the command until it or our standard input ends, and then clear up after it."""
    process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
    threading.Thread(target=_relay, args=(process,), daemon=True).start()
    process.wait()
    shutil.rmtree(folder, ignore_errors=True)
    if os.name == "posix":  # Whatever R has started is in this process's group.
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _relay(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin is not None
    with suppress(OSError):
        for line in sys.stdin.buffer:
            process.stdin.write(line)
    process.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
