"""Removes old records, in transactions small enough not to hold up a dispatch."""

from collections.abc import Iterator
from itertools import takewhile

from basepoint_service.store.database import Database

_BATCH = 100


def prune(database: Database, cutoff_ns: int) -> Iterator[int]:
    """Remove what was stored before the cutoff, yielding the size of each batch of dispatches.

    A plant's records go strictly in order of revision, whatever the clocks did, so those that
    remain have no gap. The latest dispatch of a plant that exists always stays.
    """
    plants = database.query(
        "SELECT plant_id, revision, created_after_revision, version FROM plants"
    )
    for plant_id, revision, created_after_revision, version in plants:
        last = max(revision - 1, created_after_revision)
        while removed := _prune_dispatches(database, plant_id, last, cutoff_ns):
            yield removed
        _prune_versions(database, plant_id, version, cutoff_ns)


def _prune_dispatches(database: Database, plant_id: str, last: int, cutoff_ns: int) -> int:
    oldest = database.query(
        "SELECT revision, stored_at_ns FROM dispatches WHERE plant_id = ? AND revision <= ? "
        "ORDER BY revision LIMIT ?",
        *(plant_id, last, _BATCH),
    )
    stored_at_ns = dict(oldest)
    expired = list(takewhile(lambda revision: stored_at_ns[revision] < cutoff_ns, stored_at_ns))
    if expired:
        with database.transaction() as connection:
            statement = "DELETE FROM dispatches WHERE plant_id = ? AND revision <= ?"
            connection.execute(statement, (plant_id, expired[-1]))
    return len(expired)


def _prune_versions(database: Database, plant_id: str, present: int, cutoff_ns: int) -> None:
    """Keep the version that was in force at the cutoff, and any that a kept dispatch used."""
    ((in_force, oldest, first_used),) = database.query(
        """SELECT max(version), min(version),
            (SELECT version FROM dispatches WHERE plant_id = ? ORDER BY revision LIMIT 1)
        FROM plant_versions WHERE plant_id = ? AND stored_at_ns < ? AND version <= ?""",
        *(plant_id, plant_id, cutoff_ns, present),
    )
    if in_force is not None and oldest < (first_kept := min(in_force, first_used or in_force)):
        with database.transaction() as connection:
            statement = "DELETE FROM plant_versions WHERE plant_id = ? AND version < ?"
            connection.execute(statement, (plant_id, first_kept))
