"""Bumpless transfer: setpoints start from where the units are, and close on the dispatch."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from basepoint.bridge.telemetry import size_mw
from basepoint.bridge.units import UnitControl
from basepoint.v1.plant_pb2 import Unit

_UNLIMITED_SHARE_PER_MIN = 0.5  # Of its capacity, for a unit that has no ramp limit.


class _Step(NamedTuple):
    from_mw: float
    to_mw: float
    excess_mw: float  # How far outside its limits the unit began.


class Easing(NamedTuple):
    """The first step is taken off the dispatch, and given back a share in each cycle.

    All units have the same share, so a plant that was in balance stays so. Later changes in the
    dispatch pass at once.
    """

    free: frozenset[str] = frozenset()  # Those that were free to move in the last cycle.
    steps: Mapping[str, _Step] = {}
    cycles: float = 1.0  # How many it lasts.
    done: int = 1

    @property
    def is_under_way(self) -> bool:
        return self.done < self.cycles

    def next(
        self, units: Mapping[str, UnitControl], wanted_mw: Mapping[str, float], cycle_s: float
    ) -> "Easing":
        """It begins again whenever a unit comes under the bridge's control.

        It ends early where it would run storage empty or full, or keep a setpoint outside a limit
        that has narrowed since it began. The dispatch itself does neither.
        """
        free = frozenset(name for name, unit in units.items() if unit.is_free)
        if free <= self.free:
            easing = self._replace(free=free, done=self.done + 1)
            return Easing(free) if easing._breaks_a_limit(units, wanted_mw) else easing
        steps, longest_s, most_s = {}, 0.0, math.inf
        for name in free:
            unit, reading = units[name], units[name].reading
            sent_mw = unit.sent_mw if name in self.free else None
            from_mw = unit.output_mw if sent_mw is None else sent_mw
            steps[name] = _Step(from_mw, wanted_mw[name], reading.excess_mw(unit.output_mw))
            longest_s = max(longest_s, _ramp_time_s(reading.unit, wanted_mw[name] - from_mw))
            most_s = min(most_s, unit.level.endurance_s(reading, from_mw))
        return Easing(free, steps, max(round(min(longest_s, most_s) / cycle_s, 6), 1.0))

    def eased_mw(self, name: str, wanted_mw: float) -> float:
        """It is never past the dispatch, and never behind a straight line to the first one."""
        if not self.is_under_way or name not in self.steps:
            return wanted_mw
        (from_mw, first_mw, _), share = self.steps[name], self.done / self.cycles
        line_mw = from_mw + share * (first_mw - from_mw)
        mw = line_mw + wanted_mw - first_mw
        if first_mw > from_mw:
            return min(max(mw, line_mw), wanted_mw)
        return max(min(mw, line_mw), wanted_mw)

    def _breaks_a_limit(
        self, units: Mapping[str, UnitControl], wanted_mw: Mapping[str, float]
    ) -> bool:
        return self.is_under_way and any(
            units[name].reading.excess_mw(self.eased_mw(name, wanted_mw[name]))
            > self.steps[name].excess_mw + units[name].resolution_mw
            for name in self.free
        )


def _ramp_time_s(unit: Unit, step_mw: float) -> float:
    rate = _UNLIMITED_SHARE_PER_MIN * size_mw(unit)
    if step_mw > 0 and unit.HasField("ramp_up_mw_per_min"):
        rate = unit.ramp_up_mw_per_min
    elif step_mw < 0 and unit.HasField("ramp_down_mw_per_min"):
        rate = unit.ramp_down_mw_per_min
    return 60 * abs(step_mw) / rate if rate else 0.0
