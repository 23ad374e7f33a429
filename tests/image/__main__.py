"""`make test-image`: builds the Dockerfile, and uses the image as a client would. Needs only the standard library."""

import http.client
import json
import re
import signal
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress

from tests.image.commands import ROOT
from tests.image.with_buildah import Buildah
from tests.image.with_docker import Docker, engine_runs

BUNDLED = (".onnx", ".json", ".toml", ".csv")
STRETCHED = [[[1.5625, 0, 0], [0, 0.8, 0], [0, 0, 0.8]]]


def check(claim, holds, seen):
    if not holds:
        raise SystemExit(f"FAILED: {claim}\nSeen: {seen}")
    print(f"ok: {claim}")


def comes_true(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.2)
    return True


def request(port, path, body=None):
    """The reply's JSON and its headers."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("POST" if body else "GET", path, body and json.dumps(body))
        reply = connection.getresponse()
        text = reply.read().decode()
    if reply.status != 200:
        raise ConnectionError(f"{path} answered {reply.status}: {text}")
    return json.loads(text), reply.headers


def is_ready(port):
    with suppress(OSError):
        request(port, "/v2/health/ready")
        return True
    return False


def packages(listing):
    pins = re.findall(r"^([\w.-]+)==(\S+)", listing.lower().replace("_", "-"), re.MULTILINE)
    return {(name, version) for name, version in pins if name not in ("dielastic", "pip", "setuptools")}


def check_contents(image, port):
    status = image.inside("cat", f"/proc/{image.pid}/status")
    users = re.search(r"^Uid:(.*)", status, re.MULTILINE)[1].split()
    check("the service runs as user 10001", set(users) == {"10001"}, users)

    installed = packages(image.inside("pip", "list", "--format=freeze"))
    pinned = packages((ROOT / "deploy/requirements.txt").read_text())
    check("it holds the pinned packages and no others", installed == pinned, installed ^ pinned)

    listing = image.inside("pip", "show", "--files", "dielastic")
    files = [f"dielastic/models/{path.name}" for path in ROOT.glob("models/*.*") if path.suffix in BUNDLED]
    missing = set(files) - set(listing.split())
    check("it holds the bundled models with their recipes and data", files and not missing, missing)

    names = sorted(path.stem for path in ROOT.glob("models/*.onnx"))
    engines = {name: request(port, f"/models/{name}")[1]["Dielastic-Engine"] for name in names}
    check(f"compiled code serves {', '.join(names)}", set(engines.values()) == {"compiled"}, engines)


def check_answers(port):
    def evaluate(model, **body):
        return request(port, f"/models/{model}/evaluate", {"F": STRETCHED} | body)[0]

    step = 1e-5
    around = [[[1.1 + change, 0.2, 0], [0, 1, 0], [0, 0, 0.91]] for change in (-step, 0, step)]
    reply = evaluate("laminate", F=around, d0=[[0, 0, 0.5]] * 3)
    slope, stress = (reply["energy"][2] - reply["energy"][0]) / (2 * step), reply["P"][1][0][0]
    check("laminate's stress is the slope of its energy", abs(slope - stress) < 1e-6 * abs(stress), (slope, stress))

    sudden = evaluate("acrylic", dt=0)
    held = evaluate("acrylic", dt=10, history=sudden["history"])
    stresses = [each["P"][0][0][0] for each in (sudden, held, evaluate("acrylic"))]
    relaxes = stresses[0] > stresses[1] > stresses[2] and held["dissipation"][0] > 0
    check("acrylic relaxes and dissipates in a time step", relaxes, (stresses, held["dissipation"]))


def main():
    sys.stdout.reconfigure(line_buffering=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up then too
    with ExitStack() as cleanup:
        image = (Docker if engine_runs() else Buildah)(cleanup)
        print(f"Building the image with {image.description}. This takes a few minutes.")
        _, *health_check = image.build()["Healthcheck"]["Test"]

        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        image.start(port)
        comes_true(lambda: not image.is_running() or is_ready(port))
        check("the image starts, and answers on loopback", is_ready(port), image.log())
        image.inside(*health_check)
        print("ok: its own health check passes")
        check_contents(image, port)
        check_answers(port)

        image.terminate()
        check("it stops on SIGTERM", comes_true(lambda: not image.is_running()), image.log())


if __name__ == "__main__":
    main()
