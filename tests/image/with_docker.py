"""The image as users build it: by Docker's engine, on the real base."""

import json
import shutil
import subprocess
import uuid

from tests.image.commands import ROOT, output


def engine_runs():
    return bool(shutil.which("docker")) and subprocess.run(["docker", "info"], capture_output=True).returncode == 0


class Docker:
    description = "Docker, on the real base"
    pid = 1  # of the service, as its container sees it

    def __init__(self, cleanup):
        self._cleanup, self._name = cleanup, f"dielastic-test-{uuid.uuid4().hex}"

    def build(self):
        """Returns the image's configuration."""
        output("docker", "build", "--tag", self._name, ROOT)
        self._cleanup.callback(output, "docker", "image", "rm", self._name)
        return json.loads(output("docker", "image", "inspect", self._name))[0]["Config"]

    def start(self, port):
        self._container = output("docker", "create", "--publish", f"127.0.0.1:{port}:8000", self._name)
        self._cleanup.callback(output, "docker", "rm", "--force", self._container)
        output("docker", "start", self._container)

    def inside(self, *command):
        return output("docker", "exec", self._container, *command)

    def is_running(self):
        return self._state()["Running"]

    def log(self):
        return subprocess.check_output(["docker", "logs", self._container], stderr=subprocess.STDOUT, text=True)

    def terminate(self):
        output("docker", "kill", "--signal", "TERM", self._container)

    def _state(self):
        return json.loads(output("docker", "container", "inspect", self._container))[0]["State"]
