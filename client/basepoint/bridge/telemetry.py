"""What one reading of the nodes says about the demand and each unit."""

from collections.abc import Mapping
from dataclasses import dataclass

from basepoint.bridge.liveness import Liveness
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import DoubtError, Sample
from basepoint.bridge.settings import Config, Tag, UnitTags, mode_key
from basepoint.importers.errors import quoted
from basepoint.v1.condition_pb2 import (
    UNIT_MODE_DISPATCHABLE,
    UNIT_MODE_FIXED,
    UNIT_MODE_OFFLINE,
    UnitMode,
)
from basepoint.v1.plant_pb2 import Plant, Unit

JUMP_SHARE = 0.2  # Of a unit's capacity. An output that moves further at once is on no ramp.

_DEFAULT_MEASUREMENT_AGE_S = 60.0
_MOST_OUTPUT = 1.5  # Of a unit's limit.
_IDLE_DRAW = 0.1  # Of its size. A stopped unit draws a little power.
_LEVELS = (-0.05, 1.25)  # Of max_mwh, which may be less than the unit can really hold.
_MOST_DEMAND = 2.0  # Of the plant's capacity, unless max_demand_mw is set.
_GOOD_QUALITY = ("1", "good", "192")  # 192 is OPC Classic's Good.


@dataclass
class UnitReading:
    unit: Unit
    tolerance_mw: float  # How far a healthy unit's output may read from its setpoint.
    min_mw: float
    max_mw: float
    mode: UnitMode.ValueType = UNIT_MODE_FIXED
    doubt: str = ""  # Why its mode or limits are unusable.
    output_mw: float | None = None
    output_doubt: str = ""
    setpoint_mw: float | None = None  # What its node holds.
    stored_mwh: float | None = None
    level_doubt: str = ""  # Completes "Its level ...".

    def excess_mw(self, mw: float) -> float:
        """How far a setpoint is outside the unit's present limits."""
        return max(mw - self.max_mw, self.min_mw - mw, 0.0)


