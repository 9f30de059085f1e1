"""Copies a whole store into another, such as from SQLite to PostgreSQL."""

from collections import Counter

from basepoint_service.store import schema
from basepoint_service.store.database import Database
from basepoint_service.store.records import StoreError


def copy_store(source: Database, destination: Database) -> Counter[str]:
    """Copy one snapshot in one transaction, and count the rows of each table."""
    schema.check_version(source)
    copied: Counter[str] = Counter()
    with source.snapshot() as reading, destination.transaction() as writing:
        if writing.execute("SELECT 1 FROM plants LIMIT 1").fetchall():
            raise StoreError(f"{destination.name} already holds plants: copy into an empty store")
        for table in schema.COLUMNS:
            for row in reading.execute(schema.SELECT[table]):
                writing.execute(schema.INSERT[table], row)
                copied[table] += 1
    return copied
