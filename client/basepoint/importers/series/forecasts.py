"""Finds the columns that forecast wind and solar, and checks their figures against the units."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from basepoint.importers.errors import BadFileError, log, quoted, suggestion
from basepoint.importers.grids import Percent, Row
from basepoint.importers.measures import words
from basepoint.importers.series import headings
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.columns import Column, Holds, find
from basepoint.importers.series.values import Measured
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.plant_pb2 import Curve, Unit

_MOST, _LEAST = "available_mw", "must_take_mw"
_OPTIONS = {_MOST: "--available-column", _LEAST: "--must-take-column"}
_MARKS = {
    _MOST: {"available", "avail", "availability", "forecast", "potential", "max", "maximum"},
    _LEAST: {"must", "take", "min", "minimum"},
}
_SHARES = {"percent": 0.01, "pct": 0.01, "pu": 1.0, "fraction": 1.0, "cf": 1.0}
_ASIDE = {*_MARKS[_MOST], *_MARKS[_LEAST], *_SHARES, "gw", "gwh"}
_WEATHER = re.compile(
    r"wind(?:farm|park|turbine)?(?![a-z])|solar|pv(?![a-z])|photovolt|"
    r"\bwtg|eolien|eolic|run of river|\bror\b"
)
_NOISE = 0.02  # Of a unit's maximum, as a solar plant draws at night.
_MOST_OVER_RATING = 1.5
_GIVE_UNIT = "Give --forecast-unit, as MW, kW, pu or %"


class _Shares(Measured):
    """A column whose cells may be typed as 45%."""

    def mw(self, row: Row, length_s: float) -> float:
        column = self.column
        if not isinstance(cell := row.cell(column.index), str):
            return super().mw(row, length_s)
        return column.table.number_in(cell.rstrip("% "), row, column.index) * self.unit.factor


@dataclass(frozen=True)
class Forecast:
    unit: Unit
    field: str  # Of its condition.
    measured: Measured
    has_unit: bool

    def __str__(self) -> str:
        limit = "maximum" if self.field == _MOST else "minimum"
        return f"the {limit} of {self.unit.id} in column {self.measured.column.name}"


def find_forecasts(
    columns: list[Column], units: Sequence[Unit], choices: Choices
) -> list[Forecast]:
    """Those that an option names, or else those that are headed with a unit's id."""
    named = {_MOST: choices.available_columns, _LEAST: choices.must_take_columns}
    ids = [unit.id for unit in units]
    for field, titles in named.items():
        for unit_id in titles.keys() - set(ids):
            hint = suggestion(unit_id, ids) if ids else "Give the plant too."
            raise BadFileError(
                f"{_OPTIONS[field]}: the plant has no unit {quoted(unit_id)}. {hint}"
            )
    headed: defaultdict[str, list[Column]] = defaultdict(list)
    for column in columns if units else ():
        if not headings.may_be_a_place(column.title) and _holds_figures(column):
            headed[headings.bare(column.title, _ASIDE)].append(column)
    found = []
    for unit in units:
        for field, titles in named.items():
            if unit.id in titles:
                chosen: Column | None = find(columns, titles[unit.id], _OPTIONS[field])
            else:
                own = headed.get(headings.bare(unit.id, _ASIDE) or "?", [])
                chosen = _evident(own, unit, field, choices)
            found += [_forecast(chosen, unit, field, choices)] if chosen else []
    _refuse_shared(found, choices)
    return found


def _holds_figures(column: Column) -> bool:
    return column.holds is Holds.NUMBERS or any(str(cell).endswith("%") for cell in column.sample)


def is_named_for_weather(unit: Unit) -> bool:
    names = " ".join(words(" ".join([unit.id, *(fuel.name for fuel in unit.fuels)])))
    return not unit.HasField("storage") and unit.min_mw == 0 and bool(_WEATHER.search(names))


def _follows_the_weather(unit: Unit) -> bool:
    """By its name or its fuel's, or because it runs from 0 MW and costs nothing."""
    if unit.HasField("storage") or unit.min_mw != 0:
        return False
    is_free = all(
        fuel.cost_per_hour == Curve() if fuel.HasField("cost_per_hour")
        else (fuel.HasField("price_per_gj") and not fuel.price_per_gj)
        for fuel in unit.fuels
    )  # fmt: skip
    return is_free or is_named_for_weather(unit)


