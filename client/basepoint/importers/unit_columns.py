"""Settles what each column of a table of units holds, and what converts it to the plant's units."""

from dataclasses import dataclass, replace

from basepoint.importers.errors import log, quoted
from basepoint.importers.measures import (
    GJ_PER_HOUR,
    KJ_PER_KWH,
    MONEY_PER_HOUR,
    MW,
    Measure,
    is_measure,
    measure_of,
    power_factor,
)
from basepoint.importers.tables import Column, Table, about, by_meaning
from basepoint.importers.unit_headings import (
    ANY_POLLUTANT,
    COST,
    FUEL_CURVES,
    GREEK,
    HEAT_INPUT,
    HEAT_RATE,
    INDEXED,
    LETTERS,
    POWERS,
    UNIT_NAMES,
    Key,
)

_TARGETS = {COST: MONEY_PER_HOUR, HEAT_INPUT: GJ_PER_HOUR, HEAT_RATE: KJ_PER_KWH}
_TARGET_LABELS = {COST: "$/h", HEAT_INPUT: "GJ/h", HEAT_RATE: "kJ/kWh"}
_PER_MW = {name: power for power, name in enumerate(POWERS)}
_VALUES = (*POWERS, "amplitude", "scale", "points", "limit")  # In the curve's own unit.
_TERMS = (*_VALUES, "frequency", "origin", "rate", *LETTERS, *GREEK, *INDEXED)
_POWER_COLUMNS = ("min", "max", "from", "to", "origin", "zones", "zone_from", "zone_to")


@dataclass(frozen=True)
class Source:
    """A column, and the factor that takes its numbers to the plant file's unit."""

    index: int
    factor: float = 1.0
    of_capacity: bool = False  # The factor is for each MW of the unit's maximum.


@dataclass(frozen=True)
class Layout:
    sources: dict[Key, Source]
    pollutant_units: dict[str, str]


def settle_columns(table: Table, columns: list[Column[Key]], constant_first: bool | None) -> Layout:
    named = [one for name in UNIT_NAMES for one in columns if one.heading.meaning == Key(name)]
    columns = [_as(one, Key("id")) for one in named[:1]] + [c for c in columns if c not in named]
    columns = [_with_curve(table, column, columns) for column in columns]
    for group in dict.fromkeys(one.heading.meaning._replace(name="") for one in columns):
        columns = _with_terms(table, columns, group, constant_first)
    found = by_meaning(table, columns)
    sources: dict[Key, Source] = {}
    labels = {}
    for curve in dict.fromkeys(key.curve for key in found if key.curve):
        values = {k: one for k, one in found.items() if k.curve == curve and k.name in _VALUES}
        if curve not in FUEL_CURVES:
            labels[curve] = _pollutant_unit(values)
        sources |= _value_sources(table, values, curve)
    for key, column in found.items():
        if key not in sources:
            with about(table, column):
                sources[key] = _source(table, column)
    return Layout(sources, labels)


def _as(column: Column[Key], key: Key) -> Column[Key]:
    return replace(column, heading=replace(column.heading, meaning=key))


def _with_curve(table: Table, column: Column[Key], columns: list[Column[Key]]) -> Column[Key]:
    """A term that names no curve is of the one that its unit or its neighbours show."""
    key = column.heading.meaning
    if key.name == "factor":
        with about(table, column):
            measure = column.heading.measure()
            if measure is None or measure.power != -1:
                raise ValueError("give its term, such as constant or linear, or a unit per MWh")
        return _as(column, key._replace(name="linear"))
    if key.curve or key.name not in _TERMS:
        return column
    others = [one.heading.meaning for one in columns if one.heading.meaning.name in _TERMS]
    of_fuel = [one for one in others if one.curve in ("", *FUEL_CURVES) and one.name not in GREEK]
    if key.name in GREEK and any(one.name in (*POWERS, "a", *INDEXED) for one in of_fuel):
        return _as(column, key._replace(curve=ANY_POLLUTANT))
    curves = {one.curve for one in of_fuel if one.curve}
    bare = [one.heading for one in columns if not one.heading.meaning.curve]
    for heading in bare:
        measure = heading.measure() if is_measure(heading.unit) else None
        if heading.meaning.name in _TERMS and measure and measure.heat == 1:
            per_kwh = "kwh" in heading.unit
            curves.add(HEAT_RATE if per_kwh else HEAT_INPUT)
    if len(curves) > 1:
        mend = f"Name it with --column {quoted(f'{column.title}=cost {key.name}')}"
        raise table.error(f"it is not clear which curve it is of. {mend}", None, column.index)
    return _as(column, key._replace(curve=curves.pop() if curves else COST))


