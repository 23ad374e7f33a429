"""What the service returns, against autograd and the published predictions."""

import json

import numpy as np
import pytest
import tritonclient.http as triton

from tests.support import published
from tests.support.networks import (
    CUBIC,
    EVERY,
    ISOTROPIC,
    TILTED,
    TILTED_AXES,
    TRANSVERSE,
    assert_close,
    autograd,
    model_bytes,
    network,
    states,
)
from tests.support.processes import serving, succeed


def saturated(*biases):
    fields = network(hidden=[len(biases)])
    fields["layers"][0]["bias"] = list(biases)
    fields["layers"][1]["bias"] = [0.0]
    return fields


COMPRESSIBLE = {"kind": "compressible", "alpha": 2.0}
NETWORKS = {
    "isotropic": network(volumetric=COMPRESSIBLE),
    "incompressible": network(["I1_bar", "I2_bar", "I5"], volumetric={"kind": "nearly_incompressible", "alpha": 50}),
    "transverse": network(TRANSVERSE, direction=[0, 0, 1]),
    "tilted": network(TRANSVERSE, structural_tensor=np.outer(TILTED, TILTED).tolist()),
    "weighted": network(TRANSVERSE, structural_tensor=np.diag([0.35, 0.35, 1]).tolist()),
    "cubic": network(CUBIC),
    "turned-cubic": network(CUBIC, axes=TILTED_AXES.tolist()),
    "16-16": network(TRANSVERSE, (16, 16), direction=TILTED.tolist(), volumetric=COMPRESSIBLE),
    "deep": network(CUBIC, (5, 1, 4)),
    "no-hidden-layer": network(ISOTROPIC, ()),
    "every-invariant": network(
        EVERY,
        direction=[3, 0, 4],
        axes=TILTED_AXES.tolist(),
        I6_star={"alpha": 0.2, "beta": 0.7},
        linear={"I5/J": 0.3, "-log(J)": -0.1},
        scales={"stress": 1e5, "d0": 2.0},
        polyconvex=False,
    ),
    "saturated": saturated(1000, -1000, 0, 25, 720, -720),
    "faint": saturated(-60, -1000),
}
OUTPUTS = ["energy", "P", "e0", "tangent"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exact")
    for name, fields in NETWORKS.items():
        (folder / f"{name}.onnx").write_bytes(model_bytes(fields))
    for path in published.FOLDER.glob("networks/*.json"):
        succeed("export", path, "-o", folder / f"published-{path.stem}.onnx")
    with serving("--models", folder) as server:
        yield server


def over_json(service, name, F, d0):
    reply = service.http.post(f"/models/{name}/evaluate", json={"F": F.tolist(), "d0": d0.tolist(), "tangent": True})
    assert reply.status_code == 200, reply.text
    fields = json.loads(reply.text)
    return {output: np.array(fields[output]) for output in OUTPUTS}


def over_triton(service, name, F, d0):
    inputs = [triton.InferInput(key, list(x.shape), "FP64").set_data_from_numpy(x) for key, x in (("F", F), ("d0", d0))]
    with triton.InferenceServerClient(f"127.0.0.1:{service.port}") as client:
        result = client.infer(name, inputs)
    return {output: result.as_numpy(output) for output in OUTPUTS}


@pytest.mark.parametrize("name", NETWORKS)
def test_served_results_match_autograd(service, name):
    F, d0 = states(1013)
    F[0], d0[0], d0[1] = np.eye(3), 0, 0
    F[2], F[3] = F[2] @ np.diag([1, 1, 1e-3]), F[3] @ np.diag([10, 0.3, 0.3])
    expected = autograd(NETWORKS[name], F, d0)
    # At rest P can be exactly zero, and autograd then returns its own rounding.
    floor = np.r_[np.finfo(float).eps * np.abs(expected["tangent"][0]).max(), np.zeros(1012)]
    for ask in (over_json, over_triton):
        for count in (1, 1013):
            actual = ask(service, name, F[:count], d0[:count])
            for output in OUTPUTS:
                assert_close(actual[output], expected[output][:count], floor=floor[:count] if output == "P" else 1e-300)


@pytest.mark.parametrize("ask", [over_json, over_triton])
def test_an_empty_batch_gives_empty_arrays(service, ask):
    assert [len(each) for each in ask(service, "cubic", np.empty((0, 3, 3)), np.empty((0, 3))).values()] == [0] * 4


@published.needed
@pytest.mark.parametrize("ask", [over_json, over_triton])
@pytest.mark.parametrize("path", ["ti", "laminate-mixed", "cubic-mechanical", "cubic-compressed-field"])
def test_published_networks_give_their_published_predictions(service, ask, path):
    F, d0, expected = published.path(f"{path}.predicted")
    actual = ask(service, f"published-{path.split('-')[0]}", F, d0)
    assert np.abs(np.hstack([actual["P"].reshape(-1, 9), actual["e0"]]) - expected).max() < 2e-5
