"""Keeps freed memory in the process, for work that builds and drops many matrices."""

from functools import cache

import numpy as np


@cache
def keep_freed_memory() -> None:
    """Stop glibc from returning each freed matrix to the system, to be faulted in again.

    Its threshold for that rises to the largest block freed so far, up to 32 MB (see mallopt(3)).
    """
    np.empty(30_000_000, dtype=np.uint8)
