"""Each stored plant's metrics. Only a plant in the store can become a label value.

Gauges are read from the store's latest dispatch at each scrape, so they cost a call nothing, are
the same on every replica and survive a restart. Counters count this server's own dispatches.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import START_SOURCE_MEASURED, Solution, Status
from basepoint_service.model.checker import UNIT_CONSTRAINTS
from basepoint_service.model.declarations import DECLARATIONS
from basepoint_service.server.flow_metrics import FLOW_GAUGES, flow_samples
from basepoint_service.server.jobs import Outcome
from basepoint_service.server.metrics import Sample
from basepoint_service.store.records import Listing, StoredDispatch, StoreError
from basepoint_service.store.store import Store

_CONSTRAINTS = (*dict.fromkeys(each.name for each in DECLARATIONS), *UNIT_CONSTRAINTS)
_STATUSES: dict[int, str] = {
    number: name.removeprefix("STATUS_").lower() for name, number in Status.items() if number
}
_MOST_UNITS = 1000
"""A larger plant has no series for single units."""

_GAUGES = {
    "plant_units": ("Units in the plant.",),
    "plant_revision": ("Dispatches stored so far.",),
    "plant_last_dispatch_timestamp_seconds": ("When the latest dispatch was stored.",),
    "plant_status": ("1 for the latest dispatch's status, and 0 for the others.", "status"),
    "plant_demand_mw": ("Demand.",),
    "plant_output_mw": ("The sum of the setpoints.",),
    "plant_loss_mw": ("Transmission losses.",),
    "plant_imbalance_mw": ("Output less losses less demand.",),
    "plant_reserve_mw": ("Spinning reserve on offer.",),
    "plant_cost_per_hour": ("The cost of fuel, variable O&M and storage wear.",),
    "plant_heat_gj_per_hour": ("Heat input.",),
    "plant_saving_per_hour": ("The objective of equal shares, less the dispatch's.",),
    "plant_pro_rata_saving_per_hour": ("The objective of pro-rata shares, less the dispatch's.",),
    "plant_measured_saving_per_hour": ("The objective of measured outputs, less the dispatch's.",),
    "plant_marginal_price": ("The objective's rise for one more MWh of demand.",),
    "plant_steady_premium_per_hour": ("What steady control gives up against the cheapest.",),
    "plant_ramp_free_saving_per_hour": ("What a much cheaper dispatch beyond the ramps saves.",),
    "plant_setpoint_distance_mw": ("The sum of the measured units' distances from setpoint.",),
    "plant_relative_gap": ("The proven gap. With a forecast, the horizon's.",),
    "plant_emissions": (
        "The sum of the units' emissions, in the pollutant's own unit.",
        "pollutant",
    ),
    "plant_emission_cap": ("The lower of the plant's cap and the request's.", "pollutant"),
    "constraint_violation_size": ("The sum of the latest violations' amounts.", "constraint"),
    "unit_setpoint_mw": ("The unit's setpoint.", "unit"),
    "unit_setpoint_distance_mw": ("The unit's setpoint less its measured output.", "unit"),
    "unit_stored_mwh": ("A storage unit's level at the end of the interval.", "unit"),
    "unit_curtailed_mw": ("What the unit leaves unused of its available_mw.", "unit"),
    "unit_running": ("1 if a unit that has commitment is running, and 0 if it is off.", "unit"),
    "unit_emissions": ("The unit's emissions.", "unit", "pollutant"),
    "unit_emission_limit": ("The unit's emission limit.", "unit", "pollutant"),
    **FLOW_GAUGES,
}
"""Each gauge's help, and its labels after `plant`."""
_FROM_SOLUTION = {
    "plant_cost_per_hour": "cost_per_hour",
    "plant_heat_gj_per_hour": "heat_gj_per_hour",
    "plant_saving_per_hour": "equal_share_saving",
    "plant_pro_rata_saving_per_hour": "pro_rata_saving",
    "plant_measured_saving_per_hour": "measured_saving",
    "plant_marginal_price": "marginal_price",
    "plant_steady_premium_per_hour": "steady_premium",
    "plant_ramp_free_saving_per_hour": "ramp_free_saving",
}
_MOVEMENT = {
    "setpoint_travel_mw": "How far the setpoints that this server stored have moved.",
    "demand_travel_mw": "How far demand has moved, over the same dispatches.",
    "held_dispatches": "Stored dispatches whose status is feasible under steady control.",
}
"""Counters, in the order of `Outcome.movement`."""


