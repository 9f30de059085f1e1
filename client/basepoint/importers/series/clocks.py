"""Reads each row's time as the file's own clock shows it, from one column or from several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from basepoint.importers.errors import log
from basepoint.importers.grids import Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.columns import Column, counts_in, read_each
from basepoint.importers.series.days import days_of, within_trading_days
from basepoint.importers.series.headings import heading_words
from basepoint.importers.series.moments import (
    DAY,
    HOUR,
    DateOrder,
    Stamp,
    hyphens_are_ranges,
    parse_stamp,
    whole,
)
from basepoint.importers.series.timing import Part, Timing
from basepoint.importers.tables import text_of

_SECONDS = {Part.HOUR: HOUR, Part.MINUTE: 60, Part.SECOND: 1}
_USUAL_PERIODS_S = (HOUR, 1800, 900, 600, 300, 60)


@dataclass(frozen=True)
class Clock:
    """A stamp for each row, and how to take them."""

    stamps: list[Stamp]
    is_dated: bool
    marks_end: bool = False
    counts: Part | None = None
    """Hours or periods of a day may be counted as they pass, whatever the clocks do."""
    is_numbered: bool = False
    """Periods of no known length. An hour stands for each."""


def read_clock(timing: Timing, rows: Sequence[Row], order: DateOrder, choices: Choices) -> Clock:
    parts = timing.parts
    if not parts:
        return _numbered(range(len(rows)))
    days = days_of(parts, rows, order)
    is_dated = bool(parts.keys() & {Part.MOMENT, Part.DATE, Part.YEAR})
    if column := parts.get(Part.MOMENT) or parts.get(Part.CLOCK):
        stamps = _stamps(column, rows, order)
        if timing.ends:
            stamps = list(map(_until, stamps, _stamps(timing.ends, rows, order)))
        for row, stamp in zip(rows, stamps, strict=True):
            if stamp.day is None and Part.MOMENT in parts:
                raise column.error("it has no date, and other rows have one", row)
        clock = Clock(stamps, is_dated)
    elif column := parts.get(Part.HHMM):
        times = [count // 100 * HOUR + count % 100 * 60 for count in counts_in(column, rows)]
        clock = Clock([Stamp(clock=round(time)) for time in times], is_dated)
    elif parts.keys() & _SECONDS:
        clock = _from_hours(timing, rows, is_dated, choices)
    elif column := parts.get(Part.PERIOD) or parts.get(Part.COUNTER):
        return _from_periods(column, rows, days, is_dated, choices)
    else:
        return Clock([Stamp(day) for day in days or ()], is_dated)
    if days:
        stamps = [each._replace(day=day) for each, day in zip(clock.stamps, days, strict=True)]
        clock = replace(clock, stamps=stamps)
    if is_dated:
        clock = replace(clock, stamps=within_trading_days(clock.stamps))
    if clock.counts is None:
        clock = replace(clock, marks_end=_marks_end(timing.finest, clock, choices))
    if timing.zones:
        names = read_each(timing.zones, rows, lambda cell: text_of(cell).lower())
        stamps = [each._replace(zone=name) for each, name in zip(clock.stamps, names, strict=True)]
        clock = replace(clock, stamps=stamps)
    return clock


def _numbered(counts: Sequence[float]) -> Clock:
    return Clock([Stamp(0, round(count * HOUR)) for count in counts], False, is_numbered=True)


def _stamps(column: Column, rows: Sequence[Row], order: DateOrder) -> list[Stamp]:
    ranges = hyphens_are_ranges(column.cells)
    return read_each(column, rows, lambda cell: parse_stamp(cell, order, ranges))


def _until(start: Stamp, end: Stamp) -> Stamp:
    length = end.wall - start.wall - (end.offset or 0) + (start.offset or 0)
    return start._replace(length=length if end.day else length % DAY)


def _from_hours(timing: Timing, rows: Sequence[Row], is_dated: bool, choices: Choices) -> Clock:
    counted = {
        part: counts_in(timing.parts[part], rows) for part in _SECONDS if part in timing.parts
    }
    hours, marks_end = counted.get(Part.HOUR, []), False
    if hours:
        column = timing.parts[Part.HOUR]
        said = (
            choices.time_marks or column.meaning.marks or (column.prefix.lower() == "he" and "end")
        )
        marks_end = said == "end" if said else min(hours) >= 1 and 23 < max(hours) <= 25
        # Some markets call the hour that comes twice the 25th, and list it in its place.
        hours[1:] = [a if b == 25 and 0 < a <= 3 else b for a, b in pairwise(hours)]
    times = [
        sum(count * _SECONDS[part] for part, count in zip(counted, counts, strict=True))
        for counts in zip(*counted.values(), strict=True)
    ]
    is_divided = len(counted) > 1
    if Part.PERIOD in timing.parts and any(a == b for a, b in pairwise(hours)):
        within = counts_in(timing.parts[Part.PERIOD], rows)
        if 1 < (size := len(set(within))) <= 12 and max(within) - min(within) == size - 1:
            first, is_divided = min(within), True
            times = [
                time + (k - first) * HOUR / size for time, k in zip(times, within, strict=True)
            ]
    if is_divided and marks_end:
        times = [time - HOUR for time in times]
        marks_end = 60 in counted.get(Part.MINUTE, ())
    return Clock([Stamp(clock=round(time)) for time in times], is_dated, marks_end, Part.HOUR)


def _from_periods(
    column: Column, rows: Sequence[Row], days: list[int] | None, is_dated: bool, choices: Choices
) -> Clock:
    counts = counts_in(column, rows)
    numbered = _numbered(counts)
    if days is None:
        return numbered
    if len(set(days)) == len(days) > 1:
        return Clock([Stamp(day) for day in days], True) if is_dated else numbered
    starts_again = any(b < a for (_, a), (_, b) in pairwise(sorted(zip(days, counts, strict=True))))
    first = 0 if 0 in counts else 1
    length = _period_length(column, counts, first, starts_again)
    if not starts_again and (len(set(days)) > 1 or not is_dated):
        if choices.interval or not is_dated:
            return numbered
        length = None
    elif choices.interval and not (length and starts_again):
        length = whole(choices.interval)
    elif length and not starts_again:
        log.warning(
            "%s: the periods are taken to fill one day.", column.table.place(None, column.index)
        )
    if not length:
        raise column.error("the file does not show how long a period is. Give --interval, as 30min")
    clocks = (round((count - first) * length) for count in counts)
    stamps = [Stamp(day, clock, length=length) for day, clock in zip(days, clocks, strict=True)]
    return Clock(stamps, is_dated, counts=Part.PERIOD)


def _period_length(column: Column, counts: list[float], first: int, spans_days: bool) -> int | None:
    """From the number in a day, which a change of the clocks makes an hour longer or shorter."""
    is_of_a_market = {"settlement", "trading", "sp"} & set(heading_words(column.title))
    for length in _USUAL_PERIODS_S:
        hours = (max(counts) - first + 1) * length / HOUR
        is_whole = min(counts) == first and not (is_of_a_market and length == HOUR)
        if hours in (23, 24, 25) if spans_days or is_of_a_market else hours == 24:
            return length if spans_days or is_whole else None
    return None


def _marks_end(column: Column, clock: Clock, choices: Choices) -> bool:
    """Whole days that run from just after midnight to midnight are marked at periods' ends."""
    if clock.stamps[0].length is not None:
        return False
    if said := choices.time_marks or column.meaning.marks:
        return said == "end"
    walls = sorted({stamp.wall for stamp in clock.stamps})
    if not clock.is_dated or len(walls) < 3 or walls[0] % DAY != walls[1] - walls[0]:
        return False
    clocks = {stamp.clock for stamp in clock.stamps}
    if DAY in clocks and 0 not in clocks:
        return True
    if walls[-1] % DAY == 0:
        doubt = "the times run up to midnight, so each may mark the end of its period"
        remedy = "Give --time-marks end or --time-marks start"
        if choices.has_window:
            raise column.error(f"{doubt}. {remedy}")
        log.warning("%s: %s. %s.", column.table.place(None, column.index), doubt, remedy)
    return False
