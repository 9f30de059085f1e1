"""One period's problem: a plant, what each unit can do now, and what is asked of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from basepoint_service.model.intervals import Intervals, clipped, nearest, within
from basepoint_service.model.plant import Losses, Plant, Unit

RESERVE_MINUTES = 10.0
"""A unit's spinning reserve is what it can add in this time."""


class Mode(Enum):
    DISPATCHABLE = "dispatchable"
    FIXED = "fixed"
    OFFLINE = "offline"


class Quantity(Enum):
    COST = "cost"
    HEAT = "heat"
    EMISSION = "emission"


@dataclass(frozen=True, slots=True)
class Objective:
    """What is minimised: `quantity`, plus each priced pollutant's emissions times its price.

    With `Quantity.EMISSION` fuel counts for nothing, and the pollutant has a price of 1.
    """

    quantity: Quantity = Quantity.COST
    emission_prices: Mapping[str, float] = field(default_factory=dict)


class Offer(NamedTuple):
    """What one unit can do in one period.

    `allowed` is what its limits, derate, licences and zones permit, and may be empty. `reach` is
    what a solver may choose from, and never is: either a part of `allowed`, or one single output
    at which the unit is pinned. An offline unit is pinned at 0 MW, and costs and emits nothing.
    """

    mode: Mode
    start_mw: float | None
    min_mw: float
    max_mw: float
    ramp_up_mw_per_min: float
    ramp_down_mw_per_min: float
    allowed: Intervals
    reach: Intervals
    ceiling_mw: float
    """The highest output that limits, derate and licences allow."""

    @property
    def is_pinned(self) -> bool:
        return self.reach[0][0] == self.reach[-1][1]

    @property
    def most_reserve_mw(self) -> float:
        """The reserve that it offers when far below its ceiling. May be infinite."""
        return RESERVE_MINUTES * self.ramp_up_mw_per_min if self.mode is Mode.DISPATCHABLE else 0.0

    def reserve_mw(self, mw: float) -> float:
        return max(0.0, min(self.most_reserve_mw, self.ceiling_mw - mw))


def make_offer(
    unit: Unit,
    interval_min: float,
    start_mw: float | None = None,
    mode: Mode = Mode.DISPATCHABLE,
    min_mw: float = -math.inf,
    max_mw: float = math.inf,
    ramp_up_mw_per_min: float | None = None,
    ramp_down_mw_per_min: float | None = None,
) -> Offer:
    """A unit's offer under a call's derates and ramp rates. A fixed unit needs a start.

    The derated range must not be empty. A unit that can reach no allowed output is pinned as
    near to one as its ramp takes it. If it has none at all, it makes for the output that its
    licences permit, or failing that for its derated minimum.
    """
    low, high, licensed, allowed = unit.min_mw, unit.max_mw, unit.licensed, unit.allowed
    if min_mw > low or max_mw < high:
        low, high = max(low, min_mw), min(high, max_mw)
        licensed, allowed = clipped(licensed, low, high), clipped(allowed, low, high)
    up = unit.ramp_up_mw_per_min if ramp_up_mw_per_min is None else ramp_up_mw_per_min
    down = unit.ramp_down_mw_per_min if ramp_down_mw_per_min is None else ramp_down_mw_per_min
    reach: Intervals
    if mode is Mode.OFFLINE:
        start_mw, reach = None, ((0.0, 0.0),)
    elif start_mw is None:
        reach = allowed or _pinned(_refuge(unit, licensed, low, high, low))
    elif mode is Mode.FIXED:
        reach = _pinned(start_mw)
    else:
        lowest, highest = start_mw - down * interval_min, start_mw + up * interval_min
        reach = within(allowed, lowest, highest)
        if not reach:
            # A unit that cannot move one way makes for what lies the other way.
            ahead = clipped(allowed, -math.inf if down else start_mw, math.inf if up else start_mw)
            goals = ahead or allowed
            goal = (
                nearest(goals, start_mw) if goals else _refuge(unit, licensed, low, high, start_mw)
            )
            reach = _pinned(min(max(goal, lowest), highest))
    ceiling = licensed[-1][1] if licensed else -math.inf
    return Offer(mode, start_mw, low, high, up, down, allowed, reach, ceiling)


def _pinned(mw: float) -> Intervals:
    return ((mw, mw),)


def _refuge(unit: Unit, licensed: Intervals, low: float, high: float, from_mw: float) -> float:
    """Where a unit with no allowed output goes: its derate holds, then licences, then zones."""
    if licensed:
        edges = tuple((edge, edge) for part in licensed for edge in part)
        return nearest(edges, from_mw)
    return min(max(nearest(unit.licensed, from_mw), low), high) if unit.licensed else low


@dataclass(frozen=True, slots=True)
class Problem:
    """Minimise `objective` over the offers' reach, with output less losses equal to demand.

    `plant` already has the call's fuel prices. `losses` are the plant's, or the call's penalty
    factors. `caps` are the tighter of the plant's and the call's, in the plant's order.
    """

    plant: Plant
    offers: tuple[Offer, ...]
    demand_mw: float
    interval_min: float = 5.0
    losses: Losses | None = None
    caps: Mapping[str, float] = field(default_factory=dict)
    reserve_mw: float = 0.0
    objective: Objective = Objective()
    previous_demand_mw: float | None = None

    def under(self, caps: Mapping[str, float], objective: Objective) -> "Problem":
        """Quicker than `dataclasses.replace`, which matters for the points of a front."""
        return Problem(
            self.plant,
            self.offers,
            self.demand_mw,
            self.interval_min,
            self.losses,
            caps,
            self.reserve_mw,
            objective,
            self.previous_demand_mw,
        )
