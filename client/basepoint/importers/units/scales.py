"""What takes each kind of column to the plant file's unit. With no unit, its values are judged."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from basepoint.importers.errors import BadFileError
from basepoint.importers.measures import (
    GJ_PER_HOUR,
    KJ_PER_KWH,
    MONEY_PER_MWH,
    Measure,
    as_heat,
    measure_of,
    per_amount,
    power_factor,
)
from basepoint.importers.tables import IGNORE
from basepoint.importers.units.columns import Columns, Field, is_percent, options
from basepoint.importers.units.meanings import HEAT_INPUT, HEAT_RATE, Kind

PER_KWH = {"GJ": "kJ/kWh", "MMBtu": "Btu/kWh", "Gcal": "kcal/kWh"}
_GJ_PER_MWH = (3.6, 40)  # The heat rates of real units lie within these.
_LARGEST_WITH_FRACTIONAL_MINIMUM_MW = 10
_FASTEST_SHARE_PER_HOUR = 10
_LONGEST_USUAL_HOURS = 72
_DEAREST_PER_MW = 500
_TIMES = {"hours": 1.0, "minutes": 1 / 60, "d": 24.0, "day": 24.0, "days": 24.0}


class Scale(NamedTuple):
    factor: float = 1.0
    of_capacity: bool = False  # The factor is for each MW of the unit's capacity.
    percent: "Scale | None" = None  # For a cell that is a percentage, where one may be.
    measure: Measure = Measure()  # What is left to convert row by row.


def scale_of(columns: Columns, column: Field) -> Scale:
    try:
        return _SCALES.get(column.key.kind, lambda *_: Scale())(columns, column)
    except BadFileError:
        raise
    except ValueError as error:
        raise unit_refusal(columns, column, str(error)) from None


def unit_refusal(columns: Columns, column: Field, cause: str) -> BadFileError:
    label = column.heading.label().lower()
    if "mbtu" in column.unit:
        units = [label.replace("mbtu", name) for name in ("MMBtu", "kBtu")]
        return columns.doubt(column.index, cause, *(f"{column.meaning} ({u})" for u in units))
    return columns.doubt(column.index, cause, f"{column.meaning} (UNIT)", IGNORE)


def _converted(measure: Measure | None, target: Measure, label: str) -> float:
    if (factor := (measure or target).in_terms_of(target)) is None:
        raise ValueError(f"its unit cannot be converted to {label}")
    return factor


def _output(columns: Columns, column: Field) -> Scale:
    measure, values = column.heading.measure(), columns.values(column)
    whole = Scale(1.0, True)
    fractional = any(0 < value < 1 for value in values) and max(values) <= 1
    is_doubtful = not column.is_stated and fractional
    if column.key.at:  # The bands are judged together, as the first may be small.
        related = [v for one in columns.named(column.key.name) for v in columns.values(one)]
        is_doubtful = not column.is_stated and 0 < max(related, default=0) <= 1.5
    share, mw = (f"{column.meaning} ({unit})" for unit in ("fraction", "MW"))
    if measure and measure == Measure(measure.factor, share=1):
        if is_doubtful and measure.factor != 1 and not column.key.at:
            cause = "it is headed as a percentage, and its values look like fractions"
            raise columns.doubt(column.index, cause, share, f"{column.meaning} (%)")
        if measure.factor == 1 and max(values, default=0) > 1.5:
            cause = "it is headed as a fraction, and has values above 1"
            raise columns.doubt(column.index, cause, f"{column.meaning} (%)", mw)
        return Scale(1.0 if is_doubtful else measure.factor, True, whole)
    if is_doubtful and not measure and (top := columns.get("max")):
        if columns.is_genx:
            columns.say(column.index, "it is read as a fraction of the capacity")
            return whole
        sizes = [
            columns.peek(row, top) or 0 for row in columns.table.rows if columns.peek(row, column)
        ]
        if max(sizes, default=0) > _LARGEST_WITH_FRACTIONAL_MINIMUM_MW:
            cause = "no value is above 1, so it may be a share of the capacity"
            raise columns.doubt(column.index, cause, share, mw)
    return Scale(power_factor(column.heading), percent=whole)


def _share(columns: Columns, column: Field) -> Scale:
    """No efficiency is under 1%, and none is over 100%."""
    measure, values = column.heading.measure(), [v for v in columns.values(column) if v]
    if measure and measure != Measure(measure.factor, share=measure.share):
        raise ValueError("expected a percentage or a fraction")
    if measure and not column.key.name.endswith("efficiency"):
        return Scale(measure.factor, percent=Scale())
    if values and min(values) <= 1 < max(values):
        raise columns.table.error("it mixes fractions and percentages", None, column.index)
    return Scale(0.01 if max(values, default=0) > 1 else 1.0, percent=Scale())


def _ramp(columns: Columns, column: Field) -> Scale:
    measure, values = column.heading.measure(), columns.values(column)
    if measure and not values and measure == Measure(measure.factor, time=-1):
        measure = replace(measure, share=1)  # Every cell is a percentage.
    if measure is None or measure.time != -1 or {measure.power, measure.share} != {0, 1}:
        percents = any(is_percent(row, column.index) for row in columns.table.rows)
        size = "%" if percents else "pu" if max(values, default=0) <= 1 else "MW"
        raise columns.doubt(
            column.index,
            "ramps are given both per hour and per minute, so its unit must say which",
            *(f"{column.meaning} ({size}/{time})" for time in ("h", "min")),
        )
    factor = measure.factor / 60
    if column.spelling.unit == column.heading.label() == "pu/h":
        if max(values, default=0) > _FASTEST_SHARE_PER_HOUR:
            meanings = (f"{column.meaning} ({unit})" for unit in ("MW/h", "%/h", "pu/h"))
            raise columns.doubt(column.index, "its values are large for a fraction", *meanings)
        columns.say(column.index, "it is read as a fraction of the capacity for each hour")
    if not measure.share:
        return Scale(factor)
    in_percent = {"percent", "pct"} & {*column.unit}
    return Scale(factor, True, Scale(factor * (100 if in_percent else 1), True))


def heat_unit(columns: Columns) -> str:
    """The unit of heat that a column without one is in: that of the fuel's price, or else GJ."""
    priced = {word for one in columns.named("price", "calorific_value") for word in one.unit}
    if priced & {"mmbtu", "btu", "dth"}:
        return "MMBtu"
    return "Gcal" if priced & {"kcal", "gcal", "mcal"} else "GJ"


