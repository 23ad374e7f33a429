"""Requests that stop half way."""

import http.client
import json
import socket
from contextlib import closing

ROUTE = "/models/ti/evaluate"


def start_request(server, content, length=None):
    """A client with a small window, which has sent this much and reads nothing yet."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    client.settimeout(30)
    client.connect(("127.0.0.1", server.port))
    client.sendall(
        f"POST {ROUTE} HTTP/1.1\r\nHost: x\r\nContent-Length: {length or len(content)}\r\n\r\n".encode() + content
    )
    return client


def read_reply(client):
    with closing(http.client.HTTPResponse(client)) as reply:
        reply.begin()
        return reply.status, json.loads(reply.read())
