"""A dispatch as a table with its totals, or as CSV."""

from collections import defaultdict
from collections.abc import Iterator

from google.protobuf.duration_pb2 import Duration

from basepoint.networks import bus_prices
from basepoint.plots.labels import ObjectiveUnits, objective_units, status_word, total_unit
from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse, Horizon
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleResponse
from basepoint.v1.solution_pb2 import Hold, Setpoint, Solution
from basepoint_service.cli.reports.flows import (
    Flows,
    flow_facts,
    print_flows,
    unsecured_fact,
    violation_messages,
)
from basepoint_service.cli.reports.output import (
    Cell,
    Column,
    note,
    optional,
    print_csv,
    print_facts,
    print_table,
)

_CSV_FIGURES = (
    "start_mw",
    "reach_min_mw",
    "reach_max_mw",
    "cost_per_hour",
    "heat_gj_per_hour",
    "incremental_cost",
    "penalty_factor",
    "reserve_mw",
    "participation_factor",
)
_BASELINES = {
    "measured_saving": "the measured outputs",
    "pro_rata_saving": "pro-rata shares",
    "equal_share_saving": "equal shares",
}


def held_by(setpoint: Setpoint) -> str:
    words = (Hold.Name(hold).removeprefix("HOLD_").lower() for hold in setpoint.held_by)
    return ", ".join(words).replace("_", " ")


def elapsed(duration: Duration) -> str:
    seconds = duration.ToNanoseconds() / 1e9
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"


def warn_of(solution: Solution) -> None:
    """What a table would have shown, for output that is read by a program."""
    for message in violation_messages(solution):
        note(f"warning: {message}")
    if unsecured := unsecured_fact([solution])[1]:
        note(f"warning: not secured against {unsecured}")


def print_setpoints_csv(plant: Plant, solution: Solution) -> None:
    pollutants = sorted(solution.emissions)
    later = ["next_mw"] if any(each.HasField("next_mw") for each in solution.setpoints) else []
    header = ["unit_id", "mw", *_CSV_FIGURES, "fuel", "held_by"]
    at_bus, of_grid = _at_buses(plant, solution), ["bus", "bus_price"] * plant.HasField("network")
    energy = [
        name
        for name in ("stored_mwh", "curtailed_mw")
        if any(optional(each, name) is not None for each in solution.setpoints)
    ]
    running = ["running"] * any(unit.HasField("commitment") for unit in plant.units)

    def row(each: Setpoint) -> list[Cell]:
        figures = (optional(each, field) for field in _CSV_FIGURES)
        emissions = map(each.emissions.get, pollutants)
        return [
            each.unit_id,
            each.mw,
            *figures,
            each.fuel,
            held_by(each),
            *emissions,
            *(optional(each, name) for name in later),
            *at_bus[each.unit_id][: len(of_grid)],
            *(optional(each, name) for name in energy),
            *[int(not each.is_off)] * len(running),
        ]

    print_csv(
        [
            *header,
            *(f"emissions.{name}" for name in pollutants),
            *later,
            *of_grid,
            *energy,
            *running,
        ],
        map(row, solution.setpoints),
    )


def _at_buses(plant: Plant, solution: Solution) -> defaultdict[str, tuple[Cell, Cell]]:
    """Each unit's bus, and the price there."""
    prices = bus_prices(plant.network, solution)
    units = plant.units if plant.HasField("network") else []
    return defaultdict(lambda: (None, None), {u.id: (u.bus, prices.get(u.bus)) for u in units})


