"""A plant's actual outputs as each period's conditions, so that like is compared with like."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from basepoint.v1.condition_pb2 import UNIT_MODE_FIXED, UNIT_MODE_OFFLINE, UnitCondition
from basepoint.v1.plant_pb2 import Plant, Unit

_NOISE = 0.02
"""Of a unit's maximum: how far a meter may be from zero when it is off, or below its minimum."""


@dataclass(frozen=True)
class History:
    plant: Plant
    outputs_mw: Mapping[str, Sequence[float]]
    given: Sequence[UnitCondition]
    """The conditions of the command's options."""

    def as_run(self, period: int) -> list[UnitCondition]:
        """Every running unit is measured at its actual output."""
        conditions = self._without_states()
        for unit in self.plant.units:
            condition = conditions[unit.id]
            condition.measured_mw = self.outputs_mw[unit.id][period]
            condition.ClearField("mode")
            if self._is_off(unit, period):
                condition.mode = UNIT_MODE_OFFLINE
            elif self._is_below_minimum(unit, period):
                condition.mode = UNIT_MODE_FIXED
        return list(conditions.values())

    def for_replay(self, period: int) -> list[UnitCondition]:
        """Dispatch starts and stops no unit, so one that was off, or on its way, does as it did."""
        conditions = self._without_states()
        for unit, actual in zip(self.plant.units, self.as_run(period), strict=False):
            condition = conditions[unit.id]
            if period:
                condition.ClearField("measured_mw")
            if actual.mode and condition.mode != UNIT_MODE_OFFLINE:
                condition.mode = actual.mode
            has_just_started = period and self._is_below_minimum(unit, period - 1)
            if condition.mode == UNIT_MODE_FIXED or has_just_started:
                condition.measured_mw = actual.measured_mw
        return list(conditions.values())

    def for_commitment(self, period: int) -> list[UnitCondition]:
        """A unit that has commitment begins as it was, and is then free."""
        conditions, given = self.for_replay(period), self._given()
        for at, unit in enumerate(self.plant.units):
            if unit.HasField("commitment") and not (own := given[unit.id]).mode:
                conditions[at] = own
                if period:
                    own.ClearField("measured_mw")
                elif not own.HasField("running"):
                    own.running = not self._is_off(unit, 0)
        return conditions

    def _given(self) -> dict[str, UnitCondition]:
        conditions = {unit.id: UnitCondition(id=unit.id) for unit in self.plant.units}
        for each in self.given:
            conditions.setdefault(each.id, UnitCondition()).MergeFrom(each)
        return conditions

    def _without_states(self) -> dict[str, UnitCondition]:
        """--running and --off give the state before the file. Within it, the outputs do."""
        conditions = self._given()
        for condition in conditions.values():
            condition.ClearField("running")
            condition.ClearField("in_state_for")
        return conditions

    def _is_off(self, unit: Unit, period: int) -> bool:
        is_near_zero = self.outputs_mw[unit.id][period] <= _NOISE * unit.max_mw
        return is_near_zero and self._is_below_minimum(unit, period)

    def _is_below_minimum(self, unit: Unit, period: int) -> bool:
        mw = self.outputs_mw[unit.id][period]
        return unit.min_mw > 0 and mw < max(unit.min_mw - _NOISE * unit.max_mw, unit.min_mw / 2)
