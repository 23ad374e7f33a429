"""Reading a request's body within its limit, whether it is declared, chunked or compressed."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Callable
from functools import partial

from fastapi import Request

from dielastic.errors import InvalidRequest, TooLarge, brief
from dielastic.service.admission import Ticket
from dielastic.service.settings import BYTES_PER_POINT, Settings

_INFLATE_STEP = 2**20


async def read_body(request: Request, ticket: Ticket, settings: Settings, history_size: int) -> bytearray:
    check_size = partial(_check_size, limit=settings.max_body(history_size), max_points=settings.max_points)
    declared = request.headers.get("content-length", "0")
    check_size(int(declared) if declared.isdecimal() else 0)
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip", "deflate"):
        raise InvalidRequest(f"Content-Encoding {brief(encoding)} is not supported. Use gzip, deflate or none.")
    body = bytearray()
    async for piece in request.stream() if encoding in ("", "identity") else _inflate(request.stream(), check_size):
        check_size(len(body) + len(piece))
        body += piece
        # The points are not known yet, but the memory is already in use.
        ticket.hold(min(len(body) // BYTES_PER_POINT, settings.queued(settings.max_points, history_size)))
    return body


def _check_size(size: int, limit: int, max_points: int) -> None:
    if size > limit:
        raise TooLarge(
            f"The body is over the limit of {limit} bytes, which is set for {max_points} points. Split the batch."
        )


async def _inflate(pieces: AsyncIterator[bytes], check_size: Callable[[int], None]) -> AsyncIterator[bytes]:
    either_header = zlib.MAX_WBITS | 32
    inflater, received = zlib.decompressobj(either_header), 0
    async for piece in pieces:
        received += len(piece)
        check_size(received)
        while piece:
            if inflater.eof:  # A gzip stream may have several members.
                inflater = zlib.decompressobj(either_header)
            try:
                yield inflater.decompress(piece, _INFLATE_STEP)
            except zlib.error as error:
                raise InvalidRequest(f"The body does not match its Content-Encoding: {error}.") from None
            piece = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            await asyncio.sleep(0)
    if not inflater.eof:
        raise InvalidRequest("The compressed body is cut short. Send it again.")
