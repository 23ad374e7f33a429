"""Reading a request's body within its limit, whether it is declared, chunked or compressed."""

import asyncio
import zlib
from collections.abc import AsyncIterator

from fastapi import Request

from dielastic.errors import InvalidRequest, TooLarge, brief
from dielastic.service.admission import Ticket
from dielastic.service.settings import BYTES_PER_POINT, Settings

_INFLATE_STEP = 2**20


async def read_body(request: Request, ticket: Ticket, settings: Settings) -> bytearray:
    declared = request.headers.get("content-length", "0")
    _check_size(int(declared) if declared.isdecimal() else 0, settings)
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip", "deflate"):
        raise InvalidRequest(f"Content-Encoding {brief(encoding)} is not supported. Use gzip, deflate or none.")
    body = bytearray()
    async for piece in request.stream() if encoding in ("", "identity") else _inflate(request.stream(), settings):
        _check_size(len(body) + len(piece), settings)
        body += piece
        # The points are not known yet, but the memory is already in use.
        ticket.hold(min(len(body) // BYTES_PER_POINT, settings.max_points))
    return body


def _check_size(size: int, settings: Settings) -> None:
    if size > settings.max_body:
        raise TooLarge(
            f"The body is over the limit of {settings.max_body} bytes, which is set for {settings.max_points} points. "
            "Split the batch."
        )


async def _inflate(pieces: AsyncIterator[bytes], settings: Settings) -> AsyncIterator[bytes]:
    either_header = zlib.MAX_WBITS | 32
    inflater, received = zlib.decompressobj(either_header), 0
    async for piece in pieces:
        received += len(piece)
        _check_size(received, settings)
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
