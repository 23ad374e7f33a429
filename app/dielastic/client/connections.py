"""Kept connections to a service, each of which serves one caller at a time, in the process that opened it."""

import os
import weakref
from typing import Any, Self

import httpx

from dielastic.errors import InvalidRequest, brief

# A full replica, or a proxy that found none.
TRY_ELSEWHERE = (502, 503)

# A solver may think for a while between two calls. The service keeps an idle connection for 75 s.
_LIMITS = httpx.Limits(keepalive_expiry=60)

# Each client holds one connection, and comes with the id of its process.
_Idle = list[tuple[int, httpx.Client]]


class Connections:
    """There is no lock, because a fork could copy it while it is held. A list's pop and append need none."""

    def __init__(self, url: str, api_key: str | None, timeout: float) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise InvalidRequest(f"The service's URL must start with http:// or https://, but it is {brief(url)}.")
        self._url, self._api_key, self._timeout = url, api_key, timeout
        self.address = httpx.URL(url).netloc.decode()
        key = (api_key or os.environ.get("DIELASTIC_API_KEY") or "").strip()
        self._headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        self._tls = httpx.create_ssl_context()  # Too slow to make for each connection.
        self._idle: _Idle = []
        # Nobody closes the copy that a worker gets with each task.
        weakref.finalize(self, _close, self._idle)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self._url, self._api_key, self._timeout)

    def close(self) -> None:
        _close(self._idle)

    def request(self, method: str, path: str, fresh: bool, **arguments: Any) -> httpx.Response:
        """`fresh` opens a connection, which lets a balancer choose another replica."""
        client = self._open() if fresh else self._take()
        try:
            reply = client.request(method, path, **arguments)
        except BaseException:
            client.close()
            raise
        if reply.status_code in TRY_ELSEWHERE:
            client.close()
        else:
            self._idle.append((os.getpid(), client))
        return reply

    def _open(self) -> httpx.Client:
        return httpx.Client(
            base_url=self._url, headers=self._headers, timeout=self._timeout, limits=_LIMITS, verify=self._tls
        )

    def _take(self) -> httpx.Client:
        while kept := _pop(self._idle):
            owner, client = kept
            if owner == os.getpid():
                return client
            client.close()  # Only this process's descriptor: nothing is sent, and the parent's connection lives on.
        return self._open()


def _pop(idle: _Idle) -> tuple[int, httpx.Client] | None:
    try:
        return idle.pop()
    except IndexError:
        return None


def _close(idle: _Idle) -> None:
    while kept := _pop(idle):
        kept[1].close()
