"""A store in one SQLite file, in WAL mode, with every commit flushed to disk."""

import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from basepoint_service.store import schema
from basepoint_service.store.database import WAIT_S, Connection, Database
from basepoint_service.store.records import StoreError

_KEPT_WAL_BYTES = 16 * 2**20
_NOTHING_WRITTEN = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR_WRITE}


class Sqlite(Database):
    """An existing file. Only `create` ever makes one, so a lost file is never a fresh start."""

    bytes_type = "BLOB"
    list_tables = "SELECT name FROM sqlite_master WHERE type = 'table'"
    may_be_shared = False
    _driver_error = sqlite3.Error
    _begin = "BEGIN IMMEDIATE"
    _begin_snapshot = "BEGIN"

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        super().__init__(f"the state file {self._path}")
        # Threads queue here, because SQLite's own waiting is by sleeping.
        self._one_writer = threading.Lock()
        try:
            self._file = self._path.stat()
        except OSError as error:
            raise StoreError(f"cannot use {self.name}: {error.strerror}") from None

    def verify(self) -> None:
        """Read the whole file, and raise unless it is a sound Basepoint store."""
        mend = "Restore a backup, or move it away to start afresh"
        if self._file.st_size == 0:
            raise StoreError(f"{self.name} is empty, so its state has been lost. {mend}")
        try:
            with closing(self._connect()) as connection:
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
                if verdict == "ok" and not connection.execute(self.list_tables).fetchone():
                    verdict = "it has no tables"
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise StoreError(self._describe(error)) from error
            verdict = str(error)
        if verdict != "ok":
            raise StoreError(f"{self.name} is corrupt ({verdict.splitlines()[-1]}). {mend}")

    def back_up(self, destination: Path) -> None:
        """Copy the store as it is at one moment, without holding up a server that is using it."""
        with _new_file(destination) as draft, closing(sqlite3.connect(draft)) as copy:
            with closing(self._connect()) as source:
                source.backup(copy)
            Sqlite(draft).verify()

    def check_present(self) -> None:
        try:
            present = os.path.samestat(self._file, os.stat(self._path))
        except OSError:
            present = False
        if not present:
            raise StoreError(f"{self.name} has been removed or replaced: restore it, and restart")

    def lock_schema(self, connection: Connection) -> None:
        """A transaction already has the whole file to itself."""

    def _connect(self) -> sqlite3.Connection:
        self.check_present()
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode=rw",
            uri=True,
            timeout=WAIT_S,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute(f"PRAGMA journal_size_limit = {_KEPT_WAL_BYTES}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _surely_rolled_back(self, error: Exception) -> bool:
        return getattr(error, "sqlite_errorcode", None) in _NOTHING_WRITTEN

    def _describe(self, error: Exception) -> str:
        failed_write = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_IOERR_WRITE
        return super()._describe(error) + (". Is the disk full?" if failed_write else "")


def create(path: Path) -> None:
    """Make an empty store. It appears whole or not at all."""
    with _new_file(path) as draft, closing(Sqlite(draft)) as database:
        schema.migrate(database)
        database.query("PRAGMA journal_mode = WAL")


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    """A draft that takes the name once it is complete. No file is ever overwritten."""
    if os.path.lexists(path):
        raise StoreError(f"{path} already exists, and will not be overwritten")
    if os.path.lexists(f"{path}-wal"):
        raise StoreError(
            f"{path} is missing, but its log {path}-wal is there. Restore the file, or remove "
            "the log to start afresh"
        )
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".basepoint-") as folder:
            draft = Path(folder, "draft")
            draft.touch(mode=0o640)
            yield draft
            _flush(draft)
            _publish(draft, path)
        _flush(path.parent)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"cannot create {path.absolute()}: {cause}") from error


def _publish(draft: Path, path: Path) -> None:
    """A link fails if the name has been taken meanwhile, but not every file system has links."""
    try:
        path.hardlink_to(draft)
    except OSError:
        if path.exists():
            raise
        draft.rename(path)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
