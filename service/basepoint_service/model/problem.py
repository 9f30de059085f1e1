"""One period's problem: a plant, what each unit can do now, and what is asked of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Floats
from basepoint_service.model.budget import Budget
from basepoint_service.model.commitment import RunStatus
from basepoint_service.model.constraint import Constraint, Feature, Key
from basepoint_service.model.declarations import declared
from basepoint_service.model.intervals import ROUNDING_MW, Intervals, clipped, nearest, within
from basepoint_service.model.network.flows import Flows
from basepoint_service.model.network.power_flow import PowerFlow, power_flow
from basepoint_service.model.plant import Losses, Plant, Unit

RESERVE_MINUTES = 10.0
"""A unit's spinning reserve is what it can add in this time."""
_RANK = attrgetter("rank")


class Mode(Enum):
    DISPATCHABLE = "dispatchable"
    FIXED = "fixed"
    OFFLINE = "offline"


class Quantity(Enum):
    COST = "cost"
    HEAT = "heat"
    EMISSION = "emission"


class Move(NamedTuple):
    """A penalty for each MW that a unit's setpoint lies from `from_mw`."""

    from_mw: float = 0.0
    penalty_per_mw: float = 0.0

    def value(self, mw: float) -> float:
        return self.penalty_per_mw * abs(mw - self.from_mw)

    def kinks(self) -> list[float]:
        return [self.from_mw] if self.penalty_per_mw else []

    def tangent(self, mw: float) -> tuple[float, float]:
        """The intercept and the slope of the straight part that holds `mw`."""
        slope = math.copysign(self.penalty_per_mw, mw - self.from_mw)
        return -slope * self.from_mw, slope


@dataclass(frozen=True, slots=True)
class Objective:
    """What is minimised: `quantity`, plus each priced pollutant's emissions times its price.

    With `Quantity.EMISSION` fuel counts for nothing, and the pollutant has a price of 1.
    `moves` is empty, or adds a penalty for each unit.
    """

    quantity: Quantity = Quantity.COST
    emission_prices: Mapping[str, float] = field(default_factory=dict)
    moves: tuple[Move, ...] = ()


class OperatingRange(NamedTuple):
    """What one unit can do in one period.

    `allowed` is what its limits, derate, emission limits and zones permit, and may be empty.
    `dispatch_range` is what a solver may choose from, and is never empty: it is the part of
    `allowed` that the ramps reach, or else one output at which the unit is pinned. An offline unit
    is pinned at 0 MW, and costs and emits nothing.
    """

    mode: Mode
    start_mw: float | None
    min_mw: float
    max_mw: float
    ramp_up_mw_per_min: float
    ramp_down_mw_per_min: float
    allowed: Intervals
    dispatch_range: Intervals
    ceiling_mw: float
    """The highest output that limits, derate, emission limits and stored energy allow."""

    @property
    def is_pinned(self) -> bool:
        return self.dispatch_range[0][0] == self.dispatch_range[-1][1]

    @property
    def is_running(self) -> bool:
        return self.mode is not Mode.OFFLINE

    @property
    def has_reserve(self) -> bool:
        return self.mode is Mode.DISPATCHABLE and self.ceiling_mw > -math.inf

    @property
    def most_reserve_mw(self) -> float:
        """The reserve that it offers when far below its ceiling. May be infinite."""
        return RESERVE_MINUTES * self.ramp_up_mw_per_min if self.mode is Mode.DISPATCHABLE else 0.0

    def reserve_mw(self, mw: float) -> float:
        room_mw, most_mw = self.ceiling_mw - mw, self.most_reserve_mw
        return most_mw if room_mw > most_mw else room_mw if room_mw > 0 else 0.0


