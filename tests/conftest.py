import shutil

import pytest
import torch
from hypothesis import settings
from playwright.sync_api import sync_playwright

from dielastic.bundled import BUNDLED
from tests.support import networks
from tests.support.processes import serving
from tests.support.tools import tool

torch.set_num_threads(1)
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def model_folder(tmp_path_factory):
    """The bundled models, with `plain` (no range), `mechanical` (no electric energy) and `viscous`."""
    folder = tmp_path_factory.mktemp("models")
    for path in BUNDLED.glob("*.onnx"):
        shutil.copy(path, folder)
    (folder / "plain.onnx").write_bytes(networks.model_bytes(networks.network()))
    (folder / "mechanical.onnx").write_bytes(networks.model_bytes(networks.network(["I1", "J"])))
    (folder / "viscous.onnx").write_bytes(networks.model_bytes(networks.viscous()))
    return folder


@pytest.fixture(scope="session")
def server(model_folder):
    with serving("--models", model_folder, "--max-points", 5000) as server:
        yield server


@pytest.fixture
def page():
    """A page in headless Chromium. A script error or an alert fails the test."""
    executable, faults = tool("chromium"), []
    # No name resolves, so a page that needs the internet fails here.
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=executable, args=flags) as browser:
        page = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        yield page
    assert not faults