def _with_terms(
    table: Table, columns: list[Column[Key]], group: Key, constant_first: bool | None
) -> list[Column[Key]]:
    """Turn one curve's letters and indices into terms, and say how they were read."""
    own = {
        one.heading.meaning.name: one
        for one in columns
        if one.heading.meaning._replace(name="") == group
    }
    terms = {power: POWERS[int(power)] for power in INDEXED if power in own}
    if terms and "0" not in terms:
        mend = "Rename them as cost_constant, cost_linear and cost_quadratic"
        raise table.error(f"numbered terms must start from 0. {mend}", None, own[min(terms)].index)
    for family in (LETTERS[:3], GREEK):
        if given := [name for name in family if name in own]:
            if given != list(family[: len(given)]) or len(given) < 2:
                cause = "lettered terms need a, b and c. Name it in words, or ignore it, with"
                raise table.error(f"{cause} --column", None, own[given[0]].index)
            powers = _lettered_powers(table, [own[name] for name in given], constant_first)
            terms |= dict(zip(given, powers, strict=True))
    if rest := [name for name in LETTERS[3:] if name in own]:
        if rest not in (["d", "e"], ["e", "f"]) or group.curve not in FUEL_CURVES:
            mend = f"Name each one, as in --column {quoted(f'{own[rest[0]].title}=cost cubic')}"
            raise table.error(f"its meaning differs by author. {mend}", None, own[rest[0]].index)
        terms |= dict(zip(rest, ("amplitude", "frequency"), strict=True))
    if terms:
        readings = ", ".join(f"{quoted(own[name].title)} as {term}" for name, term in terms.items())
        log.warning("%s: for %s, read %s.", table.grid.name, group.curve, readings)
    return [
        _as(one, group._replace(name=terms[key.name]))
        if (key := one.heading.meaning).name in terms and key._replace(name="") == group
        else one
        for one in columns
    ]


def _lettered_powers(
    table: Table, columns: list[Column[Key]], constant_first: bool | None
) -> list[str]:
    """Authors write both a + bP + cP^2 and aP^2 + bP + c. Units in the header can tell which."""
    with about(table, columns[0]):
        first, last = columns[0].heading.measure(), columns[-1].heading.measure()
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


def _reference(values: dict[Key, Column[Key]]) -> tuple[int, Column[Key]] | None:
    """The column with a unit that is nearest to the curve's own, and its power of P."""
    stated = [(_PER_MW.get(k.name, 0), one) for k, one in values.items() if one.heading.unit]
    return min(stated, key=lambda pair: pair[0], default=None)


def _pollutant_unit(values: dict[Key, Column[Key]]) -> str:
    power, column = _reference(values) or (0, None)
    if column is None:
        return ""
    label = column.heading.label()
    per_power = power and "mw" in "".join(column.heading.unit).replace("kw", "mw")
    return f"{label.partition('/')[0].strip()}/h" if per_power else label


def _value_sources(table: Table, values: dict[Key, Column[Key]], curve: str) -> dict[Key, Source]:
    """Each term is in the curve's unit over MW to its power, or is labelled with the curve's."""
    label = _TARGET_LABELS.get(curve) or _pollutant_unit(values)
    units = {one.heading.unit for one in values.values()} - {()}
    if curve not in FUEL_CURVES and len(units) <= 1 and not all(map(is_measure, units)):
        return {key: Source(one.index) for key, one in values.items()}  # Such as ppm throughout.
    if not units and curve in (HEAT_INPUT, HEAT_RATE):
        log.warning("%s: no unit is given for heat, so it is read as %s.", table.grid.name, label)
    sources = {}
    for key, column in values.items():
        with about(table, column):
            factor = _term_factor(column, _PER_MW.get(key.name, 0), curve, label)
        sources[key] = Source(column.index, factor)
    if any(abs(source.factor - 1) > 1e-12 for source in sources.values()):
        for column in values.values():
            if not column.heading.unit:
                cause = "give its unit too, as the curve's other columns are converted"
                raise table.error(cause, None, column.index)
    return sources


def _term_factor(column: Column[Key], power: int, curve: str, label: str) -> float:
    measure = column.heading.measure()
    if measure is None:
        return 1.0
    target = _TARGETS.get(curve) or measure_of(label)
    if curve not in FUEL_CURVES and measure.heat:
        raise ValueError("emissions must be a curve of output, and not of heat")
    factor = measure.in_terms_of(target.times(MW, -power)) or measure.in_terms_of(target)
    if factor is None:
        wanted = label + ("" if not power else " per MW" + (str(power) if power > 1 else ""))
        raise ValueError(f"its unit cannot be converted to {wanted}")
    return factor


def _source(table: Table, column: Column[Key]) -> Source:
    name, heading = column.heading.meaning.name, column.heading
    if name in ("id", "fuel"):
        return Source(column.index)
    if name in _POWER_COLUMNS:
        return Source(column.index, power_factor(heading))
    measure = heading.measure()
    if name.startswith("ramp"):
        if measure is None or measure.time != -1 or {measure.power, measure.share} != {0, 1}:
            renamed = f"{column.title}={name.replace('_', ' ')} (MW/h)"
            raise ValueError(
                "ramps are given both per hour and per minute. Put MW/h, MW/min or %/min in the "
                f"heading, or give --column {quoted(renamed)}"
            )
        return Source(column.index, measure.factor / 60, bool(measure.share))
    if measure is None:
        if name == "price":
            log.warning("%s: no unit is given, so it is per GJ.", table.place(None, column.index))
        return Source(column.index)
    if name == "price":
        factor = Measure(measure.factor, heat=measure.heat, mass=measure.mass, power=measure.power)
        if factor != Measure(measure.factor, heat=-1):
            raise ValueError("expected a price of heat, such as $/GJ or $/MMBtu")
    elif measure not in (Measure(measure.factor), Measure(measure.factor, power=-1)):
        raise ValueError("expected a unit such as rad/MW or 1/MW")
    return Source(column.index, measure.factor)