class PlantMetrics(Collector):
    def __init__(self, store: Store, store_is_up: Callable[[], bool]) -> None:
        self._store, self._store_is_up = store, store_is_up
        self._counts_lock, self._scrape_lock = threading.Lock(), threading.Lock()
        self._counts: defaultdict[str, defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        """By plant, and then by constraint, status or movement."""
        self._samples: dict[Listing, list[Sample]] = {}
        self._plants: dict[str, tuple[int, Plant]] = {}
        """By id, its count of changes and what the gauges need of its definition."""

    def count_dispatch(self, plant_id: str, outcome: Outcome) -> None:
        with self._counts_lock:
            counts = self._counts[plant_id]
            counts[_STATUSES[outcome.status]] += 1
            for constraint in outcome.violated:
                counts[constraint] += 1
            for name, amount in zip(_MOVEMENT, outcome.movement, strict=True):
                counts[name] += amount

    def forget(self, plant_id: str) -> None:
        with self._counts_lock:
            self._counts.pop(plant_id, None)

    def collect(self) -> list[Metric]:
        """Without the store there are no gauges, since old ones would contradict other replicas."""
        if self._store_is_up():
            with suppress(StoreError):
                self._refresh()
                return self._counters() + self._gauges()
        return self._counters()

    def _refresh(self) -> None:
        """Read the store. Only plants that have changed since the last time are read in full."""
        with self._scrape_lock:
            counted = set(self._counts)
            self._samples = {
                listing: self._samples.get(listing) or list(self._read(listing))
                for listing in self._store.listings()
            }
            listed = {listing.plant_id for listing in self._samples}
            self._plants = {key: each for key, each in self._plants.items() if key in listed}
            for plant_id in counted - listed:
                self.forget(plant_id)

    def _counters(self) -> list[Metric]:
        violations = CounterMetricFamily(
            "basepoint_constraint_violations",
            "Violations in the dispatches that this server stored.",
            labels=("plant", "constraint"),
        )
        dispatches = CounterMetricFamily(
            "basepoint_dispatches",
            "Dispatches that this server stored.",
            labels=("plant", "status"),
        )
        movement = {
            name: CounterMetricFamily(f"basepoint_{name}", text, labels=("plant",))
            for name, text in _MOVEMENT.items()
        }
        with self._counts_lock:
            for plant_id in sorted({each.plant_id for each in self._samples} | set(self._counts)):
                counts = self._counts.get(plant_id) or defaultdict(float)
                for constraint in _CONSTRAINTS:
                    violations.add_metric((plant_id, constraint), counts[constraint])
                for status in _STATUSES.values():
                    dispatches.add_metric((plant_id, status), counts[status])
                for name, family in movement.items():
                    family.add_metric((plant_id,), counts[name])
        return [violations, dispatches, *movement.values()]

    def _gauges(self) -> list[Metric]:
        families = {
            name: GaugeMetricFamily(f"basepoint_{name}", text, labels=("plant", *labels))
            for name, (text, *labels) in _GAUGES.items()
        }
        for listing, samples in self._samples.items():
            for sample in samples:
                families[sample.name].add_metric((listing.plant_id, *sample.labels), sample.value)
        return list(families.values())

    def _read(self, listing: Listing) -> Iterator[Sample]:
        yield Sample("plant_units", listing.unit_count)
        yield Sample("plant_revision", listing.revision)
        if listing.revision == listing.created_after_revision:
            return
        dispatch = self._store.dispatch(listing.plant_id, listing.revision)
        if dispatch and (plant := self._plant(listing)):
            yield from _dispatch_samples(dispatch, plant)

    def _plant(self, listing: Listing) -> Plant | None:
        """Its pollutants, and its units if they have series. Parsing a grid stops every thread."""
        changes, plant = self._plants.get(listing.plant_id, (0, None))
        if changes != listing.changes:
            if not (version := self._store.plant_version(listing.plant_id, listing.version)):
                return None
            whole = Plant.FromString(version.definition)
            units = whole.units if len(whole.units) <= _MOST_UNITS else ()
            plant = Plant(pollutants=whole.pollutants, units=units)
            self._plants[listing.plant_id] = listing.changes, plant
        return plant


def _dispatch_samples(dispatch: StoredDispatch, plant: Plant) -> Iterator[Sample]:
    request = DispatchRequest.FromString(dispatch.request)
    response = DispatchResponse.FromString(dispatch.response)
    solution = response.solution
    yield Sample("plant_last_dispatch_timestamp_seconds", dispatch.stored_at_ns / 1e9)
    yield Sample("plant_demand_mw", request.demand_mw)
    proof = response.horizon if response.HasField("horizon") else solution
    if proof.HasField("relative_gap"):
        yield Sample("plant_relative_gap", proof.relative_gap)
    yield from _solution_samples(solution)
    yield from flow_samples(solution)
    for pollutant in plant.pollutants:
        name = pollutant.name
        caps = [pollutant.cap] if pollutant.HasField("cap") else []
        caps += [request.emission_caps[name]] if name in request.emission_caps else []
        if caps:
            yield Sample("plant_emission_cap", min(caps), (name,))
        if name in solution.emissions:
            yield Sample("plant_emissions", solution.emissions[name], (name,))
    if plant.units:
        yield from _unit_samples(solution, plant)


def _solution_samples(solution: Solution) -> Iterator[Sample]:
    yield Sample("plant_output_mw", sum(setpoint.mw for setpoint in solution.setpoints))
    yield Sample("plant_loss_mw", solution.loss_mw)
    yield Sample("plant_imbalance_mw", solution.imbalance_mw)
    yield Sample("plant_reserve_mw", solution.reserve_mw)
    measured = [each for each in solution.setpoints if each.start_source == START_SOURCE_MEASURED]
    if measured:
        yield Sample("plant_setpoint_distance_mw", sum(abs(s.mw - s.start_mw) for s in measured))
    present = {field.name: value for field, value in solution.ListFields()}
    for name, field in _FROM_SOLUTION.items():
        if field in present:
            yield Sample(name, present[field])
    for number, status in _STATUSES.items():
        yield Sample("plant_status", solution.status == number, (status,))
    sizes: defaultdict[str, float] = defaultdict(float)
    for violation in solution.violations:
        sizes[violation.constraint] += abs(violation.amount)
    for constraint in _CONSTRAINTS:
        yield Sample("constraint_violation_size", sizes[constraint], (constraint,))


def _unit_samples(solution: Solution, plant: Plant) -> Iterator[Sample]:
    """For the units that the plant has now, which may not be those that were dispatched."""
    setpoints = {setpoint.unit_id: setpoint for setpoint in solution.setpoints}
    for unit in plant.units:
        if (setpoint := setpoints.get(unit.id)) is None:
            continue
        yield Sample("unit_setpoint_mw", setpoint.mw, (unit.id,))
        if setpoint.start_source == START_SOURCE_MEASURED:
            yield Sample("unit_setpoint_distance_mw", setpoint.mw - setpoint.start_mw, (unit.id,))
        if setpoint.HasField("stored_mwh"):
            yield Sample("unit_stored_mwh", setpoint.stored_mwh, (unit.id,))
        if setpoint.HasField("curtailed_mw"):
            yield Sample("unit_curtailed_mw", setpoint.curtailed_mw, (unit.id,))
        if unit.HasField("commitment"):
            yield Sample("unit_running", not setpoint.is_off, (unit.id,))
        emitted = {emission.pollutant for emission in unit.emissions}
        emitted.update(*(fuel.emissions_per_gj for fuel in unit.fuels))
        for name in sorted(emitted.intersection(setpoint.emissions)):
            yield Sample("unit_emissions", setpoint.emissions[name], (unit.id, name))
        for emission in unit.emissions:
            if emission.HasField("limit"):
                yield Sample("unit_emission_limit", emission.limit, (unit.id, emission.pollutant))
