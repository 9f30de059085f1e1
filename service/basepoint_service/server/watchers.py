"""Wakes the streams that are watching a plant. They read what is new from the store."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.rpc import Rpc
from basepoint_service.store.records import StoreError
from basepoint_service.store.store import Store

MOST_WATCHES = 256


class Watchers:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._watching: dict[str, set[Rpc]] = {}
        self._write_counts: dict[str, int] = {}
        self.count = 0
        self.are_closing = False

    @contextmanager
    def watching(self, rpc: Rpc, plant_id: str) -> Iterator[None]:
        with self._lock:
            if self.count >= MOST_WATCHES:
                message = f"the server already has {MOST_WATCHES} watches open: close one"
                raise Refusal(Code.RESOURCE_EXHAUSTED, message)
            self._watching.setdefault(plant_id, set()).add(rpc)
            self.count += 1
        try:
            yield
        finally:
            with self._lock:
                self.count -= 1
                self._watching[plant_id].remove(rpc)
                if not self._watching[plant_id]:
                    del self._watching[plant_id]

    def wake(self, plant_id: str) -> None:
        with self._lock:
            for rpc in self._watching.get(plant_id, ()):
                rpc.wake()

    def poll(self) -> None:
        """Notice other replicas' writes. If the store is lost, every stream finds that out too."""
        if not self.count:
            return
        try:
            counts = self._store.write_counts()
        except StoreError:
            counts = {}
        for plant_id in list(self._watching):
            if plant_id not in counts or counts[plant_id] != self._write_counts.get(plant_id):
                self.wake(plant_id)
        self._write_counts = counts

    def close(self) -> None:
        self.are_closing = True
        for plant_id in list(self._watching):
            self.wake(plant_id)
