"""A table of units as a plant. Each row is a unit, or one more fuel of a unit above it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from basepoint.importers.errors import log, quoted
from basepoint.importers.grids import Dialect, Row, is_numeric
from basepoint.importers.numbers import is_number
from basepoint.importers.polynomials import polynomial_curve
from basepoint.importers.tables import Table, name_ignored, read_table, text_of
from basepoint.importers.unit_columns import Source, settle_columns
from basepoint.importers.unit_headings import (
    COST,
    FUEL_CURVES,
    POWERS,
    SUGGESTED,
    Key,
    unit_table_names,
)
from basepoint.v1.plant_pb2 import Curve, Emission, Fuel, Plant, Pollutant, Unit

_NOTHING = ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "none", "[]")
_COLUMN_OF_FIELD = {
    "id": "id",
    "min_mw": "min",
    "max_mw": "max",
    "ramp_up_mw_per_min": "ramp_up",
    "ramp_down_mw_per_min": "ramp_down",
    "prohibited_zones": "zones",
    "price_per_gj": "price",
    "from_mw": "from",
    "frequency": "frequency",
}


@dataclass(frozen=True)
class UnitTable:
    """The plant, and where in the table each of its units came from."""

    plant: Plant
    table: Table
    sources: Mapping[Key, Source]
    first_rows: list[Row]

    def place(self, field: str) -> str:
        """The file, row and column behind a path such as `plant.units[2].max_mw`."""
        unit = re.match(r"plant\.units\[([0-9]+)\]", field)
        if not unit:
            return self.table.grid.name
        names = [_COLUMN_OF_FIELD.get(word) for word in re.findall(r"\w+", field[unit.end() :])]
        columns = [one.index for key, one in self.sources.items() if key.name in names]
        return self.table.place(self.first_rows[int(unit[1])], min(columns, default=None))


def read_units(
    path: Path, dialect: Dialect, renames: Mapping[str, str], constant_first: bool | None
) -> UnitTable:
    table, columns = read_table(path, unit_table_names(), dialect, renames)
    if not table.titles:
        raise table.error("no row has headings such as id, min_mw, max_mw and cost_linear")
    layout = settle_columns(table, columns, constant_first)
    name_ignored(table, [source.index for source in layout.sources.values()], SUGGESTED)
    reader = _Reader(table, layout.sources)
    for name in ("min", "max"):
        if Key(name) not in layout.sources:
            mend = f"Head it {name}_mw, or give --column 'HEADING={name}_mw'"
            raise table.error(f"no column gives the units' {name}imum output. {mend}")
    groups = reader.rows_by_id()
    units = [reader.unit(name, rows) for name, rows in groups.items()]
    emitted = {emission.pollutant for unit in units for emission in unit.emissions}
    pollutants = [
        Pollutant(name=a, unit=b) for a, b in layout.pollutant_units.items() if a in emitted
    ]
    plant = Plant(units=units, pollutants=pollutants)
    return UnitTable(plant, table, layout.sources, [rows[0] for rows in groups.values()])


class _Reader:
    def __init__(self, table: Table, sources: Mapping[Key, Source]) -> None:
        self.table, self.sources = table, sources
        self.fuel_numbers = sorted({key.number for key in sources if key.curve in FUEL_CURVES})
        self.pollutants = [
            curve for curve in dict.fromkeys(k.curve for k in sources) if curve not in FUEL_CURVES
        ]
        self.pollutants.remove("")

    def rows_by_id(self) -> dict[str, list[Row]]:
        """A blank or repeated id continues a unit, where the table has a column for fuels."""
        source = self.sources.get(Key("id"))
        if source is None:
            log.warning("%s: no column names the units: they are U1, U2...", self.table.grid.name)
            return {f"U{number}": [row] for number, row in enumerate(self.table.rows, 1)}
        groups: dict[str, list[Row]] = {}
        fuels = set()
        name = ""
        for row in self.table.rows:
            typed = text_of(row.cell(source.index))
            name = typed or name
            fuel = tuple(self.text(row, Key(part)) for part in ("fuel", "from", "to"))
            span = tuple(self.text(row, Key(part)) for part in ("min", "max"))
            if not name or (name in groups and (not any(fuel) or (name, fuel, span) in fuels)):
                cause = f"the id {quoted(name)} is repeated" if typed else "the id is missing"
                mend = "A unit may have more rows only for different fuels, named in a fuel column"
                raise self.table.error(f"{cause}. {mend}", row, source.index)
            fuels.add((name, fuel, span))
            groups.setdefault(name, []).append(row)
        return groups

    def unit(self, name: str, rows: list[Row]) -> Unit:
        lows, highs = (self.limits(rows, Key(part)) for part in ("min", "max"))
        unit = Unit(id=name, min_mw=min(lows), max_mw=max(highs))
        for way in ("up", "down"):
            key = next(filter(self.sources.__contains__, (Key(f"ramp_{way}"), Key("ramp"))), None)
            if key and (rate := self.shared(rows, key)) is not None:
                scale = unit.max_mw if self.sources[key].of_capacity else 1.0
                setattr(unit, f"ramp_{way}_mw_per_min", _tidy(rate * scale))
        for low, high in dict.fromkeys(zone for row in rows for zone in self.zones(row)):
            unit.prohibited_zones.add(from_mw=low, to_mw=high)
        for row in rows:
            if len(row.cells) < len(self.table.titles) and self.table.grid.delimiter:
                log.warning("%s: it has fewer cells than the header.", self.table.place(row))
            fuels = [self.fuel(row, number, unit) for number in self.fuel_numbers]
            if not any(fuels):
                mend = "Give columns such as cost_constant, cost_linear and cost_quadratic"
                raise self.table.error(f"it has no cost or heat curve. {mend}", row)
            unit.fuels.extend(filter(None, fuels))
        unit.emissions.extend(filter(None, (self.emission(rows, one) for one in self.pollutants)))
        return unit

    def text(self, row: Row, key: Key) -> str:
        text = text_of(row.cell(self.sources[key].index)) if key in self.sources else ""
        return "" if text.casefold() in _NOTHING else text

    def number(self, row: Row, key: Key) -> float | None:
        if not self.text(row, key):
            return None
        source = self.sources[key]
        value = self.table.number(row, source.index)
        return value if source.factor == 1 else _tidy(value * source.factor)

    def limits(self, rows: list[Row], key: Key) -> list[float]:
        self.table.number(rows[0], self.sources[key].index)  # The first row must have it.
        return [value for row in rows if (value := self.number(row, key)) is not None]

    def shared(self, rows: list[Row], key: Key) -> float | None:
        """A figure of the whole unit, on which its rows must not disagree."""
        given = [(row, value) for row in rows if (value := self.number(row, key)) is not None]
        for row, value in given:
            if value != given[0][1]:
                cause = f"it differs from row {given[0][0].number}, which is of the same unit"
                raise self.table.error(cause, row, self.sources[key].index)
        return given[0][1] if given else None

    def both(self, row: Row, first: Key, second: Key) -> tuple[float, float] | None:
        """Two figures that mean nothing apart. A zero beside a blank is none at all."""
        a, b = self.number(row, first), self.number(row, second)
        if (a is None or b is None) and (a or b):
            given, missing = (first, second) if a else (second, first)
            cause = f"it needs its {missing.name.replace('_', ' ')} as well"
            raise self.table.error(cause, row, self.sources[given].index)
        return (a, b) if a is not None and b is not None and (a or b) else None

    def pairs(self, row: Row, key: Key) -> list[tuple[float, float]]:
        """Pairs in one cell, such as "100-120; 150-160", "[100, 120][150, 160]" or "50:900"."""
        if not (text := self.text(row, key)):
            return []
        index = self.sources[key].index
        if is_numeric(row.cell(index)) and text == "0":
            return []
        parts = re.split(
            r"(?i)(?:[\s;:|/\[\]()\u2013\u2014]|(?<![e:])-|\.\.|to|and|mw|,(?=\W))+", text
        )
        parts = [part.strip(",") for part in parts if part.strip(",")]
        if len(parts) % 2 or not all(map(is_number, parts)):
            parts = [piece for part in parts for piece in part.split(",")]
        if len(parts) % 2 or not isinstance(row.cell(index), str):
            cause = f"{quoted(text)} is not pairs of numbers, such as '100-120; 150-160'"
            raise self.table.error(cause, row, index)
        numbers = [self.table.number_in(part, row, index) for part in parts]
        return list(zip(numbers[0::2], numbers[1::2], strict=True))

    def zones(self, row: Row) -> list[tuple[float, float]]:
        zones = []
        for key, source in self.sources.items():
            if key.name == "zones":
                zones += [(a * source.factor, b * source.factor) for a, b in self.pairs(row, key)]
            elif key.name in ("zone_from", "zone_to"):
                edges = self.both(row, key._replace(name="zone_from"), key._replace(name="zone_to"))
                zones += [edges] if edges else []
        return zones

    def curve(self, row: Row, name: str, number: int = 0) -> Curve | None:
        def key(term: str) -> Key:
            return Key(term, name, number)

        terms = {term: self.number(row, key(term)) for term in POWERS}
        curve = polynomial_curve(value or 0.0 for value in terms.values())
        if valve := self.both(row, key("amplitude"), key("frequency")):
            curve.valve_point.amplitude, curve.valve_point.frequency = valve
            if (origin_mw := self.number(row, key("origin"))) is not None:
                curve.valve_point.origin_mw = origin_mw
        if exponential := self.both(row, key("scale"), key("rate")):
            curve.exponential.scale, curve.exponential.rate = exponential
        for mw, value in self.pairs(row, key("points")):
            curve.points.add(mw=mw, value=value * self.sources[key("points")].factor)
        if all(value is None for value in terms.values()):
            return curve if curve.points or exponential else None
        if terms["linear"] is None and terms["quadratic"] and key("linear") in self.sources:
            index = self.sources[key("linear")].index
            raise self.table.error("the linear term is missing. Write 0 if it has none", row, index)
        for term in POWERS[:3]:
            if terms[term] is None and key(term) in self.sources:
                place = self.table.place(row, self.sources[key(term)].index)
                log.warning("%s: the cell is empty, and is read as 0.", place)
        return curve

    def fuel(self, row: Row, number: int, unit: Unit) -> Fuel | None:
        curves = {name: self.curve(row, name, number) for name in FUEL_CURVES}
        given = {name: curve for name, curve in curves.items() if curve is not None}
        if len(given) > 1:
            mend = "Keep one, or leave columns out with --column 'HEADING=ignore'"
            raise self.table.error(f"it has both {' and '.join(given)}. {mend}", row)
        if not given:
            return None
        fuel = Fuel(name=self.text(row, Key("fuel", number=number)))
        kind, curve = given.popitem()
        getattr(fuel, kind).CopyFrom(curve)
        for edge, limit in (("from", "min"), ("to", "max")):
            mw = self.number(row, Key(edge, number=number))
            if mw is None and self.number(row, Key(limit)) != getattr(unit, f"{limit}_mw"):
                mw = self.number(row, Key(limit))  # Each fuel's row has its own limits.
            if mw is not None:
                setattr(fuel, f"{edge}_mw", mw)
        price_key = Key("price", number=number)
        price_key = price_key if price_key in self.sources else Key("price")
        if (price := self.number(row, price_key)) is not None:
            if kind == COST:
                place = self.table.place(row, self.sources[price_key].index)
                log.warning("%s: the price is ignored, as the curve is already a cost.", place)
            else:
                fuel.price_per_gj = price
        return fuel

    def emission(self, rows: list[Row], pollutant: str) -> Emission | None:
        curves = [(row, one) for row in rows if (one := self.curve(row, pollutant)) is not None]
        limit_key = Key("limit", pollutant)
        limit = self.shared(rows, limit_key)
        for row, curve in curves:
            if curve != curves[0][1]:
                raise self.table.error(f"a unit has one {pollutant} curve for all fuels", row)
        if not curves and limit is not None:
            cause = f"there is no {pollutant} curve for this limit"
            raise self.table.error(cause, rows[0], self.sources[limit_key].index)
        return Emission(pollutant=pollutant, curve=curves[0][1], limit=limit) if curves else None


def _tidy(value: float) -> float:
    """A converted figure without the conversion's rounding error: 240 MW/h is 4, not 3.9999."""
    return float(f"{value:.15g}")
