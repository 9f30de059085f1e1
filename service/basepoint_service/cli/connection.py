"""How a command reaches a server."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.values import seconds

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
    token_file: Annotated[
        Path | None,
        _file(envvar="BASEPOINT_TOKEN_FILE", help="Holds a bearer token. Or set BASEPOINT_TOKEN."),
    ] = None
    timeout: Annotated[
        float | None,
        _option(
            parser=seconds,
            metavar="DURATION",
            envvar="BASEPOINT_TIMEOUT",
            help="How long to wait for each reply.",
        ),
    ] = None

    def _token(self) -> str | None:
        if self.token_file is None:
            return os.environ.get("BASEPOINT_TOKEN", "").strip() or None
        if token := self.token_file.read_text(encoding="utf-8-sig", errors="replace").strip():
            return token
        raise CommandError(f"{self.token_file}: the token file is empty")
