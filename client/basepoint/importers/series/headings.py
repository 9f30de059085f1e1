"""What a heading says of its column. A new name or meaning is one entry in `_MEANINGS`."""

import re
import unicodedata
from collections.abc import Collection
from enum import Enum, auto
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from basepoint.importers.measures import names_of, parse_heading, words


class Role(Enum):
    DEMAND = auto()
    OTHER = auto()
    """A figure that is no demand, or a time that is not the period's."""
    PLACE = auto()
    QUALITY = auto()
    ZONE = auto()
    TIME = auto()
    DATE = auto()
    YEAR = auto()
    MONTH = auto()
    HOUR = auto()
    MINUTE = auto()
    SECOND = auto()
    PERIOD = auto()


_MEANINGS = {
    Role.DEMAND: (
        "demand, demands, load, loads, mw, power, pd, p, forecast, total load, system load, "
        "total demand, system demand, load demand, power demand, demand forecast, load forecast, "
        "last, bedarf, leistung, demande, demanda, carga",
        "demand, demands, load, loads, forecast, consumption, power, netzlast, verbrauch, "
        "consommation, demande, demanda, carga, consumo",
    ),
    Role.OTHER: (
        "rrp, smp, lmp, lbmp, ptid, t2m, dry bulb, dew point, weekday, day of week, holiday, week",
        "price, prices, preis, cost, money, eur, usd, gbp, temp, temperature, humidity, wind, "
        "solar, pv, frequency, hz, voltage, kv, mvar, kvar, reactive, factor, response, reserve, "
        "capacity, error, id, code, flag, heat, gas, published, publish, publication, issued, "
        "issue, created, updated, update, modified, evaluated, execution, lastchanged",
    ),
    Role.PLACE: (
        "zone, region, area, load zone, load area, bidding zone, bus, node, site, station, country",
        "",
    ),
    Role.QUALITY: ("quality, status, data quality, quality flag, quality code, opc quality", ""),
    Role.ZONE: ("time zone, tz, utc offset", ""),
    Role.TIME: (
        "time, timestamp, date time, date/time, date and time, start, start time, interval start, "
        "period start, time of day, time utc, timestamp utc, datetime utc, local time, t, zeit, "
        "uhrzeit, zeitstempel, heure, heures, hora, hhmm",
        "time, timestamp, datetime",
    ),
    Role.DATE: ("date, day, dd, dy, day of month, datum, fecha, dia, jour", "date, day"),
    Role.YEAR: ("year, yr, yyyy, jahr, ano, annee", "year"),
    Role.MONTH: ("month, mo, mm, monat, mes, mois", "month"),
    Role.HOUR: (
        "hour, hours, h, hr, hh, hour ending, he, hour beginning, hb, hour of day, hour of year, "
        "stunde, ora",
        "hour, hr, he",
    ),
    Role.MINUTE: ("minute, minutes, min", "minute"),
    Role.SECOND: ("second, seconds, sec", ""),
    Role.PERIOD: (
        "period, step, interval, index, no, n, sp, time step, time index, time block, half hour, "
        "quarter hour, periodo",
        "period, interval, block, slot, step",
    ),
}
"""For each role, whole headings that name it, and words that hint at it in a longer heading."""
_NAMES = names_of({role: names for role, (names, _) in _MEANINGS.items()})
_HINTS = names_of({role: hints for role, (_, hints) in _MEANINGS.items() if hints})
_MARKS = names_of(
    {
        "start": "start, starting, begin, beginning, from, hb, von, beginn, debut, inicio",
        "end": "end, ending, ended, to, he, bis, ende, fin, settlementdate",
    }
)
_BETWEEN_WORDS = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|UTC|GMT)|(?<=UTC|GMT)(?=[A-Z][a-z])")
_RUN_TOGETHER = re.compile(r"(?:interval|hour|period)(start|beginning|ending|end)(?:time)?")
_DURATIONS = names_of(
    {
        Role.HOUR: "h, hr, hour, hours",
        Role.MINUTE: "min, minute, minutes",
        Role.SECOND: "s, sec, seconds",
    }
)

_OF_OUTPUT = {"actual", "measured", "output", "generation", "gen", "unit"}
_BESIDE_AN_ID = _OF_OUTPUT | {"net", "power", "load", "mw", "kw", "mwh", "kwh"}

