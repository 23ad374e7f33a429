"""Kept connections to a service, each of which serves one caller at a time, in the process that opened it."""

import base64
import os
import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import httpx

from dielastic.client.http_reply import Incoming
from dielastic.client.inference_protocol import HEADER_LENGTH
from dielastic.client.transports import Direct, Parts, Proxied, has_proxy
from dielastic.errors import InvalidRequest, brief

# A full replica, or a proxy that found none.
TRY_ELSEWHERE = (502, 503)

# Each connection comes with the id of its process.
_Idle = list[tuple[int, Direct | Proxied]]


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]  # By their names in lower case.
    content: bytes  # Without the binary tensors.
    is_filled: bool = False  # Whether the binary tensors had just the size of the memory that was given for them.


class Connections:
    """There is no lock, because a fork could copy it while it is held. A list's pop and append need none."""

    def __init__(self, url: str, api_key: str | None, timeout: float) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise InvalidRequest(f"The service's URL must start with http:// or https://, but it is {brief(url)}.")
        self._url, self._api_key, self._timeout = url, api_key, timeout
        self._parsed = httpx.URL(url)
        self.address = self._parsed.netloc.decode()
        self._headers = {"User-Agent": "dielastic"} | _authorization(self._parsed, api_key)
        self._transport = Proxied if has_proxy(self._parsed) else Direct
        self._tls = httpx.create_ssl_context()  # Too slow to make for each connection.
        self._idle: _Idle = []
        # Nobody closes the copy that a worker gets with each task.
        weakref.finalize(self, _close, self._idle)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self._url, self._api_key, self._timeout)

    def close(self) -> None:
        _close(self._idle)

    def request(
        self, method: str, path: str, headers: dict[str, str], body: Parts, into: Sequence[memoryview], fresh: bool
    ) -> Reply:
        """The reply's binary tensors go `into` this memory.

        `fresh` opens a connection, which lets a balancer choose another replica.
        """
        connection = self._open() if fresh else self._take()
        try:
            with connection.exchange(method, path, self._headers | headers, body) as incoming:
                reply = _read(incoming, into)
        except BaseException:
            connection.close()
            raise
        if reply.status in TRY_ELSEWHERE:
            connection.close()
        else:
            self._idle.append((os.getpid(), connection))
        return reply

    def _open(self) -> Direct | Proxied:
        return self._transport(self._parsed, self._timeout, self._tls)

    def _take(self) -> Direct | Proxied:
        while kept := _pop(self._idle):
            owner, connection = kept
            if owner == os.getpid():
                return connection
            # Only this process's descriptor: nothing is sent, and the parent's connection lives on.
            connection.close()
        return self._open()


def _authorization(url: httpx.URL, api_key: str | None) -> dict[str, str]:
    if url.username or url.password:
        return {"Authorization": "Basic " + base64.b64encode(f"{url.username}:{url.password}".encode()).decode()}
    key = (api_key or os.environ.get("DIELASTIC_API_KEY") or "").strip()
    if any(character in key for character in "\r\n\0"):
        raise InvalidRequest("The API key has a line break or a null character in it. Give it as one line of text.")
    return {"Authorization": f"Bearer {key}"} if key else {}


def _read(incoming: Incoming, into: Sequence[memoryview]) -> Reply:
    status, headers, body, _ = incoming
    length = headers.get(HEADER_LENGTH.lower(), "")
    if not (length.isdecimal() and len(length) < 10):
        return Reply(status, headers, body.read())
    content = body.read(int(length))
    is_enough = all(body.readinto(memory) == len(memory) for memory in into if memory)
    surplus = body.read()
    return Reply(status, headers, content, is_enough and not surplus)


def _pop(idle: _Idle) -> tuple[int, Direct | Proxied] | None:
    try:
        return idle.pop()
    except IndexError:
        return None


def _close(idle: _Idle) -> None:
    while kept := _pop(idle):
        kept[1].close()
