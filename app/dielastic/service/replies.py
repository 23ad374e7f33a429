"""Replies that go out in pieces, so that a large one neither doubles in memory nor stalls the other requests."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any

import numpy as np
import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse

Piece = bytes | memoryview

# Each is about a millisecond of work.
_NUMBERS_PER_PIECE = 2**15
_BYTES_PER_PIECE = 2**21


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def json_reply(message: dict[str, Any], arrays: Iterable[np.ndarray[Any, Any]]) -> Response:
    """`arrays` are the ones inside the message."""
    if sum(array.size for array in arrays) <= _NUMBERS_PER_PIECE:
        return Response(_dumps(message), media_type="application/json")
    return StreamingResponse(_taking_turns(_json_pieces(message)), media_type="application/json")


def binary_reply(parts: list[Piece], headers: dict[str, str]) -> Response:
    size, media_type = sum(map(len, parts)), "application/octet-stream"
    if size <= _BYTES_PER_PIECE:
        return Response(b"".join(parts), headers=headers, media_type=media_type)
    pieces = (part[at : at + _BYTES_PER_PIECE] for part in parts for at in range(0, len(part), _BYTES_PER_PIECE))
    return StreamingResponse(_taking_turns(pieces), 200, headers | {"Content-Length": str(size)}, media_type)


async def _taking_turns(pieces: Iterator[Piece]) -> AsyncIterator[Piece]:
    pending = b""
    for piece in pieces:
        if len(piece) < 1000:  # Punctuation is not worth a packet of its own.
            pending += piece
            continue
        if pending:
            yield pending
            pending = b""
        yield piece
        await asyncio.sleep(0)
    yield pending


def _json_pieces(value: Any) -> Iterator[Piece]:
    if isinstance(value, np.ndarray) and value.size:
        rows = max(1, _NUMBERS_PER_PIECE * len(value) // value.size)
        for start in range(0, len(value), rows):
            yield b"," if start else b"["
            yield memoryview(_dumps(value[start : start + rows]))[1:-1]
        yield b"]"
    elif isinstance(value, dict | list) and value:
        brackets = b"{}" if isinstance(value, dict) else b"[]"
        for index, item in enumerate(value):
            yield b"," if index else brackets[:1]
            if isinstance(value, dict):
                yield _dumps(item) + b":"
            yield from _json_pieces(value[item] if isinstance(value, dict) else item)
        yield brackets[1:]
    else:
        yield _dumps(value)