_MW = {"w": 1e-6, "kw": 1e-3, "\u4e07kw": 10.0, "mw": 1.0, "gw": 1e3, "tw": 1e6}
_SPELT_OUT = {"kilowatt": "kw", "megawatt": "mw", "gigawatt": "gw", "maw": "mw"}
_UNIT = re.compile(
    r"(?:(?:^|[(\[])(?P<count>10+) ?)?"
    r"(?P<power>mw|(?<![a-z])(?:\u4e07?kw|gw|tw|w(?=h|$)))"
    r"(?P<hours>h(?! ?/ ?h))?(?:h|e|el|med|avg)?(?![a-z])"
)
_NOT_PLAIN_POWER = re.compile(
    r"%|percent|(?<![a-z])(?:p\.?u|per.unit|[km]va|amps?|mu|[mg]j|normali[sz]ed|thousands?"
    r"|cumulative|register)(?![a-z])|[(\[]k?a[)\]]|'000|000s|[x\u00d7*] ?10|10 ?\^|w ?/ ?min"
    r"|[a-z][kg]wh?(?![a-z])|[(\[ _-]w[)\]]?$"
)
"""It also matches what may be a unit or part of a name, as in BKW, or W for a western zone."""


class Meaning(NamedTuple):
    role: Role | None = None
    is_named: bool = False
    """The whole heading is a known name, and does not merely hold a known word."""
    marks: str | None = None
    """Whether its times are the "start" or the "end" of each period."""


class Unit(NamedTuple):
    """A figure times `factor` is in MW, or else in MWh."""

    factor: float = 1.0
    is_energy: bool = False


@lru_cache(maxsize=4096)
def meaning_of(title: str) -> Meaning:
    parts = heading_words(title)
    marks = next((_MARKS[word] for word in reversed(parts) if word in _MARKS), None)
    heading = parse_heading(title, _NAMES)
    if heading and heading.meaning is Role.PLACE and heading.unit:  # "Zone 2" holds demands.
        heading = None
    named = heading.meaning if heading else None
    if named is not Role.DEMAND and names_a_unit(title):
        named = None
    hinted = [_HINTS[word] for word in takewhile("of".__ne__, parts) if word in _HINTS]
    hinted = hinted or [_HINTS[word] for word in parts if word in _HINTS]
    role = named or (Role.OTHER if Role.OTHER in hinted else hinted[-1] if hinted else None)
    if role in (None, Role.TIME) and len(parts) > 1 and not names_a_unit(title):
        role = _DURATIONS.get(parts[-1], role) if named or title.endswith((")", "]")) else role
    return Meaning(role, named is not None, marks)


def bare(title: str, marks: Collection[str] = ()) -> str:
    """What is left of a heading to be a unit's id, without these further words."""
    return "".join(word for word in words(title) if word not in _BESIDE_AN_ID and word not in marks)


def may_be_a_place(title: str) -> bool:
    """As "2" and "Load 2" may be."""
    return bare(title).isdigit() and not _OF_OUTPUT & set(words(title))


def heading_words(title: str) -> list[str]:
    """Also those of HourEnding and INTERVALSTARTTIME."""
    parted = " ".join(words(_BETWEEN_WORDS.sub(" ", title[:200])))
    return _RUN_TOGETHER.sub(r"\g<0> \1", parted).split()


def names_a_unit(text: str) -> bool:
    return bool(_UNIT.search(_folded(text)))


def unit_in(text: str) -> Unit | None:
    """The unit anywhere in a heading. Raises ValueError if it has another kind, or has two."""
    text = _folded(text)
    units = {
        Unit(_MW[each["power"]] * float(each["count"] or 1), bool(each["hours"]))
        for each in _UNIT.finditer(text)
    }
    if len(units) > 1 or _NOT_PLAIN_POWER.search(text):
        raise ValueError("expected one unit of power or energy, such as MW")
    return units.pop() if units else None


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:400])
    text = re.sub(r"(?<=[kMG]W)(?=[A-Z][a-z])|(?<=Wh)(?=[A-Z])|(?<=[a-z])(?=[kKG]W)", " ", text)
    text = re.sub(r"(load|demand|power|total|net)(?=[kg]w)", r"\1 ", text.casefold())
    return re.sub(
        rf"(?<![a-z])({'|'.join(_SPELT_OUT)})s?(?:[ -]?(h)ours?)?(?![a-z])",
        lambda found: _SPELT_OUT[found[1]] + (found[2] or ""),
        text,
    )
