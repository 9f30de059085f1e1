"""Where a command's calls are answered: in this process, or by a server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Protocol, TypeVar

import typer

from basepoint import Client, NotFoundError
from basepoint.plant_files import example_names
from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.front_pb2 import ParetoFrontRequest, ParetoFrontResponse
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest, ScheduleResponse
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.connection import Connection
from basepoint_service.cli.plants import read_plant

Request = TypeVar("Request", DispatchRequest, ParetoFrontRequest, ScheduleRequest)

PlantArgument = Annotated[
    str,
    typer.Argument(
        metavar="PLANT", help="A plant file, a table, a .m case, or an example such as coal4."
    ),
]


class Backend(Protocol):
    """Answers calls about one plant. Requests leave their target unset, and are not changed."""

    @property
    def plant(self) -> Plant: ...

    def dispatch(self, request: DispatchRequest, store: bool = False) -> DispatchResponse:
        """Only a server's own plant is ever stored, and only with `store`."""

    def pareto_front(self, request: ParetoFrontRequest) -> ParetoFrontResponse: ...

    def schedule(self, request: ScheduleRequest) -> ScheduleResponse: ...


class RemoteBackend:
    """`source` is a stored plant's id, or a plant to send with each call as a study."""

    def __init__(self, client: Client, source: str | Plant) -> None:
        self._client, self._source = client, source

    @cached_property
    def plant(self) -> Plant:
        source = self._source
        return self._client.get_plant(source).plant if isinstance(source, str) else source

    def dispatch(self, request: DispatchRequest, store: bool = False) -> DispatchResponse:
        request = self._with_plant(request)
        request.dry_run |= bool(request.plant_id) and not store
        return self._client.dispatch(request)

    def pareto_front(self, request: ParetoFrontRequest) -> ParetoFrontResponse:
        return self._client.pareto_front(self._with_plant(request))

    def schedule(self, request: ScheduleRequest) -> ScheduleResponse:
        return self._client.schedule(self._with_plant(request))

    def _with_plant(self, request: Request) -> Request:
        source, kind = self._source, type(request)
        addressed = kind(plant_id=source) if isinstance(source, str) else kind(plant=source)
        addressed.MergeFrom(request)
        return addressed


@dataclass(frozen=True)
class Target:
    """The plant that a command is about, and who answers for it."""

    plant: Annotated[
        str,
        typer.Argument(
            metavar="PLANT",
            help="A plant file, a table, a .m case, or an example such as coal4. With --server, "
            "it is the id of a stored plant, unless it has a / or ends in .json or .yaml.",
        ),
    ]
    connection: Connection
    study: Annotated[
        bool,
        typer.Option(
            "--study",
            help="Send PLANT from here, even if it reads like an id. A study stores nothing.",
            rich_help_panel="Server",
        ),
    ] = False

    @property
    def is_stored(self) -> bool:
        """Whether PLANT is a server's own. Its spelling decides, and never what files exist."""
        is_file = os.sep in self.plant or self.plant.lower().endswith((".json", ".yaml", ".yml"))
        return self.connection.server is not None and not (self.study or is_file)

    @contextmanager
    def open(self, ignore_state: bool = False) -> Iterator[Backend]:
        """With `ignore_state`, a stored plant is fetched and studied, so no ramp is carried."""
        if self.connection.server is None:
            from basepoint_service.cli.local import LocalBackend

            yield LocalBackend(read_plant(self.plant))
            return
        source = self.plant if self.is_stored else read_plant(self.plant)
        with self.connection.client() as client:
            try:
                backend = RemoteBackend(client, source)
                yield RemoteBackend(client, backend.plant) if ignore_state else backend
            except NotFoundError as error:
                if self.plant in example_names() or os.path.isfile(self.plant):
                    hint = "To send the one that is here as a study, add --study"
                    raise CommandError(f"{str(error).rstrip('.')}. {hint}") from None
                raise
