"""Where a unit is when its measurement is lost.

The service would carry on from its last stored dispatch. That is right only if the plant was sent
that dispatch, which a failed write, a late reply or another caller can each make untrue. With no
stored state it would apply no ramp limit at all. So the bridge checks first.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from basepoint.bridge.config import Config, Tag
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import DoubtError, Sample
from basepoint.bridge.writing import COARSEST_SETPOINT_MW
from basepoint.importers.errors import quoted
from basepoint.v1.condition_pb2 import QUALITY_BAD, UNIT_MODE_OFFLINE, UnitCondition
from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solution_pb2 import Solution


@dataclass(frozen=True)
class _Path:
    """A unit moves in a straight line to its setpoint over the interval, and then stays there."""

    start_mw: float
    end_mw: float
    began: float  # On the monotonic clock.
    interval_s: float

    def now_mw(self) -> float:
        share = min((time.monotonic() - self.began) / self.interval_s, 1.0)
        return self.start_mw + share * (self.end_mw - self.start_mw)


class Positions:
    """What the bridge itself knows of each unit. It holds for one cycle and `max_age` more."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._trusted_s = config.cycle_s + config.max_age_s
        self._paths: dict[str, _Path] = {}

    def measured(self, conditions: Iterable[UnitCondition]) -> None:
        for condition in conditions:
            if condition.HasField("measured_mw") or condition.mode == UNIT_MODE_OFFLINE:
                mw = condition.measured_mw
                self._paths[condition.id] = _Path(mw, mw, time.monotonic(), 1.0)
            if condition.mode == UNIT_MODE_OFFLINE:  # It may come back at any output.
                del self._paths[condition.id]

    def sent(self, solution: Solution, interval_s: float) -> None:
        for one in solution.setpoints:
            if one.HasField("start_mw"):
                self._paths[one.unit_id] = _Path(one.start_mw, one.mw, time.monotonic(), interval_s)

    def settle(
        self, conditions: Iterable[UnitCondition], state: PlantState, samples: Mapping[Tag, Sample]
    ) -> None:
        """Leave a blind unit to the stored state if the plant follows that, or else estimate it."""
        followed = self._followed(state, samples)
        for condition in conditions:
            if condition.quality != QUALITY_BAD or condition.id in followed:
                continue
            path = self._paths.get(condition.id)
            if path is None or time.monotonic() - path.began > self._trusted_s:
                raise CycleError(
                    Outcome.UNIT_UNKNOWN,
                    f"the unit {quoted(condition.id)} has no usable output, and no recent one to "
                    "go on from: restore its measurement, or mark it offline",
                )
            condition.ClearField("quality")
            condition.measured_mw = path.now_mw()

    def _followed(self, state: PlantState, samples: Mapping[Tag, Sample]) -> set[str]:
        """The units whose setpoint nodes hold the setpoints of a recent stored dispatch."""
        if (datetime.now(UTC) - state.time.ToDatetime(UTC)).total_seconds() > self._trusted_s:
            return set()
        stored = {unit.id: unit.setpoint_mw for unit in state.units}
        followed = set()
        for unit in self._config.units:
            if unit.id in stored and unit.setpoint_mw in samples:
                assert unit.setpoint_mw is not None
                try:
                    held_mw = samples[unit.setpoint_mw].number()
                except DoubtError:
                    continue
                is_whole = isinstance(samples[unit.setpoint_mw].raw, int)
                rounding_mw = COARSEST_SETPOINT_MW / 2 if is_whole else 1e-7 * abs(held_mw)
                if abs(held_mw - stored[unit.id]) <= rounding_mw + 1e-9:
                    followed.add(unit.id)
        return followed
