"""`basepoint dispatch`: one period's setpoints."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from basepoint.networks import under
from basepoint.plots.dispatch import plot_dispatch
from basepoint.plots.labels import objective_units
from basepoint.plots.network import plot_network
from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint_service.cli.backend import Target
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.flows import Demand
from basepoint_service.cli.options.request import (
    Conditions,
    ObjectiveOptions,
    SolverChoice,
)
from basepoint_service.cli.options.steady import SteadyOptions
from basepoint_service.cli.options.steady import option as steady_option
from basepoint_service.cli.options.values import number, seconds, unsigned
from basepoint_service.cli.reports.dispatch import print_dispatch, print_setpoints_csv, warn_of
from basepoint_service.cli.reports.flows import Flows, FlowsFormat, print_flows_csv
from basepoint_service.cli.reports.output import PlotFile, note, picture_option, print_json

_option = partial(typer.Option, rich_help_panel="Stored plants")


@dataclass(frozen=True)
class Storing:
    """How a dispatch of a server's own plant is stored."""

    dry_run: Annotated[
        bool, _option("--dry-run", help="Ramp from the stored state, and store nothing.")
    ] = False
    request_id: Annotated[
        str | None, _option(metavar="ID", help="A repeat with this id gets the first answer again.")
    ] = None
    expected_revision: Annotated[
        int | None,
        _option(parser=unsigned, metavar="N", help="Store only if the plant is at this revision."),
    ] = None

    def apply(self, request: DispatchRequest, target: Target) -> None:
        if not target.is_stored and (self.request_id or self.expected_revision is not None):
            raise typer.BadParameter(
                "--request-id and --expected-revision need --server and a stored plant's id"
            )
        request.request_id = self.request_id or ""
        if self.expected_revision is not None:
            request.expected_revision = self.expected_revision


def dispatch(
    context: typer.Context,
    demand: Demand,
    conditions: Conditions,
    objective: ObjectiveOptions,
    solver: SolverChoice,
    output: FlowsFormat,
    target: Target,
    storing: Storing,
    control: SteadyOptions,
    cycle: Annotated[
        float | None,
        steady_option(
            parser=seconds,
            metavar="DURATION",
            help="Also give the outputs for one control cycle from now. Implies --steady.",
        ),
    ] = None,
    forecast: Annotated[
        list[str] | None,
        typer.Option(metavar="MW,MW,...", help="The demands of later intervals, to plan for."),
    ] = None,
    plot: PlotFile = None,
    plot_curves: Annotated[
        Path | None, picture_option("--plot-curves", "Draw the units' curves, even on a network.")
    ] = None,
) -> None:
    """Share a demand among a plant's units.

    With --server and a stored plant's id, the dispatch is stored and the next one ramps from it.
    Nothing else stores anything.
    """
    request = DispatchRequest()
    request.forecast_mw.extend(number(mw) for text in forecast or () for mw in text.split(","))
    for options in (objective, solver, control):
        options.apply(request)
    if cycle is not None:
        request.steady.cycle.FromNanoseconds(round(cycle * 1e9))
    storing.apply(request, target)
    store = target.is_stored and not storing.dry_run
    if store:
        _require_named_server(context, target)
    with target.open() as backend:
        plant = backend.plant
        conditions.apply(request, plant, target.is_stored)
        demand.apply(request, plant)
        response = backend.dispatch(request, store)
    if target.connection.server is not None:
        note(_what_was_stored(target, store, response))
    solution = response.solution
    flows = Flows(under(plant.network, request.network), request.demand_mw, solution)
    if output.csv_table:
        print_flows_csv(output.csv_table, "", [(None, flows)])
    elif output.json:
        print_json(response)
    elif output.csv:
        print_setpoints_csv(plant, solution)
    else:
        print_dispatch(plant, request, response, flows)
    if output.is_for_programs:
        warn_of(solution)
    if plot and plant.HasField("network"):
        per_mwh = objective_units(plant, request.objective, solution).per_mwh
        plot_network(plot, plant.id, request.demand_mw, flows.network, solution, per_mwh)
        plot = None
    for path in filter(None, (plot, plot_curves)):
        from basepoint_service.local.curves import unit_curves

        curves = unit_curves(plant, request, solution)
        plot_dispatch(path, plant.id, request.demand_mw, solution, curves)


def _require_named_server(context: typer.Context, target: Target) -> None:
    """A variable that was set long ago must not turn an experiment into a real dispatch."""
    source = context.get_parameter_source("server")
    if source is not None and source.name == "ENVIRONMENT":
        server = target.connection.server
        raise CommandError(
            f"BASEPOINT_SERVER is set, so this would store a dispatch of {target.plant!r}. "
            f"Add --server {server} to store it, or --dry-run or --study to store nothing"
        )


def _what_was_stored(target: Target, store: bool, response: DispatchResponse) -> str:
    server = target.connection.server
    if store:
        return f"Stored on {server} as revision {response.revision} of {target.plant}."
    kind = "A dry run" if target.is_stored else "A study"
    return f"{kind} on {server}: nothing was stored."
