"""Prices a dispatch on the true curves and tests every constraint.

It shares no code with the solvers' kernels. It does not trust a unit's `dispatch_range` or
`allowed` either: ramps, limits, zones and emission limits are tested from their own figures.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from basepoint_service.model.columns import is_large
from basepoint_service.model.columns.figures import FigureColumns, UnitFigures
from basepoint_service.model.constraint import Key
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.intervals import nearest, without
from basepoint_service.model.network.flows import Flows, Kind
from basepoint_service.model.network.power_flow import PowerFlow
from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import RESERVE_MINUTES, Mode, OperatingRange, Problem, Quantity
from basepoint_service.model.storage import TOLERANCE_MWH, Storage
from basepoint_service.model.tolerances import TOLERANCE_MW, emission_tolerance

UNIT_CONSTRAINTS = ("emission_limit", "capacity", "zone", "ramp", "stored_energy", "final_energy")


MOST_OVERLOADS = 5_000
"""Only the worst of each kind are listed. The totals are of them all."""


class Loading(NamedTuple):
    kind: Kind
    monitored: int
    contingency: int
    flow_mw: float


class Violation(NamedTuple):
    """A broken constraint. `amount` is above zero, and `limit` is the figure that was passed."""

    constraint: str
    amount: float
    limit: float
    unit_id: str = ""
    item: str = ""
    """What tells it from others of the same name, such as a pollutant."""
    loading: Loading | None = None
    """For a flow, or for the balance of an island."""

    @property
    def is_plant_wide(self) -> bool:
        return not self.unit_id


class Checked(NamedTuple):
    """A dispatch's true figures. Cost or heat is None unless every running unit has it."""

    units: list[UnitFigures] | FigureColumns
    objective: float
    cost_per_hour: float | None
    heat_gj_per_hour: float | None
    emissions: dict[str, float]
    loss_mw: float
    imbalance_mw: float
    reserve_mw: float
    violations: list[Violation]
    totals: dict[Key, float]
    """The sum of each plant-wide constraint that was tested."""
    power_flow: PowerFlow | None = None
    stored_mwh: Mapping[int, float] = {}
    """By unit index, as the period ends."""


class NotFiniteError(ValueError):
    """A setpoint, or a figure that follows from it, is NaN or infinite."""


def check(problem: Problem, outputs_mw: Sequence[float], with_ramps: bool = True) -> Checked:
    """The figures of `outputs_mw`, which are in the plant's order, and all that they break."""
    if not all(map(math.isfinite, outputs_mw)):
        raise NotFiniteError("a setpoint is not a finite number")
    tally, quantity = _Tally(problem, with_ramps), problem.objective.quantity
    units: list[UnitFigures] | FigureColumns
    if is_large(problem.plant):
        units = tally.add_in_columns(outputs_mw)
    else:
        indices = range(len(outputs_mw))
        units = tally.add(
            zip(indices, problem.plant.units, problem.ranges, outputs_mw, strict=True)
        )
    cost, heat, emissions = _total(tally.costs), _total(tally.heats), tally.emissions
    objective = cost if quantity is Quantity.COST else heat if quantity is Quantity.HEAT else 0.0
    if objective is None:
        raise ValueError(f"the plant's curves do not give its {quantity.value}")
    objective += tally.value_drawn if quantity is Quantity.COST else 0.0
    for name, price in problem.objective.emission_prices.items():
        objective += price * emissions[name]
    if moves := problem.objective.moves:
        pairs = zip(moves, outputs_mw, strict=True)
        objective += math.fsum(move.penalty_per_mw * abs(mw - move.from_mw) for move, mw in pairs)
    loss_mw = problem.losses.total_mw(np.asarray(outputs_mw)) if problem.losses else 0.0
    if not math.isfinite(objective + loss_mw + sum(emissions.values()) + (cost or 0) + (heat or 0)):
        raise NotFiniteError("a curve has no finite value at its setpoint")

    imbalance_mw = math.fsum(outputs_mw) - loss_mw - problem.demand_mw
    checked = Checked(
        units, objective, cost, heat, emissions, loss_mw, imbalance_mw, tally.reserve_mw, [], {}
    )
    for key, total, limit, is_broken in _plant_wide(problem, outputs_mw, checked):
        checked.totals[key] = total
        if is_broken:
            checked.violations.append(Violation(key[0], abs(total - limit), limit, item=key[1]))
    if problem.flows:
        checked = _with_flows(problem.flows, problem.power_flow(outputs_mw), checked)
    checked.violations.extend(tally.violations)
    if problem.stored_mwh:
        checked = checked._replace(stored_mwh=_levels(problem, outputs_mw, checked.violations))
    return checked


