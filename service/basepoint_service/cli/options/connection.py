"""How a command reaches a server."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from basepoint import DEFAULT_ADDRESS, AsyncClient, Client, Tls
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.values import seconds

_option = partial(typer.Option, rich_help_panel="Server")
_file = partial(_option, metavar="FILE", exists=True, dir_okay=False)


@dataclass(frozen=True)
class Connection:
    """A token has no option of its own, because other users can read a command's arguments."""

    server: Annotated[
        str | None,
        _option(
            metavar="HOST:PORT",
            envvar="BASEPOINT_SERVER",
            help="The server to call. Separate replicas with commas.",
        ),
    ] = None
    tls: Annotated[
        bool,
        _option("--tls", envvar="BASEPOINT_TLS", help="Use TLS, trusting the usual authorities."),
    ] = False
    ca_cert: Annotated[
        Path | None, _file(envvar="BASEPOINT_CA_CERT", help="Use TLS, trusting this authority.")
    ] = None
    client_cert: Annotated[
        Path | None, _file(envvar="BASEPOINT_CLIENT_CERT", help="A certificate for mutual TLS.")
    ] = None
    client_key: Annotated[
        Path | None, _file(envvar="BASEPOINT_CLIENT_KEY", help="That certificate's private key.")
    ] = None
    server_name: Annotated[
        str | None,
        _option(
            metavar="NAME",
            envvar="BASEPOINT_SERVER_NAME",
            help="The name in the server's certificate, if not the one in its address.",
        ),
    ] = None
    token_file: Annotated[
        Path | None,
        _file(envvar="BASEPOINT_TOKEN_FILE", help="Holds a bearer token. Or set BASEPOINT_TOKEN."),
    ] = None
    insecure: Annotated[
        bool, _option("--insecure", help="Allow a token to cross the network without TLS.")
    ] = False
    timeout: Annotated[
        float | None,
        _option(
            parser=seconds,
            metavar="DURATION",
            envvar="BASEPOINT_TIMEOUT",
            help="How long to wait for a reply, beyond any time limit. 30s if unset.",
        ),
    ] = None

    def client(self) -> Client:
        return Client(**self._arguments())

    def async_client(self) -> AsyncClient:
        return AsyncClient(**self._arguments())

    def _arguments(self) -> dict[str, Any]:
        """Without `server` a client calls the default address. Any TLS option turns TLS on."""
        tls = Tls(self.ca_cert, self.client_cert, self.client_key, self.server_name)
        return {
            "address": DEFAULT_ADDRESS if self.server is None else self.server,
            "token": self._token(),
            "tls": tls if self.tls or tls != Tls() else None,
            "insecure": self.insecure,
            **({} if self.timeout is None else {"timeout_s": self.timeout}),
        }

    def _token(self) -> str | None:
        if self.token_file is None:
            return os.environ.get("BASEPOINT_TOKEN", "").strip() or None
        if token := self.token_file.read_text(encoding="utf-8-sig", errors="replace").strip():
            return token
        raise CommandError(f"{self.token_file}: the token file is empty")
