"""The outputs that each unit can hold in each period of a horizon, given its ramps.

A horizon is a sequence of one-period problems. In the first, the operating ranges have the units'
real starts. The later ones have none, and a ramp starts from the output of the period before.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from basepoint_service.model.intervals import Intervals, clipped, merged, nearest, within
from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import Mode, OperatingRange, Problem, operating_range

RAMP_ROUNDING_MW = 1e-7
"""How far a schedule may pass a ramp. It covers the tolerance of the linear programmes."""

Horizon = Sequence[Problem]
DispatchRanges = list[list[Intervals]]
"""By unit, then by period."""


class Crossing(NamedTuple):
    """In `period` a unit passes `edge_mw` into a wide zone, going up (`heading` 1) or down (-1)."""

    unit: int
    period: int
    heading: int
    edge_mw: float


def ramps_mw(horizon: Horizon, period: int, unit: int) -> tuple[float, float]:
    """How far a unit may fall and rise on its way into a period after the first."""
    problem = horizon[period]
    operating = problem.ranges[unit]
    if Mode.OFFLINE in (operating.mode, horizon[period - 1].ranges[unit].mode):
        return math.inf, math.inf
    if operating.mode is Mode.FIXED:
        return 0.0, 0.0
    minutes = problem.interval_min
    return operating.ramp_down_mw_per_min * minutes, operating.ramp_up_mw_per_min * minutes


def starting_from(
    unit: Unit, operating: OperatingRange, interval_min: float, start_mw: float | None
) -> OperatingRange:
    """The same operating range, for a ramp that starts at `start_mw`."""
    ramps = operating.ramp_up_mw_per_min, operating.ramp_down_mw_per_min
    return operating_range(
        unit, interval_min, start_mw, operating.mode, operating.min_mw, operating.max_mw, *ramps
    )


def dispatch_ranges_of(horizon: Horizon, crossings: Collection[Crossing] = ()) -> DispatchRanges:
    return [
        unit_dispatch_ranges(horizon, unit, crossings) for unit in range(len(horizon[0].ranges))
    ]


def unit_dispatch_ranges(
    horizon: Horizon, unit: int, crossings: Collection[Crossing]
) -> list[Intervals]:
    """The outputs that lie on some path through the whole horizon. No period's set is empty.

    Each set is a part of the period's allowed outputs, or else one point. A unit's own limits are
    relaxed last, so it starts down early enough for a derate that lies ahead.
    """
    sets = reachable(horizon, unit, crossings)
    for period in range(len(horizon) - 1, 0, -1):
        if sets[period] != sets[period - 1]:
            fall, rise = ramps_mw(horizon, period, unit)
            sets[period - 1] = _step(sets[period], rise, fall, sets[period - 1])
    return sets


def reachable(horizon: Horizon, unit: int, crossings: Collection[Crossing]) -> list[Intervals]:
    """What a unit can get to in each period, whatever comes after."""
    entries = {each.period: each for each in crossings if each.unit == unit}
    first = horizon[0].ranges[unit]
    sets, heading = [first.dispatch_range], 0
    if first.start_mw is not None and not _step(first.dispatch_range, 0.0, 0.0, first.allowed):
        heading = _sign(first.dispatch_range[0][0] - first.start_mw)
    if 0 in entries:
        sets, heading = [entered(horizon, [], entries[0])], entries[0].heading
    for period in range(1, len(horizon)):
        problem, before = horizon[period], sets[-1]
        operating = problem.ranges[unit]
        fall, rise = ramps_mw(horizon, period, unit)
        if period in entries:
            after, heading = entered(horizon, sets, entries[period]), entries[period].heading
            sets[-1] = _near_side(before, entries[period])
        elif (
            operating.mode is Mode.OFFLINE or horizon[period - 1].ranges[unit].mode is Mode.OFFLINE
        ):
            after, heading = operating.dispatch_range, 0
        elif before == operating.allowed:
            after, heading = before, 0
        else:
            if _step(before, 0.0, 0.0, operating.allowed):
                heading = 0
            after = (
                (_onward(problem, unit, before, heading) if heading else ())
                or _step(before, fall, rise, operating.allowed)
                or _closest(problem, unit, before)
            )
        sets.append(after)
    return sets


def entered(horizon: Horizon, sets: list[Intervals], crossing: Crossing) -> Intervals:
    """The point at which a crossing begins, given the unit's reachable `sets` until then.

    Empty if a full ramp from the near side would not end inside that zone.
    """
    unit, period, heading, edge_mw = crossing
    operating = horizon[period].ranges[unit]
    if period == 0:
        before: Intervals = (
            () if operating.start_mw is None else ((operating.start_mw, operating.start_mw),)
        )
    else:
        before = () if horizon[period - 1].ranges[unit].mode is Mode.OFFLINE else sets[period - 1]
    before = _near_side(before, crossing)
    after = _onward(horizon[period], unit, before, heading) if before else ()
    if not after or heading * (after[0][0] - edge_mw) <= 0 or _step(after, 0, 0, operating.allowed):
        return ()
    return after


def _near_side(outputs: Intervals, crossing: Crossing) -> Intervals:
    return clipped(outputs, *sorted((crossing.edge_mw, -crossing.heading * math.inf)))


def _step(outputs: Intervals, fall: float, rise: float, into: Intervals) -> Intervals:
    """The part of `into` that one ramp reaches from `outputs`."""
    return merged(part for low, high in outputs for part in within(into, low - fall, high + rise))


def _onward(problem: Problem, unit: int, before: Intervals, heading: int) -> Intervals:
    """Where a unit that is crossing a zone goes next. Empty if there is no way on."""
    operating = problem.ranges[unit]
    rate = operating.ramp_up_mw_per_min if heading > 0 else operating.ramp_down_mw_per_min
    if operating.mode is not Mode.DISPATCHABLE or rate == 0:
        return ()
    start = before[-1][1] if heading > 0 else before[0][0]
    end = start + heading * rate * problem.interval_min
    beyond = tuple(
        part for part in operating.allowed if min(heading * (x - start) for x in part) > 0
    )
    if not beyond:
        return ()
    return within(beyond, min(start, end), max(start, end)) or ((end, end),)


def _closest(problem: Problem, unit: int, before: Intervals) -> Intervals:
    """The one output nearest to an allowed one, for a unit that can reach none."""
    operating = problem.ranges[unit]
    goals = operating.allowed or operating.dispatch_range
    starts = sorted({nearest(before, edge) for part in goals for edge in part})
    ends = [
        starting_from(
            problem.plant.units[unit], operating, problem.interval_min, start
        ).dispatch_range[0][0]
        for start in starts
    ]
    end = min(ends, key=lambda mw: abs(nearest(goals, mw) - mw))
    return ((end, end),)


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