def _levels(
    problem: Problem, outputs_mw: Sequence[float], violations: list[Violation]
) -> dict[int, float]:
    levels, hours = {}, problem.interval_min / 60
    tolerance = TOLERANCE_MWH * max(hours, 1.0)
    for i, start_mwh in problem.stored_mwh.items():
        unit = problem.plant.units[i]
        assert unit.storage
        levels[i] = mwh = start_mwh - hours * unit.storage.drain_mw(outputs_mw[i])
        low, high = unit.storage.min_mwh, unit.storage.max_mwh
        if problem.ranges[i].is_running and not low - tolerance <= mwh <= high + tolerance:
            violations.append(_outside("stored_energy", unit, mwh, low, high))
        if mwh < (least := problem.final_mwh.get(i, -math.inf)) - tolerance:
            violations.append(Violation("final_energy", least - mwh, least, unit.id))
    return levels


def _with_flows(flows: Flows, found: PowerFlow, checked: Checked) -> Checked:
    """Where there are islands, their own imbalances are the violations, and not their sum."""
    violations = checked.violations
    if Kind.ISLAND in flows.kinds and found.overload_mw(Kind.ISLAND):
        violations = [each for each in violations if each.constraint != "balance"]
    for kind in sorted(flows.kinds, reverse=True):
        checked.totals[kind.key], loadings = found.overload_mw(kind), found.loadings(kind)
        excess_mw = loadings.excess_mw
        worst = np.argsort(-excess_mw, kind="stable")[:MOST_OVERLOADS]
        columns = (x.tolist() for x in loadings.pick(worst[excess_mw[worst] > TOLERANCE_MW]))
        for monitored, contingency, _, mw, limit_mw in zip(*columns, strict=True):
            loading, (name, item) = Loading(kind, monitored, contingency, mw), kind.key
            violations.append(Violation(name, abs(mw - limit_mw), limit_mw, "", item, loading))
    return checked._replace(violations=violations, power_flow=found)


class _Tally:
    """The units' figures, added up, and what each of them breaks."""

    def __init__(self, problem: Problem, with_ramps: bool) -> None:
        self._problem, self._with_ramps = problem, with_ramps
        self.costs: list[float | None] = []
        self.heats: list[float | None] = []
        self.emissions = {pollutant.name: 0.0 for pollutant in problem.plant.pollutants}
        self.reserve_mw = 0.0
        self.value_drawn = 0.0
        """The worth of what storage gives up each hour. It is in the objective, and is no cost."""
        self.violations: list[Violation] = []

    def add(self, units: Iterable[tuple[int, Unit, OperatingRange, float]]) -> list[UnitFigures]:
        found, violations, costs, heats = [], self.violations, self.costs, self.heats
        by_heat = self._problem.objective.quantity is Quantity.HEAT
        for index, unit, operating, mw in units:
            if operating.mode is Mode.OFFLINE:
                found.append(UnitFigures(mw, None, 0.0, None, {}, 0.0))
                if mw != 0:
                    violations.append(Violation("ramp", abs(mw), 0.0, unit.id))
                continue
            if self._with_ramps:
                _test_ramp(unit, operating, mw, self._problem.interval_min, violations)
            _test_output(unit, operating, mw, violations)
            fuel, offered_mw = unit.fuel_at(mw, by_heat), operating.reserve_mw(mw)
            burn, factor = fuel.curve.value(mw), fuel.cost_factor
            cost = None if factor is None else burn * factor + fuel.variable_cost_per_mwh * mw
            if storage := unit.storage:
                worth = storage.value_per_mwh * storage.drain_mw(mw)
                cost = None if cost is None else cost - worth
                self.value_drawn += worth
                offered_mw = min(offered_mw, self._lasting_mw(index, storage, mw))
            costs.append(cost)
            heats.append(burn if fuel.gives_heat else None)
            self.reserve_mw += offered_mw
            emitted = _emitted(unit, fuel, mw, self.emissions, violations)
            found.append(UnitFigures(mw, fuel, costs[-1], heats[-1], emitted, offered_mw))
        return found

    def _lasting_mw(self, index: int, storage: Storage, mw: float) -> float:
        """The reserve that its energy can keep up, for the period and for ten minutes."""
        problem = self._problem
        spare_mwh = problem.stored_mwh.get(index, storage.min_mwh) - storage.min_mwh
        hours = max(problem.interval_min, RESERVE_MINUTES) / 60
        return max(spare_mwh * storage.discharge_efficiency / hours - mw, 0.0)

    def add_in_columns(self, outputs_mw: Sequence[float]) -> FigureColumns:
        problem, units = self._problem, self._problem.plant.units
        found = FigureColumns(problem, np.array(outputs_mw, np.float64), self._with_ramps)
        found.put(self.add((i, units[i], problem.ranges[i], outputs_mw[i]) for i in found.doubtful))
        pairs = (self.costs, found.cost_per_hour), (self.heats, found.heat_gj_per_hour)
        for amounts, column in pairs:
            amounts.append(None if math.isnan(total := found.clear_sum(column)) else total)
        for name, column in found.emissions.items():
            self.emissions[name] += found.clear_sum(np.where(np.isnan(column), 0.0, column))
        self.reserve_mw += found.clear_sum(found.reserve_mw)
        return found