def print_dispatch(
    plant: Plant, request: DispatchRequest, response: DispatchResponse, flows: Flows
) -> None:
    solution, at_bus = response.solution, _at_buses(plant, response.solution)
    has_choice_of_fuel = any(len(unit.fuels) > 1 for unit in plant.units)
    has_cost = solution.HasField("cost_per_hour")
    units = objective_units(plant, request.objective, solution)

    def row(each: Setpoint) -> list[Cell]:
        reach = f"{each.reach_min_mw:,.1f} to {each.reach_max_mw:,.1f}"
        bus, price = at_bus[each.unit_id]
        return [
            each.unit_id,
            bus,
            "off" if each.is_off else each.mw,
            optional(each, "next_mw"),
            optional(each, "start_mw"),
            reach if each.HasField("reach_min_mw") and not each.is_off else None,
            optional(each, "stored_mwh"),
            optional(each, "curtailed_mw"),
            optional(each, "cost_per_hour" if has_cost else "heat_gj_per_hour"),
            optional(each, "incremental_cost"),
            price,
            each.fuel if has_choice_of_fuel else None,
            held_by(each),
        ]

    columns = [
        Column("Unit"),
        Column("Bus"),
        Column("Setpoint\nMW", ",.3f"),
        Column("Next\nMW", ",.3f"),
        Column("Start\nMW", ",.1f"),
        Column("Range\nMW", "s"),
        Column("Stored at\nend, MWh", ",.2f"),
        Column("Curtailed\nMW", ",.1f"),
        Column("Cost\nper h" if has_cost else "Heat\nGJ/h", ",.2f"),
        Column(f"Incremental\n{units.per_mwh}", "#,.5g"),
        Column(f"Bus price\n{units.per_mwh}", "#,.5g"),
        Column("Fuel"),
        Column("Held by"),
    ]
    print_table(columns, map(row, solution.setpoints))
    print()
    totals = _totals(plant, request, solution, units)
    print_facts(
        [*_verdict(response), *totals, *_prices(solution, units), *flow_facts(flows, units.per_mwh)]
    )
    print_flows(flows, units.per_mwh)


def status_and_gap(result: Solution | Horizon | ScheduleResponse) -> str:
    gap = optional(result, "relative_gap")
    return status_word(result.status) + ("" if gap is None else f", with a proven gap of {gap:.1e}")


def _verdict(response: DispatchResponse) -> Iterator[tuple[str, str | None]]:
    solution = response.solution
    if response.HasField("horizon"):
        yield (
            "Status",
            f"{status_and_gap(response.horizon)}, over {response.horizon.periods} periods",
        )
    else:
        yield "Status", status_and_gap(solution)
    for message in violation_messages(solution):
        yield "Violation", message
    yield "Note", solution.message or None
    instead = f", in place of {solution.fallback_from}" if solution.fallback_from else ""
    yield "Solver", f"{solution.solver}{instead}, in {elapsed(response.solve_time)}"


def _totals(
    plant: Plant, request: DispatchRequest, solution: Solution, units: ObjectiveUnits
) -> Iterator[tuple[str, str | None]]:
    def shown(field: str, unit: str) -> str | None:
        value = optional(solution, field)
        return None if value is None else f"{value:,.2f} {unit}"

    yield "Demand", f"{request.demand_mw:,.10g} MW"
    yield "Losses", f"{solution.loss_mw:,.3f} MW" if solution.loss_mw else None
    yield "Cost", shown("cost_per_hour", "per h")
    yield "Heat", shown("heat_gj_per_hour", "GJ/h")
    for name, amount in sorted(solution.emissions.items()):
        yield name, f"{amount:,.7g} {total_unit(plant, name)}".rstrip()
    has_value = any(unit.storage.value_per_mwh for unit in plant.units)
    if request.HasField("objective") or request.HasField("steady") or has_value:
        yield "Objective", f"{solution.objective:,.8g} {units.rate}"
    yield "Reserve", f"{solution.reserve_mw:,.1f} MW"


def _prices(solution: Solution, units: ObjectiveUnits) -> Iterator[tuple[str, str]]:
    if solution.HasField("marginal_price"):
        yield "Marginal price", f"{solution.marginal_price:,.5g} {units.per_mwh}"
    for name, price in sorted(solution.cap_prices.items()):
        yield f"Price of {name} cap", f"{price:,.5g} {units.rate} for each unit of the cap"
    if solution.HasField("reserve_price"):
        yield "Price of reserve", f"{solution.reserve_price:,.5g} {units.rate} for each MW"
    for field, baseline in _BASELINES.items():
        if (saving := optional(solution, field)) is not None:
            yield "Saving", f"{saving:,.6g} {units.rate} against {baseline}"
