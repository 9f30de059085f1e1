"""A fuel's price for each GJ, and the choice between a row's cost and its heat."""

import math
from dataclasses import replace

from basepoint.importers.errors import BadFileError, quoted
from basepoint.importers.grids import Row
from basepoint.importers.measures import Measure, short_ton
from basepoint.importers.units.cells import Cells, tidy
from basepoint.importers.units.columns import Field, options
from basepoint.importers.units.meanings import COST, FIGURES, HEAT_INPUT, HEAT_RATE, Kind
from basepoint.v1.plant_pb2 import Curve

_AGREEMENT = 0.01


def price_per_gj(cells: Cells, rows: list[Row], number: int, usual: Measure | None) -> float | None:
    """`usual` is the calorific value of rows that have none."""
    key, own = cells.of_fuel("price", number), cells.of_fuel("calorific_value", number)
    if not (price := cells.shared(rows, key)) or (per := cells.scale(key).measure).heat:
        return price
    value = cells.shared(rows, own)
    content = cells.scale(own).measure.times(Measure(value), 1) if value else usual
    if content is None or replace(content, factor=1.0, heat=0) != per:
        example = "3800 kcal/kg" if per.mass else "38 MJ/m3"
        cause = "this price needs the fuel's calorific value, for the same kind of amount"
        remedy = f"Add a column 'calorific value', or give --calorific-value {quoted(example)}"
        raise cells.table.error(f"{cause}. {remedy}", rows[0], cells.fields[key].index)
    if tonnes := short_ton(cells.fields[key].unit, content):
        cells.warn(rows[0], "beside a calorific value per lb, a ton is read as 2,000 lb", key)
    return tidy(price / (tonnes or 1) / content.factor)


def one_curve(
    cells: Cells,
    row: Row,
    curves: dict[str, Curve],
    given: list[Field],
    price: float | None,
    variable_cost: float,
) -> tuple[str, Curve]:
    """The curve to keep, of those that the `given` columns make."""
    if len(curves) == 1:
        return next(iter(curves.items()))
    if len(curves) > 2 or COST not in curves:
        raise _both(cells, row, curves, given)
    cost, (kind, heat) = curves[COST], next(item for item in curves.items() if item[0] != COST)
    is_flat = kind == HEAT_RATE and heat == Curve(constant=heat.constant)
    if cost == Curve():
        return kind, heat
    if price and cost == Curve(constant=cost.constant) and (is_flat or kind == HEAT_INPUT):
        heat = Curve(linear=tidy(heat.constant / 1000)) if is_flat else heat
        heat.constant += tidy(cost.constant / price)
        cells.warn(row, "the no-load cost is kept as heat, at the fuel's price")
        return HEAT_INPUT, heat
    if is_flat and cost == Curve(linear=cost.linear):
        if not heat.constant and not variable_cost:
            return COST, cost
        of_fuel = heat.constant / 1000 * (price or 0.0)
        sums = (of_fuel, of_fuel + variable_cost)
        if any(math.isclose(cost.linear, one, rel_tol=_AGREEMENT) for one in sums):
            needs_heat = variable_cost or any(key.kind is Kind.PER_HEAT for key in cells.fields)
            is_plain = min(given, key=lambda one: one.rank).key.name in (*FIGURES[COST], "linear")
            return (COST, cost) if is_plain and not needs_heat else (kind, heat)
    raise _both(cells, row, curves, given)


def _both(cells: Cells, row: Row, curves: dict[str, Curve], given: list[Field]) -> BadFileError:
    remedies = [options(one.title) for one in given[:4]]
    for one in given:
        if one.key.name in FIGURES[COST] and not one.key.at:
            remedies.append(options(one.title, f"variable O&M ({one.heading.label() or '$/MWh'})"))
    cause = f"it has both {' and '.join(curves)}"
    return cells.table.error(f"{cause}. Keep one, with {' or '.join(remedies)}", row)
