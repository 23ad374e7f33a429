"""One HTTP connection: a socket of our own to the service, or HTTPX where a proxy stands between."""

import http.client
import select
import socket
import ssl
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import httpx

from dielastic.client.http_reply import Incoming, joined, read_reply

Parts = Sequence[bytes | memoryview]

FAILURES = (OSError, http.client.HTTPException, httpx.TransportError)
TIMEOUTS = (TimeoutError, httpx.TimeoutException)

# A solver may think for a while between two calls. The service keeps an idle connection for 75 s.
_IDLE_SECONDS = 60
# Up to this size, copying a request into one packet takes less time than sending its parts.
_JOINED_BYTES = 2**16


def has_proxy(url: httpx.URL) -> bool:
    proxies = urllib.request.getproxies()
    return bool(proxies.get(url.scheme) or proxies.get("all")) and not urllib.request.proxy_bypass(url.netloc.decode())


class Direct:
    """Reads a body from the socket straight into the caller's memory, which HTTPX cannot."""

    def __init__(self, url: httpx.URL, timeout: float, tls: ssl.SSLContext) -> None:
        self._host, self._port = url.raw_host.decode(), url.port or (443 if url.scheme == "https" else 80)
        self._netloc, self._root = url.netloc.decode(), url.raw_path.decode().partition("?")[0].rstrip("/")
        self._timeout, self._tls = timeout, tls if url.scheme == "https" else None
        self._socket: socket.socket | None = None
        self._last_used = 0.0

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    @contextmanager
    def exchange(self, method: str, path: str, headers: Mapping[str, str], body: Parts) -> Iterator[Incoming]:
        """The caller reads the whole body, or closes the connection."""
        size, connection = sum(map(len, body)), self._connected()
        lines = [f"{method} {self._root}{path} HTTP/1.1", f"Host: {self._netloc}", "Accept-Encoding: identity"]
        lines += [f"{name}: {value}" for name, value in headers.items()] + [f"Content-Length: {size}"] * bool(body)
        parts: Parts = ["\r\n".join([*lines, "", ""]).encode(), *body]
        is_sent = False
        # A proxy may refuse a body and hang up before its end. Its reply then says why.
        with suppress(ConnectionError, ssl.SSLEOFError):
            for part in [b"".join(parts)] if size <= _JOINED_BYTES else parts:
                connection.sendall(part)
            is_sent = True
        with connection.makefile("rb") as stream:
            yield (reply := read_reply(stream))
        self._last_used = time.monotonic()
        if reply.is_last or not is_sent:
            self.close()

    def _connected(self) -> socket.socket:
        # Between two requests, all that there can be to read is that the other side has hung up.
        if self._socket and (time.monotonic() - self._last_used > _IDLE_SECONDS or _is_readable(self._socket)):
            self.close()
        if not self._socket:
            self._socket = socket.create_connection((self._host, self._port), self._timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                self._socket = self._tls.wrap_socket(self._socket, server_hostname=self._host)
        return self._socket


def _is_readable(connection: socket.socket) -> bool:
    if not hasattr(select, "poll"):  # Windows. Elsewhere `select` refuses descriptors from 1024 on.
        return bool(select.select([connection], [], [], 0)[0])
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(0))


class Proxied:
    """HTTPX knows the kinds of proxy, their tunnels and their passwords."""

    def __init__(self, url: httpx.URL, timeout: float, tls: ssl.SSLContext) -> None:
        limits = httpx.Limits(keepalive_expiry=_IDLE_SECONDS)
        self._client = httpx.Client(base_url=url, timeout=timeout, limits=limits, verify=tls)

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def exchange(self, method: str, path: str, headers: Mapping[str, str], body: Parts) -> Iterator[Incoming]:
        encoded = {name.encode(): value.encode() for name, value in headers.items()}
        with self._client.stream(method, path, headers=encoded, content=b"".join(body)) as reply:
            yield Incoming(reply.status_code, reply.headers, joined(reply.iter_bytes()))
