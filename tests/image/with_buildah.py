"""The image where no engine runs: built by buildah on a stand-in base, and run in a chroot."""

import json
import os
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.image import stand_in
from tests.image.commands import ROOT, output


class Buildah:
    description = "buildah, on a stand-in base"

    def __init__(self, cleanup):
        stand_in.install_tools()
        self._cleanup, self._folder = cleanup, Path(tempfile.mkdtemp(prefix="dielastic-image-"))
        # An interrupted debootstrap can leave this machine's own folders mounted in there.
        cleanup.callback(output, "rm", "--recursive", "--force", "--one-file-system", self._folder)
        self._folder.chmod(0o755)
        self._buildah = ["buildah", "--storage-driver=vfs", f"--root={self._folder}/store"]
        self._buildah += [f"--runroot={self._folder}/state"]
        self._log = self._folder / "log"

    def build(self):
        """Returns the image's configuration."""
        self._make_base()
        # Only Docker's format keeps the health check.
        output(*self._buildah, "bud", "--isolation=chroot", "--format=docker", "--pull-never", "--tag=dielastic", ROOT)
        self._config = json.loads(output(*self._buildah, "inspect", "--type=image", "dielastic"))["Docker"]["config"]
        return self._config

    def start(self, port):
        container = output(*self._buildah, "from", "--pull-never", "dielastic")
        # A chroot shares this machine's network, so the image must not listen on every address.
        address = ["--env=DIELASTIC_HOST=127.0.0.1", f"--env=DIELASTIC_PORT={port}"]
        self._run = [*self._buildah, "run", "--isolation=chroot", *address, container, "--"]
        # It shares the process ids too. The shell tells its own, and then becomes the service.
        command = [*self._run, "sh", "-c", 'echo $$ && exec "$@"', "sh", *self._config["Cmd"]]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, start_new_session=True
            )
        if not (first_line := self._process.stdout.readline()):
            raise SystemExit(f"{self.log()}\nbuildah could not start the image.")
        self.pid = int(first_line)
        self._cleanup.callback(self._kill)

    def inside(self, *command):
        return output(*self._run, *command)

    def is_running(self):
        return self._process.poll() is None

    def log(self):
        return self._log.read_text()

    def terminate(self):
        os.kill(self.pid, signal.SIGTERM)

    def _kill(self):
        if self.is_running():
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
            self._process.wait()

    def _make_base(self):
        container = output(*self._buildah, "from", "scratch")
        stand_in.make_root(Path(output(*self._buildah, "mount", container)))
        variables = ["PATH=/usr/local/bin:/usr/bin:/bin", "PIP_NO_INDEX=1", f"PIP_FIND_LINKS={stand_in.WHEELS}"]
        output(*self._buildah, "config", *(f"--env={variable}" for variable in variables), container)
        output(*self._buildah, "commit", "--format=docker", "--rm", container, stand_in.BASE)
