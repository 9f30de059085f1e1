"""The bridge's Prometheus metrics. Their label values all come from its configuration."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from basepoint.bridge.config import Config
from basepoint.bridge.outcomes import Outcome
from basepoint.bridge.telemetry import Telemetry
from basepoint.v1.solution_pb2 import Solution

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
        self._connected = gauge("connected", "1 while an OPC UA session is open.").labels(plant)
        self._last_success = gauge(
            "last_success_timestamp_seconds", "When a cycle last gave setpoints."
        ).labels(plant)
        gauge("writing", "1 if it writes, and 0 if it is advisory.").labels(plant).set(config.write)
        self._demand = gauge("demand_mw", "The last usable demand.")
        self._status = gauge("status", "Of the last setpoints: 1 optimal, 2 feasible, 3 relaxed.")
        self._output = gauge("output_mw", "A unit's last usable measurement.", "unit")
        self._doubted = gauge("unit_doubted", "1 while a unit's telemetry is unusable.", "unit")
        self._setpoint = gauge("setpoint_mw", "A unit's last written or advised setpoint.", "unit")

    def read(self, telemetry: Telemetry) -> None:
        self._demand.labels(self._plant).set(telemetry.demand_mw)
        for unit in telemetry.conditions:
            self._doubted.labels(self._plant, unit.id).set(unit.id in telemetry.doubts)
            if not unit.quality:
                self._output.labels(self._plant, unit.id).set(unit.measured_mw)

    def succeeded(self, solution: Solution) -> None:
        self._last_success.set_to_current_time()
        self._status.labels(self._plant).set(solution.status)
        for setpoint in solution.setpoints:
            self._setpoint.labels(self._plant, setpoint.unit_id).set(setpoint.mw)

    def ended(self, outcome: Outcome, duration_s: float, connected: bool) -> None:
        self._cycles.labels(self._plant, outcome).inc()
        self._duration.observe(duration_s)
        self._connected.set(connected)
