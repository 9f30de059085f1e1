"""Reads a table of units from end to end, and builds each unit from its rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from basepoint.importers.errors import log, quoted
from basepoint.importers.grids import Dialect, Grid, Row
from basepoint.importers.tables import Headings, text_of
from basepoint.importers.units import headings
from basepoint.importers.units.cells import Cells
from basepoint.importers.units.choices import Choices
from basepoint.importers.units.choosing import known_columns, one_for_each_meaning
from basepoint.importers.units.columns import Columns, options
from basepoint.importers.units.commitment import add_commitment
from basepoint.importers.units.costing import settle_costs
from basepoint.importers.units.formulas import formula
from basepoint.importers.units.fuels import FuelReader
from basepoint.importers.units.headings import Key
from basepoint.importers.units.identity import machines
from basepoint.importers.units.leftovers import report_leftovers
from basepoint.importers.units.limits import copies, settle_limits, span_of
from basepoint.importers.units.meanings import COMMITMENT, FUEL_CURVES, STORAGE, Kind
from basepoint.importers.units.rows import keep_machines
from basepoint.importers.units.shapes import read_shaped
from basepoint.importers.units.storage import Store, find_rating, read_stores
from basepoint.importers.units.terms import settle_terms
from basepoint.v1.plant_pb2 import Emission, Plant, Pollutant, Unit

_COLUMN_OF_FIELD = {
    "id": "id",
    "min_mw": "min",
    "max_mw": "max",
    "ramp_up_mw_per_min": "ramp_up",
    "ramp_down_mw_per_min": "ramp_down",
    "prohibited_zones": "zones",
    "price_per_gj": "price",
    "variable_cost_per_mwh": "variable_om",
    "from_mw": "from",
    "frequency": "frequency",
}


@dataclass(frozen=True)
class UnitTable:
    """The plant, and where in the table each of its units came from."""

    plant: Plant
    columns: Columns
    first_rows: list[Row]

    def place(self, field: str) -> str:
        """The file, row and column behind a path such as `plant.units[2].max_mw`."""
        unit, table = re.match(r"plant\.units\[([0-9]+)\]", field), self.columns.table
        if not unit:
            return table.grid.name
        names = [_COLUMN_OF_FIELD.get(word) for word in re.findall(r"\w+", field[unit.end() :])]
        indices = [one.index for one in self.columns.fields if one.key.name in names]
        return table.place(self.first_rows[int(unit[1])], min(indices, default=None))


def read_units(
    path: Path | Grid,
    dialect: Dialect,
    renames: Mapping[str, str],
    constant_first: bool | None,
    choices: Choices | None = None,
) -> UnitTable:
    choices, known = choices or Choices(), Headings(headings.parse, headings.names(), renames)
    table, found = read_shaped(path, dialect, known)
    if not table.titles:
        remedy = f"Name the columns with {options('HEADING', 'MEANING')}"
        raise table.error(
            f"no row has headings such as id, min_mw, max_mw and cost_linear. {remedy}"
        )
    apart = (*COMMITMENT, *STORAGE)
    columns = known_columns(
        table, [c for c in found if c.heading.meaning.key.name not in apart], known
    )
    find_rating(columns, found)
    settle_terms(columns, constant_first)
    one_for_each_meaning(columns)
    sections = keep_machines(columns, choices.skip_rows)
    settle_costs(columns)
    _drop_unknown_emissions(columns)
    groups = machines(columns, sections)
    settle_limits(columns, any(len(rows) > 1 for rows in groups.values()))
    cells = Cells(columns)
    fuels, plant, first_rows = FuelReader(cells, choices), Plant(), []
    stores = read_stores(cells, found, known, groups, choices)
    if not columns.named("min", "from") and len(stores) < len(groups):
        log.warning("%s: no column gives the units' minimum output, so it is 0.", table.grid.name)
    units = {name: _unit(cells, fuels, rows, stores.get(name)) for name, rows in groups.items()}
    add_commitment(cells, found, known, [(units[n], groups[n]) for n in groups], choices)
    for name, rows in groups.items():
        unit = units[name]
        if choices.with_buses:
            unit.bus = _bus(columns, rows)
        for unit.id in copies(cells, name, rows, len(plant.units)):
            plant.units.append(unit)
            first_rows.append(rows[0])
    burnt = [fuel for unit in plant.units for fuel in unit.fuels]
    emitted = {one.pollutant for unit in plant.units for one in unit.emissions}
    emitted |= {name for fuel in burnt for name in fuel.emissions_per_gj}
    plant.pollutants.extend(
        Pollutant(name=a, unit=b) for a, b in cells.labels.items() if a in emitted
    )
    cells.say_warnings()
    report_leftovers(columns, any(not fuel.HasField("cost_per_hour") for fuel in burnt))
    return UnitTable(plant, columns, first_rows)


def _drop_unknown_emissions(columns: Columns) -> None:
    """A pollutant that some units have only words for would be capped on the others alone."""
    for one in columns.fields:
        texts = columns.texts(one.index) if one.key.kind is Kind.PER_HEAT else []
        if word := next((text for text in texts if re.fullmatch(r"\D+", text)), ""):
            columns.say(one.index, f"it is left out, as some units have only {quoted(word)}")
            columns.read.add(one.index)
            columns.drop(one)


def _unit(cells: Cells, fuels: FuelReader, rows: list[Row], store: Store | None) -> Unit:
    span, table = store.span if store else span_of(cells, rows), cells.table
    unit = store.unit if store else Unit(min_mw=span.low_mw, max_mw=span.high_mw)
    for way in ("up", "down"):
        key = next(filter(cells.fields.__contains__, (Key(f"ramp_{way}"), Key("ramp"))), None)
        if key and (rate := cells.shared(rows, key, span.capacity_mw)) is not None:
            setattr(unit, f"ramp_{way}_mw_per_min", rate)
    for low, high in dict.fromkeys(zone for row in rows for zone in _zones(cells, row)):
        unit.prohibited_zones.add(from_mw=low, to_mw=high)
    for row in rows:
        if len(row.cells) < len(table.titles) and table.grid.delimiter:
            cells.warn(row, "it has fewer cells than the header")
    if store:
        return unit
    unit.fuels.extend(fuels.fuels(rows, span))
    for name in cells.labels:
        if name not in FUEL_CURVES and (emission := _emission(cells, rows, name, unit)):
            unit.emissions.append(emission)
    return unit


def _bus(columns: Columns, rows: list[Row]) -> str:
    named = [one for one in columns.named("place") if re.search("bus|node", one.spelling.name)]
    if not named:
        remedy = f"Name it with {options('HEADING', 'bus')}"
        raise columns.table.error(f"no column is known to give the units' buses. {remedy}")
    index = min(named, key=lambda one: (one.rank, one.spelling.name == "busname")).index
    columns.read.add(index)
    buses = dict.fromkeys(filter(None, (text_of(row.cell(index)) for row in rows)))
    if len(buses) != 1:
        cause = "the rows of one unit are at different buses" if buses else "the bus is missing"
        raise columns.table.error(cause, rows[-1], index)
    return next(iter(buses))


def _zones(cells: Cells, row: Row) -> list[tuple[float, float]]:
    zones = []
    for key in cells.fields:
        if key.name == "zones":
            pairs = cells.pairs(row, key)
            zones += [(a * (factor := cells.scale(key).factor), b * factor) for a, b in pairs]
        elif key.name in ("zone_from", "zone_to"):
            edges = cells.both(row, key._replace(name="zone_from"), key._replace(name="zone_to"))
            zones += [edges] if edges else []
    return zones


def _emission(cells: Cells, rows: list[Row], pollutant: str, unit: Unit) -> Emission | None:
    curves = [(row, one) for row in rows if (one := formula(cells, row, pollutant)) is not None]
    limit_key = Key("limit", pollutant)
    limit = cells.shared(rows, limit_key)
    for row, curve in curves:
        if curve != curves[0][1]:
            raise cells.table.error(f"a unit has one {pollutant} curve for all fuels", row)
    if curves:
        return Emission(pollutant=pollutant, curve=curves[0][1], limit=limit)
    if limit is None:
        return None
    if not any(pollutant in fuel.emissions_per_gj for fuel in unit.fuels):
        cause = f"there is no {pollutant} curve for this limit"
        raise cells.table.error(cause, rows[0], cells.fields[limit_key].index)
    return Emission(pollutant=pollutant, limit=limit)
