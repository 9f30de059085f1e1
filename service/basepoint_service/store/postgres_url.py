"""From a PostgreSQL URL to libpq's parameters, without ever quoting a password."""

import os
import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from basepoint_service.store.records import StoreError

_DEFAULTS = {
    "application_name": "basepoint",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
_NEVER_QUOTED = {"password", "sslpassword"}
_STRAY_PASSWORD = re.compile(r"password\s*=|[&?;,\s](pa?s+\w*|pwd?)\s*[=:]", re.I)
_STRAY_PARAMETER = re.compile(r"[&?;,\s]\w+=")


def connection_parameters(url: str, for_writing: bool) -> dict[str, Any]:
    """For writing, libpq passes over any host that is a standby, unless it is told otherwise."""
    defaults = dict(_DEFAULTS)
    if for_writing and "PGTARGETSESSIONATTRS" not in os.environ:
        defaults["target_session_attrs"] = "read-write"
    try:
        given = conninfo_to_dict(url)
        if not any(_may_hold_a_password(name, str(value)) for name, value in given.items()):
            return defaults | given
    except (psycopg.Error, ValueError):
        pass
    raise StoreError(
        "the store's URL is not of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
        "?NAME=VALUE&NAME=VALUE. Percent-encode any of @ / % & ? and spaces in the password, or "
        "set PGPASSWORD"
    )


def _may_hold_a_password(name: str, value: str) -> bool:
    """Errors quote every other part, and a typo in the URL spills the password into one."""
    if name in _NEVER_QUOTED:
        return False
    if name == "port":
        return not re.fullmatch(r"[0-9,\s]*", value)
    if name in ("host", "dbname") and "@" in value:
        return True
    if name in ("host", "dbname", "user") and _STRAY_PARAMETER.search(value):
        return True
    return bool(_STRAY_PASSWORD.search(value))