def _heat_rate(columns: Columns, column: Field) -> Scale:
    measure = column.heading.measure()
    if measure is None:
        related = [one for one in columns.fields if one.key.kind is Kind.HEAT_RATE and not one.unit]
        typical, heat = max(map(columns.typical, related)), heat_unit(columns)
        per_kwh = PER_KWH[heat]
        label = f"{heat}/MWh" if 0 < typical < _GJ_PER_MWH[1] else per_kwh
        gj_per_mwh = typical * _converted(measure_of(label), KJ_PER_KWH, label) / 1000
        if typical and not _GJ_PER_MWH[0] < gj_per_mwh:
            units = (
                ("kcal/kWh", "kJ/kWh") if typical > _GJ_PER_MWH[1] else ("MWh_th/MWh", "Gcal/MWh")
            )
            cause = f"it has no unit, and is too low for {label}"
            raise columns.doubt(column.index, cause, *(f"{column.meaning} ({u})" for u in units))
        if column == related[0]:
            columns.say(column.index, f"no unit is given for heat, so it is read as {label}")
        measure = measure_of(label)
    return Scale(_converted(measure, KJ_PER_KWH, "kJ/kWh"))


def _heat(columns: Columns, column: Field) -> Scale:
    measure = column.heading.measure()
    if measure is None:
        measure = measure_of(label := f"{heat_unit(columns)}/h")
        columns.say(column.index, f"no unit is given for heat, so it is read as {label}")
    return Scale(_converted(as_heat(measure), GJ_PER_HOUR, "GJ/h"))


def _money(columns: Columns, column: Field) -> Scale:
    measure = column.heading.measure()
    if (
        measure is None
        or measure != Measure(measure.factor, measure.power, measure.time, money=1)
        or measure.power not in (0, -1)
    ):
        cause = "give its term, such as constant or linear, or its unit"
        meanings = (f"{column.meaning} ({unit})" for unit in ("$/MWh", "$/h"))
        raise columns.doubt(column.index, cause, *meanings)
    return Scale(measure.factor, measure=replace(measure, factor=1.0))


def _fuel_price(columns: Columns, column: Field) -> Scale:
    measure = column.heading.measure()
    if measure is None or measure == Measure(measure.factor, money=1):
        label = _price_unit(columns, column)
        columns.say(column.index, f"no unit is given, so it is per {label}")
        measure = (measure or Measure()).times(measure_of(label), -1)
    measure = replace(as_heat(measure), money=0)
    per = replace(measure, factor=1.0, time=0)
    if per not in (Measure(heat=-1), Measure(mass=-1), Measure(length=-3)):
        raise ValueError("expected a price of fuel, such as $/GJ, $/MMBtu, $/MWh or $/t")
    return Scale(measure.factor, measure=per)


def _price_unit(columns: Columns, column: Field) -> str:
    """A price with no unit goes with the unit of the heat rate."""
    kinds = (Kind.HEAT_RATE, Kind.HEAT)
    heats = [
        f for f in columns.fields if f.key.kind in kinds or f.key.curve in (HEAT_INPUT, HEAT_RATE)
    ]
    units = {word for one in heats for word in one.unit}
    if not heats or columns.named("calorific_value") or units & {"kcal", "gcal", "mwhth", "kwhth"}:
        meanings = (f"fuel price ($/{unit})" for unit in ("MWh", "GJ", "MMBtu", "t"))
        raise columns.doubt(column.index, "the fuel's price needs its unit", *meanings)
    return "MMBtu" if units & {"btu", "kbtu", "mmbtu"} else "GJ"


