"""The operating regions that wide zones leave a unit, and its range while it crosses one."""

import math
from itertools import pairwise
from typing import NamedTuple

from basepoint_service.model.intervals import ROUNDING_MW, Interval, clipped, merged, nearest
from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import OperatingRange

NEARLY_THERE = 0.1
"""A real unit only comes close to its setpoint. This share of the way counts as all of it."""


class Barrier(NamedTuple):
    """A gap in a unit's allowed outputs that one ramp does not span, as the unit meets it."""

    near_mw: float
    far_mw: float


class Way(NamedTuple):
    """What lies in one direction: barriers that may be crossed, in order, and then the end."""

    barriers: list[Barrier]
    end_mw: float

    @property
    def region_end_mw(self) -> float:
        """How far successive ramps get while each lands on an allowed output."""
        return self.barriers[0].near_mw if self.barriers else self.end_mw


def way(
    unit: Unit,
    operating: OperatingRange,
    interval_min: float,
    sign: int,
    last_setpoint_mw: float | None,
) -> Way:
    """Upward for a `sign` of 1 and downward for -1, for a dispatchable unit that has a start."""
    step_mw = ramp_mw(operating, interval_min, sign)
    end_mw = _foothold_mw(operating, sign)
    barriers: list[Barrier] = []
    if not step_mw:
        return Way(barriers, end_mw)
    ahead = clipped(operating.allowed, *_onward(end_mw, sign))
    for entry_mw, exit_mw in (part[::sign] for part in ahead[::sign]):
        leap_from_mw = end_mw
        if end_mw == last_setpoint_mw and operating.start_mw is not None:
            lag_mw = sign * (end_mw - operating.start_mw)
            leap_from_mw -= sign * min(max(lag_mw, 0.0), NEARLY_THERE * step_mw)
        if sign * (entry_mw - (leap_from_mw + sign * step_mw)) > 0:
            if not _is_compliant(unit, end_mw, entry_mw):
                break
            barriers.append(Barrier(end_mw, entry_mw))
        end_mw = exit_mw
    return Way(barriers, end_mw)


def sent_across(
    operating: OperatingRange, interval_min: float, barrier: Barrier
) -> tuple[OperatingRange, bool]:
    """The range of a unit that makes for the far edge, and whether it enters the zone now."""
    assert operating.start_mw is not None
    sign = 1 if barrier.far_mw > barrier.near_mw else -1
    full_mw = operating.start_mw + sign * ramp_mw(operating, interval_min, sign)
    if sign * (full_mw - barrier.far_mw) >= -ROUNDING_MW:
        beyond = clipped(operating.dispatch_range, *_onward(barrier.far_mw, sign))
        beyond = beyond or ((barrier.far_mw, barrier.far_mw),)
        return operating._replace(dispatch_range=beyond), True
    enters = sign * (full_mw - barrier.near_mw) > ROUNDING_MW
    mw = full_mw if enters else _extreme_mw(operating, sign)
    return operating._replace(dispatch_range=((mw, mw),)), enters


def free_to_cross(
    operating: OperatingRange, interval_min: float, barrier: Barrier
) -> OperatingRange:
    """The range of a unit that may go into a zone, or on through it, at any pace."""
    assert operating.start_mw is not None
    sign = 1 if barrier.far_mw > barrier.near_mw else -1
    full_mw = operating.start_mw + sign * ramp_mw(operating, interval_min, sign)
    inside = clipped(((min(barrier), max(barrier)),), *sorted((operating.start_mw, full_mw)))
    ahead = clipped(operating.dispatch_range, *_onward(operating.start_mw, sign))
    return operating._replace(dispatch_range=merged((*inside, *ahead)) or operating.dispatch_range)


def region_of(operating: OperatingRange, mw: float) -> Interval:
    """The interval of allowed outputs that is nearest to `mw`. There must be one."""
    return min(operating.allowed, key=lambda part: max(part[0] - mw, mw - part[1]))


def crossing_under_way(
    unit: Unit,
    operating: OperatingRange,
    interval_min: float,
    far_mw: float,
    last_setpoint_mw: float,
) -> Barrier | None:
    """The barrier that a unit was sent across, if it is inside it and can still get through."""
    if (start_mw := operating.start_mw) is None:
        return None
    for (_, low), (high, _) in pairwise(operating.allowed):
        if low < start_mw < high and far_mw in (low, high) and _is_compliant(unit, low, high):
            sign = 1 if far_mw == high else -1
            was_sent_out = sign * (last_setpoint_mw - far_mw) >= 0
            has_arrived = was_sent_out and abs(far_mw - start_mw) <= NEARLY_THERE * (high - low)
            if not has_arrived and ramp_mw(operating, interval_min, sign):
                return Barrier(*(low, high)[::sign])
    return None


def ramp_mw(operating: OperatingRange, interval_min: float, sign: int) -> float:
    mw_per_min = operating.ramp_up_mw_per_min if sign > 0 else operating.ramp_down_mw_per_min
    return mw_per_min * interval_min


def _extreme_mw(operating: OperatingRange, sign: int) -> float:
    return operating.dispatch_range[-1][1] if sign > 0 else operating.dispatch_range[0][0]


def _foothold_mw(operating: OperatingRange, sign: int) -> float:
    """The end of the dispatch range, or the allowed output that a stranded unit is making for."""
    mw = _extreme_mw(operating, sign)
    if operating.start_mw is None or mw == operating.start_mw:
        return mw
    ahead = clipped(operating.allowed, *_onward(mw, 1 if mw > operating.start_mw else -1))
    return nearest(ahead, mw) if ahead else mw


def _onward(mw: float, sign: int) -> Interval:
    return (mw, math.inf) if sign > 0 else (-math.inf, mw)


def _is_compliant(unit: Unit, one_mw: float, other_mw: float) -> bool:
    low, high = sorted((one_mw, other_mw))
    return any(start <= low and high <= end for start, end in unit.compliant)
