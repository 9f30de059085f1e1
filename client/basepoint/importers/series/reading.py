"""Reads a table's demands at even steps, in each order of dates that the file allows."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import partial
from itertools import pairwise
from pathlib import Path

from basepoint.importers.errors import BadFileError, log
from basepoint.importers.grids import Dialect, Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.clocks import read_clock
from basepoint.importers.series.figures import read_figures, summed
from basepoint.importers.series.forecasts import conditions
from basepoint.importers.series.instants import in_zone, periods_of, unevenness
from basepoint.importers.series.moments import DateOrder, as_datetime, parse_stamp
from basepoint.importers.series.periods import EmptyWindowError, Timeline
from basepoint.importers.series.rows import refuse_series_in_a_row, tell_apart
from basepoint.importers.series.sources import Source, open_source
from basepoint.importers.series.timing import Part
from basepoint.importers.series.zones import zone_in, zone_named
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.plant_pb2 import Unit

_DAY_OR_MONTH_FIRST = re.compile(r"[^0-9]*[0-9]{1,2}[-/ ][0-9]{1,2}[-/ ]")


@dataclass(frozen=True)
class Series:
    demands_mw: tuple[float, ...]
    interval: timedelta | None = None
    start: datetime | None = None
    zone: tzinfo | None = None
    """The one whose clocks the periods are told by, if it is known."""
    source: str = ""
    """Which columns the demands are from."""
    outputs_mw: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """What each unit gave, if the file has a column for every one."""
    is_sum_of_outputs: bool = False
    units: tuple[UnitCondition, ...] = ()
    """Forecasts of wind and solar, and whatever else the file says of single units."""
    forecast_sources: tuple[str, ...] = ()


def read_series(
    path: Path,
    dialect: Dialect,
    choices: Choices,
    units: Sequence[Unit] = (),
    with_outputs: bool = False,
) -> Series:
    try:
        zone = zone_named(choices.timezone) if choices.timezone else None
    except ValueError as error:
        raise BadFileError(f"--timezone: {error}") from None
    with _each_warning_once():
        source = open_source(path, dialect, choices, units, with_outputs)
        readings = [
            {
                label: _timeline(source, rows, order, zone, choices)
                for label, rows in source.groups.items()
            }
            for order in _date_orders(source, choices)
        ]
        even = [each for each in readings if not any(unevenness(t.periods) for t in each.values())]
        titles = " ".join(each.title for each in source.timing.parts.values())
        return replace(_agreed(source, even or readings, choices), zone=zone or zone_in(titles))


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Steps are taken again for each order of dates, and for each series of a sum."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = (message := record.getMessage()) in said
        said.add(message)
        return not was_said

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _date_orders(source: Source, choices: Choices) -> list[DateOrder]:
    """Those in which every date exists or, if there are none, the one in which most do."""
    column = source.timing.parts.get(Part.MOMENT) or source.timing.parts.get(Part.DATE)
    cells = [
        each for each in (column.cells if column else ()) if _DAY_OR_MONTH_FIRST.match(str(each))
    ]
    if choices.date_order or not cells:
        return [choices.date_order or "dmy"]
    valid: dict[DateOrder, int] = {"dmy": 0, "mdy": 0}
    for order in valid:
        for cell in cells:
            with suppress(ValueError):
                parse_stamp(cell, order, True)
                valid[order] += 1
    return [order for order, count in valid.items() if count == max(valid.values())]


def _timeline(
    source: Source, rows: list[Row], order: DateOrder, zone: tzinfo | None, choices: Choices
) -> Timeline:
    timing = source.timing
    clock = read_clock(timing, rows, order, choices)
    if not clock.is_dated:
        refuse_series_in_a_row(timing, source.others, rows)
    gaps = (row for above, row in pairwise(rows) if row.number > above.number + 1)
    if not (timing.parts or choices.where or choices.sum_over) and (after := next(gaps, None)):
        place = source.table.place(after)
        log.warning("%s: rows above it hold no demand, and are skipped.", place)
    own_zone = zone_in(" ".join(each.title for each in timing.parts.values()))
    zones = [own_zone, zone] if own_zone not in (None, UTC) and zone else [own_zone or zone]
    periods = periods_of(rows, clock, zones, lambda row: bool(source.why_unusable(row)))
    if zone and clock.is_dated and clock.stamps[0].clock is not None:
        periods = in_zone(periods, zone)
    column = timing.finest if timing.parts else source.figures[0].column
    return Timeline(periods, column, clock, choices, partial(tell_apart, source.others))


def _agreed(source: Source, readings: list[dict[str, Timeline]], choices: Choices) -> Series:
    """What holds whichever way round the dates are read. A window that misses one rules it out."""
    found, errors = [], []
    for timelines in readings:
        try:
            found.append(_series(source, timelines, choices))
        except BadFileError as error:
            errors.append(error)
    errors.sort(key=lambda error: isinstance(error, EmptyWindowError))
    doubt = "the dates could have the day or the month first"
    remedy = "Give --date-order dmy or --date-order mdy"
    if not found:
        raise (
            errors[0]
            if str(errors[0]) == str(errors[-1])
            else BadFileError(f"{errors[0]} {remedy} too.")
        )
    is_settled = not errors or isinstance(errors[0], EmptyWindowError)
    if is_settled and found[0] == found[-1]:
        return found[0]
    first_row = source.table.rows[0]
    if not is_settled or replace(found[0], start=None) != replace(found[-1], start=None):
        raise source.table.error(f"{doubt}. {remedy}", first_row)
    log.warning(
        "%s: %s, so only the times are used. %s.", source.table.place(first_row), doubt, remedy
    )
    return replace(found[0], start=None)


def _series(source: Source, timelines: dict[str, Timeline], choices: Choices) -> Series:
    groups = {label: read_figures(source, each, choices) for label, each in timelines.items()}
    first, step, columns = summed(source, groups, choices)
    count, is_dated = len(source.demands), next(iter(timelines.values())).clock.is_dated
    ends = count + len(source.outputs)
    columns, foreseen = columns[:ends], columns[ends:]
    demands = tuple(map(sum, zip(*(columns[:count] or columns), strict=True)))
    if max(demands) < 0 and choices.scale is None:
        raise source.figures[0].column.error(
            "every demand is negative. Give --scale -1 or --scale 1"
        )
    start = as_datetime(first.start + first.offset) if is_dated else None
    return Series(
        demands,
        timedelta(seconds=step) if step else None,
        start and start.replace(tzinfo=timezone(timedelta(seconds=first.offset))),
        source=source.description(choices),
        outputs_mw=dict(zip(source.outputs, map(tuple, columns[count:]), strict=True)),
        is_sum_of_outputs=not count,
        units=conditions(source.forecasts, foreseen),
        forecast_sources=tuple(map(str, source.forecasts)),
    )
