"""The calls that read the record: ListDispatches, WatchDispatches and ListPlantChanges."""

import re
from collections.abc import Iterator

from basepoint.v1 import history_pb2 as messages
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.stored_plants import StoredPlants, existing
from basepoint_service.server.watchers import Watchers
from basepoint_service.store.records import Head, StoredDispatch

_USUAL_PAGE, _LARGEST_PAGE = 100, 1000
_LARGEST_WATCH_REQUEST_BYTES = 2**16
"""It is held for as long as the stream lasts."""


class HistoryCalls:
    def __init__(self, plants: StoredPlants, watchers: Watchers) -> None:
        self._plants, self._store, self._watchers = plants, plants.store, watchers

    def list_dispatches(self, rpc: Rpc, payload: bytes) -> bytes:
        request = messages.ListDispatchesRequest.FromString(payload)
        rpc.concerns(request.plant_id)
        head = self._plants.head(request.plant_id)
        first, last = request.after_revision + 1, head.revision
        direction = "before" if request.newest_first else "after"
        if request.page_token and request.newest_first:
            last = min(last, _revision_in(request.page_token, direction) - 1)
        elif request.page_token:
            first = max(first, _revision_in(request.page_token, direction) + 1)
        size = min(request.page_size or _USUAL_PAGE, _LARGEST_PAGE)
        page = self._store.dispatches(head.plant_id, first, last, size, request.newest_first)
        if 1 < first <= last and not request.newest_first:
            _require_no_gap(head, first, page)
        response = messages.ListDispatchesResponse()
        for stored in page:
            fill_record(response.dispatches.add(), stored)
        if page and page[-1].revision != (first if request.newest_first else last):
            following = page[-1].revision + (-1 if request.newest_first else 1)
            if self._store.dispatch(head.plant_id, following) or not request.newest_first:
                response.next_page_token = f"{direction}-{page[-1].revision}"
        return response.SerializeToString()

    def watch_dispatches(self, rpc: Rpc, payload: bytes) -> Iterator[int | bytes]:
        """Yields the revision that the watch starts after, once it has begun, and then replies."""
        request = messages.WatchDispatchesRequest.FromString(payload)
        rpc.concerns(request.plant_id)
        if len(payload) > _LARGEST_WATCH_REQUEST_BYTES:
            raise Refusal(
                Code.INVALID_ARGUMENT, "the request holds fields that a watch does not have"
            )
        with self._watchers.watching(rpc, request.plant_id):
            head = self._plants.head(request.plant_id)
            sent = request.after_revision if request.HasField("after_revision") else head.revision
            self._require_watchable(head, sent)
            yield sent
            while True:
                if sent < head.revision:
                    page = self._store.dispatches(
                        head.plant_id, sent + 1, head.revision, _USUAL_PAGE
                    )
                    _require_no_gap(head, sent + 1, page)
                    yield from map(_watch_reply, page)
                    sent = page[-1].revision
                else:
                    existing(head)
                    rpc.sleep()
                head = self._store.head(head.plant_id)
                self._require_watchable(head, sent)

    def list_plant_changes(self, rpc: Rpc, payload: bytes) -> bytes:
        plant_id = messages.ListPlantChangesRequest.FromString(payload).plant_id
        rpc.concerns(plant_id)
        response = messages.ListPlantChangesResponse()
        for change in self._store.changes(plant_id):
            response.changes.add(
                kind=f"CHANGE_KIND_{change.kind.upper()}",
                caller=change.caller,
                revision=change.revision,
                plant_version=change.version,
            ).stored_at.FromNanoseconds(change.stored_at_ns)
        if not response.changes:
            existing(Head(plant_id))
        return response.SerializeToString()

    def _require_watchable(self, head: Head, sent: int) -> None:
        if self._watchers.are_closing:
            raise Refusal(Code.UNAVAILABLE, f"the server is stopping: resume after revision {sent}")
        if sent > head.revision:
            raise Refusal(
                Code.OUT_OF_RANGE,
                f"the plant has only reached revision {head.revision}, and not {sent}. If the "
                "store was restored from a backup, watch again from there",
                "after_revision",
            )


def fill_record(record: messages.DispatchRecord, stored: StoredDispatch) -> None:
    record.plant_id, record.revision = stored.plant_id, stored.revision
    record.plant_version, record.caller = stored.version, stored.caller
    record.stored_at.FromNanoseconds(stored.stored_at_ns)
    record.request.MergeFromString(stored.request)
    record.response.MergeFromString(stored.response)
    record.state_before.MergeFromString(stored.state_before)


def _watch_reply(stored: StoredDispatch) -> bytes:
    response = messages.WatchDispatchesResponse()
    fill_record(response.dispatch, stored)
    return response.SerializeToString()


def _require_no_gap(head: Head, first: int, page: list[StoredDispatch]) -> None:
    oldest = page[0].revision if page else head.revision + 1
    if oldest != first:
        raise Refusal(
            Code.OUT_OF_RANGE,
            f"revisions {first} to {oldest - 1} are past the retention time, and no longer kept: "
            f"go on with after_revision {oldest - 1}",
            "after_revision",
        )


def _revision_in(page_token: str, direction: str) -> int:
    if match := re.fullmatch(f"{direction}-([0-9]{{1,18}})", page_token):
        return int(match[1])
    message = "page_token must be the next_page_token of a page in the same order"
    raise Refusal(Code.INVALID_ARGUMENT, message, "page_token")
