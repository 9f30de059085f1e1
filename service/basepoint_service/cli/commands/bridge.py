"""`basepoint bridge`: carries a plant's OPC UA nodes to Dispatch, and the setpoints back."""

import asyncio
import logging
import signal
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint._connection import is_loopback
from basepoint.text import printable
from basepoint.v1.solution_pb2 import Status
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.connection import Connection
from basepoint_service.cli.reports.output import note

if TYPE_CHECKING:
    from basepoint.bridge.config import Config
    from basepoint.bridge.loop import Report


def bridge(
    config: Annotated[Path, typer.Argument(help="A YAML or JSON file that names the nodes.")],
    connection: Connection,
    metrics_listen: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT",
            envvar="BASEPOINT_BRIDGE_METRICS_LISTEN",
            help="Where to serve the bridge's /metrics.",
        ),
    ] = "127.0.0.1:9465",
    insecure_metrics: Annotated[
        bool, typer.Option("--insecure-metrics", help="Allow metrics beyond this machine.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Run one cycle, and exit with its result.")
    ] = False,
) -> None:
    """Dispatch a plant from its OPC UA server. Advisory unless the file says `write: true`."""
    from basepoint.bridge.config import read_config
    from basepoint_service.server.settings import StartupError

    if not (once or insecure_metrics or is_loopback(metrics_listen)):
        raise CommandError(
            f"{metrics_listen} would show the plant's figures to other machines, over plain HTTP: "
            "allow that with --insecure-metrics"
        )
    try:
        asyncio.run(_run(read_config(config), connection, None if once else metrics_listen))
    except StartupError as error:
        raise CommandError(str(error)) from None


def stop_on_signals() -> asyncio.Event:
    """Also quiets asyncua, whose log repeats at length what the command says in a line."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def _run(config: "Config", connection: Connection, metrics_listen: str | None) -> None:
    """With nowhere to serve metrics, it runs one cycle."""
    import asyncua  # noqa: F401  # If the extra is missing, this is the name to report.

    from basepoint.bridge.loop import Bridge
    from basepoint_service.server.listeners import HttpListener

    stop = stop_on_signals()
    async with connection.async_client() as client:
        running, journal = Bridge(config, client), _Journal()
        try:
            if metrics_listen is None:
                report = await running.cycle()
                if report.solution is None:
                    raise CommandError(report.cause)
                journal(report)
                return
            http = HttpListener(metrics_listen, running.metrics.registry, lambda: journal.healthy)
            with closing(http):
                role = "Writing to" if config.write else "Advisory: only reading from"
                note(f"{role} {config.opcua.url}. Metrics are at http://{http.address}/metrics")
                await running.run(stop, journal)
        finally:
            await running.close()


class _Journal:
    """Setpoints go to stdout in each cycle. A trouble goes to stderr as it begins and ends."""

    def __init__(self) -> None:
        self.healthy = False
        self._troubles: dict[str, str] = {}

    def __call__(self, report: "Report") -> None:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.healthy = report.solution is not None
        if (solution := report.solution) is None:
            troubles = self._troubles | {"": f"no heartbeat ({report.outcome}): {report.cause}"}
        else:
            troubles = {name: f"unit {name}: {doubt}" for name, doubt in report.doubts.items()}
            status = Status.Name(solution.status).removeprefix("STATUS_")
            setpoints = " ".join(f"{one.unit_id}={one.mw:.2f}" for one in solution.setpoints)
            broken = "".join(f" | {violation.message}" for violation in solution.violations)
            line = f"{now} {report.outcome} {status} {report.demand_mw:.2f} MW: {setpoints}{broken}"
            print(printable(line), flush=True)
        for name, trouble in troubles.items():
            if trouble != self._troubles.get(name):
                note(f"{now} warning: {trouble}")
        for name in self._troubles.keys() - troubles.keys():
            note(f"{now} recovered: {f'unit {name}' if name else 'cycles succeed again'}")
        self._troubles = troubles