class Telemetry:
    """Modes and limits seldom change, so their timestamps say nothing. Their status is enough."""

    def __init__(
        self, config: Config, plant: Plant, samples: Mapping[Tag, Sample], liveness: Liveness
    ) -> None:
        self._config, self.samples, self._liveness = config, samples, liveness
        units = {unit.id: unit for unit in plant.units}
        if odd := sorted(units.keys() ^ {tags.id for tags in config.units}):
            where = "the configuration" if odd[0] in units else f"the plant {quoted(plant.id)}"
            raise CycleError(Outcome.MISCONFIGURED, f"the unit {quoted(odd[0])} is not in {where}")
        plant_age_s = _DEFAULT_MEASUREMENT_AGE_S
        if plant.HasField("max_measurement_age"):
            plant_age_s = plant.max_measurement_age.ToTimedelta().total_seconds()
        self._output_age_s = min(config.max_age_s, plant_age_s)
        self.capacity_mw = sum(map(size_mw, plant.units))
        self.units = {tags.id: self._unit(tags, units[tags.id]) for tags in config.units}

    def demand_and_reserve_mw(self) -> tuple[float, float]:
        """Raises `CycleError` if either cannot be believed. Doubt about a unit stops no other."""
        config, what = self._config, "the demand"
        most_mw = config.max_demand_mw
        if most_mw is None:
            most_mw = _MOST_DEMAND * self.capacity_mw
        try:
            sample = self.samples[config.demand_mw]
            demand_mw = sample.number(config.min_demand_mw, most_mw)
            self._liveness.require_fresh(config.demand_mw, sample, config.max_age_s)
            what, reserve = "the reserve", config.spinning_reserve_mw
            return demand_mw, self.samples[reserve].number(0, most_mw) if reserve else 0.0
        except DoubtError as doubt:
            raise CycleError(Outcome.BAD_DEMAND, f"{what} {doubt}") from None

    def _unit(self, tags: UnitTags, unit: Unit) -> UnitReading:
        usual_mw = max(0.01 * size_mw(unit), min(1.0, 0.05 * size_mw(unit)))
        reading = UnitReading(unit, tags.tolerance_mw or usual_mw, unit.min_mw, unit.max_mw)
        try:
            reading.mode = self._mode(tags)
            if reading.mode == UNIT_MODE_DISPATCHABLE:
                reading.min_mw, reading.max_mw = self._limits(tags, unit)
        except DoubtError as doubt:
            reading.doubt = str(doubt)
            if reading.mode == UNIT_MODE_DISPATCHABLE and unit.HasField("storage"):
                # Holding its output would run it empty or full.
                reading.min_mw = reading.max_mw = clip(0.0, unit.min_mw, unit.max_mw)
            else:
                reading.mode = UNIT_MODE_FIXED
        try:
            reading.output_mw = self._output(tags, reading)
        except DoubtError as doubt:
            reading.output_doubt = f"its output {doubt}"
        if tags.setpoint_mw and self._config.write and self._config.read_back_s:
            reading.setpoint_mw = self.samples[tags.setpoint_mw].number_or_none()
        if unit.HasField("storage") != bool(tags.stored_mwh):
            fault = "has no storage, and so no" if tags.stored_mwh else "has storage, and so needs"
            message = f"the unit {quoted(unit.id)} {fault} stored_mwh"
            raise CycleError(Outcome.MISCONFIGURED, message)
        try:
            reading.stored_mwh = self._level(tags, unit)
        except DoubtError as doubt:
            reading.level_doubt = str(doubt)
        return reading

    def _level(self, tags: UnitTags, unit: Unit) -> float | None:
        if tags.stored_mwh is None:
            return None
        sample = self.samples[tags.stored_mwh]
        mwh = sample.number(*(share * unit.storage.max_mwh for share in _LEVELS))
        self._liveness.require_fresh(tags.stored_mwh, sample, self._output_age_s)
        self._require_quality(tags)
        return mwh

    def _require_quality(self, tags: UnitTags) -> None:
        if tags.quality and mode_key(self.samples[tags.quality].value()) not in _GOOD_QUALITY:
            raise DoubtError("is marked bad by its quality node")

    def _mode(self, tags: UnitTags) -> UnitMode.ValueType:
        if tags.mode is None:
            return UNIT_MODE_DISPATCHABLE
        try:
            key = mode_key(self.samples[tags.mode].value())
        except DoubtError as doubt:
            raise DoubtError(f"its mode {doubt}") from None
        if key not in self._config.modes:
            raise DoubtError(f"its mode {quoted(key)} is not one of the configured modes")
        return self._config.modes[key]

    def _limits(self, tags: UnitTags, unit: Unit) -> tuple[float, float]:
        try:
            low = self.samples[tags.min_mw].number() if tags.min_mw else unit.min_mw
            high = self.samples[tags.max_mw].number() if tags.max_mw else unit.max_mw
        except DoubtError as doubt:
            raise DoubtError(f"a limit {doubt}") from None
        low, high = max(low, unit.min_mw), min(high, unit.max_mw)
        if low > high:
            raise DoubtError("its limits and the plant's leave it no output")
        return low, high

    def _output(self, tags: UnitTags, reading: UnitReading) -> float:
        """A stopped unit's zero may be as old as its outage."""
        sample = self.samples[tags.output_mw]
        unit, idle_mw = reading.unit, _IDLE_DRAW * size_mw(reading.unit)
        lowest_mw = min(_MOST_OUTPUT * unit.min_mw, -idle_mw)
        output_mw = sample.number(lowest_mw, max(_MOST_OUTPUT * unit.max_mw, idle_mw))
        output_mw = output_mw if unit.min_mw < 0 else max(output_mw, 0.0)
        if reading.mode != UNIT_MODE_OFFLINE or abs(output_mw) > reading.tolerance_mw:
            self._liveness.require_fresh(tags.output_mw, sample, self._output_age_s)
        self._require_quality(tags)
        return output_mw


def size_mw(unit: Unit) -> float:
    """The most that it gives or draws."""
    return max(unit.max_mw, -unit.min_mw)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
