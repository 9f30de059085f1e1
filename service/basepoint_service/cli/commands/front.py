"""`basepoint front`: what a cleaner dispatch costs."""

import math
import shlex
from collections.abc import Iterator
from typing import Annotated

import typer

from basepoint.networks import under
from basepoint.plots.front import plot_front
from basepoint.plots.labels import status_word, total_unit
from basepoint.v1.front_pb2 import ParetoFrontRequest, ParetoFrontResponse
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from basepoint_service.cli.backend import Target
from basepoint_service.cli.options.flows import Demand
from basepoint_service.cli.options.request import Conditions, SolverChoice
from basepoint_service.cli.reports.dispatch import elapsed, warn_of
from basepoint_service.cli.reports.flows import (
    Flows,
    FlowsFormat,
    print_flows_csv,
    summary_cells,
    summary_columns,
)
from basepoint_service.cli.reports.output import (
    MOST_UNIT_COLUMNS,
    Cell,
    Column,
    PlotFile,
    note,
    optional,
    print_csv,
    print_facts,
    print_json,
    print_table,
)
from basepoint_service.cli.reports.progress import progress
from basepoint_service.control.decoding.limits import MAX_FRONT_POINTS


def front(
    demand: Demand,
    conditions: Conditions,
    solver: SolverChoice,
    output: FlowsFormat,
    target: Target,
    pollutant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The pollutant to cut, if the plant has several."),
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_FRONT_POINTS, metavar="N", help="The most points to find. 25 if unset."
        ),
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Show the trade-off between cost and one pollutant. It stores nothing."""
    request = ParetoFrontRequest(pollutant=pollutant or "", max_points=points or 0)
    solver.apply(request)
    with target.open() as backend:
        plant = backend.plant
        conditions.apply(request, plant, target.is_stored)
        demand.apply(request, plant)
        with progress("Tracing the front"):
            response = backend.pareto_front(request)
    if output.csv_table:
        network = under(plant.network, request.network)
        answers = (Flows(network, request.demand_mw, point) for point in response.points)
        print_flows_csv(output.csv_table, "point", enumerate(answers))
    elif output.json:
        print_json(response)
    elif output.csv:
        _print_csv(response)
    else:
        _print_points(plant, response)
        print()
        print_facts(_facts(response))
    warn_of(response.points[0])
    if not response.complete:
        note("warning: time ran out, so points may be missing: raise --time-limit")
    if plot:
        plot_front(plot, plant, request.demand_mw, response)


def _print_csv(response: ParetoFrontResponse) -> None:
    first, figures = response.points[0], ("lower_bound", "cost_per_hour", "heat_gj_per_hour")
    pollutants = sorted(first.emissions)
    header = ["point", "status", "objective", *figures]
    header += [f"emissions.{name}" for name in pollutants]
    header += ["abatement_cost", "best_compromise", *(f"mw.{s.unit_id}" for s in first.setpoints)]
    print_csv(
        header,
        (
            [k, status_word(point.status), point.objective, *(optional(point, f) for f in figures)]
            + [*map(point.emissions.get, pollutants), price, int(k == response.best_compromise)]
            + [setpoint.mw for setpoint in point.setpoints]
            for k, (point, price) in enumerate(zip(response.points, _prices(response), strict=True))
        ),
    )


def _prices(response: ParetoFrontResponse) -> list[float | None]:
    """For each point, the price of the step from the one before."""
    return [None, *response.abatement_costs]


def _decimals(values: list[float], least: int) -> int:
    """Enough to show the span of the values to five digits."""
    span = max(values) - min(values) or abs(values[0]) / 100 or 1.0
    return min(max(4 - math.floor(math.log10(span)), least), 12)


def _rounded_up(amount: float, decimals: int) -> float:
    """So that the figure, given as a cap, still admits its point."""
    return math.ceil((amount - 1e-12 * abs(amount)) * 10.0**decimals) / 10.0**decimals


def _print_points(plant: Plant, response: ParetoFrontResponse) -> None:
    points, name = response.points, response.pollutant
    emissions = [point.emissions[name] for point in points]
    decimals = _decimals(emissions, 0)
    units = points[0].setpoints if len(points[0].setpoints) <= MOST_UNIT_COLUMNS else []
    has_cost = points[0].HasField("cost_per_hour")
    has_value = any(unit.storage.value_per_mwh for unit in plant.units)
    cost = "Cost, with energy\nin store, per h" if has_value else "Cost\nper h"
    fuel = cost if has_cost else "Heat\nGJ/h"
    columns = [
        Column("Point", "d"),
        Column(f"{name}\n" + total_unit(plant, name, ",\n"), f".{decimals}f"),
        Column(fuel, f",.{_decimals([point.objective for point in points], 2)}f"),
        Column("Price of\nthe cut" if has_cost else "GJ/h for\nthe cut", "#,.5g"),
        *(Column(f"{unit.unit_id}\nMW", ",.1f") for unit in units),
        Column("Gap", ".0e"),
        Column("Remark"),
        *summary_columns("per MWh" if has_cost else "GJ/MWh"),
    ]

    def row(k: int, price: float | None) -> list[Cell]:
        point = points[k]
        remarks = [] if point.status == STATUS_OPTIMAL else [status_word(point.status)]
        remarks += ["compromise"] if k == response.best_compromise and len(points) > 2 else []
        outputs = [setpoint.mw for setpoint in point.setpoints[: len(units)]]
        figures = [_rounded_up(emissions[k], decimals), point.objective, price, *outputs]
        return [
            k,
            *figures,
            optional(point, "relative_gap"),
            ", ".join(remarks),
            *summary_cells(point),
        ]

    print_table(columns, (row(k, price) for k, price in enumerate(_prices(response))))


def _facts(response: ParetoFrontResponse) -> Iterator[tuple[str, str | None]]:
    points, name = response.points, response.pollutant
    proven = sum(point.status == STATUS_OPTIMAL for point in points)
    yield "Points", f"{len(points)}, of which {proven} proven, in {elapsed(response.solve_time)}"
    instead = f", in place of {points[0].fallback_from}" if points[0].fallback_from else ""
    yield "Solver", points[0].solver + instead
    if len(points) == 1:
        yield "Note", points[0].message or None
        return
    reference = response.hypervolume_reference
    corner = f"{reference.objective:,.8g} and {reference.emission:,.8g}"
    cap = shlex.quote(f"{name}={points[response.best_compromise].emissions[name]!r}")
    yield "Spacing", f"{response.spacing:,.5g}"
    yield "Maximum spread", f"{response.maximum_spread:,.5g}"
    yield "Hypervolume", f"{response.hypervolume:,.5g}, up to {corner}"
    yield "Best compromise", f"point {response.best_compromise}: dispatch with --cap {cap}"
