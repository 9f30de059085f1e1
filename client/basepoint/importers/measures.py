"""Column headings: a name, then a unit of measure that is converted by its dimensions."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from basepoint.importers.numbers import parse_number

Meaning = TypeVar("Meaning")

GJ_PER_MMBTU = 1.05505585262  # The International Table Btu.


@dataclass(frozen=True)
class Measure:
    """A multiple of MW, h, GJ, money, kg and m, each to a power. `share` is of capacity."""

    factor: float = 1.0
    power: int = 0
    time: int = 0
    heat: int = 0
    money: int = 0
    share: int = 0
    mass: int = 0
    length: int = 0
    has_pounds: bool = field(default=False, compare=False)

    def times(self, other: "Measure", exponent: int) -> "Measure":
        return Measure(
            self.factor * other.factor**exponent,
            self.power + other.power * exponent,
            self.time + other.time * exponent,
            self.heat + other.heat * exponent,
            self.money + other.money * exponent,
            self.share + other.share * exponent,
            self.mass + other.mass * exponent,
            self.length + other.length * exponent,
            self.has_pounds or other.has_pounds,
        )

    def in_terms_of(self, other: "Measure") -> float | None:
        """How many of `other` this is, or None if they measure different things.

        Curves are for an hour, so $/MW2, $/MW2h and $/MWh2 are written for the same thing.
        """
        ratio = self.times(other, -1)
        return ratio.factor if ratio == Measure(ratio.factor, time=ratio.time) else None


MW = Measure(power=1)
MONEY_PER_HOUR = Measure(money=1, time=-1)
MONEY_PER_MWH = Measure(money=1, power=-1, time=-1)
GJ_PER_HOUR = Measure(heat=1, time=-1)
KJ_PER_KWH = Measure(1e-3, heat=1, power=-1, time=-1)


_MONEY = (
    "money usd eur euro euros gbp inr rs cny rmb yuan jpy aud cad chf zar r dollar dollars nzd "
    "pln sek nok dkk czk huf brl mxn krw rub pkr bdt idr php sgd myr thb vnd sar aed ngn"
)
_PREFIXES = (("k", 1e-3), ("m", 1), ("g", 1e3))
_LB_KG, _CUBIC_FOOT_M3, _GALLON_M3 = 0.45359237, 0.028316846592, 0.003785411784
_SYMBOLS = {
    **{f"{prefix}w": Measure(f, power=1) for prefix, f in _PREFIXES},
    **{f"{prefix}wh": Measure(f, power=1, time=1) for prefix, f in _PREFIXES},
    **{f"{prefix}wth": Measure(3.6 * f, heat=1, time=-1) for prefix, f in _PREFIXES},
    **{f"{prefix}whth": Measure(3.6 * f, heat=1) for prefix, f in _PREFIXES},
    **dict.fromkeys(("mwe", "megawatt", "megawatts"), Measure(power=1)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "std"), Measure(time=1)),
    **dict.fromkeys(("min", "mins", "minute"), Measure(1 / 60, time=1)),
    **dict.fromkeys(("s", "sec", "second"), Measure(1 / 3600, time=1)),
    **{f"{prefix}j": Measure(f, heat=1) for prefix, f in (("k", 1e-6), ("m", 1e-3), ("g", 1))},
    **{f"{p}cal": Measure(4.1868 * f, heat=1) for p, f in (("k", 1e-6), ("m", 1e-3), ("g", 1))},
    "btu": Measure(GJ_PER_MMBTU * 1e-6, heat=1),
    "kbtu": Measure(GJ_PER_MMBTU * 1e-3, heat=1),
    **dict.fromkeys(("mmbtu", "dth"), Measure(GJ_PER_MMBTU, heat=1)),
    "therm": Measure(GJ_PER_MMBTU / 10, heat=1),
    "tj": Measure(1e3, heat=1),
    **dict.fromkeys(_MONEY.split(), Measure(money=1)),
    **dict.fromkeys(("ct", "cent", "cents", "pence", "paise"), Measure(0.01, money=1)),
    "mills": Measure(0.001, money=1),
    **dict.fromkeys(("percent", "pct"), Measure(0.01, share=1)),
    **dict.fromkeys(("pu", "fraction", "share"), Measure(share=1)),
    **{f"{prefix}g": Measure(f, mass=1) for prefix, f in (("m", 1e-6), ("", 1e-3), ("k", 1))},
    **dict.fromkeys(("t", "tonne", "tonnes", "ton", "tons"), Measure(1e3, mass=1)),
    **dict.fromkeys(("lb", "lbs"), Measure(_LB_KG, mass=1, has_pounds=True)),
    "shortton": Measure(2000 * _LB_KG, mass=1),
    **dict.fromkeys(("m", "nm", "sm"), Measure(length=1)),  # As in mg/m3 and mg/Nm3.
    **dict.fromkeys(("l", "litre", "litres", "liter", "liters"), Measure(1e-3, length=3)),
    **dict.fromkeys(("kl", "scm"), Measure(length=3)),
    **dict.fromkeys(("scf", "cf"), Measure(_CUBIC_FOOT_M3, length=3)),
    **dict.fromkeys(("mcf", "mscf"), Measure(1e3 * _CUBIC_FOOT_M3, length=3)),
    **dict.fromkeys(("gal", "gallon"), Measure(_GALLON_M3, length=3)),
    **dict.fromkeys(("bbl", "barrel"), Measure(42 * _GALLON_M3, length=3)),
    **dict.fromkeys(("rad", "radians"), Measure()),
    **dict.fromkeys(("deg", "degrees"), Measure(0.017453292519943295)),
}
_FILLERS = ("in", "net", "gross", "lhv", "hhv", "ncv", "gcv")
_REWRITES = (
    (r"(?:us)?[$\u20ac\u00a3\u00a5\u20b9]", " money "),
    ("%", " percent "),
    ("/", " per "),
    ("#", " no "),
    (r"\^|\*\*", ""),
    (r"\bmm btu", "mmbtu"),
    (r"\bp\.u\b", "pu"),
    (r"short[ _]tons?", "shortton"),
    (r"(?<![a-z])([kmg]wh?)[ _,(-]*(?:thermal|therm|th|t|fuel)(?![a-z0-9])", r"\1th"),
    (
        r"(?<![a-z])([kmg]wh?)[ _,(-]*(?:electric|elec|el)(?![a-z0-9])|(?<![a-z])([kmg]wh)e\b",
        r"\1\2",
    ),
    (r"(?<=percent )\s*(?:of )?(?:p ?max|max(?:imum)?|capacity|mcr|rated|rating|p[ _]?nom)\b", ""),
)


@dataclass(frozen=True)
class Heading(Generic[Meaning]):
    meaning: Meaning
    unit: tuple[str, ...]  # The words after the name.
    bracketed: str  # The unit as typed, if it was in brackets.

    def measure(self) -> Measure | None:
        """None if no unit is given. Raises ValueError for one that is not known."""
        return parse_measure(self.unit)

    def label(self) -> str:
        """The unit as it is shown, with a slash for "per", such as kg/h."""
        spelt = " ".join(word for word in self.unit if word not in _FILLERS)
        return re.sub(r"(?i)[ _]+per[ _]+", "/", self.bracketed or spelt.replace("mw", "MW"))


def words(text: str) -> list[str]:
    """The words of a heading, whatever its letter case, accents and punctuation."""
    text = unicodedata.normalize("NFKD", text[:200]).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return re.findall(r"[^\W_]+", text)


def parse_heading(text: str, names: Mapping[str, Meaning]) -> Heading[Meaning] | None:
    """Find the longest known name that starts the heading. `names` has no spaces in its keys.

    What follows the name must be in brackets or be a known unit, so that "Max temperature" is not
    taken for "Max".
    """
    brackets = re.search(r"(?<=.)[(\[{](.*)[)\]}]", text[:200], re.DOTALL)
    if brackets and words(text[brackets.end() :]):  # As in "Heat rate (Btu/kWh) linear".
        moved = f"{text[: brackets.start()]} {text[brackets.end() : 200]} {brackets[0]}"
        text, brackets = moved, re.search(r"[(\[{](.*)[)\]}]", moved, re.DOTALL)
    found = words(text)
    outside = len(words(text[: brackets.start()])) if brackets else len(found)
    for length in range(len(found), 0, -1):
        name, unit = "".join(found[:length]), tuple(found[length:])
        if name in names and (length >= outside or is_measure(unit)):
            if length < outside and found[length:outside] == found[outside:]:  # "min_mw (MW)"
                unit = tuple(found[outside:])
            return Heading(names[name], unit, brackets[1].strip() if brackets else "")
    return None


def is_measure(unit: tuple[str, ...]) -> bool:
    try:
        parse_measure(unit)
    except ValueError:
        return False
    return True


def parse_measure(unit: tuple[str, ...]) -> Measure | None:
    """Everything after the first "per" divides, as in $/MW2h, kJ/kWh/MW and MW per 5 min."""
    above = unit.index("per") if "per" in unit else len(unit)
    years = [word for word in unit[:above] if re.fullmatch("(19|20)[0-9]{2}", word)]  # "2020 $/MWh"
    symbols = [word for word in unit if word not in (*_FILLERS, *years)]
    if not symbols:
        return None
    measure = Measure()
    sign = 1
    for index, word in enumerate(symbols):
        if word == "per":
            sign = -1
            continue
        if word == "mbtu":
            raise ValueError("MBtu can mean a thousand or a million Btu: write kBtu or MMBtu")
        if word in ("2", "3") and index and symbols[index - 1] in _SYMBOLS:  # As in $/(MW)^2.
            measure = measure.times(_SYMBOLS[symbols[index - 1]], sign * (int(word) - 1))
            continue
        parts = re.fullmatch(r"([1-9][0-9]{0,5})?(?:([a-z]+?)(?:([2-8])(h|hr)?)?)?", word)
        if not parts or (parts[2] and parts[2] not in _SYMBOLS):
            raise ValueError(f"the unit '{word}' is not known")
        count, symbol, exponent, hours = parts.groups()
        measure = measure.times(Measure(float(count or 1), time=int(bool(hours))), sign)
        measure = measure.times(_SYMBOLS.get(symbol, Measure()), sign * int(exponent or 1))
    return measure


def power_factor(heading: Heading[Meaning]) -> float:
    """What turns a column of power into MW."""
    measure = heading.measure() or MW
    if len(heading.unit) == 2 and heading.unit[0] == "per":  # "Pmax / MW", as SI labels a column.
        measure = Measure().times(measure, -1)
    if measure.share:
        raise ValueError("it is a share of an unknown total: give it in MW")
    if measure != Measure(measure.factor, power=1):
        raise ValueError("expected a unit of power, such as MW")
    return measure.factor


def names_of(table: Mapping[Meaning, str]) -> dict[str, Meaning]:
    """Turn each meaning's comma-separated names into the index that `parse_heading` takes."""
    return {
        name if name.isalnum() else "".join(words(name)): meaning
        for meaning, names in table.items()
        for name in names.casefold().replace(" ", "").split(",")
    }


