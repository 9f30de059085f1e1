"""Settles which columns give the units' costs, where their headings alone leave it open."""

import math
from dataclasses import replace

from basepoint.importers.errors import quoted
from basepoint.importers.measures import (
    MONEY_PER_MWH,
    Heading,
    Measure,
    is_measure,
    measure_of,
    words,
)
from basepoint.importers.tables import IGNORE
from basepoint.importers.units.columns import Columns, Field, options
from basepoint.importers.units.headings import AT_MAX, AT_MIN, Key, Spelling
from basepoint.importers.units.meanings import COST, FIGURES, HEAT_INPUT, HEAT_RATE

_EITHER_PRICE = ("price", "fuelcost", "fuelcosts", "brennstoffkosten")  # Of fuel, or of output.


def settle_costs(columns: Columns) -> None:
    _find_price_by_unit(columns)
    if len(_costs(columns) + _heats(columns)) > len(sums := columns.named("cost")):
        columns.drop(*(one for one in sums if one.rank > 0 and not one.key.at and not one.unit))
    costs = [one for one in _costs(columns) if one.key.name != "constant"]
    if costs and not columns.named("price"):  # An efficiency is then only for information.
        if not all(map(_is_aside, costs)):
            columns.drop(*filter(_is_aside, _heats(columns)))
        columns.drop(*(one for one in columns.named("efficiency") if not one.is_stated))
    for price in columns.named("price"):
        _settle_price(columns, price)
    _settle_variable_cost(columns)
    _check_ends(columns)
    _check_heating_values(columns)


def _heats(columns: Columns) -> list[Field]:
    curves = [one for one in columns.fields if one.key.curve in (HEAT_INPUT, HEAT_RATE)]
    return curves + columns.named(*FIGURES[HEAT_INPUT])


def _costs(columns: Columns) -> list[Field]:
    return [one for one in columns.fields if one.key.curve == COST] + columns.named(*FIGURES[COST])


def _is_aside(column: Field) -> bool:
    return not column.is_stated and (column.rank > 0 or bool(column.key.at))


def is_per_mwh(column: Field) -> bool:
    measure = column.measure()
    return measure is not None and replace(measure, factor=1.0) == MONEY_PER_MWH


def _find_price_by_unit(columns: Columns) -> None:
    """Under any heading, the only column in money for each unit of heat is the fuel's price."""
    if columns.named("price") or not _heats(columns):
        return
    taken = columns.read | {one.index for one in columns.fields}
    found = []
    for index, title in enumerate(columns.table.titles):
        label = title.partition("(" if "(" in title else "[")[2].rstrip(")]")
        if index not in taken and is_measure(unit := tuple(words(label))):
            measure = measure_of(label)
            if measure == Measure(measure.factor, money=1, heat=-1):
                heading = Heading(Spelling(Key("price"), "fuelprice", 1), unit, label)
                found.append(Field(index, title, Key("price"), heading))
    if len(found) == 1:
        columns.say(found[0].index, "by its unit, it is read as the fuel's price")
        columns.fields += found


def _settle_price(columns: Columns, price: Field) -> None:
    """A price for each MWh may be of the fuel, or of the output."""
    name, unit = price.spelling.name, price.heading.label() or "$/MWh"
    meanings = (f"fuel price ({unit})", f"marginal cost ({unit})")
    if _heats(columns):
        if is_per_mwh(price) and name in _EITHER_PRICE and not price.is_stated:
            cause = "it may be for each MWh of fuel, or for each MWh of output"
            raise columns.doubt(price.index, cause, *meanings)
    elif not [one for one in _costs(columns) if one.key.name != "constant"]:
        if name in _EITHER_PRICE and (is_per_mwh(price) or (name == "price" and not price.unit)):
            key = price.key._replace(name="marginal_cost")
            columns.put(replace(price, key=key))
        elif is_per_mwh(price) or not price.unit:
            cause = (
                "a fuel's price needs a heat rate or an efficiency, unless it is per MWh of output"
            )
            raise columns.doubt(price.index, cause, meanings[1])


def _settle_variable_cost(columns: Columns) -> None:
    """A marginal cost may hold the O&M already."""
    for one in columns.named("variable_om"):
        if one.rank > 1 and not is_per_mwh(one):  # Plain "O&M" is as often a fixed cost.
            columns.drop(one)
    extra, total = columns.get("variable_om"), columns.get("marginal_cost")
    if not extra or not total or extra.is_stated or total.spelling.name in _EITHER_PRICE[1:]:
        return
    if _heats(columns):
        return  # Each row's cost is compared with its heat.
    rows = [
        [columns.peek(row, one) or 0.0 for one in (total, extra, columns.get("price"))]
        for row in columns.table.rows
    ]
    if all(math.isclose(whole, part + fuel, rel_tol=5e-3) for whole, part, fuel in rows):
        columns.say(total.index, "it is the sum of the costs of fuel and O&M, which are not added")
        columns.read |= {one.index for one in columns.named("variable_om", "price")}
        columns.drop(*columns.named("variable_om", "price"))
    elif any(0 <= whole < part for whole, part, _ in rows) and total.unit == extra.unit:
        columns.say(extra.index, "it is added to the cost, which is too low to include it")
    elif any(part for _, part, _ in rows):
        cause = "it is not clear whether to add it, or whether the marginal cost includes it"
        unit = extra.heading.label() or "$/MWh"
        raise columns.doubt(extra.index, cause, f"variable O&M ({unit})", IGNORE)


def _check_ends(columns: Columns) -> None:
    """The "min heat rate" may be the one at minimum load, or the lowest, which is at full load."""
    ends = {one.key.at: one for one in columns.named("heat_rate")}
    low, high = ends.get(AT_MIN), ends.get(AT_MAX) or ends.get("")
    if not low or not high or low.is_stated or {"at", "load", "pmin"} & {*words(low.title)}:
        return
    if low.unit == high.unit and columns.typical(low) < columns.typical(high):
        cause = "it is the lower heat rate, which a unit seldom has at its minimum output"
        unit = f" ({low.heading.label()})" * bool(low.unit)
        raise columns.doubt(low.index, cause, f"heat rate at min{unit}", IGNORE)


def _check_heating_values(columns: Columns) -> None:
    """Gas has a tenth more heat by its higher heating value than by its lower."""
    related = _heats(columns) + columns.named("price", "calorific_value")
    lower, higher = (
        [one for one in related if names & {*words(one.title)} and not one.is_stated]
        for names in ({"lhv", "ncv"}, {"hhv", "gcv"})
    )
    if lower and higher and columns.named("price") and len(columns.named("calorific_value")) < 2:
        cause = f"it is by the higher heating value, and {quoted(lower[0].title)} by the lower"
        stated = f"{higher[0].meaning} ({higher[0].heading.label() or 'UNIT'})"
        remedy = f"Convert one. To take them as they are, give {options(higher[0].title, stated)}"
        raise columns.table.error(f"{cause}. {remedy}", None, higher[0].index)
