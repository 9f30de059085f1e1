"""One end of the pipe between the server and a worker."""

import pickle
import socket
from typing import Any


class Pipe:
    """A small message costs one system call at each end, which `multiprocessing`'s does not."""

    def __init__(self, end: socket.socket) -> None:
        self._end, self._reader = end, end.makefile("rb")

    def send(self, message: object) -> None:
        self._end.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def receive(self) -> Any:
        """Raises `ConnectionError` if the other process has gone, even in mid-message."""
        try:
            return pickle.load(self._reader)
        except (EOFError, pickle.UnpicklingError):
            raise ConnectionResetError from None

    def __del__(self) -> None:
        """Closed only when no thread has it, so that none can use a recycled descriptor."""
        self._reader.close()
        self._end.close()
