"""The usual names for the columns of a table of units, and what each one means."""

from functools import cache
from typing import NamedTuple

from basepoint.importers.measures import names_of

COST, HEAT_INPUT, HEAT_RATE = "cost_per_hour", "heat_input_gj_per_hour", "heat_rate_kj_per_kwh"
FUEL_CURVES = (COST, HEAT_INPUT, HEAT_RATE)
POWERS = ("constant", "linear", "quadratic", "cubic", "quartic")
LETTERS = ("a", "b", "c", "d", "e", "f")
GREEK = ("alpha", "beta", "gamma")
INDEXED = ("0", "1", "2", "3")
ANY_POLLUTANT = "emission"


class Key(NamedTuple):
    """A column's meaning. A term of a curve has a `curve`: a fuel's field, or a pollutant."""

    name: str
    curve: str = ""
    number: int = 0  # Of the zone or the fuel, where a row holds several.


UNIT_NAMES = {
    "id": "id, unit id, generator id, gen id",
    "unit": "unit, units, generator, gen, generating unit, block, einheit",
    "name": "name, unit name, generator name, gen name",
    "no": "no, nr, number, unit no, unit number, gen no, generator no, s no, sl no, i",
}
"""Where a table has more than one of these, the first gives the ids."""

CURVE_NAMES = {
    COST: "cost, fuel cost, cost per hour",
    HEAT_INPUT: "heat input, heat, fuel input, input, heat input gj per hour",
    HEAT_RATE: "heat rate, net heat rate, average heat rate, hr, heat rate kj per kwh",
    ANY_POLLUTANT: "emission, emissions",
    **{
        name: f"{name}, {name} emission, {name} emissions, emission {name}, emissions {name}"
        for name in ("NOx", "NO2", "N2O", "SO2", "SOx", "CO2", "CO2e", "CO", "CH4", "NH3", "HCl")
    },
    **{name: f"{name}, {name} emissions" for name in ("PM", "PM10", "PM2.5", "dust", "Hg", "VOC")},
}

_LIMIT = "{0}, p {0}, pg {0}, {0} p, {0} power, {0} output, {0} load, {0} capacity, {0} generation"
_RAMP = (
    "max ramp {0}, ramp {0}, {0} ramp, ramp {0} rate, {0} ramp rate, ramp rate {0}, ramp {0} limit"
)
_PLAIN = {
    "min": f"{_LIMIT.format('min')}, {_LIMIT.format('minimum')}, pi min, mw min, lower limit, "
    "min stable level, min stable generation, mindestlast",
    "max": f"{_LIMIT.format('max')}, {_LIMIT.format('maximum')}, pi max, mw max, upper limit, "
    "capacity, rating, rated power, p nom, nennleistung",
    "ramp_up": f"{_RAMP.format('up')}, ur, ru, uri, rup",
    "ramp_down": f"{_RAMP.format('down')}, dr, rd, dri, rdown, ramp dn",
    "ramp": "ramp, ramp rate, ramp limit, max ramp, max ramp rate",
    "zones": "zones, zone, prohibited zones, prohibited zone, prohibited operating zones, poz, "
    "forbidden zones",
}
_FUEL = {
    "fuel": "fuel, fuel name, fuel type, brennstoff",
    "from": "from, fuel from, fuel min",
    "to": "to, fuel to, fuel max",
    "price": "price, fuel price, fuel cost",
}
_TERMS = {
    "constant": "constant, const, intercept, fixed, no load",
    "linear": "linear, lin, slope",
    "quadratic": "quadratic, quad, square, squared",
    "cubic": "cubic",
    "quartic": "quartic",
    "amplitude": "valve amplitude, valve point amplitude, valve amp, valve e, amplitude",
    "frequency": "valve frequency, valve point frequency, valve freq, valve f, frequency",
    "origin": "valve origin, valve point origin",
    "scale": "exp scale, exponential scale",
    "rate": "exp rate, exponential rate",
    "points": "points, curve",
    "limit": "limit, licence, license, licence limit, license limit, max",
    **{letter: f"{letter}, {letter} i" for letter in LETTERS},
    **{
        name: f"{name}, {name} i, {symbol}, {symbol} i"
        for name, symbol in zip(GREEK, "\u03b1\u03b2\u03b3", strict=True)
    },
    **{power: f"c{power}, a{power}, k{power}" for power in INDEXED},
}
_ALONE = {
    Key("factor", COST): "cost",
    Key("linear", COST): "marginal cost, variable cost, incremental cost",
    Key("constant", HEAT_RATE): "heat rate, net heat rate, average heat rate",
    Key("linear", HEAT_INPUT): "incremental heat rate",
}
_MOST_NUMBERED = 6


def _term_names(term: str, curve: str) -> str:
    """Such as "cost linear" and "linear cost". A term on its own has no curve yet."""
    names = [f"{name} {end}" for name in _TERMS[term].split(",") for end in ("", "coefficient")]
    if not curve:
        return ", ".join(names)
    both = ((a, b) for a in CURVE_NAMES[curve].split(",") for b in _TERMS[term].split(","))
    return ", ".join(f"{a} {b}, {b} {a}, {a} coefficient {b}, {b} {a} coefficient" for a, b in both)


@cache
def unit_table_names() -> dict[str, Key]:
    """Where two meanings share a spelling, the later one wins."""
    names = names_of(
        {
            Key(term, curve): _term_names(term, curve)
            for curve in ("", *CURVE_NAMES)
            for term in _TERMS
            if term != "limit" or curve not in ("", *FUEL_CURVES)
        }
    )
    rates = [curve for curve in CURVE_NAMES if curve not in FUEL_CURVES]
    names |= names_of(
        {Key("factor", name): f"{name}, {name} rate, {name} factor" for name in rates}
    )
    names |= names_of({Key(name): text for name, text in _FUEL.items()} | _ALONE)
    of_fuels = {name: key for name, key in names.items() if key.curve in ("", *FUEL_CURVES)}
    for number in range(1, _MOST_NUMBERED + 1):
        for name, key in of_fuels.items():
            names[f"fuel{number}{name}"] = key._replace(number=number)
        names[f"fuel{number}"] = names[f"fuel{number}name"] = Key("fuel", number=number)
    for number in range(_MOST_NUMBERED + 1):
        for zone in ("zone", "poz", "prohibitedzone"):
            names[f"{zone}{number or ''}"] = Key("zones", number=number)
            for edge, ends in (("from", "from low min start"), ("to", "to high max end")):
                key = Key(f"zone_{edge}", number=number)
                names |= {f"{zone}{number or ''}{end}": key for end in ends.split()}
    return names | names_of({Key(name): text for name, text in (UNIT_NAMES | _PLAIN).items()})


SUGGESTED = (
    *("id", "min_mw", "max_mw", "ramp_up_mw_per_min", "ramp_down_mw_per_min", "prohibited_zones"),
    *("fuel", "fuel_from_mw", "fuel_to_mw", "fuel_price", "valve_amplitude", "valve_frequency"),
    *(f"{curve}_{term}" for curve in ("cost", "heat_input", "heat_rate") for term in POWERS[:4]),
)
"""One name for each common column, to offer for a misspelt one."""
