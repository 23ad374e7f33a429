"""Reading an HTTP/1.1 reply (RFC 9112). The standard library takes longer over its head than a model over a state."""

import io
import re
from collections.abc import Iterator, Mapping
from http.client import HTTPException, RemoteDisconnected
from typing import Any, NamedTuple

_STATUS_LINE = re.compile(rb"HTTP/1\.([01]) (\d{3})\b")
_CHUNK_SIZE = re.compile(rb"[0-9a-fA-F]{1,15}\b")
_LENGTH = re.compile(r"[0-9]{1,18}")
_LONGEST_LINE = 2**16
_MOST_FIELDS = 200
_PIECE = 2**18


class Sized:
    """A body of known length."""

    def __init__(self, stream: io.BufferedReader, length: int) -> None:
        self._stream, self._left = stream, length

    def read(self, size: int = -1) -> bytes:
        # In pieces, so that memory is taken for the bytes that come, and not for those that were promised.
        size, pieces = self._left if size < 0 else min(size, self._left), []
        while size:
            pieces.append(self._stream.read(count := min(size, _PIECE)))
            size -= self._taken(len(pieces[-1]), count)
        return b"".join(pieces)

    def readinto(self, memory: memoryview) -> int:
        memory = memory[: self._left]
        return self._taken(self._stream.readinto(memory), len(memory))

    def _taken(self, count: int, expected: int) -> int:
        if count < expected:
            raise HTTPException("The reply was cut short")
        self._left -= count
        return count


class Incoming(NamedTuple):
    status: int
    headers: Mapping[str, str]  # By their names in lower case.
    body: Sized | io.BufferedReader  # Still to be read.
    is_last: bool = False  # Whether the connection ends with it.


def read_reply(stream: io.BufferedReader) -> Incoming:
    status = 100
    while status < 200:  # Interim replies come before the real one.
        if not (line := stream.readline(_LONGEST_LINE)):
            raise RemoteDisconnected("The connection was closed without a reply")
        if not (start := _STATUS_LINE.match(line)):
            raise HTTPException(f"The reply is not HTTP: {line[:40]!r}")
        status, headers, is_old = int(start[2]), _fields(stream), start[1] == b"0"
    is_last = is_old or "close" in headers.get("connection", "").lower()
    if status in (204, 304):
        return Incoming(status, headers, Sized(stream, 0), is_last)
    if coding := headers.get("transfer-encoding"):
        if coding.lower() != "chunked":
            raise HTTPException(f"The reply has the unknown Transfer-Encoding {coding[:40]!r}")
        return Incoming(status, headers, joined(_chunks(stream)), is_last)
    if (length := headers.get("content-length")) is None:
        return Incoming(status, headers, stream, True)
    if not _LENGTH.fullmatch(length):
        raise HTTPException(f"The reply has the Content-Length {length[:40]!r}")
    return Incoming(status, headers, Sized(stream, int(length)), is_last)


def _fields(stream: io.BufferedReader) -> dict[str, str]:
    fields: dict[str, str] = {}
    for _ in range(_MOST_FIELDS):
        line = stream.readline(_LONGEST_LINE).decode("latin-1")
        if line in ("\r\n", "\n"):
            return fields
        if not line.endswith("\n"):
            break
        name, _colon, value = line.partition(":")
        name, value = name.lower(), value.strip()
        fields[name] = value if fields.get(name, value) == value else f"{fields[name]}, {value}"
    raise HTTPException("The reply's headers are cut short or too long")


def _chunks(stream: io.BufferedReader) -> Iterator[bytes]:
    while size := _CHUNK_SIZE.match(stream.readline(_LONGEST_LINE)):
        if not (length := int(size[0], 16)):
            _fields(stream)
            return
        yield Sized(stream, length).read()
        if stream.readline(2).strip():
            break
    raise HTTPException("The reply's chunks are cut short or malformed")


def joined(pieces: Iterator[bytes]) -> io.BufferedReader:
    """Pieces, none of them empty, as one stream."""
    return io.BufferedReader(_Pieces(pieces))


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count
