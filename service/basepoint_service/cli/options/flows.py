"""The options that give a call's flow limits, and the state of its network."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from basepoint.importers.documents import read_document
from basepoint.importers.errors import suggestion
from basepoint.importers.messages import fill
from basepoint.networks import total_load_mw, under
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.front_pb2 import ParetoFrontRequest
from basepoint.v1.network_pb2 import FlowLimit
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.cli.options.values import Repeated, named_numbers, named_texts, number

PANEL = "Flows (repeat an option for each limit, branch or bus)"
_option = partial(typer.Option, rich_help_panel=PANEL)


@dataclass(frozen=True)
class FlowConditions:
    """The options override --flows-file, and may be repeated."""

    flow_limit: Annotated[
        Repeated,
        _option(metavar="ID=[MIN:]MAX", help="A flow's limits in MW. Either may be empty."),
    ] = None
    flow_factor: Annotated[
        Repeated, _option(metavar="ID:UNIT=FACTOR", help="A unit's shift factor in a flow limit.")
    ] = None
    open_branch: Annotated[
        Repeated, _option(metavar="BRANCH", help="A branch that is out of service.")
    ] = None
    rating: Annotated[Repeated, _option(metavar="BRANCH=MW", help="A branch's normal rating.")] = (
        None
    )
    emergency_rating: Annotated[
        Repeated, _option(metavar="BRANCH=MW", help="A branch's rating after a contingency.")
    ] = None
    flows_file: Annotated[
        Path | None,
        _option(metavar="FILE", help="The request's flow_limits and network, as JSON or YAML."),
    ] = None

    def apply(
        self, request: DispatchRequest | ParetoFrontRequest | ScheduleRequest, plant: Plant
    ) -> None:
        if self.flows_file:
            fill(request, read_document(self.flows_file), only=("flow_limits", "network"))
        changes: dict[str, Mapping[str, float]] = {
            "out_of_service": dict.fromkeys(self.open_branch or (), True),
            "limit_mw": named_numbers(self.rating, "--rating"),
            "emergency_limit_mw": named_numbers(self.emergency_rating, "--emergency-rating"),
        }
        for field, values in changes.items():
            for name, value in values.items():
                branches = request.network.branches
                given = next((each for each in branches if each.id == name), None)
                setattr(given or branches.add(id=name), field, value)
        for limit in self._limits(
            {each.id: each for each in (*plant.flow_limits, *request.flow_limits)}
        ):
            given_limit = next((each for each in request.flow_limits if each.id == limit.id), None)
            (given_limit or request.flow_limits.add()).CopyFrom(limit)

    def _limits(self, known: dict[str, FlowLimit]) -> list[FlowLimit]:
        """Those that the options name. One that is known keeps whatever they do not give."""
        limits: dict[str, FlowLimit] = {}

        def named(name: str) -> FlowLimit:
            if name not in limits:
                limits[name] = FlowLimit(id=name)
                limits[name].MergeFrom(known.get(name, FlowLimit()))
            return limits[name]

        ends = named_texts(self.flow_limit, "--flow-limit", "ID=MAX or ID=MIN:MAX")
        names = [*known, *(name for name, _ in ends)]
        for text, factor in named_numbers(self.flow_factor, "--flow-factor").items():
            owners = [name for name in names if text.startswith(f"{name}:")]
            if not owners:
                fault = f"{text!r} is not ID:UNIT, with the id of a --flow-limit or the plant's"
                raise typer.BadParameter(fault, param_hint="'--flow-factor'")
            name = max(owners, key=len)
            named(name).unit_factors[text.removeprefix(f"{name}:")] = factor
        for name, text in ends:
            if name not in known and name not in limits:
                hint = f" {suggestion(name, known)}" if known else ""
                fault = f"{name!r} is new, and needs --flow-factor {name}:UNIT=FACTOR.{hint}"
                raise typer.BadParameter(fault.rstrip(".?"), param_hint="'--flow-limit'")
            if not text.strip(":"):
                raise typer.BadParameter(f"{name!r} has no MIN or MAX", param_hint="'--flow-limit'")
            for field, end in zip(("min_mw", "max_mw"), text.rpartition(":")[::2], strict=True):
                if end:
                    setattr(named(name), field, named_numbers([f"MW={end}"], "--flow-limit")["MW"])
        return list(limits.values())


@dataclass(frozen=True)
class Demand:
    """One period's demand."""

    demand: Annotated[
        float | None,
        typer.Option(
            parser=number, metavar="MW", help="The demand to meet. A network's load if unset."
        ),
    ] = None
    bus_load: Annotated[
        Repeated, _option(metavar="BUS=MW", help="A bus's load. The others keep theirs.")
    ] = None

    def apply(self, request: DispatchRequest | ParetoFrontRequest, plant: Plant) -> None:
        """It comes after the conditions, which may hold loads too."""
        for name, mw in named_numbers(self.bus_load, "--bus-load").items():
            given = next((each for each in request.network.buses if each.id == name), None)
            (given or request.network.buses.add(id=name)).load_mw = mw
        if self.demand is not None:
            request.demand_mw = self.demand
        elif plant.HasField("network"):
            request.demand_mw = total_load_mw(under(plant.network, request.network))
        else:
            fault = "it is needed, since the plant has no network whose load could be the demand"
            raise typer.BadParameter(fault, param_hint="'--demand'")
