"""The tables, and the steps that bring an older store up to date."""

from collections.abc import Sequence

from basepoint_service.store.database import Connection, Database
from basepoint_service.store.records import (
    Change,
    Head,
    PlantVersion,
    StoredDispatch,
    StoreError,
)

MIGRATIONS: list[Sequence[str]] = [
    (
        "CREATE TABLE basepoint_schema (version BIGINT NOT NULL)",
        "INSERT INTO basepoint_schema VALUES (0)",
        """CREATE TABLE plants (
            plant_id TEXT PRIMARY KEY,
            revision BIGINT NOT NULL,
            changes BIGINT NOT NULL,
            version BIGINT NOT NULL,
            created_after_revision BIGINT NOT NULL,
            digest {bytes} NOT NULL,
            state {bytes} NOT NULL)""",
        """CREATE TABLE plant_versions (
            plant_id TEXT NOT NULL,
            version BIGINT NOT NULL,
            stored_at_ns BIGINT NOT NULL,
            caller TEXT NOT NULL,
            unit_count BIGINT NOT NULL,
            description {bytes} NOT NULL,
            definition {bytes} NOT NULL,
            PRIMARY KEY (plant_id, version))""",
        """CREATE TABLE plant_changes (
            plant_id TEXT NOT NULL,
            number BIGINT NOT NULL,
            kind TEXT NOT NULL,
            stored_at_ns BIGINT NOT NULL,
            caller TEXT NOT NULL,
            revision BIGINT NOT NULL,
            version BIGINT NOT NULL,
            PRIMARY KEY (plant_id, number))""",
        """CREATE TABLE dispatches (
            plant_id TEXT NOT NULL,
            revision BIGINT NOT NULL,
            version BIGINT NOT NULL,
            created_after_revision BIGINT NOT NULL,
            stored_at_ns BIGINT NOT NULL,
            caller TEXT NOT NULL,
            request_id {bytes},
            request {bytes} NOT NULL,
            response {bytes} NOT NULL,
            state_before {bytes} NOT NULL,
            PRIMARY KEY (plant_id, revision))""",
        """CREATE UNIQUE INDEX dispatches_by_request_id
            ON dispatches (plant_id, created_after_revision, request_id)
            WHERE request_id IS NOT NULL""",
    ),
]
"""Step n takes a store from schema version n to n + 1. Add steps, and never edit one."""

COLUMNS = {
    "plants": Head._fields,
    "plant_versions": PlantVersion._fields,
    "plant_changes": Change._fields,
    "dispatches": StoredDispatch._fields,
}
SELECT = {table: f"SELECT {', '.join(names)} FROM {table}" for table, names in COLUMNS.items()}
INSERT = {
    table: f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
    for table, names in COLUMNS.items()
}


def migrate(database: Database) -> int:
    """Take every missing step in one transaction, and return the version that was found."""
    with database.transaction() as connection:
        database.lock_schema(connection)
        found = _stored_version(database, connection)
        if found > len(MIGRATIONS):
            raise _wrong_version(database, found)
        for number, step in enumerate(MIGRATIONS[found:], start=found + 1):
            for statement in step:
                connection.execute(statement.format(bytes=database.bytes_type))
            connection.execute("UPDATE basepoint_schema SET version = ?", (number,))
    return found


def check_version(database: Database) -> None:
    """Raise unless the store has this release's schema. A newer replica may have migrated it."""
    with database.connection() as connection:
        if (found := _stored_version(database, connection)) != len(MIGRATIONS):
            raise _wrong_version(database, found)


def _stored_version(database: Database, connection: Connection) -> int:
    tables = {name for (name,) in connection.execute(database.list_tables).fetchall()}
    if "basepoint_schema" not in tables:
        if tables & COLUMNS.keys() or (tables and not database.may_be_shared):
            raise StoreError(f"{database.name} holds tables, but is not a Basepoint store")
        return 0
    match connection.execute("SELECT version FROM basepoint_schema").fetchall():
        case [(int(version),)] if version > 0:
            if version == len(MIGRATIONS) and (missing := COLUMNS.keys() - tables):
                raise StoreError(f"{database.name} is corrupt: it has no table {min(missing)}")
            return version
    raise StoreError(f"{database.name} is corrupt: it does not give its schema version")


def _wrong_version(database: Database, found: int) -> StoreError:
    if found == 0:
        return StoreError(f"{database.name} has no Basepoint tables")
    age = "a newer" if found > len(MIGRATIONS) else "an older"
    return StoreError(
        f"{database.name} was written by {age} Basepoint: its schema version is {found}, and "
        f"this release's is {len(MIGRATIONS)}. Run the newer release on it"
    )
