"""Reads the values of options: numbers, durations, sizes, times and NAME=NUMBER pairs."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

import typer

Repeated = list[str] | None

_DURATION = re.compile(r"\s*(.+?)\s*(ms|s|min|m|h)?\s*")
_SECONDS = {"ms": 1e-3, "s": 1.0, None: 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_LONGEST_S = 1e9


def number(text: str | float) -> float:
    """For `parser=`: a finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is not a finite number")
    return value


def unsigned(text: str | int) -> int:
    """For `parser=`: a whole number that fits a uint64."""
    if not re.fullmatch(r"[0-9]{1,20}", str(text)) or int(text) >= 2**64:
        raise typer.BadParameter(f"{text!r} is not a whole number from 0 to 2^64 - 1")
    return int(text)


def seconds(text: str | float) -> float:
    """For `parser=`: a duration above zero, such as 250ms, 30s, 5min or 1h. Seconds by default."""
    match = _DURATION.fullmatch(str(text))
    try:
        value = float(match[1]) * _SECONDS[match[2]] if match else math.nan
    except ValueError:
        value = math.nan
    if not 1e-9 <= value <= _LONGEST_S:
        raise typer.BadParameter(f"{text!r} is not a duration above zero, such as 30s, 5min or 1h")
    return value


def size_bytes(text: str) -> int:
    """For `parser=`: a size such as 500MB or 1.5GiB. A bare number is refused as ambiguous."""
    if match := re.fullmatch(
        r"\s*([0-9]{1,15}(?:\.[0-9]{1,15})?)\s*([kmgt])(i?)b\s*", text.lower()
    ):
        factor: int = (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1)
        if size := round(float(match[1]) * factor):
            return size
    raise typer.BadParameter(f"{text!r} is not a size above zero, such as 500MB, 20GB or 1.5GiB")


def moment(text: str) -> datetime:
    """For `parser=`: an ISO 8601 time. It must give its zone, since ramps depend on it."""
    try:
        time = datetime.fromisoformat(text)
        if time.tzinfo is not None:
            return time.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise typer.BadParameter(f"{text!r} is not a time with a zone, such as 2030-01-31T08:00:00Z")


def named_numbers(texts: Iterable[str] | None, option: str) -> dict[str, float]:
    """The values of an option that is given as NAME=NUMBER, once for each name."""
    values: dict[str, float] = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        try:
            if not name:
                raise typer.BadParameter(f"{text!r} is not of the form NAME=NUMBER")
            if name in values:
                raise typer.BadParameter(f"{name!r} is given twice")
            values[name] = number(value)
        except typer.BadParameter as error:
            raise typer.BadParameter(error.message, param_hint=f"'{option}'") from None
    return values


def named_texts(texts: Iterable[str] | None, option: str, form: str) -> list[tuple[str, str]]:
    """The values of an option that is given as NAME=TEXT."""
    pairs = [text.partition("=") for text in texts or ()]
    if not all(name.strip() and equals for name, equals, _ in pairs):
        raise typer.BadParameter(f"give {form}", param_hint=f"'{option}'")
    return [(name.strip(), text.strip()) for name, _, text in pairs]
