"""The client's own HTTP, against servers on loopback that frame, cut and wrap the real service's replies."""

import base64
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest

import dielastic
from tests.support.networks import states
from tests.support.processes import free_port
from tests.support.tools import tool

LOCAL = dielastic.load("laminate")
F, D0 = states(700)


def sized(head, body):
    return head + b"content-LENGTH: %d\r\n\r\n" % len(body) + body


def chunked(head, body):
    pieces = [body[at : at + 4099] for at in range(0, len(body), 4099)]
    chunks = b"".join(b"%X;note=1\r\n%s\r\n" % (len(piece), piece) for piece in pieces)
    return head + b"Transfer-Encoding: chunked\r\n\r\n" + chunks + b"0\r\nTrailer: 1\r\n\r\n"


@contextmanager
def relay(server, frame=sized, hangs_up=False, tls=None):
    """Yields its port, the requests that it saw, and a semaphore that counts its hang-ups. `frame` is for a POST."""
    seen, hung_up = [], threading.Semaphore(0)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            seen.append((self.path, self.headers, self.client_address[1]))
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = urlsplit(self.path).path.removeprefix("/lab")
            reply = server.http.request(self.command, path, content=body, headers=dict(self.headers))
            fields = [b"%s: %s\r\n" % each for each in reply.headers.raw if each[0].lower() != b"content-length"]
            head = b"HTTP/1.1 %d OK\r\n" % reply.status_code + b"".join(fields)
            self.wfile.write((frame if body else sized)(head, reply.content))
            if hangs_up and body:
                self.connection.shutdown(socket.SHUT_RDWR)
                hung_up.release()

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        if tls:
            proxy.socket = tls.wrap_socket(proxy.socket, server_side=True)
        threading.Thread(target=proxy.serve_forever, args=[0.02]).start()
        try:
            yield proxy.server_port, seen, hung_up
        finally:
            proxy.shutdown()


def check(model):
    actual, expected = (each.evaluate(F, D0, True) for each in (model, LOCAL))
    np.testing.assert_allclose(actual.tangent, expected.tangent, rtol=1e-11, atol=1e-11)
    np.testing.assert_array_equal(actual.in_range, expected.in_range)


@pytest.mark.parametrize("frame", [sized, chunked, lambda *reply: b"HTTP/1.1 100 Continue\r\n\r\n" + sized(*reply)])
def test_each_framing_is_read_to_its_end_and_the_connection_kept(server, frame):
    with (
        relay(server, frame) as (port, seen, _),
        dielastic.connect(f"http://127.0.0.1:{port}/lab/", "laminate", api_key="k", retries=0) as model,
    ):
        check(model)
        check(model)
    assert seen[0][0] == "/lab/models/laminate" and len({port for *_, port in seen}) == 1
    assert {headers["Authorization"] for _, headers, _ in seen} == {"Bearer k"}


@pytest.mark.parametrize("frame", [sized, lambda head, body: head + b"\r\n" + body])
def test_a_connection_that_the_other_side_closed_costs_no_retry(server, frame):
    with (
        relay(server, frame, hangs_up=True) as (port, _, hung_up),
        dielastic.connect(f"http://127.0.0.1:{port}", "laminate", retries=0) as model,
    ):
        check(model)
        assert hung_up.acquire(timeout=10)
        check(model)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (lambda head, body: sized(head, body)[:-1], "cut short"),
        (lambda head, body: chunked(head, body)[:-5000], "cut short"),
        (lambda head, body: head, "cut short"),
        (lambda head, body: head + b"\r\n" + body[:-1], "not as many"),
        (lambda head, body: sized(head, body[:-1]), "not as many"),
        (lambda head, body: sized(head, body + b"0"), "not as many"),
        (lambda head, body: sized(head, body.replace(b"FP64", b"FP32", 1)), "FP32"),
        (lambda head, body: sized(head + b"Content-Length: 1\r\n", body), "Content-Length"),
        (lambda head, body: b"220 ready\r\n", "not HTTP"),
    ],
)
def test_a_damaged_reply_is_never_a_result(server, frame, words):
    with (
        relay(server, frame, hangs_up=True) as (port, _, _),
        dielastic.connect(f"http://127.0.0.1:{port}", "laminate", retries=0) as model,
        pytest.raises(dielastic.Unreachable, match=words),
    ):
        model.evaluate(F, D0)


def test_a_reply_that_was_cut_short_is_asked_for_again(server):
    ends = iter([-9000, None])
    with (
        relay(server, lambda *reply: sized(*reply)[: next(ends)], hangs_up=True) as (port, _, _),
        dielastic.connect(f"http://127.0.0.1:{port}", "laminate") as model,
    ):
        check(model)


def test_the_environments_proxy_is_used_unless_the_host_is_exempt(server, monkeypatch):
    with relay(server, chunked) as (port, seen, _):
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{port}")
        for exempt, requests in [("127.0.0.1", 0), ("", 2)]:
            monkeypatch.setenv("no_proxy", exempt)
            with dielastic.connect(server.url, "laminate") as model:
                check(model)
            assert len(seen) == requests
    assert seen[0][0] == f"{server.url}/models/laminate"


def test_tls_checks_the_certificate_and_its_name(server, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    flags = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1".split()  # noqa: SIM905
    subprocess.run([tool("openssl"), *flags, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with relay(server, tls=tls) as (port, seen, _):
        with pytest.raises(dielastic.Unreachable, match="CERTIFICATE_VERIFY_FAILED"):
            dielastic.connect(f"https://127.0.0.1:{port}", "laminate", retries=0)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with pytest.raises(dielastic.Unreachable, match="mismatch"):
            dielastic.connect(f"https://localhost:{port}", "laminate", retries=0)
        with dielastic.connect(f"https://me:p%40ss@127.0.0.1:{port}", "laminate", retries=0) as model:
            check(model)
    assert seen[0][1]["Authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert seen[0][2] == seen[1][2]


def test_a_key_of_two_lines_is_refused():
    with pytest.raises(dielastic.InvalidRequest, match="line break"):
        dielastic.connect(f"http://127.0.0.1:{free_port()}", "ti", api_key="one\r\nTwo: 2")