def operating_range(
    unit: Unit,
    interval_min: float,
    start_mw: float | None = None,
    mode: Mode = Mode.DISPATCHABLE,
    min_mw: float = -math.inf,
    max_mw: float = math.inf,
    ramp_up_mw_per_min: float | None = None,
    ramp_down_mw_per_min: float | None = None,
) -> OperatingRange:
    """A unit's operating range under a call's derates and ramp rates. A fixed unit needs a start.

    The derated range must not be empty. A unit that can reach no allowed output is pinned as
    near to one as its ramp takes it. If it has none at all, it makes for the output that its
    emission limits permit, or failing that for its derated minimum.
    """
    low, high, compliant, allowed = unit.min_mw, unit.max_mw, unit.compliant, unit.allowed
    if min_mw > low or max_mw < high:
        low, high = max(low, min_mw), min(high, max_mw)
        compliant, allowed = clipped(compliant, low, high), clipped(allowed, low, high)
    up = unit.ramp_up_mw_per_min if ramp_up_mw_per_min is None else ramp_up_mw_per_min
    down = unit.ramp_down_mw_per_min if ramp_down_mw_per_min is None else ramp_down_mw_per_min
    dispatch_range: Intervals
    if mode is Mode.OFFLINE:
        start_mw, dispatch_range = None, ((0.0, 0.0),)
    elif start_mw is None:
        dispatch_range = allowed or _pinned(_refuge(unit, compliant, low, high, low))
    elif mode is Mode.FIXED:
        dispatch_range = _pinned(start_mw)
    else:
        lowest, highest = start_mw - down * interval_min, start_mw + up * interval_min
        for change_mw in unit.fuel_changes_mw:
            # Cost may jump there, so rounding must not put the cheaper fuel out of range.
            if lowest - ROUNDING_MW <= change_mw <= highest + ROUNDING_MW:
                lowest, highest = min(lowest, change_mw), max(highest, change_mw)
        dispatch_range = within(allowed, lowest, highest)
        if not dispatch_range:
            # A unit that cannot move one way makes for what lies the other way.
            ahead = clipped(allowed, -math.inf if down else start_mw, math.inf if up else start_mw)
            goals = ahead or allowed
            goal = (
                nearest(goals, start_mw) if goals else _refuge(unit, compliant, low, high, start_mw)
            )
            dispatch_range = _pinned(min(max(goal, lowest), highest))
    ceiling = compliant[-1][1] if compliant else -math.inf
    return OperatingRange(mode, start_mw, low, high, up, down, allowed, dispatch_range, ceiling)


def reserve_hours(interval_min: float) -> float:
    """How long a storage unit must be able to keep up its output with its reserve added."""
    return max(interval_min, RESERVE_MINUTES) / 60


def with_stored_energy(
    unit: Unit,
    operating: OperatingRange,
    interval_min: float,
    stored_mwh: float,
    final_mwh: float = 0.0,
) -> OperatingRange:
    """Narrowed to the outputs that leave the level within its limits, or else come nearest."""
    storage, hours = unit.storage, interval_min / 60
    assert storage
    if operating.mode is not Mode.DISPATCHABLE:
        return operating
    low, high, highest = (
        storage.output_mw((stored_mwh - end_mwh) / hours)
        for end_mwh in (storage.max_mwh, max(storage.min_mwh, final_mwh), storage.min_mwh)
    )

    def narrowed(outputs: Intervals) -> Intervals:
        outputs = within(outputs, low, highest) or _pinned(nearest(outputs, (low + highest) / 2))
        return within(outputs, -math.inf, high) or _pinned(outputs[0][0])

    spare_mwh = (stored_mwh - storage.min_mwh) * storage.discharge_efficiency
    return operating._replace(
        allowed=operating.allowed and narrowed(operating.allowed),
        dispatch_range=narrowed(operating.dispatch_range),
        ceiling_mw=min(operating.ceiling_mw, spare_mwh / reserve_hours(interval_min)),
    )


def _pinned(mw: float) -> Intervals:
    return ((mw, mw),)