def _per_heat(columns: Columns, column: Field) -> Scale:
    """To the heading's own unit of mass, for each GJ."""
    return Scale(measure_of(column.heading.label().partition("/")[2]).factor ** -1)


def _per_mw(columns: Columns, column: Field) -> Scale:
    measure = column.heading.measure() or Measure()
    if measure not in (Measure(measure.factor), Measure(measure.factor, power=-1)):
        raise ValueError("expected a unit such as rad/MW or 1/MW")
    return Scale(measure.factor)


def _hours(columns: Columns, column: Field) -> Scale:
    if own := _TIMES.get(" ".join(column.unit)):
        return Scale(own)
    if measure := column.heading.measure():
        return Scale(measure.factor)
    values = [value for value in columns.values(column) if value]
    is_round = values and all(value % 15 == 0 for value in values)
    if not (columns.is_pypsa or columns.is_genx) and (
        is_round or columns.typical(column) > _LONGEST_USUAL_HOURS
    ):
        meanings = (f"{column.meaning} ({unit})" for unit in ("h", "min"))
        raise columns.doubt(column.index, "it has no unit, and may be in minutes", *meanings)
    if values:
        columns.say(column.index, "no unit is given, so it is read as hours")
    return Scale()


def _energy(columns: Columns, column: Field) -> Scale:
    """A level may be a share of what the store holds."""
    measure, values = column.heading.measure(), columns.values(column)
    if column.key.name == "storage_capacity":
        if measure is None:
            columns.say(column.index, "no unit is given, so it is read as MWh")
        elif measure.share:
            raise ValueError("expected a unit of energy, such as MWh")
        return Scale(measure.factor if measure else 1.0)
    whole = Scale(1.0, True)
    if measure and measure.power:
        return Scale(measure.factor, percent=whole)
    is_fraction = max(values, default=0) <= 1
    if (measure is None and not is_fraction) or (measure and measure.time):
        meanings = (f"{column.meaning} ({unit})" for unit in ("%", "MWh"))
        raise columns.doubt(column.index, "it may be a percentage, or energy", *meanings)
    return Scale(1.0 if is_fraction else 0.01, True, whole)


def _of_an_event(columns: Columns, column: Field) -> Scale:
    """For each start or stop, which the unit need not say, and perhaps for each MW."""
    label = re.sub(r"\b(?:per )?(?:start(?: ?up)?|stop|shut ?down)s?\b", "", " ".join(column.unit))
    measure = measure_of(re.sub(r"^k ?(?=money|eur|usd|gbp)", "1000 ", label))
    is_per_mw = measure.power == -1 and not measure.time
    each = measure.times(Measure(power=1), is_per_mw)
    if column.key.kind is Kind.EVENT_HEAT:
        if column.spelling.name.endswith("mbtu") and not columns.is_rts_gmlc:
            meanings = (f"{column.meaning} ({unit})" for unit in ("MMBtu", "kBtu"))
            raise columns.doubt(column.index, "MBtu has two meanings", *meanings)
        if replace(each := as_heat(each), factor=1.0) != Measure(heat=1):
            raise ValueError("expected the heat of a start, such as GJ, MMBtu or MMBtu/MW")
    elif replace(each, factor=1.0, money=0) != Measure():
        raise ValueError("expected money for each start or stop, or for each MW of capacity")
    elif not (column.unit or column.is_stated or columns.is_pypsa):
        largest_mw = max(columns.values(columns.get("max")), default=0)
        if 0 < max(columns.values(column), default=0) < min(2 * largest_mw, _DEAREST_PER_MW):
            remedy = (
                f"If it is for each MW, give {options(column.title, f'{column.meaning} ($/MW)')}"
            )
            columns.say(column.index, f"it is read as the whole cost, though it is small. {remedy}")
    return Scale(each.factor, is_per_mw)


_SCALES: dict[Kind, Callable[[Columns, Field], Scale]] = {
    Kind.POWER: lambda _, one: Scale(power_factor(one.heading)),
    Kind.OUTPUT: _output,
    Kind.SHARE: _share,
    Kind.RAMP: _ramp,
    Kind.HEAT_RATE: _heat_rate,
    Kind.HEAT: _heat,
    Kind.PER_MWH: lambda _, one: Scale(_converted(one.heading.measure(), MONEY_PER_MWH, "$/MWh")),
    Kind.MONEY: _money,
    Kind.FUEL_PRICE: _fuel_price,
    Kind.CALORIFIC: lambda _, one: Scale(measure=per_amount(one.heading.measure())),
    Kind.PER_HEAT: _per_heat,
    Kind.PER_MW: _per_mw,
    Kind.HOURS: _hours,
    Kind.ENERGY: _energy,
    Kind.EVENT_COST: _of_an_event,
    Kind.EVENT_HEAT: _of_an_event,
}
