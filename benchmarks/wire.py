"""A bare HTTP client, so that what is timed is the service."""

import http.client

import numpy as np
import orjson

from dielastic.client.inference_protocol import HEADER_LENGTH, describe, header

Request = tuple[str, str, bytes | None, dict[str, str]]

LIVENESS: Request = ("GET", "/v2/health/live", None, {})


def json_request(name: str, F: np.ndarray, d0: np.ndarray) -> Request:
    body = orjson.dumps({"F": F.tolist(), "d0": d0.tolist(), "tangent": True})
    return "POST", f"/models/{name}/evaluate", body, {}


def binary_request(name: str, F: np.ndarray, d0: np.ndarray) -> Request:
    head = header(
        {"inputs": [describe("F", F, True), describe("d0", d0, True)], "parameters": {"binary_data_output": True}}
    )
    return "POST", f"/v2/models/{name}/infer", head + F.tobytes() + d0.tobytes(), {HEADER_LENGTH: str(len(head))}


class Wire:
    def __init__(self, port: int) -> None:
        self._connection, self._buffer = http.client.HTTPConnection("127.0.0.1", port, timeout=120), bytearray(2**20)

    def send(self, request: Request, allowed: tuple[int, ...] = (200,)) -> tuple[int, int]:
        """The status and size of the reply, once its last byte has come."""
        self._connection.request(*request)
        reply, size = self._connection.getresponse(), 0
        while count := reply.readinto(self._buffer):
            size += count
        if reply.status not in allowed:
            raise RuntimeError(f"HTTP {reply.status}: {bytes(self._buffer[:200])!r}")
        return reply.status, size
