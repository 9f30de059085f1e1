"""From a request to the problems of all its periods. Importing this loads no kernel."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint.v1.solver_pb2 import SolverOptions
from basepoint_service.control.call import Call
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.budgets import decode_budgets
from basepoint_service.control.decoding.conditions import (
    NO_CONDITION,
    Condition,
    decode_conditions,
    losses_under,
    plant_under,
)
from basepoint_service.control.decoding.objective import decode_objective
from basepoint_service.control.decoding.period_conditions import Changes, decode_changes
from basepoint_service.control.decoding.place import REQUEST, Place, quoted
from basepoint_service.control.decoding.plant import count_pieces
from basepoint_service.control.formulation.flows import Layer, check_shared, flows_under
from basepoint_service.control.formulation.levels import final_levels, require_levels
from basepoint_service.control.formulation.period import Formulation, formulate, valid_demand
from basepoint_service.model.plant import Plant, Unit, with_disjoint_fuels
from basepoint_service.model.problem import Mode, OperatingRange, Problem, Quantity, operating_range
from basepoint_service.solvers.registry import EXACT

MAX_PERIODS = 672
MAX_SETPOINTS = 50_000
"""Units times periods. It bounds the solver's memory."""
MAX_REPLY_BYTES = 15 * 2**20

_MOST_TOPOLOGIES = 32
_SETPOINT_BYTES, _EMISSION_BYTES = 130, 16


def check_horizon(field: str, periods: int, plant: Plant, solver: SolverOptions) -> None:
    if periods > MAX_PERIODS:
        raise REQUEST.refusal(field, f"makes {periods:,} periods: the limit is {MAX_PERIODS}")
    if periods * len(plant.units) > MAX_SETPOINTS:
        raise REQUEST.refusal(
            field,
            f"makes {periods:,} periods of {len(plant.units):,} units: the limit is "
            f"{MAX_SETPOINTS:,} setpoints, or {MAX_SETPOINTS // len(plant.units)} periods",
        )
    if solver.name not in ("", EXACT):
        raise REQUEST.refusal(
            "solver.name",
            f"is {quoted(solver.name)}, and only {EXACT} plans several periods: leave it out",
        )


def valid_demands(field: str, demands_mw: Sequence[float], plant: Plant) -> list[float]:
    return [valid_demand(f"{field}[{index}]", mw, plant) for index, mw in enumerate(demands_mw)]


def with_next_demand(problem: Problem, request: DispatchRequest) -> Problem:
    """For a solver that reads the forecast's first demand, and plans nothing."""
    REQUEST.at_most("forecast_mw", len(request.forecast_mw), MAX_PERIODS - 1, "demands")
    demands_mw = valid_demands("forecast_mw", request.forecast_mw, problem.plant)
    return replace(problem, next_demand_mw=next(iter(demands_mw), None))


def forecast_periods(formulation: Formulation, request: DispatchRequest) -> list[Problem]:
    """The periods after a Dispatch's own. Their ramps start from the period before."""
    first, conditions = formulation.problem, formulation.conditions
    check_horizon("forecast_mw", 1 + len(request.forecast_mw), first.plant, request.solver)
    forecast_mw = valid_demands("forecast_mw", request.forecast_mw, first.plant)
    for index, mw in enumerate(forecast_mw):
        check_shared(first.flows, f"forecast_mw[{index}]", mw)
    units, minutes = first.plant.units, first.interval_min
    usual = [
        _operating_range(unit, minutes, conditions.get(i, NO_CONDITION))
        for i, unit in enumerate(units)
    ]
    later = replace(first, ranges=tuple(usual), previous_demand_mw=None, stored_mwh={})
    forecast = {i: each for i, each in conditions.items() if each.forecast}
    periods = []
    for period, mw in enumerate(forecast_mw, 1):
        for i, each in forecast.items():
            usual[i] = _operating_range(units[i], minutes, each.in_period(period, each.forecast))
        periods.append(
            replace(later, demand_mw=mw, ranges=tuple(usual) if forecast else later.ranges)
        )
    periods[-1] = replace(periods[-1], final_mwh=final_levels(first.stored_mwh, conditions))
    return periods


