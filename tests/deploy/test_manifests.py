import sys
from pathlib import Path

import yaml

from dielastic.service.settings import Settings
from tests.support.processes import ROOT, succeed

BIN = Path(sys.executable).parent


def test_hadolint_accepts_the_dockerfile():
    succeed(ROOT / "Dockerfile", command=[BIN / "hadolint"])


def test_the_compose_file_fits_its_schema_and_stays_on_loopback():
    succeed("--builtin-schema", "vendor.compose-spec", ROOT / "compose.yaml", command=[BIN / "check-jsonschema"])
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    assert "ports" not in services["dielastic"] and services["dielastic"]["volumes"][0]["read_only"]
    assert [port.startswith("${BIND_ADDRESS:-127.0.0.1}:") for port in services["proxy"]["ports"]] == [True]


def test_compose_passes_on_every_setting_that_it_does_not_fix(monkeypatch):
    passed = [f"DIELASTIC_{name.upper()}" for name in Settings.model_fields.keys() - {"models", "host", "port"}]
    environment = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["dielastic"]["environment"]
    assert environment == {name: f"${{{name}:-}}" for name in passed} | {"DIELASTIC_MODELS": "/models"}
    monkeypatch.setattr("os.environ", dict.fromkeys(passed, ""))
    assert Settings().model_dump() == {name: field.default for name, field in Settings.model_fields.items()}


def test_the_kubernetes_manifests_fit_their_schemas():
    manifests = list(ROOT.glob("deploy/kubernetes/*.yaml"))
    output = succeed("--strict", *manifests, command=[BIN / "kubernetes-validate"]).stdout
    assert output.count("passed for resource") == len(manifests) == 3
