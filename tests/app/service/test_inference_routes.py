import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException

import dielastic
from tests.support.networks import states

F, D0 = states(2500)
EYE = np.eye(3).tobytes()


@pytest.fixture
def client(server):
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as client:
        yield client


def inputs(binary=True, datatype="FP64", **arrays):
    return [
        triton.InferInput(name, list(array.shape), datatype).set_data_from_numpy(array, binary)
        for name, array in arrays.items()
    ]


def test_health_and_metadata(client):
    version = dielastic.load("ti").card.version
    assert client.is_server_live() and client.is_server_ready()
    assert client.is_model_ready("ti") and client.is_model_ready("ti", version)
    assert not client.is_model_ready("absent") and not client.is_model_ready("ti", "1")
    assert client.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    metadata = client.get_model_metadata("ti", version)
    assert metadata["versions"] == [version]
    assert {"name": "tangent", "datatype": "FP64", "shape": [-1, 12, 12]} in metadata["outputs"]


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
def test_every_encoding_gives_the_engines_numbers(client, binary, compression):
    expected = dielastic.load("ti").evaluate(F, D0, tangent=True)
    wanted = {"in_range": binary, "tangent": binary, "P": not binary}
    result = client.infer(
        "ti",
        inputs(binary, d0=D0, F=F),
        expected.version,
        [triton.InferRequestedOutput(*each) for each in wanted.items()],
        request_id="7",
        request_compression_algorithm=compression,
    )
    reply = result.get_response()
    assert (reply["id"], reply["model_version"]) == ("7", expected.version)
    assert {each["name"]: "data" not in each for each in reply["outputs"]} == wanted
    for name in wanted:
        np.testing.assert_array_equal(result.as_numpy(name), getattr(expected, name))


def test_single_precision_is_widened_and_a_missing_d0_is_zero(client):
    single = F.astype(np.float32)
    result = client.infer("ti", inputs(datatype="FP32", F=single))
    np.testing.assert_allclose(result.as_numpy("P"), dielastic.load("ti").evaluate(single, 0 * D0).P, atol=1e-11)


def test_an_input_e0_asks_for_the_form_given_the_field(client):
    result = client.infer("cubic", inputs(F=F, e0=dielastic.load("cubic").evaluate(F, D0).e0))
    np.testing.assert_allclose(result.as_numpy("d0"), D0, atol=1e-10)
    assert result.as_numpy("e0") is None


def test_tritonclient_reads_the_errors(client):
    with pytest.raises(InferenceServerException, match="det F"):
        client.infer("ti", inputs(F=-F))
    with pytest.raises(InferenceServerException, match="NaN or infinity"):
        client.infer("ti", inputs(F=F, d0=D0 * np.nan))
    with pytest.raises(InferenceServerException, match="no version"):
        client.infer("ti", inputs(F=F), "1")


def tensor(size=72, **changes):
    framing = {"parameters": {"binary_data_size": size}} if size is not None else {}
    return {"name": "F", "shape": [1, 3, 3], "datatype": "FP64"} | framing | changes


def post(server, message, tail=b"", length=None):
    head = json.dumps(message).encode()
    headers = {"Inference-Header-Content-Length": length or str(len(head))}
    return server.http.post("/v2/models/ti/infer", content=head + tail, headers=headers)


def test_nested_data_and_json_outputs_by_default(server):
    outputs = post(server, {"inputs": [tensor(None, data=[[[2, 0, 0], [0, 1, 0], [0, 0, 1]]])]}).json()["outputs"]
    assert [each["name"] for each in outputs] == ["energy", "P", "e0", "tangent", "in_range"]
    assert outputs[1]["data"] == dielastic.load("ti").evaluate(np.diag([2, 1, 1]), tangent=True).P.ravel().tolist()


def test_what_changes_no_meaning_is_accepted(server):
    expected = dielastic.load("ti").evaluate(np.diag([2, 1, 1]))
    hints = {"content_type": "np", "headers": None, "trace": 7, "classification": 0}
    message = {
        "model_name": "ti",
        "model_version": expected.version,
        "parameters": {"content_type": "pd", "priority": 1},
        "inputs": [tensor(None, data=[2, 0, 0, 0, 1, 0, 0, 0, 1], parameters=hints)],
        "outputs": [{"name": "P", "parameters": hints}],
    }
    assert post(server, message).json()["outputs"][0]["data"] == expected.P.ravel().tolist()
    assert post(server, message | {"model_version": "1"}).json()["code"] == "unknown_model"