def formulate_horizon(request: ScheduleRequest, call: Call) -> tuple[Formulation, list[Problem]]:
    """The first period as it was formulated, and every period's problem."""
    plant, periods = call.plant, len(request.demands_mw)
    if not periods:
        raise REQUEST.refusal("demands_mw", "is empty: give one demand in MW for each period")
    check_horizon("demands_mw", periods, plant, request.solver)
    _check_reply_size(periods, plant)
    demands_mw = valid_demands("demands_mw", request.demands_mw, plant)
    standing = decode_conditions(request.units, plant, call.now_ns, periods=periods)
    forecasts = {i: each.forecast for i, each in standing.items() if each.forecast}
    changes, first_units = decode_changes(request, call, MAX_SETPOINTS)
    _check_pieces(plant, changes)

    first_request = ScheduleRequest()
    first_request.CopyFrom(request)
    del first_request.units[:]
    first_request.units.extend(first_units)
    layers = _layers(request)
    formulation = formulate(first_request, call, demands_mw[0], layers=layers.get(0, ()))
    first = replace(
        formulation.problem,
        must_run=_must_run(formulation.conditions, formulation.problem),
        budgets=decode_budgets(request.budgets, plant, periods),
    )
    formulation, horizon = formulation._replace(problem=first), [first]
    stopped = _stopped(formulation, standing)
    standing |= stopped
    usual = [
        _operating_range(unit, first.interval_min, standing.get(i, NO_CONDITION))
        for i, unit in enumerate(first.plant.units)
    ]
    # A fuel's price decides which is burnt, and so where the unit keeps to its emission limits.
    by_price = [
        i
        for i, unit in enumerate(plant.units)
        if unit.emissions_follow_fuel and any(each.limit is not None for each in unit.emissions)
    ]
    most_topologies = _most_topologies(plant)
    standing_layer, topologies = Layer(request, REQUEST, demands_mw[0]), set[object]()
    usual_flows = flows_under(plant, [standing_layer], first.flows) if 0 in layers else first.flows
    for period in range(1, periods):
        ranges, conditions = list(usual), standing | changes.get(period, {}) | stopped
        _check_fixed_units(conditions, horizon[-1], period)
        priced = plant_under(plant, conditions)
        if decode_objective(request.objective, priced) != first.objective:
            raise REQUEST.refusal(
                "period_conditions", "price the fuels in only some periods: price them in `units`"
            )
        priced = with_disjoint_fuels(priced, first.objective.quantity is Quantity.HEAT)
        for i in {*changes.get(period, ()), *by_price, *forecasts}:
            unit = priced.units[i] if i in by_price else first.plant.units[i]
            condition = conditions.get(i, NO_CONDITION).in_period(period, forecasts.get(i))
            ranges[i] = _operating_range(unit, first.interval_min, condition)
        own = layers.get(period, [])
        flows = flows_under(plant, [standing_layer, *own], usual_flows) if own else usual_flows
        check_shared(flows, f"demands_mw[{period}]", demands_mw[period])
        if flows and flows.grid:
            topologies.add(flows.grid.topology)
            REQUEST.at_most(
                "period_conditions", len(topologies), most_topologies, "sets of outages"
            )
        horizon.append(
            replace(
                first,
                plant=priced,
                ranges=tuple(ranges),
                demand_mw=demands_mw[period],
                losses=losses_under(priced, conditions),
                flows=flows,
                stored_mwh={},
                final_mwh=final_levels(first.stored_mwh, conditions)
                if period == periods - 1
                else {},
                statuses={},
                must_run=_must_run(conditions, first),
                budgets=(),
            )
        )
        require_levels(horizon[-1], first.stored_mwh)
    return formulation, horizon


