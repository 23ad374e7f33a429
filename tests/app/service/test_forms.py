"""Orientations and membranes, over every way of calling a service."""

import asyncio
import json
import threading

import httpx
import numpy as np
import pytest
import tritonclient.http as triton
from scipy.spatial.transform import Rotation

import dielastic
from dielastic.client.connections import Reply
from dielastic.engine.model import USUAL_FORMS, Model
from dielastic.service.app import create_app
from dielastic.service.json_input import parse_object
from dielastic.service.settings import Settings
from tests.support.networks import states

LOCAL = dielastic.load("laminate")
METHODS = {"evaluate": "d0", "evaluate_at_field": "e0", "evaluate_membrane": "e0"}
EYE, FLAT = np.eye(3).tolist(), np.eye(2).tolist()


def arguments(method, count):
    F, field = states(count, strain=0.2, field=0.02)
    F, field = (FLAT + 0.1 * F[:, :2, :2], field[:, 0].copy()) if method == "evaluate_membrane" else (F, field)
    return {"F": F, METHODS[method]: field, "orientation": Rotation.random(count + 1, 0).as_matrix()[:count]}


def by_json(server, method, inputs, **keys):
    body = {name: np.asarray(each).tolist() for name, each in inputs.items()} | keys
    return server.http.post(f"/models/laminate/{method.replace('_', '-')}", json=body)


def by_triton(server, inputs, binary):
    tensors = [
        triton.InferInput(name, list(each.shape), "FP64").set_data_from_numpy(each, binary)
        for name, each in inputs.items()
    ]
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as client:
        return client.infer("laminate", tensors)


