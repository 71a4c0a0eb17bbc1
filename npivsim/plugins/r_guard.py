"""A program that stands between npivsim and R, and ends R when npivsim is gone, however it went.

R cannot notice that by itself while it computes. Usage: python r_guard.py FOLDER COMMAND...
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress


def main(folder: str, *command: str) -> None:
    """Pass standard input on to the command. At its end, stop the command and delete the folder."""
    process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
    assert process.stdin is not None
    for output in (1, 2):  # R alone holds these now, so that its death closes them.
        os.dup2(os.open(os.devnull, os.O_WRONLY), output)
    with suppress(OSError):
        for line in sys.stdin.buffer:
            process.stdin.write(line)
    process.kill()
    process.wait()
    shutil.rmtree(folder, ignore_errors=True)
    if os.name == "posix":  # Whatever R has started is in this process's group.
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(*sys.argv[1:])
