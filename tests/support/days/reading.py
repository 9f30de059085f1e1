"""A ScheduleRequest with its plant, read as the docs describe it and with no code of the service.

The auditor and the peers all start from this. It takes studies only, so nothing is carried, and
networks of one island with no ties or phase shifters.
"""

import math
from typing import NamedTuple

import numpy as np

from basepoint.v1.condition_pb2 import (
    QUANTITY_COST,
    QUANTITY_EMISSION,
    QUANTITY_HEAT,
    UNIT_MODE_FIXED,
    UNIT_MODE_OFFLINE,
    UnitCondition,
)
from tests.support.days.curves import curve_of, emission_value

RESERVE_MINUTES = 10


class Terms(NamedTuple):
    """What holds for one unit in one period. The limits and ramps are those of a running unit."""

    min_mw: float
    max_mw: float
    rise_mw: float
    fall_mw: float
    most_reserve_mw: float
    is_fixed: bool
    is_offline: bool
    must_run: bool
    delivered: float  # Of each MW, after its penalty factor.
    fuel_prices: dict[str, float]


class Before(NamedTuple):
    """A unit's state before period 0."""

    is_running: bool
    for_s: float
    mw: float | None
    stored_mwh: float


class Flow(NamedTuple):
    """`kind` is contingency, flow or hard flow."""

    kind: str
    factors: list[float]
    offset_mw: float
    min_mw: float
    max_mw: float


def given(message, field, otherwise=None):
    """A duration comes in seconds."""
    if not message.HasField(field):
        return otherwise
    value = getattr(message, field)
    return value.ToNanoseconds() / 1e9 if hasattr(value, "ToNanoseconds") else value


