"""A store in PostgreSQL, which any number of replicas may share."""

from collections.abc import Sequence
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from basepoint_service.store.database import Connection, Database
from basepoint_service.store.records import StoreError

_SCHEMA_LOCK = int.from_bytes(b"basepnt")
_DEFAULTS = {
    "application_name": "basepoint",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
"""Unless the URL says otherwise, a host that has vanished is given up in about ten seconds."""
_SESSION = """
    SELECT set_config('lock_timeout', '5s', false),
           set_config('idle_in_transaction_session_timeout', '10s', false),
           CASE WHEN current_setting('synchronous_commit') = 'off'
                THEN set_config('synchronous_commit', 'on', false) END"""
"""A frozen replica cannot hold a plant for long, and a commit always waits for the disk."""


class Postgres(Database):
    bytes_type = "BYTEA"
    list_tables = "SELECT tablename FROM pg_tables WHERE schemaname = ANY (current_schemas(false))"
    may_be_shared = True
    _driver_error = psycopg.Error
    _begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
    _begin_snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"

    def __init__(self, url: str) -> None:
        self._parameters: dict[str, Any] = _DEFAULTS | _parse(url)
        host, name = self._parameters.get("host"), self._parameters.get("dbname", "")
        super().__init__(f"the PostgreSQL database {name!r}" + (f" on {host}" if host else ""))

    def lock_schema(self, connection: Connection) -> None:
        connection.execute("SET LOCAL lock_timeout = 0")
        connection.execute("SELECT pg_advisory_xact_lock(?)", (_SCHEMA_LOCK,))

    def _connect(self) -> Connection:
        connection = psycopg.connect(autocommit=True, **self._parameters)
        try:
            connection.execute(_SESSION)
        except psycopg.Error:
            connection.close()
            raise
        return _Session(connection)

    def _surely_rolled_back(self, error: Exception) -> bool:
        """Even an error from the server can follow a commit, while it waits for a standby."""
        return False


class _Session:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._connection = connection

    def execute(self, statement: str, parameters: Sequence[Any] = (), /) -> Any:
        if not parameters:
            return self._connection.execute(statement)
        return self._connection.execute(statement.replace("?", "%s"), parameters, binary=True)

    def close(self) -> None:
        self._connection.close()


def _parse(url: str) -> dict[str, Any]:
    """libpq's complaints quote the URL, and an unescaped password spills into other parts."""
    try:
        parameters = conninfo_to_dict(url)
        if not any("@" in str(parameters.get(part, "")) for part in ("host", "port", "dbname")):
            return parameters
    except psycopg.Error:
        pass
    raise StoreError(
        "the store's URL is not of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE. "
        "Percent-encode any of @ / % and spaces in the password, or set PGPASSWORD"
    )
