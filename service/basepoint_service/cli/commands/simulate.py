"""`basepoint simulate`: what a plant would gain from dispatch, on a file of its own demands."""

from typing import Annotated

import typer

from basepoint.importers.errors import suggestion
from basepoint.importers.series.periods import spelt
from basepoint.v1.condition_pb2 import QUANTITY_HEAT
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.cli.backend import PlantArgument
from basepoint_service.cli.options.demands import DemandFile, settle_interval
from basepoint_service.cli.options.planning import Planning
from basepoint_service.cli.options.request import (
    Conditions,
    ObjectiveOptions,
    SolveLimits,
)
from basepoint_service.cli.options.steady import SteadyOptions
from basepoint_service.cli.options.values import Repeated, named_texts, unsigned
from basepoint_service.cli.plants import read_plant
from basepoint_service.cli.reports.output import (
    Format,
    note,
    print_json,
)
from basepoint_service.cli.reports.periods import Periods
from basepoint_service.cli.reports.simulation import Simulation, Totals


def simulate(
    plant: PlantArgument,
    file: DemandFile,
    conditions: Conditions,
    objective: ObjectiveOptions,
    limits: SolveLimits,
    output: Format,
    control: SteadyOptions,
    planning: Planning,
    look_ahead: Annotated[
        int,
        typer.Option(
            parser=unsigned, metavar="N", help="How many later periods the look-ahead sees."
        ),
    ] = 6,
    actual: Annotated[
        Repeated,
        typer.Option(
            metavar="UNIT=HEADING",
            help="The column of a unit's actual output, if it is not headed with the unit's id.",
            rich_help_panel="Reading the file",
        ),
    ] = None,
) -> None:
    """Replay demands under equal and pro-rata shares, dispatch, and dispatch that looks ahead.

    Ramps, stored energy and budgets carry from each period to the next. Look-ahead takes the file
    as its forecast, and --commit adds a row that starts and stops units too. With a column of
    output for each unit, it also gives the saving against how the plant was run.
    """
    from basepoint_service.cli.commands.simulate_replay import replay_every_way

    message, request = read_plant(plant), DispatchRequest()
    unit_ids = [unit.id for unit in message.units]
    series = file.read(conditions.interval, message, _actual_columns(actual, unit_ids))
    for options in (objective, limits, control):
        options.apply(request)
    request.forecast_mw.extend(series.demands_mw[1:])
    conditions.apply(request, message, of_file=series.units)
    is_assumed = settle_interval(request, series, message)
    plan = ScheduleRequest(
        units=request.units, interval=request.interval, objective=request.objective
    )
    planning.apply(plan, message)
    if plan.budgets and request.HasField("steady"):
        raise typer.BadParameter("steady control keeps no budget: give one or the other")
    read = Periods(series, request.interval.ToTimedelta(), is_assumed, conditions.time).summary()
    totals = replay_every_way(message, request, plan, series, look_ahead)
    simulation = Simulation(totals, request.objective.minimize == QUANTITY_HEAT)
    periods, interval_s = len(series.demands_mw), request.interval.ToNanoseconds() / 1e9
    if output.json:
        sizes = {"periods": periods, "interval_s": interval_s, "look_ahead_periods": look_ahead}
        print_json(sizes | simulation.as_json())
    elif output.csv:
        simulation.print_csv()
    else:
        simulation.print_table(message, plan.budgets, periods * interval_s / 3600)
        print("", f"Read {read}.", *_remarks(totals, look_ahead), sep="\n")
    if output.json or output.csv:
        note(f"Read {read}.")
    if plan.commit and 1 + look_ahead < periods:
        _warn_of_short_look_ahead(message, (1 + look_ahead) * interval_s)


def _warn_of_short_look_ahead(plant: Plant, seen_s: float) -> None:
    rules = [unit.commitment for unit in plant.units]
    longest_s = max(max(rule.min_up_time.seconds, rule.min_down_time.seconds) for rule in rules)
    if seen_s < longest_s:
        note(
            f"warning: Commitment sees {spelt(seen_s)}, and a unit may be held on or off for "
            f"{spelt(longest_s)}. Raise --look-ahead to see what it can gain"
        )


def _actual_columns(texts: Repeated, unit_ids: list[str]) -> dict[str, str]:
    columns = dict(named_texts(texts, "--actual", "UNIT=HEADING"))
    for unit_id in columns.keys() - set(unit_ids):
        fault = f"{unit_id!r} is not in the plant. {suggestion(unit_id, unit_ids)}"
        raise typer.BadParameter(fault.rstrip(".?"), param_hint="'--actual'")
    return columns


def _remarks(totals: dict[str, Totals], look_ahead: int) -> list[str]:
    later = "period" if look_ahead == 1 else f"{look_ahead} periods"
    remarks = [f"Look-ahead sees the next {later} without error."] if look_ahead else []
    further = totals["dispatch"].further
    if "commitment" in totals:
        remarks.append(
            "Commitment looks as far ahead, and may start and stop units. Costs include starts."
        )
    if "drawn_from_store_mwh" in further:
        remarks.append(
            "Equal and pro-rata shares leave storage idle. Energy used is charged at its value."
        )
    if any(name.startswith("budget_used") for name in further):
        remarks.append(
            "A row that overspends a budget is not charged for it, and may look cheaper."
        )
    if any(each.energy_not_served_mwh for each in totals.values()):
        remarks.append("Energy that is not served burns no fuel, so compare per MWh.")
    if any(each.overload_mwh for each in totals.values()):
        remarks.append("A row that overloads a line is not charged for it, and may look cheaper.")
    return remarks
