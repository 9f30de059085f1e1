"""The options that fill in a request. Each group's `apply` writes its own part of one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Annotated

import typer

from basepoint.v1 import condition_pb2
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.front_pb2 import ParetoFrontRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.cli.options.flows import FlowConditions
from basepoint_service.cli.options.fuel_prices import fuel_prices
from basepoint_service.cli.options.states import UnitStates, overlaid, with_half_full
from basepoint_service.cli.options.values import (
    Repeated,
    moment,
    named_numbers,
    number,
    seconds,
    unsigned,
)
from basepoint_service.cli.reports.concentrations import warn_of_concentrations

Request = DispatchRequest | ParetoFrontRequest | ScheduleRequest

UNITS_PANEL = "Conditions of units (repeat an option for each unit)"
_of_unit = partial(typer.Option, rich_help_panel=UNITS_PANEL)
_of_plant = partial(typer.Option, rich_help_panel="Conditions of the plant")
_objective = partial(typer.Option, rich_help_panel="Objective")
_solver = partial(typer.Option, rich_help_panel="Solver")


@dataclass(frozen=True)
class UnitConditions:
    """What is true of single units. Each option may be repeated."""

    states: UnitStates
    measured: Annotated[
        Repeated, _of_unit(metavar="UNIT=MW", help="A unit's output now, where its ramp starts.")
    ] = None
    offline: Annotated[Repeated, _of_unit(metavar="UNIT", help="A unit that is unavailable.")] = (
        None
    )
    fixed: Annotated[
        Repeated, _of_unit(metavar="UNIT", help="A unit in manual, which holds its output.")
    ] = None
    unit_min: Annotated[Repeated, _of_unit(metavar="UNIT=MW", help="A raised minimum.")] = None
    unit_max: Annotated[Repeated, _of_unit(metavar="UNIT=MW", help="A derated maximum.")] = None
    ramp_up: Annotated[
        Repeated, _of_unit(metavar="UNIT=RATE", help="An upward ramp rate, in MW/min.")
    ] = None
    ramp_down: Annotated[
        Repeated, _of_unit(metavar="UNIT=RATE", help="A downward ramp rate, in MW/min.")
    ] = None
    fuel_price: Annotated[
        Repeated,
        _of_unit(metavar="NAME=PRICE", help="A price per GJ, for a FUEL, a UNIT or UNIT:FUEL."),
    ] = None
    penalty_factor: Annotated[
        Repeated, _of_unit(metavar="UNIT=FACTOR", help="A loss penalty factor.")
    ] = None

    def messages(self, plant: Plant, periods: int) -> list[UnitCondition]:
        units: defaultdict[str, UnitCondition] = defaultdict(UnitCondition)
        for field, option, texts in (
            ("measured_mw", "--measured", self.measured),
            ("min_mw", "--unit-min", self.unit_min),
            ("max_mw", "--unit-max", self.unit_max),
            ("ramp_up_mw_per_min", "--ramp-up", self.ramp_up),
            ("ramp_down_mw_per_min", "--ramp-down", self.ramp_down),
            ("penalty_factor", "--penalty-factor", self.penalty_factor),
        ):
            for unit_id, value in named_numbers(texts, option).items():
                setattr(units[unit_id], field, value)
        for (unit_id, fuel), price in sorted(fuel_prices(self.fuel_price, plant).items()):
            units[unit_id].fuel_prices_per_gj[fuel] = price
        for unit_id in self.fixed or ():
            units[unit_id].mode = condition_pb2.UNIT_MODE_FIXED
        for unit_id in self.offline or ():
            if units[unit_id].mode == condition_pb2.UNIT_MODE_FIXED:
                raise typer.BadParameter(f"{unit_id!r} cannot be both --fixed and --offline")
            units[unit_id].mode = condition_pb2.UNIT_MODE_OFFLINE
        self.states.apply(units, plant, periods)
        for unit_id, condition in units.items():
            condition.id = unit_id
        return list(units.values())


@dataclass(frozen=True)
class Conditions:
    """What is true of the plant and its units for this call."""

    unit_conditions: UnitConditions
    flow_conditions: FlowConditions
    cap: Annotated[
        Repeated,
        _of_plant(
            metavar="POLLUTANT=AMOUNT",
            help="A cap on the plant's emission rate, in the pollutant's unit.",
        ),
    ] = None
    reserve: Annotated[
        float | None, _of_plant(parser=number, metavar="MW", help="Spinning reserve to keep.")
    ] = None
    interval: Annotated[
        float | None,
        _of_plant(
            parser=seconds, metavar="DURATION", help="The time that units have to move, as 5min."
        ),
    ] = None
    time: Annotated[
        datetime | None,
        _of_plant(parser=moment, metavar="ISO-8601", help="When the interval starts, if not now."),
    ] = None

    def apply(
        self,
        request: Request,
        plant: Plant,
        is_stored: bool = False,
        of_file: Sequence[UnitCondition] = (),
    ) -> None:
        """It comes after the demands, and after the objective, which its warnings depend on."""
        units = overlaid(of_file, self.unit_conditions.messages(plant, _periods(request)))
        request.units.extend(units if is_stored else with_half_full(units, plant))
        self.flow_conditions.apply(request, plant)
        request.emission_caps.update(named_numbers(self.cap, "--cap"))
        request.spinning_reserve_mw = self.reserve or 0.0
        if self.interval is not None:
            request.interval.FromNanoseconds(round(self.interval * 1e9))
        if self.time is not None:
            request.time.FromDatetime(self.time)
        warn_of_concentrations(plant, request)


def _periods(request: Request) -> int:
    if isinstance(request, ScheduleRequest):
        return len(request.demands_mw)
    return 1 + len(request.forecast_mw) if isinstance(request, DispatchRequest) else 1


@dataclass(frozen=True)
class ObjectiveOptions:
    """What to minimise."""

    minimize: Annotated[
        str | None,
        _objective(metavar="WHAT", help="cost, heat, or the name of a pollutant."),
    ] = None
    emission_price: Annotated[
        Repeated,
        _objective(metavar="POLLUTANT=PRICE", help="A price on emissions, such as a carbon price."),
    ] = None

    def apply(self, request: DispatchRequest | ScheduleRequest) -> None:
        fuel = {"cost": condition_pb2.QUANTITY_COST, "heat": condition_pb2.QUANTITY_HEAT}
        if self.minimize in fuel:
            request.objective.minimize = fuel[self.minimize]
        elif self.minimize is not None:
            request.objective.minimize = condition_pb2.QUANTITY_EMISSION
            request.objective.pollutant = self.minimize
        for name, price in named_numbers(self.emission_price, "--emission-price").items():
            request.objective.emission_prices[name] = price


@dataclass(frozen=True)
class SolveLimits:
    """When a solver stops."""

    gap: Annotated[
        float | None,
        _solver(parser=number, metavar="SHARE", help="The optimality gap to prove. 1e-6 if unset."),
    ] = None
    time_limit: Annotated[
        float | None,
        _solver(
            parser=seconds, metavar="DURATION", help="The time for each solve, as 250ms or 30s."
        ),
    ] = None

    def apply(self, request: Request) -> None:
        if self.gap is not None:
            request.solver.relative_gap = self.gap
        if self.time_limit is not None:
            request.solver.time_limit.FromNanoseconds(round(self.time_limit * 1e9))


@dataclass(frozen=True)
class SolverChoice:
    """Which solver runs, and how."""

    limits: SolveLimits
    solver: Annotated[
        str | None,
        _solver(metavar="NAME", help="exact if unset, or a published method such as pso."),
    ] = None
    seed: Annotated[
        int | None, _solver(parser=unsigned, metavar="N", help="The random seed, for a heuristic.")
    ] = None
    parameter: Annotated[
        Repeated, _solver(metavar="NAME=VALUE", help="One of the solver's parameters.")
    ] = None

    def apply(self, request: Request) -> None:
        self.limits.apply(request)
        if self.solver is not None:
            request.solver.name = self.solver
        if self.seed is not None:
            request.solver.seed = self.seed
        for name, value in named_numbers(self.parameter, "--parameter").items():
            request.solver.parameters[name] = value