def heat_content(text: str) -> Measure:
    """The heat in an amount of fuel, from a calorific value such as "3800 kcal/kg"."""
    parts = re.fullmatch(r"\s*([0-9][0-9.,]*)(.*)", text)
    if not parts:
        raise ValueError("give a number and its unit, such as '3800 kcal/kg' or '38 MJ/m3'")
    if not (value := parse_number(parts[1], None if "," in parts[1] else ".")):
        raise ValueError("a calorific value is above zero")
    return per_amount(measure_of(parts[2])).times(Measure(value), 1)


def per_amount(measure: Measure | None) -> Measure:
    """The unit of a calorific value, as heat for each kg or m3."""
    measure = as_heat(measure or Measure())
    if measure not in (
        Measure(measure.factor, heat=1, mass=-1),
        Measure(measure.factor, heat=1, length=-3),
    ):
        raise ValueError("expected a calorific value's unit, such as kcal/kg, Btu/lb or MJ/m3")
    return measure


def short_ton(unit: tuple[str, ...], content: Measure) -> float | None:
    """The tonnes in a unit's "ton", if a calorific value per lb shows it to be the short ton."""
    return 2 * _LB_KG if content.has_pounds and {"ton", "tons"} & {*unit} else None


def as_heat(measure: Measure) -> Measure:
    """The same measure, where its MWh are those of fuel."""
    return measure.times(Measure(3.6, power=-1, time=-1, heat=1), measure.power)


def measure_of(label: str) -> Measure:
    """The measure that a label such as "kg/h" spells. Raises ValueError if it is not known."""
    return parse_measure(tuple(words(label))) or Measure()
