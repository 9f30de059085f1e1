"""The server's way in to stored plants: reading one, and taking a turn to write to it."""

import random
from collections.abc import Callable
from typing import TypeVar

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.sized_cache import SizedCache
from basepoint_service.server.turns import Turns
from basepoint_service.server.watchers import Watchers
from basepoint_service.store.records import Head, PlantVersion
from basepoint_service.store.store import Store

Written = TypeVar("Written")

_MOST_RACES = 100


class StoredPlants:
    """The head is read afresh for every call, so no replica ever answers from stale state."""

    def __init__(self, store: Store, turns: Turns, watchers: Watchers) -> None:
        self.store, self._turns, self._watchers = store, turns, watchers
        self._definitions = SizedCache[bytes](most_bytes=64 * 2**20, most_entries=4096)

    def head(self, plant_id: str) -> Head:
        return existing(self.store.head(plant_id))

    def definition(self, head: Head) -> bytes:
        if (definition := self._definitions.get(head.digest)) is None:
            definition = self.version(head.plant_id, head.version).definition
            self._definitions.put(head.digest, definition, len(definition))
        return definition

    def version(self, plant_id: str, number: int) -> PlantVersion:
        if version := self.store.plant_version(plant_id, number):
            return version
        message = f"the plant {plant_id!r} has no version {number}, or no longer keeps it"
        raise Refusal(Code.NOT_FOUND, message, "plant_version")

    def write(self, rpc: Rpc, plant_id: str, attempt: Callable[[], Written | None]) -> Written:
        """Repeat a read-and-swap, which returns None when another replica wrote in between."""
        with self._turns.take(rpc, plant_id):
            for races in range(_MOST_RACES):
                if (written := attempt()) is not None:
                    self._watchers.wake(plant_id)
                    return written
                rpc.sleep(random.uniform(0, 0.001 * min(races, 10)))
        message = f"other replicas keep changing the plant {plant_id!r}: try again"
        raise Refusal(Code.UNAVAILABLE, message)


def existing(head: Head) -> Head:
    if not head.exists:
        message = f"there is no plant {head.plant_id!r}: list the plants, or put it first"
        raise Refusal(Code.NOT_FOUND, message, "plant_id")
    return head