def _total(amounts: list[float | None]) -> float | None:
    return None if None in amounts else math.fsum(amounts)  # type: ignore[arg-type]


def _emitted(
    unit: Unit, fuel: Fuel, mw: float, totals: dict[str, float], violations: list[Violation]
) -> dict[str, float]:
    """The unit's emissions, which are added to `totals` and tested against its emission limits."""
    emitted = {}
    for emission in unit.emissions:
        name, limit = emission.pollutant, emission.limit
        emitted[name] = amount = emission.amount(fuel, mw)
        totals[name] += amount
        if limit is not None and amount > limit and _exceeds(amount, limit):
            violations.append(Violation("emission_limit", amount - limit, limit, unit.id, name))
    return emitted


def _exceeds(amount: float, limit: float) -> bool:
    return amount - limit > emission_tolerance(limit)


def _plant_wide(
    problem: Problem, outputs_mw: Sequence[float], checked: Checked
) -> Iterator[tuple[Key, float, float, bool]]:
    """Each plant-wide constraint's key, sum and limit, and whether it is broken."""
    if (needed_mw := problem.reserve_mw) > 0:
        is_short = needed_mw - checked.reserve_mw > TOLERANCE_MW
        yield ("reserve", ""), checked.reserve_mw, needed_mw, is_short
    net_mw = math.fsum(outputs_mw) - checked.loss_mw
    yield ("balance", ""), net_mw, problem.demand_mw, abs(checked.imbalance_mw) > TOLERANCE_MW
    for name, emitted in checked.emissions.items():
        cap = problem.caps.get(name, math.inf)
        yield ("emission_cap", name), emitted, cap, _exceeds(emitted, cap)


def _test_ramp(
    unit: Unit,
    operating: OperatingRange,
    mw: float,
    interval_min: float,
    violations: list[Violation],
) -> None:
    """A fixed unit that is told to move counts as breaking its ramp."""
    if operating.start_mw is not None:
        lowest = highest = operating.start_mw
        if operating.mode is Mode.DISPATCHABLE:
            lowest -= operating.ramp_down_mw_per_min * interval_min
            highest += operating.ramp_up_mw_per_min * interval_min
        if not lowest - TOLERANCE_MW <= mw <= highest + TOLERANCE_MW:
            violations.append(_outside("ramp", unit, mw, lowest, highest))


def _test_output(
    unit: Unit, operating: OperatingRange, mw: float, violations: list[Violation]
) -> None:
    if not operating.min_mw - TOLERANCE_MW <= mw <= operating.max_mw + TOLERANCE_MW:
        violations.append(_outside("capacity", unit, mw, operating.min_mw, operating.max_mw))
    for low, high in unit.zones:
        if low + TOLERANCE_MW < mw < high - TOLERANCE_MW:
            edge = nearest(without(((-math.inf, math.inf),), unit.zones), mw)
            violations.append(Violation("zone", abs(mw - edge), edge, unit.id))
            break


def _outside(constraint: str, unit: Unit, mw: float, low: float, high: float) -> Violation:
    edge = low if mw < low else high
    return Violation(constraint, abs(mw - edge), edge, unit.id)
