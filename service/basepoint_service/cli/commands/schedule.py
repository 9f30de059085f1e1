"""`basepoint schedule`: setpoints for every period of a forecast."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import typer

from basepoint.plots.schedule import plot_schedule
from basepoint.v1 import condition_pb2
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.cli.backend import Target
from basepoint_service.cli.options import flows
from basepoint_service.cli.options.demands import DemandFile, settle_interval
from basepoint_service.cli.options.planning import Planning
from basepoint_service.cli.options.request import (
    UNITS_PANEL,
    Conditions,
    ObjectiveOptions,
    SolveLimits,
)
from basepoint_service.cli.options.values import Repeated, named_numbers, unsigned
from basepoint_service.cli.reports.flows import FlowsFormat, print_flows_csv
from basepoint_service.cli.reports.output import PlotFile, note, print_json
from basepoint_service.cli.reports.periods import Periods
from basepoint_service.cli.reports.progress import progress
from basepoint_service.cli.reports.schedule import (
    period_flows,
    print_schedule,
    print_schedule_csv,
    violations,
)

_option = partial(typer.Option, rich_help_panel=UNITS_PANEL)
_DURING = re.compile(r"(.+)@([0-9]{1,9})(?:-([0-9]{1,9}))?")


@dataclass(frozen=True)
class PlannedWork:
    """Conditions of some periods only. Periods count from 0, and a range includes both ends."""

    outage: Annotated[
        Repeated,
        _option(
            metavar="UNIT@FIRST-LAST", help="A unit that is unavailable in these periods, from 0."
        ),
    ] = None
    derate: Annotated[
        Repeated, _option(metavar="UNIT=MW@FIRST-LAST", help="A derated maximum in these periods.")
    ] = None
    branch_outage: Annotated[
        Repeated,
        typer.Option(
            metavar="BRANCH@FIRST-LAST",
            help="A branch that is out of service in these periods.",
            rich_help_panel=flows.PANEL,
        ),
    ] = None

    def apply(self, request: ScheduleRequest) -> None:
        """It comes after the conditions, whose maximum a period's own would replace."""
        count = len(request.demands_mw)
        most_mw = {each.id: each.max_mw for each in request.units if each.HasField("max_mw")}
        periods: defaultdict[int, dict[str, UnitCondition]] = defaultdict(dict)
        for text in self.derate or ():
            what, during = _during(text, count, "--derate")
            [(unit_id, mw)] = named_numbers([what], "--derate").items()
            for period in during:
                unit = periods[period].setdefault(unit_id, UnitCondition(id=unit_id, max_mw=mw))
                unit.max_mw = min(unit.max_mw, mw, most_mw.get(unit_id, mw))
        for text in self.outage or ():
            unit_id, during = _during(text, count, "--outage")
            for period in during:
                offline = UnitCondition(id=unit_id, mode=condition_pb2.UNIT_MODE_OFFLINE)
                periods[period][unit_id] = offline
        opened: defaultdict[int, set[str]] = defaultdict(set)
        for text in self.branch_outage or ():
            branch_id, during = _during(text, count, "--branch-outage")
            for period in during:
                opened[period].add(branch_id)
        for period in sorted(periods.keys() | opened.keys()):
            condition = request.period_conditions.add(period=period, units=periods[period].values())
            for branch_id in sorted(opened[period]):
                condition.network.branches.add(id=branch_id, out_of_service=True)


def _during(text: str, count: int, option: str) -> tuple[str, range]:
    if match := _DURING.fullmatch(text):
        first, last = int(match[2]), int(match[3] or match[2])
        if first <= last < count:
            return match[1], range(first, last + 1)
    raise typer.BadParameter(
        f"{text!r} must end in @PERIOD or @FIRST-LAST, with periods from 0 to {count - 1}",
        param_hint=f"'{option}'",
    )


def schedule(
    file: DemandFile,
    conditions: Conditions,
    planned: PlannedWork,
    planning: Planning,
    objective: ObjectiveOptions,
    limits: SolveLimits,
    output: FlowsFormat,
    target: Target,
    seed: Annotated[
        int | None,
        typer.Option(
            parser=unsigned, metavar="N", help="The random seed.", rich_help_panel="Solver"
        ),
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Plan every period of a forecast together, within the ramp limits between periods.

    It plans storage and budgets too and, with --commit, when units start and stop. It improves the
    plan until it is proven, or for 10 s unless --time-limit is given. Nothing is stored.
    """
    request = ScheduleRequest()
    for options in (objective, limits):
        options.apply(request)
    if seed is not None:
        request.solver.seed = seed
    with target.open() as backend:
        plant = backend.plant
        demands = file.read(conditions.interval, plant)
        request.demands_mw.extend(demands.demands_mw)
        conditions.apply(request, plant, target.is_stored, demands.units)
        planned.apply(request)
        planning.apply(request, plant)
        is_assumed = settle_interval(request, demands, plant)
        with progress("Planning"):
            response = backend.schedule(request)
    periods = Periods(demands, request.interval.ToTimedelta(), is_assumed, conditions.time)
    if output.csv_table:
        print_flows_csv(
            output.csv_table, "period", enumerate(period_flows(plant, request, response))
        )
    elif output.json:
        print_json(response)
    elif output.csv:
        print_schedule_csv(plant, request, response, periods)
    else:
        print_schedule(plant, request, response, periods)
    if output.is_for_programs:
        note(f"Read {periods.summary()}.")
        for message in violations(response):
            note(f"warning: {message}")
    if plot:
        plot_schedule(
            plot, plant.id, request.demands_mw, periods.interval, response, periods.start_of(0)
        )
