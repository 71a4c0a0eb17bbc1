import resource
from pathlib import Path

import pytest

from npivsim.simulation import memory
from npivsim.study.loading import load_study
from tests.support import cli, finish, start, write_study

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("listing", "files"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 5000, "memory.max": 9000}),
        ("0::/slurm/job_7", {"slurm/job_7/memory.max": "max", "slurm/memory.max": 5000}),
        ("4:cpu,memory:/job_7\n1:name=x:/", {"memory/job_7/memory.limit_in_bytes": 5000}),
        ("4:memory:/docker/outside", {"memory/memory.limit_in_bytes": 5000}),
    ],
    ids=["a job's step", "above the job", "version 1", "a container"],
)
def test_the_least_limit_of_the_processs_control_groups_counts(listing, files, here):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, text in {"proc/self/cgroup": listing, **files}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")
    assert memory.available_memory(here) == 5000


def test_a_path_counts_although_it_is_in_no_role(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 8e9)
    small = ("[60]", "[300000]"), ("  IV:", "  OLS: {method: ols}\n  IV:")
    cli("check", write_study(*small))
    write_study(*small, ("u: normal(0, 1)", "p: brownian(2000)\n      u: integral(p, t)"))
    assert "GB of memory" in cli("check", "study.yaml", code=2).stderr


def test_a_limit_on_each_process_is_not_shared_among_the_workers(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 64e9)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**9, 10**9))
    memory.require_memory(load_study(write_study()).scenarios, 12, 32, ())


def test_a_fit_that_is_over_the_limit_on_a_process_is_refused():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    errors = finish(start("run", write_study(("[60]", "[2000000]")), preexec_fn=limit), 2)
    assert "2.0 GB is available to a process" in errors
