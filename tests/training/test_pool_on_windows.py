from concurrent.futures import process
from types import SimpleNamespace

from dielastic_training import parallel


def test_a_pool_is_no_larger_than_windows_admits(monkeypatch):
    def start_pool(jobs, show, workers):
        process.ProcessPoolExecutor(workers).shutdown()  # It checks the number, and starts no process without a job.
        yield from enumerate([workers] * len(jobs))

    monkeypatch.setattr(parallel, "available_cores", lambda: 128)
    monkeypatch.setattr(parallel, "_run_in_processes", start_pool)
    assert parallel.run_jobs([print] * 200, "jobs", 200)[0] == 128
    for module in (parallel, process):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    assert parallel.run_jobs([print] * 200, "jobs", 200)[0] == process._MAX_WINDOWS_WORKERS