def _refuge(unit: Unit, compliant: Intervals, low: float, high: float, from_mw: float) -> float:
    """Where a unit with no allowed output goes: derate first, then emission limits, then zones."""
    if compliant:
        edges = tuple((edge, edge) for part in compliant for edge in part)
        return nearest(edges, from_mw)
    return min(max(nearest(unit.compliant, from_mw), low), high) if unit.compliant else low


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` over the dispatch ranges, subject to `constraints`.

    `plant` already has the call's fuel prices. `losses` are the plant's, or the call's penalty
    factors. `caps` are the tighter of the plant's and the call's.
    """

    plant: Plant
    ranges: Sequence[OperatingRange]
    demand_mw: float
    interval_min: float = 5.0
    losses: Losses | None = None
    caps: Mapping[str, float] = field(default_factory=dict)
    reserve_mw: float = 0.0
    objective: Objective = Objective()
    previous_demand_mw: float | None = None
    limits: Mapping[Key, float | None] = field(default_factory=dict)
    """Where relaxation has moved a constraint's limit. None leaves the constraint out."""
    steering: tuple[Constraint, ...] = ()
    """Constraints of the service's own, which nobody asked for and the checker does not test."""
    flows: Flows | None = None
    next_demand_mw: float | None = None
    """From a forecast, for a solver that reads one without planning for it."""
    stored_mwh: Mapping[int, float] = field(default_factory=dict)
    """By unit index, as the period begins. A horizon knows them for its first period only."""
    final_mwh: Mapping[int, float] = field(default_factory=dict)
    """The least as it ends. Only a call's last period has any."""
    statuses: Mapping[int, RunStatus] = field(default_factory=dict)
    """In a horizon's first period: the units that may be started and stopped."""
    must_run: frozenset[int] = frozenset()
    budgets: tuple[Budget, ...] = ()
    """In a horizon's first period."""

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """What the solvers work to, from the last to be relaxed to the first."""
        found = []
        for each in sorted([*declared(self), *self.steering], key=_RANK, reverse=True):
            if not self.limits:
                found.append(each)
            elif (limit := self.limits.get(each.key, each.limit)) is not None:
                found.append(each if limit == each.limit else each._replace(limit=limit))
        return tuple(found)

    def beyond(self, features: frozenset[Feature]) -> list[str]:
        """The names of what a solver with only these features would get wrong."""
        names = [each.name for each in self.constraints if not each.needs <= features]
        if names and self.flows and self.flows.grid and Feature.NETWORK not in features:
            names = ["a network"]
        if self.objective.moves and Feature.MOVE_PENALTY not in features:
            names.append("move penalty")
        return names and list(dict.fromkeys(names))

    def net_output_mw(self, outputs_mw: Sequence[float]) -> float:
        loss_mw = self.losses.total_mw(np.asarray(outputs_mw)) if self.losses else 0.0
        return math.fsum(outputs_mw) - loss_mw

    def power_flow(self, outputs_mw: Sequence[float] | Floats) -> PowerFlow:
        assert self.flows
        return power_flow(self.flows, outputs_mw, self.demand_mw, self.losses)

    def excesses(self, outputs_mw: Sequence[float]) -> list[float]:
        """By how much each of `constraints` is broken. Zero where it holds."""
        found = (each.excess(each.terms.total(self, outputs_mw)) for each in self.constraints)
        return [x if x > c.tolerance else 0.0 for x, c in zip(found, self.constraints, strict=True)]

    def with_limits(self, limits: Mapping[Key, float | None]) -> "Problem":
        return replace(self, limits={**self.limits, **limits})

    def relaxed_to(self, outputs_mw: Sequence[float], share: float = 0.2) -> "Problem":
        """With each limit that the outputs pass, by that share of its tolerance, moved to them."""
        totals = [(each, each.terms.total(self, outputs_mw)) for each in self.constraints]
        moved = {c.key: total for c, total in totals if c.excess(total) > share * c.tolerance}
        return self.with_limits(moved) if moved else self

    def within(self, dispatch_ranges: Sequence[Intervals]) -> "Problem":
        """With other dispatch ranges."""
        ranges = [
            each if own is each.dispatch_range else each._replace(dispatch_range=own)
            for each, own in zip(self.ranges, dispatch_ranges, strict=True)
        ]
        return replace(self, ranges=tuple(ranges))

    def pinned_at(self, outputs_mw: Sequence[float]) -> "Problem":
        """With each unit held at its output."""
        return self.within([_pinned(mw) for mw in outputs_mw])
