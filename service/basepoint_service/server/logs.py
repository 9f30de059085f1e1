"""The log: one JSON object to a line on stderr, made by a thread that no call waits for."""

import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

log = logging.getLogger("basepoint.server")

_STDERR = 2
_WRITE_EVERY_S = 0.1
_MOST_UNWRITTEN = 10_000
_unwritten: deque[tuple[int, int, str, Mapping[str, object]]] = deque(maxlen=_MOST_UNWRITTEN)
"""If nothing is reading stderr, the oldest lines are dropped and calls go on."""


def event(level: int, message: str, facts: Mapping[str, object]) -> None:
    """Log a line with fields of its own, at a fraction of the cost of a `LogRecord`."""
    if log.isEnabledFor(level):
        _unwritten.append((time.time_ns(), level, message, facts))


@contextmanager
def json_logging(level: str) -> Iterator[None]:
    """Send this package's log, and the warnings of every library, to stderr."""
    handler, stopping = _Handler(), threading.Event()
    writer = threading.Thread(target=_write_until, args=(stopping,), name="log", daemon=True)
    logging.getLogger().addHandler(handler)
    logging.getLogger("basepoint").setLevel(level.upper())
    writer.start()
    try:
        yield
    finally:
        stopping.set()
        writer.join(timeout=2)
        logging.getLogger().removeHandler(handler)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        facts = {}
        if record.exc_info:
            facts["traceback"] = logging.Formatter().formatException(record.exc_info)
        _unwritten.append((time.time_ns(), record.levelno, record.getMessage(), facts))


def _line(time_ns: int, level: int, message: str, facts: Mapping[str, object]) -> str:
    seconds, milliseconds = divmod(time_ns // 10**6, 1000)
    now = f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(seconds))}.{milliseconds:03}Z"
    line = {"time": now, "level": logging.getLevelName(level).lower(), "message": message, **facts}
    return json.dumps(line) + "\n"


def _write_until(stopping: threading.Event) -> None:
    stopped = False
    while not stopped:
        stopped = stopping.wait(_WRITE_EVERY_S)
        text = "".join([_line(*_unwritten.popleft()) for _ in range(len(_unwritten))]).encode()
        with suppress(OSError):
            while text:
                text = text[os.write(_STDERR, text) :]
