"""The image's health check. It asks /readyz, which needs no certificate and no token."""

import os
import sys
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def main() -> None:
    host, _, port = os.environ["BASEPOINT_METRICS_LISTEN"].rpartition(":")
    address = f"{_LOOPBACK_FOR_WILDCARD.get(host, host)}:{port}"
    try:
        connection = HTTPConnection(address, timeout=4)
        connection.request("GET", "/readyz")
        status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        sys.exit(f"no answer from {address}: {error}")
    if status != HTTPStatus.OK:
        sys.exit("the server is not ready: it is warming up, or see its log")


if __name__ == "__main__":
    main()
