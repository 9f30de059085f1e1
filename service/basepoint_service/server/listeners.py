"""The addresses that a server may listen on, and its plain HTTP port for metrics and probes."""

import errno
import socket
import socketserver
import threading
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler

from basepoint._connection import is_loopback
from basepoint_service.server.logs import log
from basepoint_service.server.settings import SecuritySettings, Settings, StartupError


def check_exposure(settings: Settings) -> None:
    """Refuse to be reachable from other machines unprotected, unless told to."""
    security = settings.security
    _split(settings.metrics_listen, "--metrics-listen")
    if (security.tls_cert is None) != (security.tls_key is None):
        raise StartupError("give --tls-cert and --tls-key together")
    if security.tls_client_ca and not security.tls_cert:
        raise StartupError("--tls-client-ca needs --tls-cert and --tls-key")
    _check_protected(settings.listen, "--listen", security)
    if settings.http_listen:
        _check_protected(settings.http_listen, "--http-listen", security)
    if not (is_loopback(settings.metrics_listen) or security.insecure or security.insecure_metrics):
        raise StartupError(
            f"{settings.metrics_listen} would show every plant's figures to other machines, over "
            "plain HTTP: allow that with --insecure-metrics"
        )


def _check_protected(address: str, flag: str, security: SecuritySettings) -> None:
    _split(address, flag)
    protected = security.tls_cert and (security.access_file or security.tls_client_ca)
    if not (protected or is_loopback(address)):
        if not security.insecure:
            raise StartupError(
                f"{address} is open to other machines. Give --tls-cert and --tls-key, "
                "with --access-file or --tls-client-ca, or else allow it with --insecure"
            )
        log.warning("%s is open to other machines without TLS and authentication", address)


class HttpListener(socketserver.ThreadingTCPServer):
    """Serves /metrics, /readyz and /livez from the moment that it is made."""

    allow_reuse_address = daemon_threads = True

    def __init__(
        self, address: str, registry: CollectorRegistry, is_ready: Callable[[], bool]
    ) -> None:
        self.is_ready = is_ready
        host, (self.address_family, endpoint) = check_bindable(address, "--metrics-listen")
        super().__init__(endpoint, _HttpHandler.factory(registry))
        self.address = f"{host}:{self.socket.getsockname()[1]}"
        threading.Thread(target=self.serve_forever, args=(0.2,), name="http", daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP request failed", exc_info=True)

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _HttpHandler(MetricsHandler):
    server: HttpListener
    timeout = 10

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/metrics":
                super().do_GET()
            case "/readyz" if not self.server.is_ready():
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE)
            case "/readyz" | "/livez":
                self._answer(HTTPStatus.OK)
            case _:
                self._answer(HTTPStatus.NOT_FOUND)

    def _answer(self, status: HTTPStatus) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain")
        self.end_headers()
        self.wfile.write(f"{status.phrase}\n".encode())


def _split(address: str, flag: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise StartupError(f"{flag} must be HOST:PORT, such as 127.0.0.1:50051, not {address!r}")
    return host, int(port)


def check_bindable(address: str, flag: str) -> tuple[str, tuple[socket.AddressFamily, Any]]:
    """The host as it was given, and its first usable endpoint.

    gRPC does not say why it cannot bind, and is content with one of a name's several addresses.
    """
    host, port = _split(address, flag)
    usable = []
    try:
        for family, *_, endpoint in socket.getaddrinfo(
            host.strip("[]"), port, 0, socket.SOCK_STREAM
        ):
            try:
                with socket.socket(family) as trial:  # It never listens, so it resets no caller.
                    trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
                    trial.bind(endpoint)
                usable.append((family, endpoint))
            except OSError as error:
                if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
                    raise
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise StartupError(f"cannot listen on {address}: {cause}. Choose another {flag}") from None
    if not usable:
        raise StartupError(f"cannot listen on {address}: it is not an address of this machine")
    return host, usable[0]
