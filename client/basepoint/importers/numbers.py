"""Numbers and durations as people write them. A form with two readings is never guessed."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from basepoint.importers.errors import quoted

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_SMALL = re.compile(r"-?(?:0[.,][0-9]+|[0-9][.,][0-9]{4,})(?:[eE][+-]?[0-9]+)?")
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TIMES_TEN = re.compile(r" ?[x*\u00d7\u00b7] ?10\^?\(?([+-]?[0-9]+)\)?$")
_CURRENCY = re.compile(r" ?[$\u20ac\u00a3\u00a5\u20b9] ?")
_ACCOUNTING_MINUS = re.compile(r"^(?:\(([0-9.,]*[.,][0-9]+)\)|([0-9.,]*[.,][0-9]+)-)$")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'"})
_DURATION = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?(ms|s|secs?|seconds?|m|mins?|minutes?|h|hours?)")
_SECONDS = {"s": 1.0, "m": 60.0, "h": 3600.0}
_LONGEST = 400


def parse_number(text: str, mark: DecimalMark | None = None) -> float:
    """The finite number that the text spells. With no `mark`, it must have only one reading."""
    if mark != "," and len(text) < _LONGEST and _PLAIN.fullmatch(text):
        if mark is None and _TWO_WAYS.fullmatch(text):
            raise _ambiguous(text)
        return _finite(float(text), text)
    readings = _readings(text)
    if not readings:
        raise ValueError(f"{quoted(text)} is not a number")
    if mark is None and len(set(readings.values())) > 1:
        raise _ambiguous(text)
    if mark is not None and mark not in readings:
        raise ValueError(f"{quoted(text)} is not a number if the decimal mark is '{mark}'")
    return _finite(readings[mark] if mark else next(iter(readings.values())), text)


def is_number(text: str) -> bool:
    return bool(_readings(text))


def marks_shown(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some text proves, by being a number with that mark alone."""
    shown: set[DecimalMark] = set()
    for text in texts:
        if "." in text or "," in text:
            readings = _readings(text)
            if len(readings) == 1:
                shown.update(readings)
    return shown


def parse_seconds(text: str) -> float:
    """The length of a duration such as 300s, 5min or 1h."""
    match = _DURATION.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"{quoted(text)} is not a duration such as 300s, 5min or 1h")
    amount, unit = match.groups()
    seconds = parse_number(amount, "." if "." in amount else None)
    return seconds * (1e-3 if unit == "ms" else _SECONDS[unit[0]])


def _readings(text: str) -> dict[DecimalMark, float]:
    """The text's value under each decimal mark that makes it a number."""
    if len(text) >= _LONGEST:
        return {}
    if _SMALL.fullmatch(text):  # Most of a large matrix.
        return {"," if "," in text else ".": float(text.replace(",", "."))}
    if not text.isascii():
        text = re.sub("10(?=[\u207b\u00b9\u00b2\u00b3\u2070-\u2079])", "10^", text)
        if re.search("[\u00b9\u00b2\u00b3\u2070-\u2079]", text) and "^" not in text:
            return {}  # A footnote's mark, which must not become a digit.
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = _CURRENCY.sub("", text.strip().removeprefix("'"), count=1)
    text = _TIMES_TEN.sub(r"e\1", _ACCOUNTING_MINUS.sub(r"-\1\2", text))
    readings: dict[DecimalMark, float] = {}
    marks: tuple[tuple[DecimalMark, str], ...] = ((".", ","), (",", "."))
    for mark, other in marks:
        grouped = re.match(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+(?![0-9])", text)
        end = grouped.end() if grouped else 0
        whole, rest = re.sub(f"[{other} ']", "", text[:end]), text[end:]
        plain = whole + rest.replace(mark, ".")
        if other not in rest and _PLAIN.fullmatch(plain):
            readings[mark] = float(plain)
    return readings


def _ambiguous(text: str) -> ValueError:
    digits = text.strip()
    whole, fraction = re.sub("[.,]", "", digits), digits.replace(",", ".")
    return AmbiguousNumberError(f"{quoted(text)} could be {whole} or {fraction}")


def _finite(value: float, text: str) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large")
    return value


class AmbiguousNumberError(ValueError):
    """The separator in a number such as 1,200 could be a decimal mark or a thousands mark."""
