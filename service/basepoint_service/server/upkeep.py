"""What the server does in the background: watch over the store, and prune old records."""

import math
import threading
import time
from collections.abc import Callable

from basepoint_service.server.logs import log
from basepoint_service.store.database import Database
from basepoint_service.store.records import StoreError
from basepoint_service.store.retention import prune
from basepoint_service.store.store import Store

_SILENCE_S = 10.0
_BETWEEN_BATCHES_S = 0.01


def repeat(chore: Callable[[], None], every_s: float, stopping: threading.Event) -> None:
    """Do the chore in a thread of its own, which outlives the chore's failures."""

    def loop() -> None:
        while not stopping.wait(every_s):
            try:
                chore()
            except Exception:
                log.exception("a background task failed")

    threading.Thread(target=loop, name="upkeep", daemon=True).start()


class StoreHealth:
    """The store is up if its last check passed, and the next has not been stuck for long."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._passed_at, self._failure = time.monotonic(), ""

    def is_up(self) -> bool:
        return not self._failure and time.monotonic() - self._passed_at < _SILENCE_S

    def check(self) -> None:
        try:
            self._store.check()
        except StoreError as error:
            if str(error) != self._failure:
                log.error("%s", error)
            self._failure = str(error)
        else:
            if self._failure:
                log.info("the store is back")
            self._passed_at, self._failure = time.monotonic(), ""


def prune_history(database: Database, retention_s: float, stopping: threading.Event) -> None:
    if math.isinf(retention_s):
        return
    try:
        for _ in prune(database, time.time_ns() - round(retention_s * 1e9)):
            if stopping.wait(_BETWEEN_BATCHES_S):
                return
    except StoreError as error:
        log.warning("old records were not removed: %s", error)
