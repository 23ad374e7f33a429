"""Programs from outside Python. `make test` installs them where it can."""

import os
import shutil

import pytest

from tests.support.processes import ROOT


def tool(name):
    """The program's path. Without it a test skips, but in CI it fails."""
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", str(ROOT / ".venv/bin")]))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path
