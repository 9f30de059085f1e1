"""The calls that read the record: ListDispatches, WatchDispatches and ListPlantChanges."""

import re
from collections.abc import Iterator

from basepoint.v1 import history_pb2 as messages
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.control.wire import encode_field
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.stored_plants import StoredPlants, existing
from basepoint_service.server.watchers import Feed, Watchers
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
        rest = messages.ListDispatchesResponse()
        end = first if request.newest_first else last
        reached = page[-1].revision if page else end
        if reached != end and (end == last or self._store.keeps(head.plant_id, reached - 1)):
            rest.next_page_token = f"{direction}-{reached}"
        records = (encode_field(rest.DISPATCHES_FIELD_NUMBER, encode_record(one)) for one in page)
        return b"".join([*records, rest.SerializeToString()])

    def watch_dispatches(self, rpc: Rpc, payload: bytes) -> Iterator[int | bytes]:
        """Yields the revision that the watch starts after, once it has begun, and then replies."""
        request = messages.WatchDispatchesRequest.FromString(payload)
        rpc.concerns(request.plant_id)
        if len(payload) > _LARGEST_WATCH_REQUEST_BYTES:
            raise Refusal(
                Code.INVALID_ARGUMENT, "the request holds fields that a watch does not have"
            )
        with self._watchers.watching(rpc, request.plant_id) as feed:
            head = self._plants.head(request.plant_id)
            sent = request.after_revision if request.HasField("after_revision") else head.revision
            self._require_watchable(head, sent)
            yield sent
            while True:
                if sent < head.revision:
                    for reply in self._replies_after(sent, head, feed):
                        self._watchers.wait_to_send(len(reply))
                        yield reply
                        sent += 1
                else:
                    existing(head)
                    rpc.sleep()
                head = feed.advanced(head) or self._store.head(head.plant_id)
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

    def _replies_after(self, sent: int, head: Head, feed: Feed) -> list[bytes]:
        """The watches that have caught up all want the same page, and share one reading of it."""
        wanted = (sent, head.revision, head.written_at_ns)
        held, replies = feed.last_page
        if held != wanted:
            page = self._store.dispatches(head.plant_id, sent + 1, head.revision, _USUAL_PAGE)
            _require_no_gap(head, sent + 1, page)
            number = messages.WatchDispatchesResponse.DISPATCH_FIELD_NUMBER
            replies = [encode_field(number, encode_record(stored)) for stored in page]
            feed.last_page = wanted, replies
        return replies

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


def encode_record(stored: StoredDispatch) -> bytes:
    """A `DispatchRecord`. Its messages are not parsed, since parsing stops every other thread."""
    record = messages.DispatchRecord(
        plant_id=stored.plant_id,
        revision=stored.revision,
        plant_version=stored.version,
        caller=stored.caller,
    )
    record.stored_at.FromNanoseconds(stored.stored_at_ns)
    return (
        record.SerializeToString()
        + encode_field(record.REQUEST_FIELD_NUMBER, stored.request)
        + encode_field(record.RESPONSE_FIELD_NUMBER, stored.response)
        + encode_field(record.STATE_BEFORE_FIELD_NUMBER, stored.state_before)
    )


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
