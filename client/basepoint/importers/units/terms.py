"""The columns that hold a curve's terms: which curve and term each is, and in what unit."""

from dataclasses import replace

from basepoint.importers.errors import log, quoted
from basepoint.importers.measures import (
    GJ_PER_HOUR,
    KJ_PER_KWH,
    MONEY_PER_HOUR,
    MW,
    is_measure,
    measure_of,
)
from basepoint.importers.tables import IGNORE, Table
from basepoint.importers.units.columns import Columns, Field
from basepoint.importers.units.headings import Key
from basepoint.importers.units.meanings import (
    ANY_POLLUTANT,
    COST,
    FUEL_CURVES,
    GREEK,
    HEAT_INPUT,
    HEAT_RATE,
    INDEXED,
    LETTERS,
    POWERS,
    TERMS,
    Kind,
)
from basepoint.importers.units.scales import PER_KWH, Scale, heat_unit, unit_refusal

_TARGETS = {COST: MONEY_PER_HOUR, HEAT_INPUT: GJ_PER_HOUR, HEAT_RATE: KJ_PER_KWH}
_TARGET_LABELS = {COST: "$/h", HEAT_INPUT: "GJ/h", HEAT_RATE: "kJ/kWh"}
_ALONE = {
    "marginal_cost": COST,
    "cost": COST,
    "heat_rate": HEAT_RATE,
    "incremental_heat_rate": HEAT_INPUT,
}
_PER_MW = {name: power for power, name in enumerate(POWERS)}


def settle_terms(columns: Columns, constant_first: bool | None) -> None:
    for one in columns.fields:
        if one.key.name == "factor":
            _settle_emission_factor(columns, one)
    fields = [_with_curve(columns.table, one, columns.fields) for one in columns.fields]
    for group in dict.fromkeys(one.key._replace(name="") for one in fields if one.key.curve):
        fields = _with_terms(columns, fields, group, constant_first)
    columns.fields = fields


def term_scales(columns: Columns) -> tuple[dict[Key, Scale], dict[str, str]]:
    """The scale of each term, and the unit of each pollutant."""
    scales: dict[Key, Scale] = {}
    labels = {}
    for curve in dict.fromkeys(one.key.curve for one in columns.fields if one.key.curve):
        own = [one for one in columns.fields if one.key.curve == curve]
        values = [one for one in own if one.key.kind is Kind.TERM]
        label = _TARGET_LABELS.get(curve) or _pollutant_unit(own)
        labels[curve] = label
        scales |= _scales(columns, values, curve, label)
    return scales, labels


def _settle_emission_factor(columns: Columns, column: Field) -> None:
    """A pollutant's name alone is an amount for each MWh, or for each unit of heat."""
    measure = column.measure()
    if measure and measure.heat == -1 and measure.mass == 1:
        columns.put(replace(column, key=column.key._replace(name="per_heat")))
    elif measure and measure.power == -1:
        columns.put(replace(column, key=column.key._replace(name="linear")))
    elif column.rank > 0:
        columns.drop(column)
    else:
        cause = "give its term, such as constant or linear, or a unit per MWh or per GJ"
        meanings = (f"{column.key.curve} (kg/{unit})" for unit in ("MWh", "GJ"))
        raise columns.doubt(column.index, cause, *meanings, IGNORE)


def _as(column: Field, key: Key) -> Field:
    return replace(column, key=key)


def _with_curve(table: Table, column: Field, fields: list[Field]) -> Field:
    """A term that names no curve is of the one that its unit or its neighbours show."""
    key = column.key
    if key.curve or key.name not in TERMS:
        return column
    others = [one.key for one in fields if one.key.name in TERMS]
    of_fuel = [one for one in others if one.curve in ("", *FUEL_CURVES) and one.name not in GREEK]
    alone = {
        _ALONE[one.key.name]
        for one in fields
        if one.key.name in _ALONE and not one.key.at and one.rank < 1
    }
    if key.name in GREEK and (
        alone or any(one.name in (*POWERS, "a", *INDEXED) for one in of_fuel)
    ):
        return _as(column, key._replace(curve=ANY_POLLUTANT))
    curves = {one.curve for one in of_fuel if one.curve} | alone
    for one in fields:
        measure = one.measure()
        if one.key.name in TERMS and not one.key.curve and measure and measure.heat == 1:
            curves.add(HEAT_RATE if "kwh" in one.unit else HEAT_INPUT)
    if len(curves) > 1:
        remedy = f"Name it with --column {quoted(f'{column.title}=cost {key.name}')}"
        raise table.error(
            f"it is not clear which curve it belongs to. {remedy}", None, column.index
        )
    return _as(column, key._replace(curve=curves.pop() if curves else COST))


