"""A stand-in for the Dockerfile's base that needs no container registry: Debian's Python, and the pinned wheels."""

import os
import platform
import shutil
import sys
import tomllib

from tests.image.commands import ROOT, output

# What the Dockerfile's base has.
RELEASE, PYTHON, GLIBC_MINOR = "bookworm", "3.11", 36
BASE = f"python:{PYTHON}-slim-{RELEASE}"
WHEELS = "/wheels"


def install_tools():
    if not shutil.which("apt-get") or os.geteuid() != 0:
        raise SystemExit("No Docker engine answers. Start one, or run this as root on Debian, where buildah stands in.")
    missing = [tool for tool in ("buildah", "debootstrap") if not shutil.which(tool)]
    if missing or not configured_mirror():
        output("apt-get", "update")
    if missing:
        print(f"Installing {' and '.join(missing)}.")
        quietly = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        output("apt-get", "install", "--yes", "--no-install-recommends", *missing, env=quietly)


def configured_mirror():
    mirrors = output("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    return os.environ.get("DEBIAN_MIRROR") or next(iter(mirrors), None)


def make_root(root):
    if not (mirror := configured_mirror()):
        raise SystemExit("apt knows no mirror of Debian. Set DEBIAN_MIRROR to the address of one.")
    output("debootstrap", "--variant=minbase", "--include=python3-venv,python-is-python3", RELEASE, root, mirror)
    shutil.rmtree(root / "var/cache/apt/archives")

    download = [sys.executable, "-m", "pip", "download", "--dest", f"{root}{WHEELS}", "--only-binary=:all:"]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    download += [f"--python-version={PYTHON}", *(f"--platform={tag}_{platform.machine()}" for tag in tags)]
    output(*download, "--no-deps", "--requirement", ROOT / "deploy/requirements.txt")
    output(*download, *tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"])
