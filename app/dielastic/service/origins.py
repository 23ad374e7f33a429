"""Calls from pages on other origins (CORS). No origin is allowed unless the settings list it."""

import re

from dielastic.errors import InvalidRequest, brief

Headers = list[tuple[bytes, bytes]]

_ORIGIN = re.compile(r"([a-z][a-z0-9+.-]*)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def as_browsers_send(origin: str) -> str:
    if origin == "*":
        return origin
    parts = _ORIGIN.fullmatch(origin.lower())
    if parts is None or int(parts[3] or 0) > 65535:
        raise ValueError(
            f"{brief(origin)} is not an origin. Give a scheme and a host with no path, "
            "as in https://lab.example.org or http://localhost:5173, or a lone * for all"
        )
    scheme, host, port = parts.groups()
    return f"{scheme}://{host}" + (f":{int(port)}" if port and int(port) != _DEFAULT_PORTS.get(scheme) else "")


def is_preflight(method: str, request: dict[bytes, bytes]) -> bool:
    return method == "OPTIONS" and b"origin" in request and b"access-control-request-method" in request


class Origins:
    def __init__(self, listed: str) -> None:
        self._listed = set(listed.encode().split(b",")) - {b""}

    def _grant(self, request: dict[bytes, bytes]) -> bytes | None:
        return next((each for each in (b"*", request.get(b"origin")) if each in self._listed), None)

    def reply_headers(self, request: dict[bytes, bytes]) -> Headers:
        """For every reply, errors too: without them a page sees only that its call failed."""
        headers = [(b"vary", b"Origin")] if self._listed else []
        if grant := self._grant(request):
            headers += [(b"access-control-allow-origin", grant), (b"access-control-expose-headers", b"*")]
        return headers

    def preflight_headers(self, request: dict[bytes, bytes]) -> Headers:
        if not self._grant(request):
            origin = brief(request[b"origin"].decode("latin-1"))
            raise InvalidRequest(f"Pages on {origin} may not call this service. List the origin in --allow-origin.")
        return [
            (b"access-control-allow-methods", b"GET, POST"),
            # A * stands for every header but Authorization.
            (b"access-control-allow-headers", b"Authorization, *"),
            (b"access-control-max-age", b"600"),
        ]