def _with_terms(
    columns: Columns, fields: list[Field], group: Key, constant_first: bool | None
) -> list[Field]:
    """Turn one curve's letters and indices into terms, and say how they were read."""
    table = columns.table
    own = {one.key.name: one for one in fields if one.key._replace(name="") == group}
    terms = {power: POWERS[int(power)] for power in INDEXED if power in own}
    if terms and "0" not in terms:
        remedy = "Name them cost_constant, cost_linear and cost_quadratic with --column"
        raise table.error(
            f"numbered terms must start from 0. {remedy}", None, own[min(terms)].index
        )
    for family in (LETTERS[:3], GREEK):
        if given := [name for name in family if name in own]:
            if given != list(family[: len(given)]) or len(given) < 2:
                cause = "lettered terms need a, b and c"
                raise columns.doubt(own[given[0]].index, cause, "cost linear", IGNORE)
            powers = _lettered_powers(table, [own[name] for name in given], constant_first)
            terms |= dict(zip(given, powers, strict=True))
    if rest := [name for name in LETTERS[3:] if name in own]:
        if rest not in (["d", "e"], ["e", "f"]) or group.curve not in FUEL_CURVES:
            remedy = f"Name each one, as in --column {quoted(f'{own[rest[0]].title}=cost cubic')}"
            raise table.error(f"its meaning differs by author. {remedy}", None, own[rest[0]].index)
        terms |= dict(zip(rest, ("amplitude", "frequency"), strict=True))
    if terms:
        readings = ", ".join(f"{quoted(own[name].title)} as {term}" for name, term in terms.items())
        log.warning("%s: for %s, read %s.", table.grid.name, group.curve, readings)
    return [
        _as(one, group._replace(name=terms[key.name]))
        if (key := one.key).name in terms and key._replace(name="") == group
        else one
        for one in fields
    ]


def _lettered_powers(table: Table, columns: list[Field], constant_first: bool | None) -> list[str]:
    """Authors write both a + bP + cP^2 and aP^2 + bP + c. Units in the header can tell which."""
    first, last = columns[0].measure(), columns[-1].measure()
    if first and last and first.power != last.power:
        if constant_first not in (None, first.power > last.power):
            raise table.error("its unit contradicts --coefficient-order", None, columns[0].index)
        constant_first = first.power > last.power
    if constant_first is None:
        titles = ", ".join(quoted(one.title) for one in columns)
        raise table.error(
            f"the columns {titles} are used in both orders. Give --coefficient-order "
            "constant-first for a + b*P + c*P^2, or --coefficient-order constant-last for "
            "a*P^2 + b*P + c",
            None,
            columns[0].index,
        )
    powers = list(POWERS[: len(columns)])
    return powers if constant_first else powers[::-1]


def _pollutant_unit(fields: list[Field]) -> str:
    """From the column with a unit that is nearest to the curve's own."""
    per_heat = [one for one in fields if one.key.kind is Kind.PER_HEAT]
    stated = [one for one in fields if one.key.kind is Kind.TERM and one.unit]
    if not per_heat and not stated:
        return ""
    column = min(per_heat or stated, key=lambda one: _PER_MW.get(one.key.name, 0))
    label = column.heading.label()
    per_power = _PER_MW.get(column.key.name) and "mw" in "".join(column.unit).replace("kw", "mw")
    return f"{label.partition('/')[0].strip()}/h" if per_heat or per_power else label


def _scales(columns: Columns, fields: list[Field], curve: str, label: str) -> dict[Key, Scale]:
    """Each term is in the curve's unit over MW to its power, or is labelled with the curve's."""
    units = {one.unit for one in fields} - {()}
    if curve not in FUEL_CURVES and len(units) <= 1 and not all(map(is_measure, units)):
        return {one.key: Scale() for one in fields}  # Such as ppm throughout.
    if fields and not units and curve in (HEAT_INPUT, HEAT_RATE):
        heat = heat_unit(columns)
        unit = f"{heat}/h" if curve == HEAT_INPUT else PER_KWH[heat]
        log.warning(
            "%s: no unit is given for heat, so it is read as %s.", columns.table.grid.name, unit
        )
        fields = [one.with_unit(unit) for one in fields]
    scales = {}
    for one in fields:
        try:
            scales[one.key] = Scale(_term_factor(one, curve, label))
        except ValueError as error:
            raise unit_refusal(columns, one, str(error)) from None
    if any(abs(scale.factor - 1) > 1e-12 for scale in scales.values()):
        for one in fields:
            if not one.unit:
                cause = "give its unit too, as the curve's other columns are converted"
                raise unit_refusal(columns, one, cause)
    return scales


def _term_factor(column: Field, curve: str, label: str) -> float:
    measure, power = column.heading.measure(), _PER_MW.get(column.key.name, 0)
    if measure is None:
        return 1.0
    target = _TARGETS.get(curve) or measure_of(label)
    factor = measure.in_terms_of(target.times(MW, -power)) or measure.in_terms_of(target)
    if factor is None:
        wanted = label + ("" if not power else " per MW" + (str(power) if power > 1 else ""))
        raise ValueError(f"its unit cannot be converted to {wanted}")
    return factor
