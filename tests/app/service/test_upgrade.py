"""A request that offers to upgrade is answered as if it had not."""

import json
import re
import socket

import numpy as np
import pytest

import dielastic
from tests.support.networks import states
from tests.support.processes import succeed
from tests.support.sockets import ROUTE, read_reply
from tests.support.tools import tool

JAVA = """
import java.net.URI;
import java.net.http.*;
import java.nio.file.*;

class Call {
    public static void main(String[] arguments) throws Exception {
        var client = HttpClient.newHttpClient();
        var sized = HttpRequest.BodyPublishers.ofFile(Path.of(arguments[1]));
        var chunked = HttpRequest.BodyPublishers.fromPublisher(sized);
        for (var body : java.util.List.of(sized, chunked, sized)) {
            var request = HttpRequest.newBuilder(URI.create(arguments[0])).POST(body).build();
            System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
        }
    }
}
"""


def case(points):
    F, d0 = states(points)
    return json.dumps({"F": F.tolist(), "d0": d0.tolist()}).encode(), dielastic.load("ti").evaluate(F, d0).P


def offer(content, chunked=False, protocol="h2c", connection="Upgrade"):
    head = f"POST {ROUTE} HTTP/1.1\r\nHost: x\r\nConnection: {connection}\r\nUpgrade: {protocol}\r\n".encode()
    if chunked:
        return head + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(content), content)
    return head + b"Content-Length: %d\r\n\r\n%s" % (len(content), content)


@pytest.mark.parametrize("points", [1, 2000])
@pytest.mark.parametrize("header", ["Accept: */*", "Transfer-Encoding: chunked", "Expect: 100-continue"])
def test_curl_gets_two_answers_on_one_connection(server, points, header):
    content, P = case(points)
    flags = ["--http2", "-v", "-H", header, "-d", "@-", "-w", r"\n%{num_connects}\n", *[server.url + ROUTE] * 2]
    result = succeed(*flags, command=[tool("curl")], input=content.decode())
    first, connects, second, reconnects = map(json.loads, result.stdout.splitlines())
    assert "> Upgrade: h2c" in result.stderr and (connects, reconnects) == (1, 0)
    np.testing.assert_allclose([first["P"], second["P"]], [P, P], atol=1e-10)


def test_the_default_client_of_java(server, tmp_path):
    content, P = case(2000)
    (tmp_path / "Call.java").write_text(JAVA)
    (tmp_path / "body.json").write_bytes(content)
    output = succeed("Call.java", server.url + ROUTE, "body.json", command=[tool("java")], cwd=tmp_path).stdout
    np.testing.assert_allclose([json.loads(line)["P"] for line in output.splitlines()], [P] * 3, atol=1e-10)


@pytest.mark.parametrize("protocol", ["h2c", "websocket", "TLS/1.2, h2c"])
def test_offers_sent_byte_by_byte_are_answered(server, protocol):
    content, P = case(1)
    with socket.create_connection(("127.0.0.1", server.port), 30) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for chunked in (False, True):
            for byte in offer(content, chunked, protocol):
                client.sendall(bytes([byte]))
            np.testing.assert_allclose(read_reply(client)[1]["P"], P, atol=1e-10)


def test_pipelined_offers_are_answered_in_order_and_the_last_may_close(server):
    (one, P1), (two, P2) = case(1), case(2)
    with socket.create_connection(("127.0.0.1", server.port), 30) as client, client.makefile("rb") as stream:
        client.sendall(offer(one) + offer(two, chunked=True) + offer(one, connection="close, Upgrade"))
        replies = re.split(rb"HTTP/1.1 200 .*?\r\n\r\n", stream.read(), flags=re.S)[1:]
    for reply, P in zip(replies, [P1, P2, P1], strict=True):
        np.testing.assert_allclose(json.loads(reply)["P"], P, atol=1e-10)


def test_a_malformed_body_after_an_offer_is_refused(server):
    with socket.create_connection(("127.0.0.1", server.port), 30) as client:
        client.sendall(offer(b"{}", chunked=True).replace(b"\r\n\r\n2", b"\r\n\r\nz"))
        assert client.recv(12) == b"HTTP/1.1 400"
