"""Plants, their state and their history. Every write is a compare-and-swap on a plant's head."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

from basepoint_service.store import schema
from basepoint_service.store.database import Connection, Database
from basepoint_service.store.records import (
    Change,
    ChangeKind,
    Head,
    Listing,
    PlantVersion,
    StoredDispatch,
    StoreError,
)
from basepoint_service.store.schema import INSERT, SELECT

LARGEST_NUMBER = 2**63 - 1
"""No revision or version is above this."""
_PAGE_BYTES = 2 * 2**20
_LISTED_CHANGES = 1000

_HEAD = f"""
    SELECT {", ".join(Head._fields)},
        (SELECT revision FROM dispatches WHERE plant_id = plants.plant_id
            AND created_after_revision = plants.created_after_revision AND request_id = ?)
    FROM plants WHERE plant_id = ?"""
_UNMOVED = "WHERE plant_id = ? AND revision = ? AND changes = ?"
_ADVANCE = f"UPDATE plants SET revision = revision + 1, state = ? {_UNMOVED}"
_CHANGE = f"""UPDATE plants
    SET changes = changes + 1, version = ?, created_after_revision = ?, digest = ?, state = ?
    {_UNMOVED}"""
_LISTINGS = f"""
    SELECT {", ".join(Listing._fields)} FROM plants JOIN plant_versions USING (plant_id, version)
    WHERE length(digest) > 0"""
_SPAN = "WHERE plant_id = ? AND revision BETWEEN ? AND ? ORDER BY revision"
_SIZES = f"""SELECT revision, length(request) + length(response) + length(state_before)
    FROM dispatches {_SPAN}"""


class Store:
    """A write returns False, having changed nothing, if the head that it is given is stale."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last_write_failed = False

    def head(self, plant_id: str) -> Head:
        return self.head_and_earlier(plant_id, None)[0]

    def head_and_earlier(self, plant_id: str, request_id: bytes | None) -> tuple[Head, int | None]:
        """The head, and the revision that has this request id, both as they were at one moment."""
        for *head, revision in self._database.query(_HEAD, request_id, plant_id):
            return Head(*head), revision
        return Head(plant_id), None

    def add_dispatch(self, head: Head, dispatch: StoredDispatch, state: bytes) -> bool:
        with self._write() as connection:
            values = (state, head.plant_id, head.revision, head.changes)
            if swapped := bool(connection.execute(_ADVANCE, values).rowcount):
                connection.execute(INSERT["dispatches"], dispatch)
        return swapped

    def put(self, head: Head, plant: PlantVersion, digest: bytes, state: bytes) -> bool:
        new = head._replace(version=plant.version, digest=digest, state=state)
        with self._write() as connection:
            if head.changes == 0:
                connection.execute(f"{INSERT['plants']} ON CONFLICT DO NOTHING", head)
            swapped = _change(connection, new, ChangeKind.PUT, plant.caller, plant.stored_at_ns)
            if swapped:
                connection.execute(INSERT["plant_versions"], plant)
        return swapped

    def reset(self, head: Head, caller: str, now_ns: int) -> bool:
        with self._write() as connection:
            return _change(connection, head._replace(state=b""), ChangeKind.RESET, caller, now_ns)

    def delete(self, head: Head, caller: str, now_ns: int) -> bool:
        """The records stay, but no longer answer retries: the id may go to another plant."""
        new = head._replace(created_after_revision=head.revision, digest=b"", state=b"")
        with self._write() as connection:
            return _change(connection, new, ChangeKind.DELETE, caller, now_ns)

    def listings(self) -> list[Listing]:
        return sorted(map(Listing._make, self._database.query(_LISTINGS)))

    def write_counts(self) -> dict[str, int]:
        """For each plant, a number that rises with every write to it."""
        return dict(self._database.query("SELECT plant_id, revision + changes FROM plants"))

    def plant_version(self, plant_id: str, version: int) -> PlantVersion | None:
        statement = f"{SELECT['plant_versions']} WHERE plant_id = ? AND version = ?"
        rows = self._database.query(statement, plant_id, min(version, LARGEST_NUMBER))
        return PlantVersion._make(rows[0]) if rows else None

    def changes(self, plant_id: str) -> list[Change]:
        statement = f"{SELECT['plant_changes']} WHERE plant_id = ? ORDER BY number DESC LIMIT ?"
        return list(map(Change._make, self._database.query(statement, plant_id, _LISTED_CHANGES)))

    def dispatch(self, plant_id: str, revision: int) -> StoredDispatch | None:
        statement = f"{SELECT['dispatches']} WHERE plant_id = ? AND revision = ?"
        rows = self._database.query(statement, plant_id, min(revision, LARGEST_NUMBER))
        return StoredDispatch._make(rows[0]) if rows else None

    def dispatches(
        self, plant_id: str, first: int, last: int, count: int, newest_first: bool = False
    ) -> list[StoredDispatch]:
        """One page of the revisions from `first` to `last`: up to `count`, and about 2 MiB."""
        if first > last:
            return []
        order = "DESC" if newest_first else "ASC"
        with self._database.snapshot() as connection:
            values = (plant_id, first, last, count)
            sizes = dict(connection.execute(f"{_SIZES} {order} LIMIT ?", values).fetchall())
            fitting = sum(total <= _PAGE_BYTES for total in accumulate(sizes.values()))
            statement = f"{SELECT['dispatches']} {_SPAN} {order} LIMIT ?"
            rows = connection.execute(statement, (plant_id, first, last, fitting or 1)).fetchall()
        return list(map(StoredDispatch._make, rows))

    def check(self) -> None:
        """Raise unless the store can be read and, if the last write failed, written again."""
        self._database.check_present()
        self._database.query("SELECT 1")
        schema.check_version(self._database)
        if self._last_write_failed:
            with self._write() as connection:
                connection.execute("UPDATE basepoint_schema SET version = version + 1")
                connection.execute("UPDATE basepoint_schema SET version = version - 1")

    @contextmanager
    def _write(self) -> Iterator[Connection]:
        try:
            with self._database.transaction() as connection:
                yield connection
        except StoreError:
            self._last_write_failed = True
            raise
        self._last_write_failed = False


def _change(connection: Connection, new: Head, kind: ChangeKind, caller: str, now_ns: int) -> bool:
    """Swap in `new`, whose revision and count of changes are still those that were read."""
    values = (new.version, new.created_after_revision, new.digest, new.state)
    if not connection.execute(_CHANGE, (*values, new.plant_id, new.revision, new.changes)).rowcount:
        return False
    connection.execute(
        INSERT["plant_changes"],
        Change(
            new.plant_id, new.changes + 1, kind.value, now_ns, caller, new.revision, new.version
        ),
    )
    return True
