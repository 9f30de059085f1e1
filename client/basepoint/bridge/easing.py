"""Bumpless transfer: setpoints start from where the units are, and close on the dispatch."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from basepoint.bridge.telemetry import clip, size_mw
from basepoint.bridge.units import UnitControl
from basepoint.v1.plant_pb2 import Unit

_UNLIMITED_SHARE_PER_MIN = 0.5  # Of its capacity, for a unit that has no ramp limit.


class _Step(NamedTuple):
    from_mw: float
    to_mw: float
    excess_mw: float  # How far outside its limits the unit began.

    def offset_mw(self, wanted_mw: float, left: float) -> float:
        """What is left of the step, but never enough to fall behind a straight line along it."""
        left_mw = left * (self.from_mw - self.to_mw)
        return clip(self.to_mw + left_mw - wanted_mw, min(left_mw, 0.0), max(left_mw, 0.0))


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

    def eased_mw(self, wanted_mw: Mapping[str, float]) -> dict[str, float]:
        """Each setpoint is the dispatch's plus an offset.

        An offset shrinks early if the dispatch turns back, or its unit drops out. Those of the
        opposite sign then shrink too, so that the sum of the setpoints still follows demand.
        """
        if not self.is_under_way:
            return dict(wanted_mw)
        left = 1 - self.done / self.cycles
        offsets_mw = {name: self.steps[name].offset_mw(wanted_mw[name], left) for name in self.free}
        due_mw = left * sum(step.from_mw - step.to_mw for step in self.steps.values())
        surplus_mw = sum(offsets_mw.values()) - due_mw
        causes_mw = {name: mw for name, mw in offsets_mw.items() if mw * surplus_mw > 0}
        if causes_mw:
            kept = max(1 - surplus_mw / sum(causes_mw.values()), 0.0)
            offsets_mw |= {name: kept * mw for name, mw in causes_mw.items()}
        return {name: mw + offsets_mw.get(name, 0.0) for name, mw in wanted_mw.items()}

    def _breaks_a_limit(
        self, units: Mapping[str, UnitControl], wanted_mw: Mapping[str, float]
    ) -> bool:
        eased_mw = self.eased_mw(wanted_mw)
        return self.is_under_way and any(
            units[name].reading.excess_mw(eased_mw[name])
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
