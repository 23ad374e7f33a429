"""Clients generated from the live schema, and Schemathesis against it."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np

import dielastic
from tests.support.processes import ROOT, succeed
from tests.support.tools import tool

BIN = Path(sys.executable).parent
EXPECTED = dielastic.load("laminate").evaluate([np.eye(3), np.diag([1.2, 0.9, 0.9])], tangent=True).P[1, 0, 0]

PYTHON_CLIENT = """
import sys
from dielastic_client import Client
from dielastic_client.api.models import evaluate, list_models
from dielastic_client.models import ErrorReply, EvaluateReply, EvaluateRequest

def ask(stretch):
    F = [[[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[stretch, 0, 0], [0, 0.9, 0], [0, 0, 0.9]]]
    return evaluate.sync("laminate", client=client, body=EvaluateRequest(f=F, tangent=True))

with Client(sys.argv[1]) as client:
    assert "laminate" in [card.name for card in list_models.sync(client=client)]
    good, bad = ask(1.2), ask(-1)
assert isinstance(good, EvaluateReply) and isinstance(bad, ErrorReply)
print(good.p[1][0][0], bad.code, *bad.points)

with Client(sys.argv[1]) as client:
    request = EvaluateRequest(f=[[[1.2, 0, 0], [0, 0.9, 0], [0, 0, 0.9]]])
    for request.dt in (0, 1, 10):
        reply = evaluate.sync("viscous", client=client, body=request)
        request.history = reply.history
        print("P11", reply.p[0][0][0], "lost", reply.dissipation[0])
"""


def assert_it_relaxes_as_in_process(lines, model_folder):
    model, history = dielastic.load(model_folder / "viscous.onnx", engine="onnxruntime"), None
    for line, dt in zip(lines, (0, 1, 10), strict=True):
        step = model.evaluate(np.diag([1.2, 0.9, 0.9]), dt=dt, history=history)
        np.testing.assert_allclose([*map(float, line.split()[1::2])], [step.P[0, 0], step.dissipation], rtol=1e-10)
        history = step.history


def test_the_schema_suits_generators(server):
    reply = server.http.get("/openapi.json")
    names = [operation["operationId"] for path in reply.json()["paths"].values() for operation in path.values()]
    assert len(set(names)) == len(names) and max(map(len, names)) <= 20
    assert "prefixItems" not in reply.text and "ValidationError" not in reply.text
    for path, operations in reply.json()["paths"].items():
        if "post" in operations and "version" not in path:
            example = operations["post"]["requestBody"]["content"]["application/json"]["example"]
            assert server.http.post(path.format(name="ti"), json=example).status_code == 200


def test_a_generated_python_client(server, model_folder, tmp_path):
    flags = ["--url", f"{server.url}/openapi.json", "--meta", "none", "--fail-on-warning"]
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    succeed("generate", *flags, command=[BIN / "openapi-python-client"], cwd=tmp_path, env=environment)
    output = succeed("-c", PYTHON_CLIENT, server.url, command=[sys.executable], cwd=tmp_path).stdout
    assert output.splitlines()[0] == f"{EXPECTED} inadmissible_state 1"
    assert_it_relaxes_as_in_process(output.splitlines()[1:], model_folder)


def test_a_generated_typescript_client(server, model_folder, tmp_path):
    folder = shutil.copytree(
        ROOT / "examples/typescript", tmp_path / "client", ignore=shutil.ignore_patterns("node_modules")
    )
    succeed("install", "--no-audit", "--no-fund", command=[tool("npm")], cwd=folder)
    succeed("openapi-typescript", f"{server.url}/openapi.json", "-o", "schema.d.ts", command=[tool("npx")], cwd=folder)
    succeed("tsc", "--strict", "--module", "nodenext", "main.ts", command=[tool("npx")], cwd=folder)
    lines = succeed("main.js", server.url, "viscous", command=[tool("node")], cwd=folder).stdout.splitlines()
    assert lines[:2] == [f"P11 {EXPECTED}", "cut the step at 1"]
    assert_it_relaxes_as_in_process(lines[2:], model_folder)


def test_schemathesis_finds_no_failure_and_no_reply_outside_the_schema(server, tmp_path):
    version = dielastic.load("ti").card.version
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nname = "ti"\nversion = "{version}"\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    flags = ["--checks", f"{checks},negative_data_rejection", "--seed", 1, "--max-examples", 40]
    flags += ["--phases", "examples,coverage,fuzzing"]
    output = succeed("run", f"{server.url}/openapi.json", *flags, command=[BIN / "schemathesis"], cwd=tmp_path).stdout
    assert "Tested: 18" in output
