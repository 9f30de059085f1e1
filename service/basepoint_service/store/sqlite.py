"""A store in one SQLite file, in WAL mode, with every commit flushed to disk."""

import math
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from basepoint_service.store import schema
from basepoint_service.store.database import TIMEOUT_S, Database, Purpose, Work, insert_into
from basepoint_service.store.new_files import new_file
from basepoint_service.store.records import StoreError, StoreFullError
from basepoint_service.store.reserve import Reserve
from basepoint_service.store.sessions import Parameters, Result, Session

_NO_ROOM = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}
_PAGE_BYTES, _MOST_PAGES = 4096, 2**32 - 2
_SLOWEST_BYTES_PER_S = 2**20
"""For the deadline of a statement that reads the whole file."""


class Sqlite(Database):
    """An existing file. Only `create` ever makes one, so a lost file is never a fresh start."""

    bytes_type = "BLOB"
    list_tables = "SELECT name FROM sqlite_master WHERE type = 'table'"
    skip_locked = ""
    may_be_shared = False
    _driver_error = sqlite3.Error
    # Writers queue for one connection, because SQLite's own waiting is by sleeping.
    _connections = {Purpose.CONTROL: 1, Purpose.READ: 1, Purpose.HISTORY: 1}  # noqa: RUF012

    def __init__(self, path: Path, timeout_s: float = TIMEOUT_S) -> None:
        self._path = path.absolute()
        super().__init__(f"the state file {self._path}", timeout_s)
        try:
            self._file = self._path.stat()
            self._reserve = Reserve(self._path.resolve())
        except OSError as error:
            raise StoreError(f"cannot use {self.name}: {error.strerror}") from None

    def transaction(self, work: Work[Result], is_upkeep: bool = False) -> Result:
        def write(session: Session) -> Result:
            self._check_present()
            # On a full disk the file may not grow, but the pages of removed records are reused.
            if is_capped := self._reserve.is_short and not is_upkeep:
                session.execute("PRAGMA max_page_count = 1").fetchall()
            session.execute("BEGIN IMMEDIATE")
            result = work(session)
            session.commit()
            if is_capped:
                _let_grow(session)
            return result

        try:
            return self.run(write, Purpose.CONTROL)
        except StoreFullError:
            if self._reserve.was_lent and not is_upkeep:
                raise
            self.run(self._make_room, Purpose.CONTROL)
            return self.run(write, Purpose.CONTROL)

    def update_and_insert(self, update: str, values: Parameters, table: str, row: Any) -> bool:
        def write(session: Session) -> bool:
            if is_updated := bool(session.execute(update, values).rowcount):
                session.execute(insert_into(table, row._fields), row)
            return is_updated

        return self.transaction(write)

    def tend(self) -> None:
        def look(_: Session) -> None:
            self._check_present()
            self._reserve.replenish()

        self.run(look, Purpose.CONTROL)

    def close(self) -> None:
        super().close()
        self._reserve.reclaim()

    def lock(self, session: Session, name: bytes) -> None:
        """A transaction already has the whole file to itself."""

    def verify(self, most_bytes: float = math.inf) -> None:
        """Of a larger file, SQLite checks only the header, the length and the list of tables."""
        remedy = "Restore a backup, or move it away to start afresh"
        if self._file.st_size == 0:
            raise StoreError(f"{self.name} is empty, so its state has been lost. {remedy}")

        def check(session: Session) -> str:
            if not session.execute(self.list_tables).fetchall():
                return "it has no tables"
            if self._file.st_size > most_bytes:
                return "ok"
            return str(self._at_length(session).execute("PRAGMA quick_check(1)").fetchall()[0][0])

        try:
            verdict = self.run(check, Purpose.CONTROL)
        except StoreError as error:
            if _code(error.__cause__) & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise
            verdict = str(error.__cause__)
        if verdict != "ok":
            raise StoreError(f"{self.name} is corrupt ({verdict.splitlines()[-1]}). {remedy}")

    def back_up(self, destination: Path) -> None:
        """Copy the store as it is at one moment, without holding up a server that is using it."""
        with new_file(destination) as draft:
            with closing(sqlite3.connect(draft, check_same_thread=False)) as copy:
                self.run(lambda session: self._at_length(session).backup(copy), Purpose.HISTORY)
            with closing(Sqlite(draft)) as written:
                written.verify()

    def _at_length(self, session: Session) -> Any:
        """The session's connection, with time to read the whole file."""
        session.allow(self.timeout_s + self._file.st_size / _SLOWEST_BYTES_PER_S)
        return session.connection

    def _make_room(self, session: Session) -> None:
        """The log can be used again from its start once the file has taken all that it holds."""
        with self._reserve.lent(), suppress(sqlite3.OperationalError):
            session.execute("PRAGMA wal_checkpoint(RESTART)").fetchall()

    def _check_present(self) -> None:
        """Open connections would go on writing to a file that has been taken away."""
        try:
            present = os.path.samestat(self._file, os.stat(self._path))
        except OSError:
            present = False
        if not present:
            raise StoreError(f"{self.name} has been removed or replaced: restore it, and restart")

    def _connect(self, session: Session) -> None:
        if session.connection is not None:
            return
        self._check_present()
        try:
            session.connection = self._open()
        except sqlite3.Error as error:
            if not self._is_full(error):
                raise
            with self._reserve.lent():  # Even a reader needs room for the log's index.
                session.connection = self._open()

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?mode=rw",
            uri=True,
            timeout=0.8 * min(self.timeout_s, 60),  # So that a lock is reported as what it is.
            isolation_level=None,
            check_same_thread=False,
        )
        # What the log holds must fit in the reserve. And a deletion need not write zeros.
        settings = f"""
            PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = FAST;
            PRAGMA wal_autocheckpoint = {self._reserve.log_bytes // 2 // _PAGE_BYTES};
            PRAGMA journal_size_limit = {self._reserve.log_bytes}"""
        try:
            connection.executescript(settings)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _recover(self, session: Session) -> None:
        """Closing the last connection would remove the log, and give its room away."""
        if isinstance(connection := session.connection, sqlite3.Connection):
            try:
                connection.rollback()
                _let_grow(connection)
            except sqlite3.Error:
                session.disconnect()

    def _surely_rolled_back(self, error: Exception) -> bool:
        return _code(error) in (
            sqlite3.SQLITE_FULL,
            sqlite3.SQLITE_BUSY,
            sqlite3.SQLITE_IOERR_WRITE,
        )

    def _is_full(self, error: Exception) -> bool:
        return _code(error) in _NO_ROOM


def create(path: Path) -> None:
    """Make an empty store. It appears whole or not at all."""
    with new_file(path) as draft, closing(Sqlite(draft, timeout_s=60)) as database:
        schema.migrate(database)
        database.query("PRAGMA journal_mode = WAL", purpose=Purpose.CONTROL)


def _let_grow(connection: Session | sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA max_page_count = {_MOST_PAGES}").fetchall()


def _code(error: BaseException | None) -> int:
    return getattr(error, "sqlite_errorcode", 0)