class Day:
    """`terms` is indexed by unit and then by period."""

    def __init__(self, request):
        self.request, self.plant, self.units = request, request.plant, list(request.plant.units)
        self.periods = range(len(request.demands_mw))
        self.seconds = given(request, "interval", given(self.plant, "dispatch_interval", 300))
        self.hours = self.seconds / 3600
        stated = {each.id: each for each in request.units}
        standing = [stated.get(unit.id, UnitCondition()) for unit in self.units]
        changes = {(u.id, e.period): u for e in request.period_conditions for u in e.units}
        self.terms = [
            [self._terms(unit, usual, changes.get((unit.id, t)), t) for t in self.periods]
            for unit, usual in zip(self.units, standing, strict=True)
        ]
        self.before = [
            Before(
                given(each, "running", True),
                given(each, "in_state_for", math.inf),
                given(each, "measured_mw"),
                each.stored_mwh,
            )
            for each in standing
        ]
        self.final_mwh = [given(each, "final_mwh", -math.inf) for each in standing]
        self.available_mw = [list(each.available_mw) for each in standing]
        self.is_committed = [request.commit and u.HasField("commitment") for u in self.units]
        self.caps = {each.name: each.cap for each in self.plant.pollutants if each.HasField("cap")}
        for name, cap in request.emission_caps.items():
            self.caps[name] = min(cap, self.caps.get(name, math.inf))
        objective = request.objective
        self.quantity = objective.minimize or self._usual_quantity()
        self.emission_prices = dict(objective.emission_prices)
        if self.quantity == QUANTITY_EMISSION:
            name = objective.pollutant or self.plant.pollutants[0].name
            self.emission_prices[name] = 1 + self.emission_prices.get(name, 0)
        self.by_cost, self.by_heat = self.quantity == QUANTITY_COST, self.quantity == QUANTITY_HEAT

    def start_cost(self, unit, off_for_s):
        costs = unit.commitment.start_costs
        passed = [each for each in costs if given(each, "after_off_for", 0) <= off_for_s]
        return passed[-1].cost if passed else costs[0].cost if costs else 0.0

    def members(self, budget):
        """The indices of the units that draw on it."""
        ids = budget.unit_ids
        return [i for i, unit in enumerate(self.units) if unit.id in ids or not ids]

    def net_mw(self, t, outputs):
        """What the outputs deliver. They may be numbers or a solver's variables."""
        losses = self.plant.losses
        total = sum(terms[t].delivered * mw for terms, mw in zip(self.terms, outputs, strict=True))
        for i, b0 in enumerate(losses.b0):
            total = total - b0 * outputs[i]
        for i, row in enumerate(losses.b_per_mw):
            total = total - sum(b * outputs[i] * outputs[j] for j, b in enumerate(row.values))
        return total - losses.b00_mw

    def flows(self, t):
        own = [entry for entry in self.request.period_conditions if entry.period == t]
        layers = (self.plant, self.request, *own)
        limits = {each.id: each for layer in layers for each in layer.flow_limits}
        found = [
            Flow(
                "hard flow" if each.hard else "flow",
                [each.unit_factors.get(unit.id, 0.0) for unit in self.units],
                each.offset_mw,
                given(each, "min_mw", -math.inf),
                given(each, "max_mw", math.inf),
            )
            for each in limits.values()
        ]
        network = self.plant.network
        outages = [each.branches for each in network.contingencies]
        outages += [[each.id] for each in network.branches if network.secure_against_each_branch]
        for lost in ([], *outages) if network.buses else ():
            found += self._branch_flows(t, lost)
        return found

    def _branch_flows(self, t, lost):
        network = self.plant.network
        buses = [bus.id for bus in network.buses]
        branches = [b for b in network.branches if b.id not in lost and not b.out_of_service]
        ends = np.array([[(x == b.from_bus) - (x == b.to_bus) for x in buses] for b in branches])
        per_angle = ends / np.array([[b.reactance_pu * (b.tap_ratio or 1)] for b in branches])
        shift_factors = per_angle @ np.linalg.pinv(ends.T @ per_angle)
        fixed, shares = np.array([(bus.fixed_load_mw, bus.load_mw) for bus in network.buses]).T
        loads = fixed + (self.request.demands_mw[t] - fixed.sum()) * shares / shares.sum()
        for branch, by_bus in zip(branches, shift_factors, strict=True):
            limit = given(branch, "limit_mw", math.inf)
            limit = given(branch, "emergency_limit_mw", limit) if lost else limit
            factors = [
                float(by_bus[buses.index(unit.bus)]) * terms[t].delivered
                for unit, terms in zip(self.units, self.terms, strict=True)
            ]
            kind = "contingency" if lost else "flow"
            yield Flow(kind, factors, float(-by_bus @ loads), -limit, limit)

    def _usual_quantity(self):
        fuels = [fuel for unit in self.units for fuel in unit.fuels]
        is_priced = any(not curve_of(f)[1] or f.HasField("price_per_gj") for f in fuels)
        return QUANTITY_COST if is_priced or not fuels else QUANTITY_HEAT

    def _terms(self, unit, usual, change, t):
        condition = usual
        if change is not None:
            condition = UnitCondition()
            condition.CopyFrom(usual)
            condition.MergeFrom(change)
        up, down = (
            given(condition, field, given(unit, field, math.inf))
            for field in ("ramp_up_mw_per_min", "ramp_down_mw_per_min")
        )
        lows = [unit.min_mw, given(condition, "min_mw", -math.inf), *usual.must_take_mw[t : t + 1]]
        highs = [unit.max_mw, given(condition, "max_mw", math.inf), *usual.available_mw[t : t + 1]]
        highs += [_compliant_mw(unit, each) for each in unit.emissions if each.HasField("limit")]
        is_fixed = condition.mode == UNIT_MODE_FIXED
        return Terms(
            max(lows),
            min(highs),
            0.0 if is_fixed else up * self.seconds / 60,
            0.0 if is_fixed else down * self.seconds / 60,
            0.0 if is_fixed else up * RESERVE_MINUTES,
            is_fixed,
            condition.mode == UNIT_MODE_OFFLINE,
            condition.must_run,
            1 / given(condition, "penalty_factor", 1),
            dict(condition.fuel_prices_per_gj),
        )


def _compliant_mw(unit, emission):
    """The highest output within an emission limit, for a rising curve to which no fuel adds."""
    low, high = unit.min_mw, unit.max_mw
    while low < (middle := (low + high) / 2) < high:
        is_within = emission_value(unit, emission, middle) <= emission.limit
        low, high = (middle, high) if is_within else (low, middle)
    return high
