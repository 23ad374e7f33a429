"""The key, the queue, the limits, slow clients, shutdown, metrics and the log."""

import errno
import gzip
import json
import re
import socket
import urllib.error
import urllib.request
from contextlib import suppress

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import dielastic
from dielastic.service import server as server_module
from tests.support.processes import refusal, serving, wait_until
from tests.support.sockets import ROUTE, read_reply, start_request


def body(points, tangent=False, stretch=1.1):
    F = [[stretch, 0, 0], [0, 1 / stretch, 0], [0, 0, 1]]
    return json.dumps({"F": [F] * points, "d0": [[0.3, 0.2, 0.1]] * points, "tangent": tangent}).encode()


def is_dropped(client):
    with suppress(ConnectionResetError):
        return client.recv(1) == b""
    return True


def is_refused(server):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", server.port)) == errno.ECONNREFUSED


@pytest.fixture(scope="module")
def tight():
    with serving("--max-points", 20_000, "--max-queue", 20_000, "--client-timeout", 2) as server:
        yield server


@pytest.mark.parametrize("vanishes", [True, False])
def test_a_full_queue_refuses_until_its_holder_vanishes_or_is_dropped(tight, vanishes):
    with start_request(tight, body(20_000, tangent=True)) as holder:
        holder.recv(1)
        reply = tight.http.post(ROUTE, content=body(1))
        assert (reply.status_code, reply.json()["code"], reply.headers["Retry-After"]) == (503, "overloaded", "1")
        assert tight.http.post("/models/ti/simulate", json={"path": "shear"}).status_code == 503
        assert tight.http.get("/v2/health/live").is_success
        with start_request(tight, body(1)) as refused:
            assert read_reply(refused)[0] == 503
            refused.sendall(b"GET /v2/health/live HTTP/1.1\r\nHost: x\r\n\r\n")
            assert is_dropped(refused) and reply.headers["Connection"] == "close"
        if vanishes:
            holder.close()
        wait_until(lambda: tight.http.post(ROUTE, content=body(20_000)).is_success)


@pytest.mark.parametrize(
    "sent", [b"", b"POST /mod", b"POST /models/ti/evaluate HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"]
)
def test_a_stalled_client_is_dropped(tight, sent):
    with socket.create_connection(("127.0.0.1", tight.port), 30) as client:
        client.sendall(sent)
        assert is_dropped(client)


def test_a_trickling_client_is_dropped(tight):
    with start_request(tight, b"{", 10**6) as client, pytest.raises(ConnectionError):
        wait_until(lambda: client.sendall(b" "))


def test_a_declared_body_over_the_limit_is_refused_before_it_is_sent(tight):
    with start_request(tight, b"", 10**9) as client:
        status, error = read_reply(client)
    assert (status, error["code"]) == (413, "too_large") and "13848576 bytes" in error["error"]


def test_the_limit_holds_for_chunks_and_after_decompression(tight):
    assert tight.http.post(ROUTE, content=(b" " * 2**20 for _ in range(20))).status_code == 413
    bomb = gzip.compress(b" " * 2**20) * 1000
    assert tight.http.post(ROUTE, content=bomb, headers={"Content-Encoding": "gzip"}).status_code == 413
    assert tight.http.post(ROUTE, content=b"[" + b"0," * 3_000_000 + b"0]").status_code == 413
    assert tight.http.post(ROUTE, content=body(20_000)).status_code == 200


def test_a_client_that_sends_everything_first_still_reads_its_refusal(tight):
    with pytest.raises(urllib.error.HTTPError) as caught:
        urllib.request.urlopen(tight.url + ROUTE, b" " * 30_000_000)
    with caught.value as reply:
        assert json.load(reply)["code"] == "too_large"


