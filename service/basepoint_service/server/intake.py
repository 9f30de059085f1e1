"""Reads requests, and bounds the memory that they take up in the server."""

import ctypes
import platform
import threading
from collections.abc import Iterator

import grpc

from basepoint._calls import too_large
from basepoint._connection import MAX_REQUEST_BYTES
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.pool import HEAVY_BYTES

_MOST_HEAVY_BYTES = 4 * MAX_REQUEST_BYTES
"""The large requests that are in progress may add up to this."""
_READ_FREELY, _DOORS, _WAIT_AT_DOOR_S = 4, 8, 5.0
_M_MMAP_THRESHOLD = -3


class Intake:
    """A request's size is not known until it has been read, so only a few are read at once.

    In a crowd, the calls of one connection take turns at one door. A flood of large messages then
    holds up its own sender, and few others.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._doors = [threading.Lock() for _ in range(_DOORS)]
        self._reading_freely = self._heavy_bytes = 0
        self.in_progress = 0
        if platform.libc_ver()[0] == "glibc":
            # Left to itself, malloc keeps every thread's largest message for that thread's next.
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**20)

    def take(self, requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        """The call's one request, which counts as in progress until it is passed to `release`."""
        if (request := self._read(requests, context)) is None:
            raise Refusal(Code.INVALID_ARGUMENT, "the call brought no request of at most 16 MiB")
        if len(request) > MAX_REQUEST_BYTES:
            raise Refusal(Code.INVALID_ARGUMENT, too_large(request))
        with self._lock:
            if len(request) > HEAVY_BYTES:
                if self._heavy_bytes + len(request) > _MOST_HEAVY_BYTES:
                    raise _too_many()
                self._heavy_bytes += len(request)
            self.in_progress += 1
        return request

    def release(self, request: bytes) -> None:
        with self._lock:
            if len(request) > HEAVY_BYTES:
                self._heavy_bytes -= len(request)
            self.in_progress -= 1

    def _read(self, requests: Iterator[bytes], context: grpc.ServicerContext) -> bytes | None:
        with self._lock:
            is_free = self._reading_freely < _READ_FREELY
            self._reading_freely += is_free
        door = None if is_free else self._doors[hash(context.peer()) % _DOORS]
        if door and not door.acquire(timeout=_WAIT_AT_DOOR_S):
            raise _too_many()
        try:
            return next(requests, None)
        finally:
            if door:
                door.release()
            else:
                with self._lock:
                    self._reading_freely -= 1


def _too_many() -> Refusal:
    return Refusal(Code.RESOURCE_EXHAUSTED, "too many large requests are in progress: try later")