def test_a_request_made_from_the_metadata_gets_the_outputs_in_it(server):
    metadata = server.http.get("/v2/models/ti").json()
    sent, promised = (
        [each | {"shape": [1, *each["shape"][1:]]} for each in metadata[key]] for key in ("inputs", "outputs")
    )
    data = {"F": np.eye(3).ravel().tolist(), "d0": [0, 0, 1]}
    outputs = post(server, {"inputs": [each | {"data": data[each["name"]]} for each in sent]}).json()["outputs"]
    assert [{key: each[key] for key in ("name", "datatype", "shape")} for each in outputs] == promised


def test_the_servers_metadata_is_also_behind_a_slash(server):
    assert server.http.get("/v2/").json() == server.http.get("/v2").raise_for_status().json()


@pytest.mark.parametrize(
    ("message", "tail", "cause"),
    [
        ({"inputs": [tensor(64)]}, EYE[:64], "takes 72 bytes"),
        ({"inputs": [tensor(shape=[10**15, 3, 3])]}, EYE, "binary_data_size of 72"),
        ({"inputs": [tensor()]}, EYE[:70], "70 left"),
        ({"inputs": [tensor()]}, EYE + b"x", "1 bytes follow"),
        ({"inputs": [tensor(-72)]}, EYE, "binary_data_size"),
        ({"inputs": [tensor(shape=[1, 9])]}, EYE, "needs shape"),
        ({"inputs": [tensor(shape=[-1, 3, 3])]}, EYE, "shape[0]"),
        ({"inputs": [tensor(datatype="INT64")]}, EYE, "FP64"),
        ({"inputs": [tensor(name="f")]}, EYE, "inputs[0].name"),
        ({"inputs": [tensor(), tensor()]}, EYE * 2, "F, F"),
        ({"inputs": [tensor(), tensor(name="d0"), tensor(name="e0")]}, EYE, "F, d0, e0"),
        ({"inputs": [tensor(data=[1] * 9)]}, EYE, "not both"),
        ({"inputs": [tensor(None, data=[1] * 8)]}, b"", "8 numbers"),
        ({"inputs": [tensor(None, data=[1] * 8 + [None])]}, b"", "F[8]"),
        ({"inputs": [tensor(), tensor(48, name="d0", shape=[2, 3])]}, EYE + bytes(48), "one d0 for each F"),
        ({"inputs": [tensor()], "outputs": [{"name": "d0"}]}, EYE, "not d0"),
        ({"inputs": [tensor(24, name="d0", shape=[1, 3])]}, bytes(24), "but they are d0"),
        ({"inputs": [tensor()], "model_name": "cubic"}, EYE, "the path names 'ti'"),
        ({"inputs": [tensor()], "parameters": {"e0": 0.1}}, EYE, "Send it as a tensor"),
        ({"inputs": [tensor(parameters={"binary_data_size": 72, "order": "F"})]}, EYE, "row-major"),
        ({"inputs": [tensor(parameters={"binary_data_size": 72, "content_type": "str"})]}, EYE, "content_type"),
        ({"inputs": [tensor(parameters={"shared_memory_region": "in"})]}, b"", "shared_memory_region"),
        ({"inputs": [tensor()], "outputs": [{"name": "P", "parameters": {"classification": 2}}]}, EYE, "not classes"),
        ({"inputs": [tensor()], "outputs": [{"name": "P", "parameters": {"units": "MPa"}}]}, EYE, "own units"),
        ({"inputs": [tensor()], "outputs": [{"name": "stress"}]}, EYE, "outputs[0].name"),
        ({"inputs": [tensor()], "output": []}, EYE, "output: unknown key"),
    ],
)
def test_a_malformed_request_is_refused_with_its_cause(server, message, tail, cause):
    reply = post(server, message, tail)
    assert (reply.status_code, reply.json()["code"]) == (422, "invalid_request")
    assert cause in reply.json()["error"]


@pytest.mark.parametrize("length", ["-1", "many", "5", "99999", "9" * 5000], ids=lambda length: length[:6])
def test_a_wrong_header_length_is_refused(server, length):
    assert post(server, {"inputs": [tensor()]}, EYE, length).json()["code"] == "invalid_request"


def test_too_many_points(server):
    assert post(server, {"inputs": [tensor(72 * 5001, shape=[5001, 3, 3])]}, EYE * 5001).status_code == 413
