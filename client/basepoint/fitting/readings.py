"""A table of test readings, as one series for each unit, fuel and quantity."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from basepoint.importers.errors import log, quoted, suggestion
from basepoint.importers.grids import Dialect, Percent, Row
from basepoint.importers.measures import (
    GJ_PER_HOUR,
    KJ_PER_KWH,
    Measure,
    as_heat,
    is_measure,
    measure_of,
    names_of,
    per_amount,
    power_factor,
    short_ton,
    words,
)
from basepoint.importers.tables import (
    Column,
    Table,
    about,
    by_meaning,
    name_ignored,
    read_table,
    text_of,
)
from basepoint.importers.units.meanings import CURVES, FUEL_CURVES, MEANINGS
from basepoint.v1.plant_pb2 import Plant

HEAT_RATE, INCREMENTAL, HEAT_INPUT = "heat rate", "incremental heat rate", "heat input"
HEAT_QUANTITIES = {
    HEAT_RATE: (KJ_PER_KWH, "kJ/kWh"),
    INCREMENTAL: (KJ_PER_KWH, "kJ/kWh"),
    HEAT_INPUT: (GJ_PER_HOUR, "GJ/h"),
}
_FLOW, _CALORIFIC = "fuel flow", "calorific value"
_NAMES = {
    **{name: names for name, names in CURVES.items() if name not in FUEL_CURVES},
    "unit": ",".join([*MEANINGS["id"].spellings.split("|")[:3], "unit no"]),
    "fuel": "fuel, fuel name, fuel type",
    "load": "load, mw, output, power, p, net load, net output, net power, generation, unit load",
    HEAT_RATE: "heat rate, net heat rate, average heat rate, hr, unit heat rate",
    INCREMENTAL: "incremental heat rate, ihr, inc heat rate, marginal heat rate",
    HEAT_INPUT: "heat input, heat, fuel input",
    _FLOW: ", ".join(
        f"{fuel} {amount}"
        for fuel in ("fuel", "coal", "lignite", "gas", "fuel gas", "oil", "fuel oil", "diesel")
        for amount in ("flow", "flow rate", "mass flow", "consumption", "rate", "feed", "burn")
    ),
    _CALORIFIC: MEANINGS["calorific_value"].spellings.replace("|", ""),
}
_NOT_READ = ("", "-", "n/a", "na")


@dataclass(frozen=True)
class Series:
    """One quantity against load. Emissions are in the plant's unit, if there is a plant."""

    unit_id: str
    fuel: str
    quantity: str  # One of HEAT_QUANTITIES, or a pollutant.
    measured_in: str
    file: str
    rows: tuple[int, ...]
    loads_mw: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def title(self) -> str:
        return " ".join(filter(None, (self.unit_id, self.fuel, self.quantity)))


def read_readings(
    path: Path,
    dialect: Dialect,
    renames: Mapping[str, str],
    unit_id: str | None,
    plant: Plant | None,
    calorific_value: Measure | None = None,
) -> list[Series]:
    """A blank cell is a quantity that was not measured, and a blank id is the one above it."""
    labels = {pollutant.name: pollutant.unit for pollutant in plant.pollutants} if plant else {}
    own = {"".join(words(name)): name for name in labels}
    names = {key: own.get("".join(words(name)), name) for key, name in names_of(_NAMES).items()}
    table, columns = read_table(path, own | names, dialect, renames)
    has_heat = any(one.heading.meaning in (HEAT_RATE, HEAT_INPUT) for one in columns)
    has_flow = any(one.heading.meaning == _FLOW for one in columns)
    is_known = calorific_value or any(one.heading.meaning == _CALORIFIC for one in columns)
    if has_heat or not has_flow or (not is_known and _has_other_quantity(columns)):
        columns = [one for one in columns if one.heading.meaning not in (_FLOW, _CALORIFIC)]
    found = by_meaning(table, columns)
    load, unit, fuel, content = (
        found.pop(name, None) for name in ("load", "unit", "fuel", _CALORIFIC)
    )
    if flow := found.pop(_FLOW, None):
        found[HEAT_INPUT] = flow
    if load is None or not found:
        raise table.error("it needs a column of load (MW), and one of heat rate (kJ/kWh) or NOx")
    name_ignored(table, [column.index for column in columns], ("load", *HEAT_QUANTITIES, *labels))
    with about(table, load):
        to_mw = power_factor(load.heading)
    series = []
    scales = {
        name: (1.0, "GJ/h") if column is flow else _scale(table, column, labels.get(name, ""))
        for name, column in found.items()
    }
    for name, rows in _rows_by_unit(table, unit, unit_id, plant).items():
        for quantity, column in found.items():
            factor, label = scales[quantity]
            by_fuel = fuel if quantity in HEAT_QUANTITIES else None
            for fuel_name, read in _measured(rows, column, by_fuel).items():
                loads = tuple(_load(table, row, load) * to_mw for row in read)
                values = tuple(table.number(row, column.index) * factor for row in read)
                if column is flow:
                    values = tuple(
                        _heat(table, row, flow, content, calorific_value) for row in read
                    )
                numbers = tuple(row.number for row in read)
                place = table.grid.name
                series.append(
                    Series(name, fuel_name, quantity, label, place, numbers, loads, values)
                )
    if not series:
        raise table.error("there are no readings")
    return series


