"""The bridge's Prometheus metrics. Their label values all come from its configuration."""

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from basepoint.bridge.outcomes import Alarm, Outcome, Report
from basepoint.bridge.settings import Config
from basepoint.bridge.telemetry import Telemetry
from basepoint.v1.condition_pb2 import UNIT_MODE_OFFLINE

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    def __init__(self, config: Config) -> None:
        self.registry = registry = CollectorRegistry()
        self._plant = plant = config.plant_id

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"basepoint_bridge_{name}", text, ("plant", *labels), registry=registry)

        self._cycles = Counter(
            "basepoint_bridge_cycles",
            "Cycles, by outcome.",
            ("plant", "outcome"),
            registry=registry,
        )
        for outcome in Outcome:
            self._cycles.labels(plant, outcome)
        self._duration = Histogram(
            "basepoint_bridge_cycle_duration_seconds",
            "From a cycle's start to its end.",
            ("plant",),
            buckets=_BUCKETS_S,
            registry=registry,
        ).labels(plant)
        self._connected = gauge("connected", "1 while it is connected to the plant.").labels(plant)
        self._last_success = gauge(
            "last_success_timestamp_seconds", "When a cycle last gave setpoints."
        ).labels(plant)
        gauge("writing", "1 if it writes, and 0 if it is advisory.").labels(plant).set(config.write)
        self._demand = gauge("demand_mw", "The last usable demand.")
        self._status = gauge("status", "0 stopped, 1 optimal, 2 feasible, 3 relaxed.")
        self._output = gauge("output_mw", "A unit's last usable measurement.", "unit")
        self._stored = gauge("stored_mwh", "A storage unit's last plausible level.", "unit")
        self._doubted = gauge("unit_doubted", "1 while a unit's telemetry is unusable.", "unit")
        self._setpoint = gauge("setpoint_mw", "A unit's last written or advised setpoint.", "unit")
        self._alarm = gauge("alarm", "1 while an alarm stands.", "alarm", "unit")
        self._in_use = gauge("server_in_use", "1 for the server that is in use.", "server")
        self._level = gauge("service_level", "Of the server that is in use.").labels(plant)
        self._raised: set[tuple[Alarm, str]] = set()
        self._addresses: set[str] = set()

    def read(self, telemetry: Telemetry) -> None:
        for name, unit in telemetry.units.items():
            is_doubted = unit.doubt or (unit.output_doubt and unit.mode != UNIT_MODE_OFFLINE)
            self._doubted.labels(self._plant, name).set(bool(is_doubted or unit.level_doubt))
            if unit.stored_mwh is not None:
                self._stored.labels(self._plant, name).set(unit.stored_mwh)
            if unit.output_mw is not None:
                self._output.labels(self._plant, name).set(unit.output_mw)

    def accepted(self, demand_mw: float) -> None:
        self._demand.labels(self._plant).set(demand_mw)

    def ended(self, report: Report, duration_s: float) -> None:
        plant, peer = self._plant, report.peer
        self._cycles.labels(plant, report.outcome).inc()
        self._duration.observe(duration_s)
        self._status.labels(plant).set(report.status)
        if report.solution is not None:
            self._last_success.set_to_current_time()
        for name, mw in report.setpoints_mw.items():
            self._setpoint.labels(plant, name).set(mw)
        for key in self._raised | report.alarms.keys():
            self._alarm.labels(plant, *key).set(key in report.alarms)
        self._raised = set(report.alarms)
        self._connected.set(peer is not None)
        if peer:
            self._addresses.add(peer.address)
        for address in self._addresses:
            self._in_use.labels(plant, address).set(peer is not None and peer.address == address)
        level = peer.service_level if peer else None
        self._level.set(math.nan if level is None else level)
