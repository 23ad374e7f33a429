"""`--scheduler`, on a real Dask scheduler and workers, as processes on loopback."""

import json
import socket
import subprocess
import sys
import time

import pytest

import dielastic
from dielastic_training import cluster
from dielastic_training.cluster import on_cluster
from dielastic_training.generation.command import generate_file
from tests.support.cells import written_mesh
from tests.support.processes import succeed

DASK = [sys.executable, "-m", "dask"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def dask(tmp_path_factory):
    """The address, and the workers. They run in a folder of their own, so no relative path reaches the test's files."""
    folder = tmp_path_factory.mktemp("elsewhere")
    listen = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    processes = [subprocess.Popen([*DASK, "scheduler", "--port", "0", *listen], cwd=folder, **QUIET)]
    alone = ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
    processes += [subprocess.Popen([*DASK, "worker", *alone, *listen], cwd=folder, **QUIET) for _ in range(2)]
    try:
        wait_for(lambda: (folder / "s.json").exists() and (folder / "s.json").read_text().rstrip().endswith("}"))
        yield json.loads((folder / "s.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_table_is_the_same_on_a_cluster_though_a_worker_is_killed(tmp_path, dask):
    (address, workers), sampling = dask, "paths=60,states=4,strain=0.1,d0=0.3"
    generate_file(str(written_mesh(tmp_path)), [], None, None, [], sampling, tmp_path / "here.csv")
    command = [sys.executable, "-m", "dielastic", "generate", "cell.toml", "--concentric", sampling, "-o", "there.csv"]
    with subprocess.Popen([*command, "--scheduler", address], cwd=tmp_path, **QUIET) as client:
        wait_for(lambda: any(tmp_path.glob("there.csv.partial/*.npy")) or client.poll() is not None)
        workers[0].kill()
        assert client.poll() is None and client.wait(120) == 0
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()

    succeed("generate", "laminate", "--scheduler", address, "-o", "there.csv", cwd=tmp_path)
    generate_file("laminate", [], None, None, [], None, tmp_path / "here.csv")
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(dielastic.Unreachable, match="no Dask scheduler answers"), on_cluster(address):
            pass