def _must_run(conditions: Mapping[int, Condition], first: Problem) -> frozenset[int]:
    return frozenset(i for i in first.statuses if conditions.get(i, NO_CONDITION).must_run)


def _stopped(formulation: Formulation, standing: Changes) -> Changes:
    """The conditions of the units that are not running, and that this call cannot start."""
    found = {}
    for i, status in formulation.statuses.items():
        condition = standing.get(i, NO_CONDITION)
        is_committed = i in formulation.problem.statuses
        is_held = condition.mode is Mode.FIXED if is_committed else not status.is_offline
        if is_held and not status.running:
            found[i] = condition.stopped()
    return found


def _most_topologies(plant: Plant) -> int:
    """Each has its own factorisation, and its own outage distribution factors."""
    if (network := plant.network) is None:
        return _MOST_TOPOLOGIES
    factors = len(network.branch_ids) * sum(len(each.branches) for each in network.contingencies)
    return min(_MOST_TOPOLOGIES, limits.MAX_OUTAGE_FACTORS // (factors or 1))


def _layers(request: ScheduleRequest) -> dict[int, list[Layer]]:
    """What each period's own conditions say of flows."""
    found = defaultdict(list)
    for position, entry in enumerate(request.period_conditions):
        if entry.flow_limits or entry.HasField("network"):
            place = Place(f"period_conditions[{position}]")
            found[entry.period].append(Layer(entry, place, request.demands_mw[entry.period]))
    return found


def _operating_range(unit: Unit, interval_min: float, condition: Condition) -> OperatingRange:
    return operating_range(
        unit,
        interval_min,
        None,
        *(condition.mode, condition.min_mw, condition.max_mw),
        *(condition.ramp_up_mw_per_min, condition.ramp_down_mw_per_min),
    )


def _check_fixed_units(conditions: Changes, before: Problem, period: int) -> None:
    for index, condition in conditions.items():
        if condition.mode is Mode.FIXED and before.ranges[index].mode is Mode.OFFLINE:
            raise condition.place.refusal(
                "mode",
                f"is fixed in period {period}, just after an outage, so it has no output to hold: "
                "make it dispatchable there, with min_mw and max_mw at the output that you want",
            )


def _check_pieces(plant: Plant, changes: dict[int, Changes]) -> None:
    """A derate has its unit's curves cut afresh, and a set of fuel prices the whole plant's."""
    if not changes:
        return
    pieces = [count_pieces(unit) for unit in plant.units]
    narrowed = {
        (index, each.min_mw, each.max_mw, each.ramp_up_mw_per_min)
        for period in changes.values()
        for index, each in period.items()
    }
    prices = [
        frozenset((index, each.fuel_prices) for index, each in period.items())
        for period in changes.values()
        if any(each.fuel_prices for each in period.values())
    ]
    if sum(pieces[key[0]] for key in narrowed) + len(prices) * sum(pieces) > limits.MAX_PIECES:
        raise REQUEST.refusal(
            "period_conditions",
            f"change more than {limits.MAX_PIECES:,} curves, points, valve arcs and zones in all: "
            "give fewer different derates and fuel prices, or fewer periods",
        )


def _check_reply_size(periods: int, plant: Plant) -> None:
    size = sum(
        _SETPOINT_BYTES
        + len(unit.id.encode())
        + max(len(fuel.name.encode()) for fuel in unit.fuels)
        + sum(_EMISSION_BYTES + len(each.pollutant.encode()) for each in unit.emissions)
        for unit in plant.units
    )
    if network := plant.network:
        size += 8 * len(network.branch_ids)
    if periods * size > MAX_REPLY_BYTES:
        raise REQUEST.refusal(
            "demands_mw",
            f"has {periods} periods, whose setpoints would not fit in one message: "
            f"give at most {MAX_REPLY_BYTES // size}",
        )
