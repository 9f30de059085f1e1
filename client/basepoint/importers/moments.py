"""Dates and times of day as people and spreadsheets write them."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Literal

from basepoint.importers.errors import quoted
from basepoint.importers.grids import Cell

DateOrder = Literal["dmy", "mdy"]

NO_DATE = datetime(1, 1, 1, tzinfo=UTC)  # A bare time of day is placed on this day.

_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:^|[ t_,]+|(?<=[a-z]))(?:at )?(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?$"
)


def parse_moment(cell: Cell, order: DateOrder) -> datetime:
    """A date, a time of day or both. Without an offset it is taken as UTC."""
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=cell.tzinfo or UTC)
    if isinstance(cell, date):
        return datetime.combine(cell, time(), UTC)
    if isinstance(cell, time):
        return datetime.combine(NO_DATE, cell, UTC)
    if isinstance(cell, timedelta):
        return NO_DATE + abs(cell)
    try:
        return _from_text(cell if isinstance(cell, str) else f"{cell:.15g}", order)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{quoted(str(cell))} is not a date or a time such as 2025-03-31 14:30"
        ) from None


def _from_text(text: str, order: DateOrder) -> datetime:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(days=float(text.replace(",", ".")))
    if re.fullmatch(r"1[0-9]{9}([0-9]{3})?", text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    if re.fullmatch(r"[0-9]{8}([t ]?[0-9]{4}([0-9]{2})?z?)?", text):
        digits = re.sub("[tz ]", "", text).ljust(14, "0")
        return datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    clock = _CLOCK.search(text)
    if not clock:
        return _day(text, order)
    day = _day(text[: clock.start()], order) if clock.start() else NO_DATE
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    zone = timezone(-offset if clock["sign"] == "-" else offset)
    return day.replace(tzinfo=zone) + _since_midnight(clock)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if clock["half"] else 24):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _day(text: str, order: DateOrder) -> datetime:
    """Only a date of three numbers with the year last needs the order. With dots it is dmy."""
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit() and "." not in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    months = enumerate(_MONTHS.split(), 1)
    named = [i for i, name in months if len(month) > 2 and name.startswith(month)]
    if len(year) not in (2, 4):
        raise ValueError
    century = 2000 if len(year) == 2 else 0
    return datetime(century + int(year), named[0] if named else int(month), int(day), tzinfo=UTC)
