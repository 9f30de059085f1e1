"""What one reading of the nodes says about the demand and each unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from basepoint.bridge.config import Config, Tag, UnitTags, mode_key
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import DoubtError, Sample
from basepoint.importers.errors import quoted
from basepoint.v1.condition_pb2 import (
    QUALITY_BAD,
    UNIT_MODE_DISPATCHABLE,
    UNIT_MODE_FIXED,
    UNIT_MODE_OFFLINE,
    UnitCondition,
    UnitMode,
)
from basepoint.v1.plant_pb2 import Plant, Unit

_DEFAULT_MEASUREMENT_AGE_S = 60.0
_PLAUSIBLE_OUTPUT = (-0.1, 1.5)  # Of a unit's maximum. A stopped unit draws a little power.
_MOST_DEMAND = 2.0  # Of the plant's capacity, unless max_demand_mw is set.
_GOOD_QUALITY = ("1", "good", "192")  # 192 is OPC Classic's Good.


@dataclass(frozen=True)
class Telemetry:
    demand_mw: float
    reserve_mw: float
    conditions: list[UnitCondition]
    doubts: dict[str, str]  # By unit: what could not be believed, and what is done about it.


def interpret(
    config: Config, plant: Plant, samples: Mapping[Tag, Sample], now: datetime
) -> Telemetry:
    """Raises `CycleError` if there is no demand to believe. Doubt about one unit stops no other."""
    units = {unit.id: unit for unit in plant.units}
    if odd := sorted(units.keys() ^ {tags.id for tags in config.units}):
        where = "the configuration" if odd[0] in units else f"the plant {quoted(plant.id)}"
        raise CycleError(Outcome.MISCONFIGURED, f"the unit {quoted(odd[0])} is not in {where}")
    capacity_mw = sum(unit.max_mw for unit in plant.units)
    most_mw = _MOST_DEMAND * capacity_mw if config.max_demand_mw is None else config.max_demand_mw
    what = "the demand"
    try:
        demand_mw = samples[config.demand_mw].number(config.min_demand_mw, most_mw)
        samples[config.demand_mw].require_fresh(now, config.timestamp, config.max_age_s)
        what, reserve = "the reserve", config.spinning_reserve_mw
        reserve_mw = samples[reserve].number(0, most_mw) if reserve else 0.0
    except DoubtError as doubt:
        raise CycleError(Outcome.BAD_DEMAND, f"{what} {doubt}") from None
    plant_age_s = _DEFAULT_MEASUREMENT_AGE_S
    if plant.HasField("max_measurement_age"):
        plant_age_s = plant.max_measurement_age.ToTimedelta().total_seconds()
    reader = _UnitReader(config, samples, now, min(config.max_age_s, plant_age_s))
    conditions = [reader.condition(tags, units[tags.id]) for tags in config.units]
    return Telemetry(demand_mw, reserve_mw, conditions, reader.doubts)


class _UnitReader:
    """Modes and limits seldom change, so their timestamps say nothing. Their status is enough."""

    def __init__(
        self, config: Config, samples: Mapping[Tag, Sample], now: datetime, max_age_s: float
    ) -> None:
        self._config, self._samples, self._now, self._max_age_s = config, samples, now, max_age_s
        self.doubts: dict[str, str] = {}

    def condition(self, tags: UnitTags, unit: Unit) -> UnitCondition:
        condition = UnitCondition(id=unit.id)
        try:
            condition.mode = self._mode(tags)
            if condition.mode == UNIT_MODE_DISPATCHABLE:
                self._derate(tags, unit, condition)
        except DoubtError as doubt:
            condition.mode = UNIT_MODE_FIXED
            self.doubts[unit.id] = f"{doubt}, so the unit is held where it is"
        if condition.mode != UNIT_MODE_OFFLINE:
            try:
                condition.measured_mw = self._output(tags, unit)
            except DoubtError as doubt:
                condition.quality = QUALITY_BAD
                self.doubts.setdefault(unit.id, f"its output {doubt}, and is estimated")
        return condition

    def _mode(self, tags: UnitTags) -> UnitMode.ValueType:
        if tags.mode is None:
            return UNIT_MODE_DISPATCHABLE
        try:
            key = mode_key(self._samples[tags.mode].value())
        except DoubtError as doubt:
            raise DoubtError(f"its mode {doubt}") from None
        if key not in self._config.modes:
            raise DoubtError(f"its mode {quoted(key)} is not one of the configured modes")
        return self._config.modes[key]

    def _derate(self, tags: UnitTags, unit: Unit, condition: UnitCondition) -> None:
        try:
            low = self._samples[tags.min_mw].number() if tags.min_mw else unit.min_mw
            high = self._samples[tags.max_mw].number() if tags.max_mw else unit.max_mw
        except DoubtError as doubt:
            raise DoubtError(f"a limit {doubt}") from None
        if max(low, unit.min_mw) > min(high, unit.max_mw):
            raise DoubtError("its limits and the plant's leave it no output")
        if low > unit.min_mw:
            condition.min_mw = low
        if high < unit.max_mw:
            condition.max_mw = high

    def _output(self, tags: UnitTags, unit: Unit) -> float:
        sample = self._samples[tags.output_mw]
        output_mw = sample.number(*(share * unit.max_mw for share in _PLAUSIBLE_OUTPUT))
        sample.require_fresh(self._now, self._config.timestamp, self._max_age_s)
        if tags.quality and mode_key(self._samples[tags.quality].value()) not in _GOOD_QUALITY:
            raise DoubtError("is marked bad by its quality node")
        return max(output_mw, 0.0)
