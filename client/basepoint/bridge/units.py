"""Decides, cycle by cycle, whether a unit is dispatched, held or offline, and says why."""

import math
from typing import NamedTuple

from basepoint.bridge.following import Following, Order
from basepoint.bridge.outcomes import Alarm, CycleError, Outcome
from basepoint.bridge.settings import Config, UnitTags
from basepoint.bridge.storage import Level
from basepoint.bridge.telemetry import UnitReading, clip
from basepoint.bridge.writing import COARSEST_SETPOINT_MW, Miss
from basepoint.importers.errors import quoted
from basepoint.v1.condition_pb2 import (
    UNIT_MODE_DISPATCHABLE,
    UNIT_MODE_FIXED,
    UNIT_MODE_OFFLINE,
    UnitCondition,
)
from basepoint.v1.solution_pb2 import HOLD_RAMP, Setpoint

_TRIAL_EVERY_S = 30.0
_HELD = "so it is held, and the others are dispatched around it"


class _Refused(NamedTuple):
    """What a unit's setpoint node will take. With no `range_mw` it takes nothing."""

    cause: str
    range_mw: tuple[float, float] | None
    trial_at: float


class UnitControl:
    def __init__(self, config: Config, tags: UnitTags) -> None:
        self._config, self.tags = config, tags
        self._following = Following(config.follow_time_s)
        self.level = Level(config)
        self._measured_at = -math.inf
        self._order: Order | None = None  # Only from one cycle to the next.
        self._latch_mw: float | None = None
        self._refused: _Refused | None = None
        self._start_mw = self.output_mw = 0.0  # Measured, or else estimated.
        self.sent_mw: float | None = None
        self._held_at_mw: float | None = None  # The same, if the unit was not dispatched.
        self.alarms: dict[Alarm, str] = {}
        self.reading: UnitReading

    def observe(self, reading: UnitReading, now: float) -> None:
        self.reading, self.alarms = reading, {}
        order, self._order = self._order, None
        if reading.output_mw is not None:
            self.output_mw, self._measured_at = reading.output_mw, now
        elif order:
            self.output_mw += order.move_mw(now)
        if self.tags.stored_mwh:
            self.level.observe(reading, self.output_mw, now)
        if reading.mode != UNIT_MODE_DISPATCHABLE and not reading.doubt:
            self._following.reset()  # The operator has it, and may have repaired it.
            self._refused = None
        elif reading.output_mw is not None:
            self._following.observe(order, reading.output_mw, reading, now)
        self._start_mw = self.output_mw
        if order and self._config.writes_next_mw:
            # A cycle's ramp may be less than the meter's error or the unit's lag. Counted from the
            # measurement, it would then leave the unit standing, or walk it the wrong way.
            band_mw = reading.tolerance_mw
            self._start_mw = clip(order.mw, self.output_mw - band_mw, self.output_mw + band_mw)
        self._raise_alarms(order)
        self._latch()

    @property
    def is_offline(self) -> bool:
        reading = self.reading
        return (
            reading.mode == UNIT_MODE_OFFLINE
            and abs(reading.output_mw or 0) <= reading.tolerance_mw
        )

    @property
    def is_dispatched(self) -> bool:
        return self._is_available and (self._refused is None or self._range_mw() is not None)

    @property
    def is_free(self) -> bool:
        return self._is_available and self._refused is None

    @property
    def resolution_mw(self) -> float:
        """How far its node may round a setpoint."""
        return min(COARSEST_SETPOINT_MW, self.reading.tolerance_mw / 10)

    def is_due_for_trial(self, now: float) -> bool:
        return self._is_available and self._refused is not None and now >= self._refused.trial_at

    def require_known(self, now: float) -> None:
        """Only a good measurement renews this. A dispatch that assumed one does not."""
        if not self.is_offline and now - self._measured_at > self._config.memory_s:
            raise CycleError(
                Outcome.UNIT_UNKNOWN,
                f"the unit {quoted(self.tags.id)} has no usable output, and no recent one to go "
                "on from: restore its measurement, or mark it offline",
            )

    def condition(self, on_trial: bool = False) -> UnitCondition:
        """On trial, it is as if its node had refused nothing.

        A unit that gives power is said to be running. The stored state may have it stopped, and
        the service would then send it to 0 MW while it is starting up.
        """
        reading, name = self.reading, self.tags.id
        if self.is_offline:
            return UnitCondition(id=name, mode=UNIT_MODE_OFFLINE)
        running = abs(self.output_mw) > reading.tolerance_mw or None
        if not (self.is_dispatched or on_trial):
            return UnitCondition(
                id=name,
                mode=UNIT_MODE_FIXED,
                running=running,
                measured_mw=self.output_mw,
                stored_mwh=self.level.mwh,
            )
        low, high = (not on_trial and self._range_mw()) or (reading.min_mw, reading.max_mw)
        if self.level.is_lost:
            low = high = clip(0.0, low, high)  # Idling is all that it can surely keep up.
        return UnitCondition(
            id=name,
            mode=UNIT_MODE_DISPATCHABLE,
            running=running,
            measured_mw=self._start_mw,
            min_mw=low if low > reading.unit.min_mw else None,
            max_mw=high if high < reading.unit.max_mw else None,
            stored_mwh=self.level.mwh,
        )

    def setpoint_mw(self, dispatched_mw: float) -> float | None:
        """What to write. None leaves the node alone: only a measured stop earns a zero."""
        if self.is_dispatched:
            limits_mw = self._refused.range_mw if self._refused else None
            return clip(dispatched_mw, *limits_mw) if limits_mw else dispatched_mw
        if self.is_offline:
            return None if self.reading.output_mw is None else 0.0
        probe_mw = self._following.probe_mw(self.reading) if self._is_readable else None
        return self._latch_mw if probe_mw is None else probe_mw

    def sent(
        self, mw: float | None, pace: float, setpoint: Setpoint, imbalance_mw: float, now: float
    ) -> None:
        """`pace` is in MW/s."""
        self.sent_mw, self._held_at_mw = mw, None if self.is_dispatched else mw
        if self.is_dispatched and mw is not None:
            self._order = Order(mw, self.output_mw, pace, HOLD_RAMP in setpoint.held_by, now)
        self._following.steer(imbalance_mw, self.reading, now)

    def refused(self, miss: Miss, setpoint: Setpoint, now: float) -> None:
        """A node that stops at a value in reach sets a limit. A second failure holds the unit."""
        is_first = self._refused is None and miss.tag == self.tags.setpoint_mw
        range_mw, stop_mw = None, miss.stopped_at if is_first else None
        if stop_mw is not None and setpoint.reach_min_mw <= stop_mw <= setpoint.reach_max_mw:
            range_mw = (-math.inf, stop_mw) if stop_mw < miss.wanted else (stop_mw, math.inf)
        self._refused = _Refused(miss.cause, range_mw, now + _TRIAL_EVERY_S)

    def tried(self, is_taken: bool, now: float) -> None:
        if is_taken:
            self._refused = None
            del self.alarms[Alarm.SETPOINT_REFUSED]
        elif self._refused:
            self._refused = self._refused._replace(trial_at=now + _TRIAL_EVERY_S)

    @property
    def _is_readable(self) -> bool:
        """Its mode is dispatchable, and all of its telemetry is usable."""
        return self.reading.mode == UNIT_MODE_DISPATCHABLE and self.reading.output_mw is not None

    @property
    def _is_available(self) -> bool:
        return self._is_readable and not self._following.has_failed

    def _range_mw(self) -> tuple[float, float] | None:
        """What its limits leave of the range that its node takes, if the node has refused."""
        if self._refused is None or self._refused.range_mw is None:
            return None
        low, high = self._refused.range_mw
        low, high = max(low, self.reading.min_mw), min(high, self.reading.max_mw)
        return (low, high) if low <= high else None

    def _latch(self) -> None:
        """A held unit that was given its own measurement would walk away on its meter's error.

        So its setpoint moves only when something else has moved the unit.
        """
        if self.is_dispatched or self.is_offline:
            self._latch_mw = None
            return
        self._latch_mw = next(
            mw
            for mw in (self._latch_mw, self.reading.setpoint_mw, self.output_mw)
            if mw is not None and abs(mw - self.output_mw) <= self.reading.tolerance_mw
        )

    def _raise_alarms(self, order: Order | None) -> None:
        reading, alarms = self.reading, self.alarms
        held_at_mw, self._held_at_mw, found_mw = self._held_at_mw, None, reading.setpoint_mw
        if not self.is_dispatched and _differ(found_mw, held_at_mw, reading.tolerance_mw):
            text = f"it is not dispatched, and its setpoint did not stay at {held_at_mw:.2f} MW"
            alarms[Alarm.SETPOINT_LOCKED] = text
        if self.is_offline:
            if reading.output_doubt and abs(reading.setpoint_mw or 0) > reading.tolerance_mw:
                text = f"it is offline, but {reading.output_doubt}, so its setpoint is not zeroed"
                alarms[Alarm.UNIT_DOUBTED] = text
            return
        if reading.output_doubt:
            alarms[Alarm.OUTPUT_LOST] = f"{reading.output_doubt}, {_HELD}"
        fallback = "so it is not charged or discharged" if self.is_dispatched else _HELD
        if self.level.doubt:
            action = fallback if self.level.is_lost else "so it is estimated"
            alarms[Alarm.LEVEL_LOST] = f"its level {self.level.doubt}, {action}"
        if reading.mode == UNIT_MODE_OFFLINE:
            alarms[Alarm.MODE_CONFLICT] = (
                f"it is offline but gives {self.output_mw:.1f} MW, {_HELD}"
            )
        if reading.doubt:
            alarms[Alarm.UNIT_DOUBTED] = f"{reading.doubt}, {fallback}"
        if self._following.has_failed:
            alarms[Alarm.NOT_FOLLOWING] = f"it does not follow its setpoint, {_HELD}"
        if self._refused:
            action = "so that is taken as its limit" if self._range_mw() else _HELD
            alarms[Alarm.SETPOINT_REFUSED] = f"{self._refused.cause}, {action}"
        if order and self.is_dispatched and _differ(found_mw, order.mw, 2 * self.resolution_mw):
            text = f"something else changed its setpoint from {order.mw:.2f} to {found_mw:.2f} MW"
            alarms[Alarm.SETPOINT_OVERWRITTEN] = text


def _differ(one_mw: float | None, other_mw: float | None, by_mw: float) -> bool:
    return one_mw is not None and other_mw is not None and abs(one_mw - other_mw) > by_mw
