"""One cycle of the bridge: read, judge, dispatch, read again, write, read back, and then beat."""

import asyncio
import contextlib
from collections.abc import Callable

from basepoint import AsyncClient, BasepointError, DeadlineExceededError
from basepoint.bridge.claim import Claim
from basepoint.bridge.clock import Clock, Deadline
from basepoint.bridge.demand import DemandGuard
from basepoint.bridge.fleet import Fleet, Plan
from basepoint.bridge.link import Link
from basepoint.bridge.liveness import Liveness
from basepoint.bridge.metrics import Metrics
from basepoint.bridge.outcomes import Alarm, CycleError, Outcome, Report, status_under
from basepoint.bridge.settings import Config, Tag
from basepoint.bridge.telemetry import Telemetry
from basepoint.bridge.writing import (
    COARSEST_FACTOR,
    COARSEST_SETPOINT_MW,
    Target,
    WriteError,
    Writer,
)
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant

_LONGEST_RETRY_S = 5.0
_SOLVING_SHARE = 0.6  # Of a cycle's time. The rest is for the second reading and the writes.


class Bridge:
    """The heartbeat means that a whole, current dispatch has just been written and read back."""

    def __init__(self, config: Config, client: AsyncClient, link: Link, clock: Clock) -> None:
        self.metrics = Metrics(config)
        self._config, self._client, self._link, self._clock = config, client, link, clock
        self._tags = [*config.inputs(), *config.outputs()]
        self._liveness = Liveness(config, clock)
        self._demand = DemandGuard(config)
        self._fleet = Fleet(config)
        self._claim = Claim(config, clock)
        self._writer = Writer(config, link, self._claim, clock)

    async def run(self, stop: asyncio.Event, report_to: Callable[[Report], None]) -> None:
        """A cycle is never cut short by `stop`, and those that overrun are not made up for."""
        while not stop.is_set():
            began = self._clock.now()
            report_to(report := await self.cycle())
            period_s = 0.0 if report.retry_at_once else self._config.cycle_s
            if report.outcome == Outcome.STANDBY:
                period_s /= 3  # A heartbeat that toggles must not look still.
            if report.solution is None:
                period_s = min(period_s, _LONGEST_RETRY_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), max(began + period_s - self._clock.now(), 0.01))

    async def cycle(self) -> Report:
        began, report = self._clock.now(), Report()
        try:
            await self._cycle(report)
        except CycleError as error:
            report.outcome, report.cause = error.outcome, str(error)
        except DeadlineExceededError as error:
            report.outcome, report.cause = Outcome.OUT_OF_DATE, str(error)
        except BasepointError as error:
            report.outcome, report.cause = Outcome.SERVICE_FAILED, str(error)
        may_write = self._config.write and report.outcome != Outcome.MISCONFIGURED
        if report.solution is None and may_write and self._link.peer:
            await self._writer.say_stopped(self._alarms(report))
        report.alarms |= self._fleet.alarms()
        if self._claim.has_rival:
            report.alarms[Alarm.OTHER_WRITER, ""] = "this bridge stands by until the other stops"
        report.peer = self._link.peer
        self.metrics.ended(report, self._clock.now() - began)
        return report

    async def aclose(self) -> None:
        await self._link.close()

    async def _cycle(self, report: Report) -> None:
        config, fleet = self._config, self._fleet
        if await self._link.prepare():
            self._claim.reconnected()
            self._liveness.watchdog.reconnected()
        if (peer := self._link.peer) and peer.is_degraded:
            text = f"{peer.address} has a service level of only {peer.service_level}"
            report.alarms[Alarm.SERVER_DEGRADED, ""] = text
        allowed_s = min(config.cycle_s, config.max_age_s)
        plant = (await self._client.get_plant(config.plant_id, timeout_s=allowed_s)).plant
        await self._liveness.watchdog.watch(self._link)
        deadline = Deadline(config, self._clock)
        telemetry = await self._read(plant)
        fleet.observe(plant, telemetry, self._clock.now())
        self.metrics.read(telemetry)
        reserve_mw = self._judge(telemetry, report)
        await self._try_refused_units(report.demand_mw, reserve_mw, telemetry, deadline)
        plan = await self._dispatch(fleet.request(report.demand_mw, reserve_mw), deadline)
        if config.steady and not fleet.is_steady(plan.solution):
            text = "the service ignores steady control, so setpoints may wander: upgrade it"
            report.alarms[Alarm.NOT_STEADY, ""] = text
        if overloads := [each for each in plan.solution.violations if each.constraint == "flow"]:
            worst, more = max(overloads, key=lambda each: each.amount), len(overloads) - 1
            report.alarms[Alarm.OVERLOAD, ""] = worst.message + f" And {more:,} more." * bool(more)
        if config.write:
            await self._write(plant, plan, report, deadline)
            report.outcome = Outcome.WRITTEN
        report.solution, report.setpoints_mw = plan.solution, dict(plan.setpoints_mw)
        report.status = status_under(plan.solution, self._alarms(report))

    async def _read(self, plant: Plant) -> Telemetry:
        samples = await self._link.read(self._tags)
        self._liveness.observe(samples)
        if self._config.write and self._config.heartbeat:
            self._claim.observe(samples[self._config.heartbeat])
        return Telemetry(self._config, plant, samples, self._liveness)

    def _judge(self, telemetry: Telemetry, report: Report) -> float:
        """Raises if the plant may not be dispatched. Reports the demand, and gives the reserve."""
        fleet, now = self._fleet, self._clock.now()
        self._claim.require()
        self._liveness.require_alive(fleet.none_follows())
        read_mw, reserve_mw = telemetry.demand_and_reserve_mw()
        mw = self._demand.accepted_mw(read_mw, fleet.output_mw(), telemetry.capacity_mw, now)
        report.demand_mw = mw
        self.metrics.accepted(mw)
        if mw != read_mw:
            text = (
                f"the demand jumped to {read_mw:.2f} MW, and {mw:.2f} MW is kept until that lasts"
            )
            report.alarms[Alarm.DEMAND_JUMP, ""] = text
        outputs = {name: u.tags.output_mw for name, u in fleet.units.items() if not u.is_offline}
        for name, tag in {"": self._config.demand_mw, **outputs}.items():
            if self._liveness.is_frozen(tag):
                text = f"{tag.node_id} was wandering, and has stopped: is its source alive?"
                report.alarms[Alarm.FROZEN, name] = text
        for unit in fleet.units.values():
            unit.require_known(now)
        return reserve_mw

    async def _dispatch(self, request: DispatchRequest, deadline: Deadline) -> Plan:
        reply = await self._client.dispatch(request, timeout_s=_SOLVING_SHARE * deadline.left_s())
        return self._fleet.plan(reply.solution)

    async def _try_refused_units(
        self, demand_mw: float, reserve_mw: float, telemetry: Telemetry, deadline: Deadline
    ) -> None:
        """Would their nodes now take a free unit's setpoints? No other unit is touched."""
        units, began = self._fleet.units, self._clock.now()
        if not (due := [name for name, unit in units.items() if unit.is_due_for_trial(began)]):
            return
        for name in due:  # A trial that fails for any other reason is not repeated at once either.
            units[name].tried(False, began)
        plan = await self._dispatch(self._fleet.request(demand_mw, reserve_mw, due), deadline)
        deadline.extend(self._clock.now() - began)
        trials = {name: self._targets(plan, name, plan.wanted_mw[name]) for name in due}
        values = {tag: target for trial in trials.values() for tag, target in trial.items()}
        missed = await self._writer.try_out(values, telemetry.samples, deadline)
        for name, trial in trials.items():
            units[name].tried(missed.isdisjoint(trial), self._clock.now())

    async def _write(self, plant: Plant, plan: Plan, report: Report, deadline: Deadline) -> None:
        """A unit that is not being dispatched is no reason to stop, whatever its nodes answer."""
        fleet, latest = self._fleet, await self._read(plant)
        self._claim.require()
        latest.demand_and_reserve_mw()
        fleet.require_current(plan, latest)
        needed: dict[Tag, Target] = {}
        optional: dict[Tag, Target] = {}
        for name, unit in fleet.units.items():
            targets = self._targets(plan, name, plan.setpoints_mw.get(name))
            (needed if unit.is_dispatched else optional).update(targets)
        alarms = self._alarms(report)
        needed |= self._writer.status_targets(status_under(plan.solution, alarms), alarms)
        try:
            refused = await self._writer.send(needed, optional, latest.samples, deadline)
        except WriteError as error:
            report.retry_at_once = fleet.refused(plan, error.misses, self._clock.now())
            raise
        fleet.sent(plan, self._clock.now())
        for name, unit in fleet.units.items():
            for tag in (unit.tags.participation_factor, unit.tags.setpoint_mw):
                if tag and tag in refused and Alarm.SETPOINT_REFUSED not in unit.alarms:
                    text = f"it is not dispatched, and {tag.node_id} answers {refused[tag].status}"
                    report.alarms[Alarm.SETPOINT_LOCKED, name] = text
        if unread := sorted(tag.node_id for tag in self._writer.unread):
            report.alarms[Alarm.NOT_READ_BACK, ""] = f"{unread[0]} does not show what is written"
        if plan.easing.is_under_way:
            text = "the setpoints are being eased from the units' outputs to the dispatch"
            report.alarms[Alarm.TAKING_OVER, ""] = text

    def _targets(self, plan: Plan, name: str, mw: float | None) -> dict[Tag, Target]:
        unit, target, targets = self._fleet.units[name], self._writer.target, {}
        if (tag := unit.tags.setpoint_mw) and mw is not None:
            targets[tag] = target(tag, mw, COARSEST_SETPOINT_MW, unit.resolution_mw)
        if tag := unit.tags.participation_factor:
            factor = plan.replies[name].participation_factor
            targets[tag] = target(tag, factor, COARSEST_FACTOR, COARSEST_FACTOR)
        return targets

    def _alarms(self, report: Report) -> set[Alarm]:
        return {alarm for alarm, _ in (*report.alarms, *self._fleet.alarms())}
