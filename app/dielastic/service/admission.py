"""The bounded queue. A request holds points in it from its first byte until its reply has gone."""

from dielastic.errors import Overloaded


class Queue:
    """Used only from the event loop, so it needs no lock."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.held = capacity, 0


class Ticket:
    def __init__(self, queue: Queue) -> None:
        self._queue, self._points = queue, 0

    def hold(self, points: int) -> None:
        """Hold this many points, in place of those held so far."""
        queue = self._queue
        others = queue.held - self._points
        if others + points > queue.capacity:
            queue.held, self._points = others, 0
            raise Overloaded(
                f"The queue is full: it holds {others} of {queue.capacity} points, and this request needs {points}. "
                "Try again shortly, or add replicas."
            )
        queue.held, self._points = others + points, points

    def release(self) -> None:
        self.hold(0)
