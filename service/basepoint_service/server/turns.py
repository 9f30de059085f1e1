"""Makes the calls that write to one plant take effect one after another, in order of arrival."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.rpc import Rpc

FULL_LINES = 4
"""All plants together may keep this many times as many calls waiting as one may."""


class Turns:
    """A line for each plant that is in use. The call at its front has the turn."""

    def __init__(self, max_queue: int) -> None:
        self._max_queue = max_queue
        self._lock = threading.Lock()
        self._lines: dict[str, deque[Rpc]] = {}
        self.waiting = 0

    @contextmanager
    def take(self, rpc: Rpc, plant_id: str) -> Iterator[None]:
        line = self._join(rpc, plant_id)
        try:
            while line[0] is not rpc:
                rpc.sleep()
            yield
        finally:
            with self._lock:
                line.remove(rpc)
                if line:
                    self.waiting -= 1
                    line[0].wake()
                else:
                    del self._lines[plant_id]

    def _join(self, rpc: Rpc, plant_id: str) -> deque[Rpc]:
        with self._lock:
            line = self._lines.setdefault(plant_id, deque())
            if line:
                if len(line) > self._max_queue or self.waiting >= FULL_LINES * self._max_queue:
                    raise Refusal(
                        Code.RESOURCE_EXHAUSTED,
                        f"the queue for the plant {plant_id!r} is full: try again later",
                    )
                self.waiting += 1
            line.append(rpc)
            return line
