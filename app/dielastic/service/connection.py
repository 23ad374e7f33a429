"""uvicorn's HTTP protocol, made to drop clients that stall. uvicorn itself times out only idle connections."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MIN_BYTES_PER_SECOND = 100_000
MAX_HEAD_BYTES = 2**16


class ImpatientProtocol(HttpToolsProtocol):
    """A client has `timeout` seconds of credit. Waiting on it spends them, and the bytes it moves earn them back."""

    timeout = 10.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._credit, self._moved, self._unsent = self.timeout, 0, 0
        self._receiving, self._head_bytes = True, 0
        self._in_head = False
        self._tick = min(1.0, self.timeout / 4)
        self._timer = self.loop.call_later(self._tick, self._check)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._moved += len(data)
        self._head_bytes += len(data) * self._in_head
        # Even a bare line end cancels uvicorn's idle timer, so from here on the watch is ours.
        self._receiving = True
        super().data_received(data)
        if self._in_head and self._head_bytes > MAX_HEAD_BYTES:
            self.transport.abort()

    def on_message_begin(self) -> None:
        self._receiving, self._in_head, self._head_bytes = True, True, 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._in_head = False
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._receiving, self._credit = False, self.timeout
        super().on_message_complete()

    def pause_writing(self) -> None:
        self._unsent = self.transport.get_write_buffer_size()
        super().pause_writing()

    def resume_writing(self) -> None:
        self._moved, self._unsent = self._moved + self._unsent, 0
        super().resume_writing()

    def _check(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        earned = (self._moved + max(0, self._unsent - unsent)) / MIN_BYTES_PER_SECOND
        waiting = unsent > 0 or (self._receiving and not self.flow.read_paused)
        self._credit = min(self.timeout, self._credit + earned - self._tick) if waiting else self.timeout
        self._moved, self._unsent = 0, unsent
        if self._credit <= 0:
            self.transport.abort()
        else:
            self._timer = self.loop.call_later(self._tick, self._check)
