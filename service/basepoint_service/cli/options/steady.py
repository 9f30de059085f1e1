"""The options of steady control."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import typer

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint_service.cli.options.values import seconds

option = partial(typer.Option, rich_help_panel="Steady control")


@dataclass(frozen=True)
class SteadyOptions:
    steady: Annotated[bool, option("--steady", help="Move setpoints only when that pays.")] = False
    payback: Annotated[
        float | None,
        option(
            parser=seconds,
            metavar="DURATION",
            help="How soon a change of operating region must pay back. 30min if unset. "
            "Implies --steady.",
        ),
    ] = None

    def apply(self, request: DispatchRequest) -> None:
        if self.steady:
            request.steady.SetInParent()
        if self.payback is not None:
            request.steady.payback.FromNanoseconds(round(self.payback * 1e9))
