import os
import signal

# Small matrices gain nothing from threads, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


def pytest_configure():
    """A script's background job ignores Ctrl-C, and so would the runs that tests interrupt.

    A handler that does nothing has the same effect here, and is not inherited.
    """
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
