"""The little that the store asks of a database, and the connections that it keeps open."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Protocol

from basepoint_service.store.records import StoreError, UnknownOutcomeError

WAIT_S = 5.0
"""The longest wait for a connection or for another writer."""
_MOST_CONNECTIONS = 16


class Connection(Protocol):
    """It is in autocommit mode, and takes `?` for a parameter."""

    def execute(self, statement: str, parameters: Sequence[Any] = ..., /) -> Any: ...

    def close(self) -> None: ...


class Database(ABC):
    """Safe for any number of threads. Every failure is raised as a `StoreError`."""

    bytes_type: str
    list_tables: str
    may_be_shared: bool
    """Whether other programs' tables may stand beside ours."""
    _driver_error: type[Exception]
    _begin: str
    _begin_snapshot: str
    _one_writer: AbstractContextManager[Any] = nullcontext()

    def __init__(self, name: str) -> None:
        self.name = name
        self._idle: list[Connection] = []
        # A semaphore, at a fraction of the cost of `threading`'s.
        self._places = queue.SimpleQueue[None]()
        for _ in range(_MOST_CONNECTIONS):
            self._places.put(None)

    def query(self, statement: str, *parameters: Any) -> list[Any]:
        """The rows of one SELECT. An idle connection may have died, so it is tried twice."""
        tries_left = 2 if self._idle else 1
        while True:
            try:
                with self.connection() as connection:
                    rows: list[Any] = connection.execute(statement, parameters).fetchall()
                    return rows
            except StoreError:
                tries_left -= 1
                if not tries_left:
                    raise

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing, and on disk once the block has ended."""
        with self._one_writer, self.connection() as connection:
            self.check_present()
            connection.execute(self._begin)
            yield connection
            try:
                connection.execute("COMMIT")
            except self._driver_error as error:
                if self._surely_rolled_back(error):
                    raise
                raise UnknownOutcomeError(self._describe(error)) from error

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Reads that all see the store at one moment."""
        with self.connection() as connection:
            connection.execute(self._begin_snapshot)
            yield connection
            connection.execute("COMMIT")

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """The one that was used last. After any failure it is closed, which rolls it back."""
        try:
            self._places.get(timeout=WAIT_S)
        except queue.Empty:
            raise StoreError(f"{self.name} is not answering on any connection") from None
        connection = None
        try:
            connection = self._take_idle() or self._connect()
            yield connection
            self._idle.append(connection)
            connection = None
        except self._driver_error as error:
            self.close()
            raise StoreError(self._describe(error)) from error
        finally:
            self._places.put(None)
            if connection is not None:
                connection.close()

    def close(self) -> None:
        """Close the idle connections. Later use opens new ones."""
        while connection := self._take_idle():
            connection.close()

    def check_present(self) -> None:  # noqa: B027
        """Raise if open connections would go on writing to a store that has been taken away."""

    @abstractmethod
    def lock_schema(self, connection: Connection) -> None:
        """Keep other servers from migrating until this transaction ends."""

    @abstractmethod
    def _connect(self) -> Connection: ...

    @abstractmethod
    def _surely_rolled_back(self, error: Exception) -> bool: ...

    def _take_idle(self) -> Connection | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _describe(self, error: Exception) -> str:
        cause = str(error).strip().partition("\n")[0]
        return f"cannot use {self.name}: {' '.join(cause.split())}"
