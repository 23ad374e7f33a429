"""The real command line and the real service, as processes of their own, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
DIELASTIC = [sys.executable, "-m", "dielastic"]


def run(*arguments, command=DIELASTIC, **options):
    return subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options)


def succeed(*arguments, **options):
    result = run(*arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def refusal(*arguments, **options):
    """The one message of a command that must exit with 2."""
    result = run(*arguments, **options)
    assert result.returncode == 2, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr


def interruptible():
    """As `preexec_fn`: a child inherits ignored signals, and `nohup make test &` ignores these."""
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return value


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/v2/health/ready").is_success
    return False


@dataclass
class Server:
    url: str
    port: int
    process: subprocess.Popen
    log_file: Path
    http: httpx.Client

    @property
    def log(self):
        return self.log_file.read_text()


@contextmanager
def serving(*flags, command=(*DIELASTIC, "serve"), env=None, host="127.0.0.1", port=None, **options):
    port = port or free_port()
    url = f"http://{host}:{port}"
    environment = os.environ | {"DIELASTIC_HOST": host, "DIELASTIC_PORT": str(port)} | (env or {})
    with (
        tempfile.NamedTemporaryFile() as log,
        httpx.Client(base_url=url, timeout=120) as http,
        subprocess.Popen([*command, *map(str, flags)], env=environment, stdout=log, stderr=log, **options) as process,
    ):
        server = Server(url, port, process, Path(log.name), http)
        try:
            wait_until(lambda: process.poll() is not None or answers(server.url), 60)
            assert process.poll() is None, server.log
            yield server
        finally:
            process.terminate()
