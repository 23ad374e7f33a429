import gzip
import hashlib
import json
import zlib

import numpy as np
import pytest

import dielastic
from tests.support.networks import states

I = "[[1,0,0],[0,1,0],[0,0,1]]"
ROUTE = "/models/plain/evaluate"


def with_entry(entry):
    return f'{{"F":[{I},[[1,0,0],[0,{entry},0],[0,0,1]]]}}'


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        *((with_entry(bare), "not valid JSON") for bare in ("NaN", "Infinity", "-Infinity", "1e999")),
        *(
            (with_entry(other), "F[1][1][1] must be a finite")
            for other in ('"NaN"', '"Infinity"', '"1"', "null", "true", "[1]", "{}")
        ),
        (with_entry("1,0"), "F[1][1] must be a list of 3, but it is a list of 4"),
        (f'{{"F":{I}}}', "even for one state"),
        ('{"F":[["abc","def","ghi"]]}', "F[0][0] must be a list"),
        ('{"F":null}', "F must be a list"),
        (f'{{"F":[{I}],"d0":null}}', "d0 must be a list"),
        (f'{{"F":[{I}],"d0":[]}}', "one d0 for each F"),
        (f'{{"F":[{I}],"d0":[[0,0,0],[0,0,0]]}}', "one d0 for each F"),
        (f'{{"F":[{I}],"D0":[[0,0,1]]}}', "Unknown key 'D0'"),
        (f'{{"F":[{I}],"e0":[[0,0,1]]}}', "evaluate-at-field"),
        (f'{{"F":[{I}],"tangent":"no"}}', "true or false"),
        ("{}", "F is missing"),
        ("", "not valid JSON"),
        ("[]", "JSON object"),
        ('{"F":"\\ud800"}', "not valid JSON"),
        pytest.param("[" * 200_000, "not valid JSON", id="endless"),
        pytest.param('{"F":' + "[" * 1000 + "]" * 1000 + "}", "F[0] must be", id="deep"),
        pytest.param("[" * 4_200_000, "nested too deeply", id="endless and large"),
        (b"\xff\xfe\x00", "not valid JSON"),
    ],
)
def test_a_malformed_request_is_refused_with_its_cause(server, body, cause):
    reply = server.http.post(ROUTE, content=body)
    assert (reply.status_code, reply.json()["code"]) == (422, "invalid_request")
    assert cause in reply.json()["error"]


@pytest.mark.parametrize("tangent", [False, True])
@pytest.mark.parametrize(
    ("scale", "cause"), [(-1, "inverted"), (0, "inverted"), (1e200, "overflows"), (1e-200, "det F")]
)
def test_an_inadmissible_state_is_named(server, scale, cause, tangent):
    F = np.tile(np.eye(3), (700, 1, 1))
    F[617] *= scale
    reply = server.http.post(ROUTE, json={"F": F.tolist(), "tangent": tangent})
    assert (reply.status_code, reply.json()["code"], reply.json()["points"]) == (422, "inadmissible_state", [617])
    assert cause in reply.json()["error"]


def test_only_the_first_hundred_points_are_listed(server):
    reply = server.http.post(ROUTE, json={"F": np.zeros((150, 3, 3)).tolist()}).json()
    assert reply["points"] == list(range(100))
    assert "150 of 150" in reply["error"]


def test_the_limit_on_points_is_exact(server):
    assert server.http.post(ROUTE, json={"F": [json.loads(I)] * 5000}).status_code == 200
    reply = server.http.post(ROUTE, json={"F": [json.loads(I)] * 5001})
    assert (reply.status_code, reply.json()["code"]) == (413, "too_large")
    assert "5000" in reply.json()["error"]


def test_an_unknown_model_lists_the_models(server):
    for reply in (server.http.get("/models/plane"), server.http.post("/models/plane/evaluate", content=with_entry(1))):
        assert (reply.status_code, reply.json()["code"]) == (404, "unknown_model")
        assert "plain" in reply.json()["error"]


@pytest.mark.parametrize(("path", "status"), [("/nothing", 404), ("/static/nothing", 404), (ROUTE, 405)])
def test_a_wrong_route_gets_the_same_form_of_error(server, path, status):
    reply = server.http.get(path)
    assert (reply.status_code, reply.json()["code"]) == (status, "unknown_route")


BODY = with_entry(2).encode()


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (BODY, {}),
        (BODY, {"Content-Type": "application/x-www-form-urlencoded"}),
        (b"\xef\xbb\xbf" + BODY, {}),
        (BODY.decode().encode("utf-16"), {}),
        (gzip.compress(BODY[:9], mtime=0) + gzip.compress(BODY[9:], mtime=0), {"Content-Encoding": "gzip"}),
        (zlib.compress(BODY), {"Content-Encoding": "deflate"}),
    ],
    ids=["bare", "form", "mark", "utf-16", "gzip", "deflate"],
)
def test_bodies_as_people_send_them(server, body, headers):
    clean = server.http.post(
        ROUTE, json={"F": [np.eye(3).tolist(), np.diag([1.0, 2, 1]).tolist()], "d0": [[0.0] * 3] * 2}
    )
    assert list(clean.json()) == ["model", "version", "energy", "P", "e0", "in_range"]
    assert server.http.post(ROUTE, content=body, headers=headers).json() == clean.json()


@pytest.mark.parametrize(
    ("body", "encoding"), [(BODY, "gzip"), (gzip.compress(BODY, mtime=0)[:-5], "gzip"), (BODY, "br")]
)
def test_a_bad_encoding_is_refused(server, body, encoding):
    assert server.http.post(ROUTE, content=body, headers={"Content-Encoding": encoding}).status_code == 422


def test_cards_and_files(server, model_folder):
    cards = {card["name"]: card for card in server.http.get("/models").json()}
    assert cards.keys() == {path.stem for path in model_folder.iterdir()}
    assert server.http.get("/models/ti").json() == cards["ti"]
    content = server.http.get("/models/ti/onnx").content
    assert content == (model_folder / "ti.onnx").read_bytes()
    assert hashlib.sha256(content).hexdigest().startswith(cards["ti"]["version"])


def test_the_form_given_the_field(server):
    F, d0 = states(300)
    model = dielastic.load("laminate")
    e0 = model.evaluate(F, d0).e0
    body = {"F": F.tolist(), "e0": e0.tolist(), "tangent": True}
    reply, expected = (
        server.http.post("/models/laminate/evaluate-at-field", json=body).json(),
        model.evaluate_at_field(F, e0, True),
    )
    assert list(reply) == ["model", "version", "energy", "P", "d0", "tangent", "in_range"]
    for name in list(reply)[2:]:
        np.testing.assert_array_equal(reply[name], getattr(expected, name))
    reply = server.http.post("/models/mechanical/evaluate-at-field", json=body)
    assert (reply.status_code, reply.json()["code"], reply.json()["points"][:2]) == (422, "not_converged", [0, 1])
    assert "e0 is missing" in server.http.post("/models/ti/evaluate-at-field", json={"F": []}).json()["error"]
