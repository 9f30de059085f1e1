"""Finds the rows that are storage, and reads their energy, ratings and efficiencies."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

from basepoint.importers.grids import Row
from basepoint.importers.measures import Measure, is_measure, words
from basepoint.importers.tables import Column, Headings
from basepoint.importers.units.cells import Cells, tidy
from basepoint.importers.units.choices import Choices
from basepoint.importers.units.choosing import known_columns, one_for_each_meaning
from basepoint.importers.units.columns import Columns, Field, options, text
from basepoint.importers.units.edges import Span
from basepoint.importers.units.headings import Key, Spelling
from basepoint.importers.units.identity import Groups
from basepoint.importers.units.meanings import COST, FUEL_CURVES, STORAGE, Kind
from basepoint.v1.plant_pb2 import Storage, Unit

_SAYS_STORAGE = re.compile(
    r"batter(?:y|ie)|\b(?:batt?|b?ess|phs|psh)(?![a-z])|\bpump(?:ed|speicher)|li ion|lithium|"
    r"^(?!.*(?:hydro|water|reservoir|dam\b|csp|solar)).*storage"
)
_ENERGY, _HOURS, _CHARGE = Key("storage_capacity"), Key("storage_duration"), Key("charge_rating")
_EFFICIENCIES = ("round_trip", "one_way", "charge", "discharge")
_WEAR = (Key("marginal_cost"), Key("linear", COST), Key("variable_om"))
_HEAT_KINDS = (Kind.HEAT_RATE, Kind.HEAT)
_AGREEMENT = 0.01


class Store(NamedTuple):
    unit: Unit
    span: Span


def find_rating(columns: Columns, found: list[Column[Spelling]]) -> None:
    """A table of storage alone may head its maximum "Discharge (MW)", or "Power" beside energy."""
    own = {one.heading.meaning.key.name: one for one in map(_by_unit, found)}
    if columns.named("max", "to", "size") or not {_ENERGY.name, _HOURS.name} & own.keys():
        return
    one = own.get("discharge_rating") or own.get("mw")
    if one is not None and not one.heading.meaning.key.at:
        rating = Field(one.index, one.title, Key("max"), one.heading)
        columns.drop(rating)
        columns.fields.append(rating)


def read_stores(
    cells: Cells,
    found: list[Column[Spelling]],
    headings: Headings[Spelling],
    groups: Groups,
    choices: Choices,
) -> dict[str, Store]:
    """The columns of storage are judged by the rows of storage alone."""
    own = [one for one in map(_by_unit, found) if one.heading.meaning.key.name in STORAGE]
    own += [one for one in found if one.heading.meaning.key == Key("efficiency")][:1]
    fields = [Field(one.index, one.title, one.heading.meaning.key, one.heading) for one in own]
    judge = _Judge(cells, fields, headings, choices)
    rows = {name: each[0] for name, each in groups.items() if judge.is_storage(each)}
    if not rows:
        return {}
    columns = known_columns(replace(cells.table, rows=list(rows.values())), own, headings)
    columns.read = cells.columns.read
    one_for_each_meaning(columns)
    columns.fields += cells.columns.named("max")
    reader = _Reader(Cells(columns), cells, choices, judge.is_pypsa)
    stores = {name: reader.store(row) for name, row in rows.items()}
    reader.cells.say_warnings()
    return stores


def _by_unit(column: Column[Spelling]) -> Column[Spelling]:
    """ "Capacity (MWh)" is of energy, and "Storage (h)" is a duration."""
    heading = column.heading
    spelling, measure = heading.meaning, heading.measure() if is_measure(heading.unit) else None
    dimensions = measure and replace(measure, factor=1.0)
    if dimensions == Measure(power=1, time=1) and spelling.key == Key("max"):
        is_planned = spelling.name == "maxcap"  # What GenX may build.
        spelling = spelling if is_planned else spelling._replace(key=_ENERGY, rank=2)
    elif spelling.key == _ENERGY and (dimensions == Measure(time=1) or heading.unit == ("hours",)):
        spelling = spelling._replace(key=_HOURS)
    return replace(column, heading=replace(heading, meaning=spelling))


def _shows_charging(column: Field, figure: float) -> bool:
    """A plain "Charge" may be a tariff, and tables give other units an efficiency of 1."""
    if column.key == _CHARGE:
        return bool(column.unit) or not column.spelling.name.startswith("charge")
    return column.key.name in (f"{way}_efficiency" for way in _EFFICIENCIES[:3]) and figure != 1


class _Judge:
    """Energy alone may be a reservoir's or a year's output, so a row must show that it charges."""

    def __init__(
        self, cells: Cells, fields: list[Field], headings: Headings[Spelling], choices: Choices
    ) -> None:
        self.cells, self.fields, self.headings, self.choices = cells, fields, headings, choices
        sizes = (one for one in fields if one.key in (_ENERGY, _HOURS))
        self.sizes = [one for one in sizes if cells.columns.has_numbers(one.index)]
        titles, name = {*cells.table.titles}, cells.table.grid.name
        marks = {"max_hours", "efficiency_store", "efficiency_dispatch"}
        self.is_pypsa = "p_nom" in titles and (bool(titles & marks) or "storage_units" in name)

    def is_storage(self, rows: list[Row]) -> bool:
        cells, row = self.cells, rows[0]
        figures = {one: cells.columns.peek(row, one) or 0.0 for one in self.fields}
        sizes = [one for one in self.sizes if text(row, one.index)]
        sizes = [one for one in sizes if figures[one] > 0 or cells.columns.peek(row, one) is None]
        charges = any(x and _shows_charging(one, x) for one, x in figures.items())
        is_named = _SAYS_STORAGE.search(
            " ".join(w for cell in row.filled() for w in words(str(cell)))
        )
        if self.is_pypsa:
            return not any(
                one.key == _HOURS and cells.columns.peek(row, one) == 0 for one in figures
            )
        if len(rows) > 1 or self._burns_fuel(row):
            return False
        if not sizes:
            is_likely = (charges or is_named) and cells.columns.peek(row, cells.columns.get("max"))
            if is_likely and not self.choices.storage_hours:
                cells.warn(
                    row,
                    "it looks like storage, and nothing gives its energy, so it is read as a "
                    "generator that never runs out. Give --storage-hours, or a column "
                    "'storage capacity (MWh)'",
                )
            return bool(is_likely and self.choices.storage_hours)
        draws = (cells.columns.peek(row, cells.columns.get("min")) or 0.0) < 0
        is_stated = self.headings.renamed(sizes[0].title) or "batter" in sizes[0].spelling.name
        if charges or draws or is_named or is_stated or not self._has_cost(row):
            return True
        if not sizes[0].rank:
            unit = sizes[0].heading.label() or ("h" if sizes[0].key == _HOURS else "MWh")
            remedy = options(sizes[0].title, f"{sizes[0].meaning} ({unit})")
            cause = "nothing shows that it can charge, so it is read as a generator"
            cells.warn(row, f"{cause}. If it is storage, give {remedy}")
        return False

    def _has_cost(self, row: Row) -> bool:
        kinds = (*_HEAT_KINDS, Kind.PER_MWH, Kind.MONEY, Kind.TERM)
        return any(self.cells.has(row, key) for key in self.cells.fields if key.kind in kinds)

    def _burns_fuel(self, row: Row) -> bool:
        """GenX gives a battery a heat rate, and the fuel "None"."""
        columns = self.cells.columns
        heats = [
            one
            for one in columns.fields
            if one.key.kind in _HEAT_KINDS
            or one.key.curve in FUEL_CURVES[1:]
            or (one.key.name == "efficiency" and columns.peek(row, columns.get("price")))
        ]
        is_free = columns.peek(row, columns.get("price")) == 0 or (
            columns.is_genx and not self.cells.has(row, Key("fuel"))
        )
        return not is_free and any(columns.peek(row, one) for one in heats)


class _Reader:
    def __init__(self, cells: Cells, others: Cells, choices: Choices, is_pypsa: bool) -> None:
        self.cells, self.others, self.choices, self.is_pypsa = cells, others, choices, is_pypsa

    def store(self, row: Row) -> Store:
        cells, others = self.cells, self.others
        ratings = (cells.number(row, Key("discharge_rating")), others.number(row, Key("max")))
        if (capacity_mw := next((mw for mw in ratings if mw is not None), None)) is None:
            raise cells.table.error("nothing gives its maximum output", row)
        share = others.number(row, Key("max_share"))
        high_mw = capacity_mw if share is None else tidy(capacity_mw * share)
        least_mw = others.number(row, Key("min"), capacity_mw)
        low_mw = -self._charge_mw(row, least_mw, capacity_mw) + 0.0
        unit = Unit(min_mw=low_mw, max_mw=high_mw, storage=self._storage(row, capacity_mw))
        if least_mw and least_mw > 0:
            unit.prohibited_zones.add(from_mw=0, to_mw=least_mw)
        return Store(unit, Span(low_mw, high_mw, capacity_mw))

    def _charge_mw(self, row: Row, least_mw: float | None, capacity_mw: float) -> float:
        """GenX writes a rating of 0 where it is the same both ways."""
        rating = self.cells.number(row, _CHARGE, capacity_mw)
        drawn_mw = -least_mw if least_mw is not None and (least_mw < 0 or self.is_pypsa) else None
        if rating and drawn_mw and not math.isclose(abs(rating), drawn_mw):
            cause = f"it differs from the minimum of {least_mw:g} MW"
            raise self.cells.columns.doubt(self.cells.fields[_CHARGE].index, cause, row=row)
        if drawn_mw is not None:
            return max(drawn_mw, 0.0)
        if rating or (rating == 0 and not self.cells.columns.is_genx):
            return abs(rating)
        if not (self.is_pypsa or self.cells.columns.is_genx):
            self.cells.warn(
                row, "no charge rating is given, so it charges as fast as it discharges"
            )
        return capacity_mw

    def _storage(self, row: Row, capacity_mw: float) -> Storage:
        cells = self.cells
        hours, mwh = cells.number(row, _HOURS), cells.number(row, _ENERGY)
        if mwh and hours and not 0.8 <= hours * capacity_mw / mwh <= 1.05:
            cause = f"at {capacity_mw:g} MW it does not agree with the {mwh:g} MWh of storage"
            raise cells.columns.doubt(cells.fields[_HOURS].index, cause, row=row)
        hours = hours or self.choices.storage_hours or float(self.is_pypsa)  # Its default is 1.
        if not (mwh or hours):
            raise cells.table.error("nothing gives the energy that it stores", row)
        mwh = mwh or tidy(capacity_mw * hours)
        charge, discharge = self._efficiencies(row)
        return Storage(
            min_mwh=cells.number(row, Key("min_level"), mwh) or 0.0,
            max_mwh=cells.number(row, Key("max_level"), mwh) or mwh,
            charge_efficiency=charge,
            discharge_efficiency=discharge,
            wear_cost_per_mwh=self._wear(row),
            value_per_mwh=cells.number(row, Key("stored_value")) or 0.0,
        )

    def _efficiencies(self, row: Row) -> tuple[float | None, float | None]:
        """A round trip's loss is shared evenly, unless one way's is given."""
        cells = self.cells
        whole, each, charge, discharge = (
            cells.number(row, Key(f"{way}_efficiency")) or None for way in _EFFICIENCIES
        )
        charge, discharge = charge or each, discharge or each
        if not (whole or charge or discharge) and (whole := cells.number(row, Key("efficiency"))):
            cells.warn(row, "for storage, it is read as that of the round trip", Key("efficiency"))
        if not whole:
            if not (charge and discharge) and not self.is_pypsa:
                way = "discharging" if charge else "charging" if discharge else "the storage"
                cells.warn(row, f"no efficiency is given for {way}, so it loses nothing")
            return charge, discharge
        if not (charge or discharge):
            return tidy(math.sqrt(whole)), tidy(math.sqrt(whole))
        charge = charge or tidy(whole / (discharge or 1.0))
        discharge = discharge or tidy(whole / charge)
        if max(charge, discharge) > 1 or abs(charge * discharge - whole) > _AGREEMENT:
            index = cells.fields[Key("round_trip_efficiency")].index
            cause = "it is not the product of the efficiencies of charging and discharging"
            raise cells.columns.doubt(index, cause, row=row)
        return charge, discharge

    def _wear(self, row: Row) -> float:
        """Whatever the row gives for each MWh of output."""
        others = self.others
        costs = [self.cells.number(row, Key("wear_cost")), *(others.number(row, k) for k in _WEAR)]
        for key, column in others.fields.items():
            is_cost = key.curve == COST or key.kind in (Kind.MONEY, Kind.PER_MWH)
            if not is_cost or key in _WEAR or not others.columns.peek(row, column):
                continue
            if key == Key("cost") and others.scale(key).measure.power:
                costs.append(others.number(row, key))
            else:
                others.warn(row, "it is NOT READ for storage, which has one cost per MWh", key)
        return tidy(sum(filter(None, costs)))
