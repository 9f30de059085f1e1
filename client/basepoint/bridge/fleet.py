"""The units together: the request that they make, and the values that a reply means for them."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import NamedTuple

from basepoint.bridge.easing import Easing
from basepoint.bridge.outcomes import Alarm, CycleError, Outcome
from basepoint.bridge.settings import Config, Tag
from basepoint.bridge.telemetry import JUMP_SHARE, Telemetry, size_mw
from basepoint.bridge.units import UnitControl
from basepoint.bridge.writing import Miss
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import (
    STATUS_FEASIBLE,
    STATUS_OPTIMAL,
    STATUS_RELAXED,
    Setpoint,
    Solution,
)

_DEFAULT_INTERVAL_S = 300.0
_DRIFT_SHARE = 0.002  # Of a unit's capacity. A limit that is computed from live signals wanders.
_LAPSE_CYCLES = 3  # With no heartbeat for longer, the control system may have taken the units back.


class Plan(NamedTuple):
    """A reply, and the setpoints that are to be written for it."""

    solution: Solution
    replies: Mapping[str, Setpoint]
    wanted_mw: Mapping[str, float]
    setpoints_mw: Mapping[str, float]  # Eased, latched or zeroed. A unit may have none.
    easing: Easing


class Fleet:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.units = {tags.id: UnitControl(config, tags) for tags in config.units}
        self._interval_s = _DEFAULT_INTERVAL_S
        self._easing, self._sent_at = Easing(), 0.0

    def observe(self, plant: Plant, telemetry: Telemetry, now: float) -> None:
        plant_s = plant.dispatch_interval.ToTimedelta().total_seconds()
        self._interval_s = self._config.interval_s or plant_s or _DEFAULT_INTERVAL_S
        if now - self._sent_at > _LAPSE_CYCLES * self._config.cycle_s + self._config.read_back_s:
            self._easing = Easing()
        for name, unit in self.units.items():
            unit.observe(telemetry.units[name], now)

    def alarms(self) -> dict[tuple[Alarm, str], str]:
        units = self.units.items()
        return {(alarm, name): text for name, unit in units for alarm, text in unit.alarms.items()}

    def output_mw(self) -> float:
        return sum(unit.output_mw for unit in self.units.values() if not unit.is_offline)

    def none_follows(self) -> bool:
        units = self.units.values()
        has_failure = any(Alarm.NOT_FOLLOWING in unit.alarms for unit in units)
        return has_failure and not any(unit.is_dispatched for unit in units)

    def request(
        self, demand_mw: float, reserve_mw: float, on_trial: Collection[str] = ()
    ) -> DispatchRequest:
        """Advice and trials are dry runs, so that nothing is stored which the plant is not sent."""
        config = self._config
        request = DispatchRequest(
            plant_id=config.plant_id,
            demand_mw=demand_mw,
            spinning_reserve_mw=reserve_mw,
            units=[unit.condition(name in on_trial) for name, unit in self.units.items()],
            dry_run=bool(on_trial) or not config.write,
        )
        request.interval.FromTimedelta(timedelta(seconds=self._interval_s))
        if config.steady:
            request.steady.cycle.FromTimedelta(timedelta(seconds=self._cycle_s))
        if config.payback_s:
            request.steady.payback.FromTimedelta(timedelta(seconds=config.payback_s))
        return request

    def plan(self, solution: Solution) -> Plan:
        """The plant may have been replaced since it was fetched. A relaxed dispatch is sent too."""
        replies = {one.unit_id: one for one in solution.setpoints}
        is_dispatch = solution.status in (STATUS_OPTIMAL, STATUS_FEASIBLE, STATUS_RELAXED)
        if not is_dispatch or replies.keys() != self.units.keys():
            message = "the reply is not a dispatch of the configured units"
            raise CycleError(Outcome.SERVICE_FAILED, message)
        wanted_mw = {name: replies[name].mw for name in self.units}
        if self._config.writes_next_mw:
            if not self.is_steady(solution):
                message = "the service gives no next_mw: upgrade it, or choose setpoint: mw"
                raise CycleError(Outcome.SERVICE_FAILED, message)
            wanted_mw |= {name: s.next_mw for name, s in replies.items() if s.HasField("next_mw")}
        easing = Easing()
        if self._config.write:
            easing = self._easing.next(self.units, wanted_mw, self._config.cycle_s)
        setpoints_mw = {
            name: mw
            for name, eased_mw in easing.eased_mw(wanted_mw).items()
            if (mw := self.units[name].setpoint_mw(eased_mw)) is not None
        }
        return Plan(solution, replies, wanted_mw, setpoints_mw, easing)

    def is_steady(self, solution: Solution) -> bool:
        """A service that is too old for steady control ignores it, and gives no `next_mw`."""
        dispatched = (one for one in solution.setpoints if self.units[one.unit_id].is_dispatched)
        return all(one.HasField("next_mw") for one in dispatched)

    def require_current(self, plan: Plan, latest: Telemetry) -> None:
        """A trip, a change of mode or a new derate during the solve makes its answer wrong."""
        for name, unit in self.units.items():
            old, new, mw = unit.reading, latest.units[name], plan.replies[name].mw
            moved_mw = 0.0
            if old.output_mw is not None and new.output_mw is not None:
                moved_mw = abs(new.output_mw - old.output_mw)
            if (
                old.mode != new.mode
                or moved_mw > JUMP_SHARE * size_mw(old.unit)
                or new.excess_mw(mw) > old.excess_mw(mw) + _DRIFT_SHARE * size_mw(old.unit)
            ):
                message = f"the unit {name!r} changed its mode, limits or output during the solve"
                raise CycleError(Outcome.OUT_OF_DATE, message)

    def sent(self, plan: Plan, now: float) -> None:
        self._easing, self._sent_at = plan.easing, now
        horizon_s = self._cycle_s if self._config.writes_next_mw else self._interval_s
        for name, unit in self.units.items():
            reply, mw = plan.replies[name], plan.setpoints_mw.get(name)
            # While it is eased, a unit that takes a whole interval to each setpoint must pass.
            move_mw = min(
                abs(plan.wanted_mw[name] - reply.start_mw), 2 * abs((mw or 0) - reply.start_mw)
            )
            unit.sent(mw, move_mw / horizon_s, reply, plan.solution.imbalance_mw, now)

    def refused(self, plan: Plan, misses: Mapping[Tag, Miss], now: float) -> bool:
        """True if the next dispatch can go around the fault. If every unit fails, it cannot."""
        dispatched = {name: unit for name, unit in self.units.items() if unit.is_dispatched}
        failed = {
            name: misses[tag]
            for name, unit in dispatched.items()
            for tag in (unit.tags.participation_factor, unit.tags.setpoint_mw)
            if tag in misses and tag
        }
        if len(failed) == len(dispatched):
            return False
        for name, miss in failed.items():
            self.units[name].refused(miss, plan.replies[name], now)
        return bool(failed)

    @property
    def _cycle_s(self) -> float:
        return min(self._config.cycle_s, self._interval_s)