def test_one_log_line_a_request_with_its_id(tight):
    tight.http.post(ROUTE, content=body(3), headers={"X-Request-ID": "step-7"})
    forged = tight.http.get("/models/x%0AERROR forged", headers={"X-Request-ID": '"} {'}).headers["X-Request-ID"]
    wait_until(lambda: forged in tight.log)
    (line,) = [json.loads(line[line.index("{") :]) for line in tight.log.splitlines() if "step-7" in line]
    assert line.items() >= {"id": "step-7", "status": 200, "model": "ti", "points": 3, "path": ROUTE}.items()
    assert re.fullmatch("[0-9a-f]{16}", forged) and "\nERROR" not in tight.log and "Traceback" not in tight.log


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_refuses_new_connections_and_finishes_the_requests_in_flight(workers):
    content = body(10_000, tangent=True)
    with (
        serving("--workers", workers) as server,
        start_request(server, content[:-1], len(content)) as sending,
        start_request(server, content) as reading,
    ):
        reading.recv(1, socket.MSG_PEEK)
        wait_until(lambda: server.log.count("startup complete") == workers)
        server.process.terminate()
        wait_until(lambda: is_refused(server), 5)
        assert server.process.poll() is None
        sending.sendall(content[-1:])
        for client in (reading, sending):
            status, reply = read_reply(client)
            assert (status, len(reply["tangent"])) == (200, 10_000)
        server.process.wait(20)


def test_the_key_guards_all_but_health_and_pages():
    with serving(env={"DIELASTIC_API_KEY": "sécret\n"}) as server:
        schema = server.http.get("/openapi.json").json()
        for path, operations in schema["paths"].items():
            ((method, operation),) = operations.items()
            for authorization in (b"", b"Bearer secret", "Basic sécret".encode()):
                reply = server.http.request(
                    method, path.format(name="ti", version=1, to="c"), headers={"Authorization": authorization}
                )
                assert reply.status_code == (200 if "/health/" in path else 401)
            assert ("security" in operation) == ("/health/" not in path)
        assert (reply.json()["code"], reply.headers["WWW-Authenticate"]) == ("unauthorized", "Bearer")
        assert all(server.http.get(path).is_success for path in ("/", "/docs", "/static/plot.js"))
        assert server.http.get("/static/%2e%2e/app.py").status_code == 404
        with pytest.raises(dielastic.Unauthorized):
            dielastic.connect(server.url, "ti")
        with dielastic.connect(server.url, "ti", api_key="sécret") as model:
            assert model.evaluate(np.eye(3)).in_range
        assert "cret" not in server.log


@pytest.mark.parametrize(
    ("host", "key", "warns"), [("0.0.0.0", "", True), ("0.0.0.0", "k", False), ("localhost", "", False)]
)
def test_listening_beyond_loopback_without_a_key_warns(monkeypatch, caplog, host, key, warns):
    monkeypatch.setattr("os.environ", {"DIELASTIC_API_KEY": key})
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: None)
    monkeypatch.setattr("socket.socket.bind", lambda *_: None)
    server_module.serve({"host": host})
    assert ("no API key" in caplog.text) == warns


def test_bad_settings_are_refused(tight):
    assert "not a folder" in refusal("serve", "--models", "absent")
    assert "never admit" in refusal("serve", "--max-queue", 5)
    assert "Cannot listen" in refusal("serve", "--port", tight.port)


def test_metrics_add_up_over_workers():
    with serving("--workers", 2) as server:
        wait_until(lambda: server.log.count("startup complete") == 2)
        for _ in range(20):
            for content in (body(3), body(2, stretch=9), b"{}"):
                httpx.post(server.url + ROUTE, content=content, verify=False)

        def read():
            families = text_string_to_metric_families(httpx.get(f"{server.url}/metrics").text)
            return {
                (each.name, *sorted(each.labels.values())): each.value for family in families for each in family.samples
            }

        expected = {
            ("dielastic_requests_total", "200", "evaluate"): 40,
            ("dielastic_requests_total", "422", "evaluate"): 20,
            ("dielastic_request_seconds_count", "evaluate"): 60,
            ("dielastic_points_total", "ti"): 100,
            ("dielastic_points_out_of_range_total", "ti"): 40,
            ("dielastic_refusals_total", "invalid_request"): 20,
        }
        wait_until(lambda: read().items() >= expected.items(), 5)
