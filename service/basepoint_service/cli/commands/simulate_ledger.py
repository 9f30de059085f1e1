"""What one way of running a plant carries through a replay: states, stored energy and budgets."""

import math
from collections.abc import Sequence

from basepoint.v1.condition_pb2 import UNIT_MODE_OFFLINE, UnitCondition
from basepoint.v1.schedule_pb2 import Budget, ScheduleRequest
from basepoint.v1.solution_pb2 import Solution
from basepoint_service.cli.reports.budgets import limit_field, spent
from basepoint_service.cli.reports.simulation import Totals
from basepoint_service.model.plant import Plant
from basepoint_service.model.tolerances import TOLERANCE_MW, emission_tolerance

_FOREVER_S = 10**9


class Ledger:
    """Every way is charged by the same rules, from its setpoints alone."""

    def __init__(self, plant: Plant, plan: ScheduleRequest, first: Sequence[UnitCondition]) -> None:
        """`plan` is the whole file as one request, and `first` this way's first conditions."""
        self._plant, self._plan = plant, plan
        self._hours = plan.interval.ToNanoseconds() / 3.6e12
        self._given = {each.id: each for each in plan.units}
        own = {each.id: each for each in first}
        own |= {each.id: each for each in plan.units if each.HasField("running")}
        self._states = {
            unit.id: _first_state(own.get(unit.id, UnitCondition()))
            for unit in plant.units
            if plan.commit and unit.commitment
        }
        self._drawn_mwh = {unit.id: 0.0 for unit in plant.units if unit.storage}
        self._used = [0.0] * len(plan.budgets)
        self._has_forecasts = any(each.available_mw for each in plan.units)
        self.is_needed = bool(self._states or self._drawn_mwh or self._used or self._has_forecasts)

    def states(self) -> list[UnitCondition]:
        units = []
        for unit_id, (running, for_s) in self._states.items():
            units.append(unit := UnitCondition(id=unit_id, running=running))
            unit.in_state_for.FromNanoseconds(round(min(for_s, _FOREVER_S) * 1e9))
        return units

    def levels(self) -> list[UnitCondition]:
        """Actual outputs may overrun a store whose first level was only assumed."""
        units = []
        for unit in self._plant.units if self._drawn_mwh else ():
            if unit.storage:
                mwh = self._given[unit.id].stored_mwh - self._drawn_mwh[unit.id]
                mwh = min(max(mwh, 0.0), unit.storage.max_mwh)
                units.append(UnitCondition(id=unit.id, stored_mwh=mwh))
        return units

    def budgets(self, share: float) -> list[Budget]:
        """This share of what is left of each."""
        left = ScheduleRequest(budgets=self._plan.budgets).budgets
        for budget, used in zip(left, self._used, strict=True):
            field = limit_field(budget)
            setattr(budget, field, share * (getattr(budget, field) - used))
        return list(left)

    def enter(self, period: int, solution: Solution, totals: Totals) -> None:
        if self._states:
            self._enter_states(solution, totals)
        for unit, setpoint in zip(self._plant.units, solution.setpoints, strict=True):
            if unit.storage:
                drawn_mwh = self._hours * unit.storage.drain_mw(setpoint.mw)
                self._drawn_mwh[unit.id] += drawn_mwh
                totals.count("drawn_from_store_mwh", drawn_mwh)
                totals.charge("stored_energy_cost", drawn_mwh * unit.storage.value_per_mwh)
            if (given := self._given.get(unit.id)) and given.available_mw:
                most_mw = given.max_mw if given.HasField("max_mw") else unit.max_mw
                unused_mw = min(given.available_mw[period], most_mw) - setpoint.mw
                totals.count(
                    "curtailed_mwh", self._hours * max(unused_mw, 0) * (not setpoint.is_off)
                )
        is_overspent = False
        for k, budget in enumerate(self._plan.budgets):
            amount, limit = (
                spent(budget, solution, self._hours),
                getattr(budget, limit_field(budget)),
            )
            self._used[k] += amount
            totals.count(f"budget_used.{budget.id}", amount)
            is_over = self._used[k] > limit + TOLERANCE_MW + emission_tolerance(limit)
            is_overspent |= is_over and amount > 0
        totals.periods_with_violations += is_overspent and not solution.violations

    def _enter_states(self, solution: Solution, totals: Totals) -> None:
        starts, cost = 0, 0.0
        for unit, setpoint in zip(self._plant.units, solution.setpoints, strict=True):
            if unit.commitment:
                was_running, for_s = self._states[unit.id]
                if was_running == setpoint.is_off:
                    rule = unit.commitment
                    cost += rule.stop_cost if was_running else rule.start_cost(for_s)
                    starts, for_s = starts + (not was_running), 0.0
                self._states[unit.id] = not setpoint.is_off, for_s + 3600 * self._hours
        totals.count("starts", starts)
        totals.charge("start_and_stop_cost", cost)


def _first_state(condition: UnitCondition) -> tuple[bool, float]:
    """Whether it is running, and for how long it has been as it is."""
    running = (
        condition.running if condition.HasField("running") else condition.mode != UNIT_MODE_OFFLINE
    )
    is_timed = condition.HasField("in_state_for")
    return running, condition.in_state_for.ToNanoseconds() / 1e9 if is_timed else math.inf
