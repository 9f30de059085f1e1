"""A schedule as a table with its totals, or as CSV."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate

from basepoint.networks import under
from basepoint.plots.labels import objective_units, total_unit
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest, ScheduleResponse, Transition
from basepoint.v1.solution_pb2 import Solution
from basepoint_service.cli.reports.budgets import budget_unit, spent
from basepoint_service.cli.reports.commitment import commitment_facts, cost_of, print_commitment
from basepoint_service.cli.reports.dispatch import elapsed, status_and_gap
from basepoint_service.cli.reports.energy import curtailed_mw, levels_mwh
from basepoint_service.cli.reports.flows import (
    Flows,
    summary_cells,
    summary_columns,
    unsecured_fact,
)
from basepoint_service.cli.reports.output import (
    Cell,
    Column,
    optional,
    print_csv,
    print_facts,
    print_table,
)
from basepoint_service.cli.reports.periods import Periods

_MOST_VIOLATIONS = 10
_MOST_UNIT_COLUMNS = 16
_MOST_LEVEL_COLUMNS = 4
_CSV_FIGURES = ("loss_mw", "imbalance_mw", "reserve_mw")


def violations(response: ScheduleResponse) -> list[str]:
    """The first few, and how many more there are."""
    found = [
        f"Period {index}: {violation.message}"
        for index, period in enumerate(response.periods)
        for violation in period.violations
    ]
    more = len(found) - _MOST_VIOLATIONS
    return found[:_MOST_VIOLATIONS] + ([f"And {more} more: see --json."] if more > 0 else [])


def unbalanced_mw(solution: Solution) -> float:
    """The imbalance, or zero where it is only rounding."""
    is_broken = any(violation.constraint == "balance" for violation in solution.violations)
    return solution.imbalance_mw if is_broken else 0.0


def period_flows(
    plant: Plant, request: ScheduleRequest, response: ScheduleResponse
) -> Iterator[Flows]:
    for index, period in enumerate(response.periods):
        own = (each.network for each in request.period_conditions if each.period == index)
        yield Flows(under(plant.network, request.network, *own), request.demands_mw[index], period)


def _periods(
    request: ScheduleRequest, response: ScheduleResponse, periods: Periods
) -> Iterator[tuple[int, str | None, float, Solution]]:
    for index, period in enumerate(response.periods):
        yield index, periods.time_of(index), request.demands_mw[index], period


def _further_columns(
    plant: Plant, request: ScheduleRequest, response: ScheduleResponse
) -> Iterator[tuple[str, list[Cell]]]:
    """Those of commitment, storage, forecasts and budgets, for a request that has them."""
    periods, hours = response.periods, request.interval.ToNanoseconds() / 3.6e12
    if request.commit or request.budgets or levels_mwh(periods[0]):
        yield "marginal_price", [optional(period, "marginal_price") for period in periods]
    if request.commit:
        yield "start_cost", [*_by_period(response.starts, len(periods))]
        yield "stop_cost", [*_by_period(response.stops, len(periods))]
    for i, unit in enumerate(plant.units):
        if request.commit and unit.HasField("commitment"):
            yield f"running.{unit.id}", [int(not each.setpoints[i].is_off) for each in periods]
    for field in ("stored_mwh", "curtailed_mw"):
        for i, first in enumerate(periods[0].setpoints):
            if optional(first, field) is not None:
                yield f"{field}.{first.unit_id}", [optional(x.setpoints[i], field) for x in periods]
    for budget, use in zip(request.budgets, response.budgets, strict=True):
        yield f"budget_used.{use.id}", [*accumulate(spent(budget, x, hours) for x in periods)]
        yield f"budget_price.{use.id}", [optional(use, "price")] * len(periods)


def _by_period(transitions: Iterable[Transition], count: int) -> list[float]:
    costs = [0.0] * count
    for each in transitions:
        costs[each.period] += each.cost
    return costs


def print_schedule_csv(
    plant: Plant, request: ScheduleRequest, response: ScheduleResponse, periods: Periods
) -> None:
    first = response.periods[0]
    pollutants, further = sorted(first.emissions), dict(_further_columns(plant, request, response))
    print_csv(
        ["period", "time", "demand_mw", *(f"mw.{each.unit_id}" for each in first.setpoints)]
        + ["cost_per_hour", "heat_gj_per_hour", *_CSV_FIGURES]
        + [f"emissions.{name}" for name in pollutants]
        + [*further],
        (
            [index, time, demand_mw, *(each.mw for each in period.setpoints)]
            + [optional(period, "cost_per_hour"), optional(period, "heat_gj_per_hour")]
            + [getattr(period, field) for field in _CSV_FIGURES]
            + [period.emissions[name] for name in pollutants]
            + [column[index] for column in further.values()]
            for index, time, demand_mw, period in _periods(request, response, periods)
        ),
    )


def print_schedule(
    plant: Plant, request: ScheduleRequest, response: ScheduleResponse, periods: Periods
) -> None:
    has_cost = all(period.HasField("cost_per_hour") for period in response.periods)
    fuel = "cost_per_hour" if has_cost else "heat_gj_per_hour"
    units = plant.units if len(plant.units) <= _MOST_UNIT_COLUMNS else []
    per_mwh = objective_units(plant, request.objective, response.periods[0]).per_mwh
    stores = [*levels_mwh(response.periods[0])]
    stores = stores if len(stores) <= _MOST_LEVEL_COLUMNS else []
    switching = _by_period([*response.starts, *response.stops], len(response.periods))

    def levels(period: Solution) -> list[float]:
        own = [*levels_mwh(period).values()]
        return [math.fsum(own)] if len(own) > len(stores) else own

    rows: list[list[Cell]] = [
        [
            *(index, time, demand_mw),
            *("off" if each.is_off else each.mw for each in period.setpoints[: len(units)]),
            sum(not x.is_off for x in period.setpoints) if request.commit and not units else None,
            *levels(period),
            curtailed_mw(period),
            *(period.loss_mw or None, unbalanced_mw(period) or None, optional(period, fuel)),
            *(switching[index] or None, optional(period, "marginal_price")),
            *summary_cells(period),
        ]
        for index, time, demand_mw, period in _periods(request, response, periods)
    ]
    columns = [
        *(Column("Period", "d"), Column("From"), Column("Demand\nMW", ",.1f")),
        *(Column(f"{unit.id}\nMW", ",.2f") for unit in units),
        Column("Units\nrunning", ",d"),
        *(
            Column(f"{name}\nMWh", ",.1f")
            for name in stores or ["Stored"] * len(levels(response.periods[0]))
        ),
        Column("Curtailed\nMW", ",.1f"),
        *(Column("Losses\nMW", ",.2f"), Column("Imbalance\nMW", "+,.3f")),
        Column("Cost\nper h" if has_cost else "Heat\nGJ/h", ",.2f"),
        *(Column("Starts\nand stops", ",.2f"), Column(f"Price\n{per_mwh}", "#,.5g")),
        *summary_columns(per_mwh),
    ]
    print_table(columns, rows)
    if request.commit:
        print_commitment(plant, response, periods)
    print()
    hint = None if units else "--csv and --json have every unit's setpoints."
    totals = _totals(plant, request, response)
    print_facts([("Read", periods.summary()), *_verdict(response), *totals, ("Note", hint)])


def _verdict(response: ScheduleResponse) -> Iterator[tuple[str, str | None]]:
    yield "Status", f"{status_and_gap(response)}, in {elapsed(response.solve_time)}"
    for message in violations(response):
        yield "Violation", message
    yield unsecured_fact(response.periods)


def _totals(
    plant: Plant, request: ScheduleRequest, response: ScheduleResponse
) -> Iterator[tuple[str, str | None]]:
    periods, hours = response.periods, request.interval.ToNanoseconds() / 3.6e12
    total = objective_units(plant, request.objective, periods[0]).total
    if response.HasField("lower_bound"):
        yield "Lower bound", f"{response.lower_bound:,.2f} {total}".rstrip()
    if request.HasField("objective") or any(unit.storage.value_per_mwh for unit in plant.units):
        yield "Objective", f"{response.objective:,.2f} {total}".rstrip()
    for name, field, unit in (("Cost", "cost_per_hour", ""), ("Heat", "heat_gj_per_hour", " GJ")):
        rates = [optional(period, field) for period in periods]
        if None not in rates:
            events = 0.0 if unit else cost_of([*response.starts, *response.stops])
            yield name, f"{hours * math.fsum(filter(None, rates)) + events:,.2f}{unit}"
    if request.commit:
        yield from commitment_facts(response)
    yield "Demand", f"{hours * sum(request.demands_mw):,.1f} MWh in {hours * len(periods):,.4g} h"
    short_mwh = hours * sum(max(-unbalanced_mw(period), 0.0) for period in periods)
    yield "Not served", f"{short_mwh:,.3f} MWh" if short_mwh else None
    if response.HasField("curtailed_mwh"):
        yield "Curtailed", f"{response.curtailed_mwh:,.1f} MWh"
    for budget, use in zip(request.budgets, response.budgets, strict=True):
        used = f"{use.used:,.7g} of {use.limit:,.7g} {budget_unit(budget, plant)}"
        worth = f". One more would save {use.price:,.5g} {total}".rstrip() if use.price else ""
        yield f"Budget {use.id}", used + worth
    for name in sorted(periods[0].emissions):
        mean = math.fsum(period.emissions[name] for period in periods) / len(periods)
        yield f"Mean {name}", f"{mean:,.7g} {total_unit(plant, name)}".rstrip()