def _has_other_quantity(columns: list[Column[str]]) -> bool:
    return any(one.heading.meaning not in ("load", "unit", "fuel", _FLOW) for one in columns)


def _heat(
    table: Table, row: Row, flow: Column[str], content: Column[str] | None, usual: Measure | None
) -> float:
    """In GJ/h, from a flow of fuel and the row's calorific value, or else the usual one."""
    if content and text_of(row.cell(content.index)).casefold() not in _NOT_READ:
        with about(table, content):
            value = Measure(table.number(row, content.index))
            usual = per_amount(content.heading.measure()).times(value, 1)
    with about(table, flow):
        measure = as_heat(flow.heading.measure() or Measure())
        heat = measure if measure.heat or usual is None else measure.times(usual, 1)
        if measure.time != -1:
            raise ValueError("expected a flow, such as t/h, kg/s or m3/h")
        if heat != Measure(heat.factor, heat=1, time=-1):
            example = "3800 kcal/kg" if measure.mass else "38 MJ/m3"
            raise ValueError(
                "a flow of fuel needs its calorific value. Add a column 'calorific value', or "
                f"give --calorific-value {quoted(example)}"
            )
    tonnes = short_ton(flow.heading.unit, usual) if usual else None
    return table.number(row, flow.index) * heat.factor * (tonnes or 1)


def _load(table: Table, row: Row, column: Column[str]) -> float:
    if (load := table.number(row, column.index)) < 0:
        raise table.error("a load cannot be negative", row, column.index)
    if isinstance(row.cell(column.index), Percent):
        raise table.error("the load is a percentage. Give it in MW", row, column.index)
    return load


def _measured(
    rows: list[Row], column: Column[str], fuel: Column[str] | None
) -> dict[str, list[Row]]:
    by_fuel = defaultdict(list)
    name = ""
    for row in rows:
        name = (text_of(row.cell(fuel.index)) if fuel else "") or name
        if text_of(row.cell(column.index)).casefold() not in _NOT_READ:
            by_fuel[name].append(row)
    return by_fuel


def _rows_by_unit(
    table: Table, column: Column[str] | None, wanted: str | None, plant: Plant | None
) -> dict[str, list[Row]]:
    known = [unit.id for unit in plant.units] if plant else []
    groups = defaultdict(list)
    name = "" if column else wanted or (known[0] if len(known) == 1 else "" if known else "U1")
    for row in table.rows:
        name = (text_of(row.cell(column.index)) if column else "") or name
        if not name:
            raise table.error("say which unit this is of, in a column 'unit' or with --unit", row)
        if wanted in (None, name) and name not in groups and known and name not in known:
            raise table.error(
                f"the plant has no unit {quoted(name)}. {suggestion(name, known)}", row
            )
        groups[name].append(row)
    if wanted is None:
        return groups
    if wanted not in groups:
        raise table.error(f"no readings are of {quoted(wanted)}. {suggestion(wanted, groups)}")
    return {wanted: groups[wanted]}


def _scale(table: Table, column: Column[str], plant_label: str) -> tuple[float, str]:
    """The factor to the unit that the curve is kept in, and that unit's label."""
    heading = column.heading
    target, label = HEAT_QUANTITIES.get(heading.meaning, (None, plant_label))
    if not heading.unit:
        if label:
            place = table.place(None, column.index)
            log.warning("%s: no unit is given, so it is read as %s.", place, label)
        return 1.0, label
    if not label or words(label) == words(heading.label()):
        return 1.0, label or heading.label()
    with about(table, column):
        measure = heading.measure()
        if target is None and is_measure(tuple(words(label))):
            target = measure_of(label)
        if measure is None or target is None or not (factor := measure.in_terms_of(target)):
            raise ValueError(f"its unit cannot be converted to {label}")
    return factor, label
