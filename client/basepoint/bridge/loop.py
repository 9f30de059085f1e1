"""One cycle of the bridge: read, dispatch, read again, write, and only then beat."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from basepoint import AsyncClient, BasepointError, DeadlineExceededError
from basepoint.bridge.config import Config, Tag
from basepoint.bridge.link import Link
from basepoint.bridge.metrics import Metrics
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.positions import Positions
from basepoint.bridge.samples import Sample
from basepoint.bridge.telemetry import Telemetry, interpret
from basepoint.bridge.writing import Writer
from basepoint.v1.condition_pb2 import QUALITY_BAD, UnitCondition
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL, STATUS_RELAXED, Solution

_DEFAULT_INTERVAL = timedelta(minutes=5)
_LONGEST_RETRY_S = 5.0
_JUMP_SHARE = 0.2  # Of a unit's capacity. An output that moves further in a solve is no ramp.
_DRIFT_SHARE = 0.002  # Of its capacity. A limit that is computed from live signals wanders.
_SOLVING_SHARE = 0.6  # Of a cycle's time. The rest is for the second reading and the writes.


@dataclass
class Report:
    outcome: Outcome = Outcome.ADVISED
    cause: str = ""  # Of a cycle that failed.
    demand_mw: float = 0.0
    solution: Solution | None = None  # Only if it was written or advised.
    doubts: dict[str, str] = field(default_factory=dict)


class Bridge:
    """The heartbeat means that a whole, current dispatch has just been written."""

    def __init__(self, config: Config, client: AsyncClient) -> None:
        self.metrics = Metrics(config)
        self._config, self._client = config, client
        self._link = Link(config)
        self._writer = Writer(config, self._link)
        self._positions = Positions(config)

    async def run(self, stop: asyncio.Event, report_to: Callable[[Report], None]) -> None:
        """A cycle is never cut short by `stop`, and those that overrun are not made up for."""
        while not stop.is_set():
            began = time.monotonic()
            report_to(report := await self.cycle())
            period_s = self._config.cycle_s
            if report.solution is None:
                period_s = min(period_s, _LONGEST_RETRY_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), max(began + period_s - time.monotonic(), 0.01))

    async def cycle(self) -> Report:
        began, report = time.monotonic(), Report()
        try:
            await self._cycle(report)
        except CycleError as error:
            report.outcome, report.cause = error.outcome, str(error)
        except DeadlineExceededError as error:
            report.outcome, report.cause = Outcome.OUT_OF_DATE, str(error)
        except BasepointError as error:
            report.outcome, report.cause = Outcome.SERVICE_FAILED, str(error)
        self.metrics.ended(report.outcome, time.monotonic() - began, self._link.connected)
        return report

    async def close(self) -> None:
        await self._link.close()

    async def _cycle(self, report: Report) -> None:
        config = self._config
        if not self._link.connected:
            await self._link.connect()
        allowed_s = min(config.cycle_s, config.max_age_s)
        plant = (await self._client.get_plant(config.plant_id, timeout_s=allowed_s)).plant
        deadline = _Deadline(allowed_s)
        samples = await self._link.read()
        telemetry = interpret(config, plant, samples, datetime.now(UTC))
        report.demand_mw, report.doubts = telemetry.demand_mw, telemetry.doubts
        self.metrics.read(telemetry)
        self._positions.measured(telemetry.conditions)
        request = await self._request(plant, telemetry, samples, deadline)
        reply = await self._client.dispatch(request, timeout_s=_SOLVING_SHARE * deadline.left_s())
        _require_whole(reply.solution, telemetry)
        if config.write:
            samples = await self._link.read()
            latest = interpret(config, plant, samples, datetime.now(UTC))
            _require_current(reply.solution, telemetry, latest, plant)
            await self._writer.write(reply.solution, samples, deadline.require)
            self._positions.sent(reply.solution, request.interval.ToTimedelta().total_seconds())
            report.outcome = Outcome.WRITTEN
        report.solution = reply.solution
        self.metrics.succeeded(reply.solution)

    async def _request(
        self,
        plant: Plant,
        telemetry: Telemetry,
        samples: Mapping[Tag, Sample],
        deadline: "_Deadline",
    ) -> DispatchRequest:
        """Advice is a dry run, so that no ramp state is stored which the plant never followed."""
        config = self._config
        interval = plant.dispatch_interval.ToTimedelta() or _DEFAULT_INTERVAL
        request = DispatchRequest(
            plant_id=config.plant_id,
            demand_mw=telemetry.demand_mw,
            spinning_reserve_mw=telemetry.reserve_mw,
            units=telemetry.conditions,
            dry_run=not config.write,
        )
        request.interval.FromTimedelta(timedelta(seconds=config.interval_s or 0) or interval)
        if any(condition.quality == QUALITY_BAD for condition in request.units):
            stored = await self._client.get_state(config.plant_id, timeout_s=deadline.left_s())
            self._positions.settle(request.units, stored.state, samples)
            if config.write:
                request.expected_revision = stored.revision
        return request


class _Deadline:
    """It asks both clocks, as the monotonic one stands still while a machine is suspended."""

    def __init__(self, allowed_s: float) -> None:
        self._allowed_s, self._monotonic, self._wall = allowed_s, time.monotonic(), time.time()

    def left_s(self) -> float:
        spent_s = max(time.monotonic() - self._monotonic, time.time() - self._wall)
        if spent_s >= self._allowed_s:
            message = f"the cycle took over {self._allowed_s:g} s, so its readings are out of date"
            raise CycleError(Outcome.OUT_OF_DATE, message)
        return self._allowed_s - spent_s

    def require(self) -> None:
        self.left_s()


def _require_whole(solution: Solution, telemetry: Telemetry) -> None:
    """The plant may have been replaced since it was fetched. A relaxed dispatch is still sent."""
    same_units = {one.unit_id for one in solution.setpoints} == {u.id for u in telemetry.conditions}
    if solution.status not in (STATUS_OPTIMAL, STATUS_FEASIBLE, STATUS_RELAXED) or not same_units:
        raise CycleError(
            Outcome.SERVICE_FAILED, "the reply is not a dispatch of the configured units"
        )


def _require_current(solution: Solution, before: Telemetry, now: Telemetry, plant: Plant) -> None:
    """A trip, a change of mode or a new derate during the solve makes its answer wrong."""
    capacities_mw = {unit.id: unit.max_mw for unit in plant.units}
    setpoints_mw = {one.unit_id: one.mw for one in solution.setpoints}
    for old, new in zip(before.conditions, now.conditions, strict=True):
        mw, capacity_mw = setpoints_mw[old.id], capacities_mw[old.id]
        measured = old.HasField("measured_mw") and new.HasField("measured_mw")
        if (
            old.mode != new.mode
            or (measured and abs(new.measured_mw - old.measured_mw) > _JUMP_SHARE * capacity_mw)
            or _excess_mw(mw, new) > _excess_mw(mw, old) + _DRIFT_SHARE * capacity_mw
        ):
            message = f"the unit {old.id!r} changed its mode, limits or output during the solve"
            raise CycleError(Outcome.OUT_OF_DATE, message)


def _excess_mw(mw: float, condition: UnitCondition) -> float:
    """How far a setpoint is outside a unit's derated limits."""
    above = mw - condition.max_mw if condition.HasField("max_mw") else 0.0
    return max(above, condition.min_mw - mw, 0.0)