def assert_same(output, expected):
    for name, values in vars(expected).items():
        if name not in ("version", "_F") and values is not None:
            assert np.shape(output(name)) == values.shape
            np.testing.assert_allclose(output(name), values, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("turns", [np.s_[:], np.s_[:1], 0, None], ids=["each", "list of one", "one", "none"])
def test_every_route_answers_as_in_process(server, method, turns):
    inputs = arguments(method, 3)  # Three rotations, and the three rows of one, must not be confused.
    R = inputs.pop("orientation")
    inputs |= {} if turns is None else {"orientation": R[turns]}
    expected = getattr(LOCAL, method)(**inputs, tangent=True)
    assert_same(by_json(server, method, inputs, tangent=True).json().get, expected)
    for binary in (True, False):
        assert_same(by_triton(server, inputs, binary).as_numpy, expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("batch", [(), (0,), (3, 2001)])
def test_the_client_splits_the_orientation_with_the_batch(server, method, batch):
    flat = arguments(method, int(np.prod(batch)))
    inputs = {name: each.reshape(batch + each.shape[1:]) for name, each in flat.items()}
    with dielastic.connect(server.url, "laminate") as remote:
        actual, expected = (getattr(model, method)(**inputs, tangent=True) for model in (remote, LOCAL))
    assert_same(vars(actual).get, expected)


@pytest.mark.parametrize("field", [{}, {"e0": 0.02}])
def test_a_membranes_field_may_be_one_number_or_absent(server, field):
    inputs = {"F": arguments("evaluate_membrane", 2)["F"]} | field
    reply = by_json(server, "evaluate_membrane", inputs, tangent=True)
    assert_same(reply.json().get, LOCAL.evaluate_membrane(**inputs, tangent=True))


@pytest.mark.parametrize(
    ("name", "factor", "code"),
    [
        ("orientation", -1, "invalid_request"),
        ("orientation", 1.01, "invalid_request"),
        ("F", [1, -1], "inadmissible_state"),
        ("e0", 1e4, "not_converged"),
    ],
)
def test_the_same_errors_and_points(server, name, factor, code):
    inputs, errors = arguments("evaluate_membrane", 6000), []
    inputs["e0"][:] = 0.01
    inputs[name][[3, 5999]] *= factor
    with dielastic.connect(server.url, "laminate") as remote:
        for model in (remote, LOCAL):
            with pytest.raises(dielastic.DielasticError) as caught:
                model.evaluate_membrane(**inputs, tangent=True)
            errors.append((caught.value.code, caught.value.points))
    assert errors == [(code, [3, 5999])] * 2

    few = {key: each[:5] for key, each in inputs.items()}
    with pytest.raises(dielastic.DielasticError) as caught:
        LOCAL.evaluate_membrane(**few, tangent=True)
    expected = {"error": str(caught.value), "code": code, "points": [3]}
    assert by_json(server, "evaluate_membrane", few, tangent=True).json() == expected
    assert infer(server, few).json() == expected


def infer(server, inputs):
    tensors = [
        {"name": name, "shape": np.shape(each), "datatype": "FP64", "data": np.asarray(each).tolist()}
        for name, each in inputs.items()
    ]
    return server.http.post("/v2/models/laminate/infer", json={"inputs": tensors})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"orientation": None}, "must be a list"),
        ({"orientation": []}, "one for each F"),
        ({"orientation": [EYE] * 2}, "one for each F"),
        ({"orientation": FLAT}, "3 rows of 3"),
        ({"orientation": [[1, 0, 0], [0, True, 0], [0, 0, 1]]}, "3 rows of 3"),
        ({"F": [EYE]}, "[N, 2, 2]"),
        ({"e0": [[0, 0, 1]]}, "e0[0] must be a finite number"),
        ({"e0": True}, "must be a list"),
        ({"d0": [0]}, "Unknown key"),
    ],
)
def test_malformed_json_is_refused(server, body, words):
    reply = server.http.post("/models/laminate/evaluate-membrane", json={"F": [FLAT]} | body)
    assert reply.status_code == 422 and words in reply.json()["error"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"F": [FLAT], "d0": [0]}, "is a membrane. The inputs must be F, or F and e0"),
        ({"F": [FLAT], "e0": [[0, 0, 1]]}, "is a membrane. e0 needs shape [N],"),
        ({"F": [EYE], "e0": [0]}, "e0 needs shape [N, 3]"),
        ({"F": [EYE], "orientation": [FLAT]}, "orientation needs shape [N, 3, 3]"),
        ({"F": [EYE], "orientation": [EYE] * 2}, "one for each F"),
        ({"F": [EYE], "d0": [[0, 0, 0]], "e0": [[0, 0, 0]], "orientation": EYE}, "with or without orientation"),
    ],
)
def test_malformed_tensors_are_refused(server, inputs, words):
    reply = infer(server, inputs)
    assert reply.status_code == 422 and words in reply.json()["error"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be"])
def test_a_full_batch_with_orientations_is_within_the_limits(encoding):
    inputs = {name: each.tolist() * 1000 for name, each in arguments("evaluate", 12).items()}
    body = bytearray(json.dumps(inputs).encode(encoding))
    assert len(body) > 2**22 and len(json.dumps(inputs)) < 12_000 * 640
    assert parse_object(body, 12_000) == inputs
    with pytest.raises(dielastic.TooLarge):
        parse_object(body, 11_000)


def test_other_requests_are_answered_while_forms_compile(monkeypatch):
    started, may_finish, prepare = threading.Event(), threading.Event(), Model._compile

    def held(model, form):
        started.set()
        assert may_finish.wait(60)
        prepare(model, form)

    async def requests():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client:
            route = "/models/ti/evaluate-membrane"
            waiting = [asyncio.create_task(client.post(route, json={"F": [FLAT]})) for _ in range(3)]
            assert await asyncio.to_thread(started.wait, 60)
            assert (await client.get("/v2/health/ready")).is_success
            assert (await client.post("/models/ti/evaluate", json={"F": [EYE] * 100})).is_success
            assert not any(each.done() for each in waiting)
            may_finish.set()
            return [(await each).json()["thickness_stretch"] for each in waiting]

    app = create_app(Settings())
    app.state.service.registry.get("ti")._prepare(USUAL_FORMS[:1])
    monkeypatch.setattr(Model, "_compile", held)
    assert asyncio.run(requests()) == [[pytest.approx(1)]] * 3


@pytest.mark.parametrize(("method", "words"), [("evaluate", "orientation"), ("evaluate_membrane", "evaluate_membrane")])
def test_a_service_from_before_these_forms_is_named_as_the_cause(server, monkeypatch, method, words):
    refusal = {"error": "inputs: List should have at most 2 items after validation, not 3.", "code": "invalid_request"}
    with dielastic.connect(server.url, "laminate") as remote:
        monkeypatch.setattr(
            remote._connections, "request", lambda *_, **__: Reply(422, {}, json.dumps(refusal).encode())
        )
        with pytest.raises(dielastic.InvalidRequest, match=f"does not know {words}.*Upgrade"):
            getattr(remote, method)(**arguments(method, 2))