def _evident(columns: list[Column], unit: Unit, field: str, choices: Choices) -> Column | None:
    """A thermal unit's column holds its past output, which is not a forecast of its maximum."""

    def marks(column: Column) -> set[str]:
        return {*words(column.title)} - {*words(unit.id)}

    of_maximum = [each for each in columns if not marks(each) & _MARKS[_LEAST]]
    marked = [each for each in columns if marks(each) & _MARKS[field]]
    marked = [each for each in marked if field == _LEAST or each in of_maximum]
    found = marked or (of_maximum if field == _MOST else [])
    if not found:
        return None
    remedy = f"{_OPTIONS[field]} {quoted(f'{unit.id}={found[0].title}')}"
    if choices.sum_over or not _follows_the_weather(unit):
        if marked or _follows_the_weather(unit):
            place = found[0].table.place(None, found[0].index)
            log.warning("%s: it is not read as a forecast. If it is one, give %s.", place, remedy)
        return None
    if len(found) > 1:
        raise found[1].error(
            f"column {found[0].name} may be that unit's forecast too. Give {remedy}"
        )
    return found[0]


def _forecast(column: Column, unit: Unit, field: str, choices: Choices) -> Forecast:
    """Its unit is the option's, or else its heading's, or else that of --demand-unit."""
    label = choices.forecast_unit or column.title
    own = () if choices.forecast_unit else words(unit.id)
    share = next((_SHARES[word] for word in words(label) if word in _SHARES and word not in own), 0)
    if any(isinstance(cell, Percent) for cell in column.sample):
        share = 1.0
    elif any(str(cell).endswith("%") for cell in column.sample):
        share = 0.01
    try:
        known = headings.Unit(share * unit.max_mw) if share else headings.unit_in(label)
        if known is None and choices.forecast_unit:
            raise ValueError(f"{quoted(label)} is not a unit of power or energy")
        known = known or headings.unit_in(choices.demand_unit or "")
    except ValueError as error:
        raise column.error(f"{error}. {_GIVE_UNIT}") from None
    is_settled = bool(known and (choices.forecast_unit or share != 0.01))
    return Forecast(
        unit, field, (_Shares if share else Measured)(column, known or headings.Unit()), is_settled
    )


def _refuse_shared(forecasts: list[Forecast], choices: Choices) -> None:
    """Only an option gives one profile to several units."""
    owners: dict[Column, Unit] = {}
    for each in forecasts:
        if each.unit.id in choices.available_columns or each.unit.id in choices.must_take_columns:
            continue
        if (first := owners.setdefault(each.measured.column, each.unit)) is not each.unit:
            cause = f"it may belong to {quoted(first.id)} or to {quoted(each.unit.id)}"
            raise each.measured.column.error(f"{cause}. Give {_OPTIONS[each.field]} UNIT=HEADING")


def conditions(forecasts: list[Forecast], series: list[list[float]]) -> tuple[UnitCondition, ...]:
    """Each forecast's figures in MW, within its unit's limits."""
    units: dict[str, UnitCondition] = {}
    for each, figures in zip(forecasts, series, strict=True):
        column, top_mw = each.measured.column, each.unit.max_mw
        of_unit = f"the {top_mw:g} MW of {quoted(each.unit.id)}"
        if min(figures) < -_NOISE * top_mw:
            raise column.error(f"a forecast of {min(figures):g} MW is below zero")
        if max(figures) > _MOST_OVER_RATING * top_mw:
            raise column.error(f"{max(figures):,g} MW is far above {of_unit}. {_GIVE_UNIT}")
        if not each.has_unit and 0 < max(figures) <= each.measured.unit.factor < top_mw / 2:
            raise column.error(
                f"no figure is above 1, so it may be a fraction of {of_unit}. {_GIVE_UNIT}"
            )
        if max(figures) > (1 + _NOISE) * top_mw:
            log.warning("%s: it is cut to %s.", column.table.place(None, column.index), of_unit)
        condition = units.setdefault(each.unit.id, UnitCondition(id=each.unit.id))
        getattr(condition, each.field).extend(min(max(mw, 0.0), top_mw) for mw in figures)
    return tuple(units.values())
