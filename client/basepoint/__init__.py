"""Clients for Basepoint, a real-time economic dispatch service.

The messages that they send and return are in `basepoint.v1`.
"""

from basepoint._async_client import AsyncClient
from basepoint._client import Client
from basepoint._connection import DEFAULT_ADDRESS, Tls
from basepoint._errors import (
    AbortedError,
    AlreadyExistsError,
    BasepointError,
    DeadlineExceededError,
    FailedPreconditionError,
    InvalidArgumentError,
    NotFoundError,
    OutOfRangeError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
)

__all__ = [
    "DEFAULT_ADDRESS",
    "AbortedError",
    "AlreadyExistsError",
    "AsyncClient",
    "BasepointError",
    "Client",
    "DeadlineExceededError",
    "FailedPreconditionError",
    "InvalidArgumentError",
    "NotFoundError",
    "OutOfRangeError",
    "PermissionDeniedError",
    "ResourceExhaustedError",
    "Tls",
    "UnauthenticatedError",
    "UnavailableError",
]
