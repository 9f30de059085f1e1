"""Demand files: one demand for each period, with or without the periods' times."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from basepoint.importers.documents import read_document
from basepoint.importers.errors import BadFileError, log, quoted
from basepoint.importers.grids import Dialect, Row, is_numeric
from basepoint.importers.measures import names_of, power_factor
from basepoint.importers.moments import NO_DATE, DateOrder, parse_moment
from basepoint.importers.numbers import DecimalMark
from basepoint.importers.tables import Column, Table, about, name_ignored, read_table

__all__ = ["Demands", "read_demands"]

_NAMES = names_of(
    {
        "demand": "demand, demands, load, loads, mw, power, pd, p, forecast, total load, "
        "system load, total demand, system demand, load demand, power demand, demand forecast, "
        "load forecast, last, bedarf, leistung, demande, demanda, carga",
        "time": "time, timestamp, date time, datetime, date/time, date and time, start, "
        "start time, interval start, period start, time of day, time utc, timestamp utc, "
        "datetime utc, local time, t, zeit, uhrzeit, zeitstempel, heure, hora",
        "date": "date, day, datum, fecha",
        "hour": "hour, hours, h, hr, hour ending, he, stunde",
        "minute": "minute, minutes, min",
        "period": "period, step, interval, index, no, n",
    }
)
_CLOCK_COLUMNS = {"hour": timedelta(hours=1), "minute": timedelta(minutes=1)}
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Demands:
    """Demands in order of time, at even steps."""

    demands_mw: tuple[float, ...]
    interval: timedelta | None = None  # None if the file does not show it.
    start: datetime | None = None  # None if it has no dates. UTC unless it gives an offset.


def read_demands(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Demands:
    """Read a CSV, TSV or xlsx table, a bare list of numbers, or a JSON or YAML list.

    `column` is the heading of the demands. It and the other options are needed only where the
    file leaves them open, and then `BadFileError` says so.
    """
    path = Path(path)
    if path.suffix.lower() in (".json", ".yaml", ".yml"):
        return _from_document(path)
    unit = re.search(r"[kmg]wh?\b", column or "", re.IGNORECASE)
    renames = {column: f"demand ({unit[0] if unit else 'MW'})"} if column else {}
    table, columns = read_table(path, _NAMES, Dialect(encoding, decimal, sheet), renames)
    if not table.titles:
        return _without_header(table, date_order, column)
    demand = _demand_column(table, columns, column)
    with about(table, demand):
        factor = power_factor(demand.heading)
    timing = {one.heading.meaning: one for one in reversed(columns)}
    timing = _timing_columns(table, timing)
    name_ignored(table, [demand.index, *(one.index for one in timing.values())])
    demands = [table.number(row, demand.index) * factor for row in table.rows]
    return _timed(table, demands, {kind: one.index for kind, one in timing.items()}, date_order)


def _from_document(path: Path) -> Demands:
    root = read_document(path)
    fields = {"demands_mw": root}
    if not isinstance(root.value, list):
        keys = {"demands_mw": "demands_mw", "demandsMw": "demands_mw", "interval": "interval"}
        fields = root.fields(keys)
    if "demands_mw" not in fields or not fields["demands_mw"].items():
        raise root.error("there are no demands_mw")
    interval = timedelta(seconds=fields["interval"].seconds()) if "interval" in fields else None
    return Demands(tuple(item.number() for item in fields["demands_mw"].items()), interval)


def _demand_column(table: Table, columns: list[Column[str]], chosen: str | None) -> Column[str]:
    found = [one for one in columns if one.heading.meaning == "demand"]
    if chosen and len(found) > 1:
        found = [one for one in found if one.title.casefold() == chosen.casefold()] or found
    if len(found) != 1:
        titles = ", ".join(quoted(title) for title in table.titles[:20] if title)
        raise table.error(f"say which of {titles} holds the demands, with --column")
    return found[0]


def _timing_columns(table: Table, found: dict[str, Column[str]]) -> dict[str, Column[str]]:
    """The columns that place a row in time. A time of 0, 1, 2 counts hours, minutes or periods."""
    found.pop("demand")
    for kind, one in list(found.items()):
        first = table.rows[0].cell(one.index)
        counts = is_numeric(first) and abs(table.number(table.rows[0], one.index)) < 10_000
        if kind == "time" and counts:
            unit = _NAMES.get("".join(one.heading.unit).removeprefix("in"), "")
            found.setdefault(unit if unit in _CLOCK_COLUMNS else "period", found.pop(kind))
        elif kind == "date" and counts:
            del found[kind]
        elif kind not in ("time", "date") and not counts:
            del found[kind]
            if ":" in str(first):
                found.setdefault("time", one)
    kinds: tuple[str, ...] = ("date", "time") if "time" in found else ("date", "hour", "minute")
    if "period" in found and found.keys() <= {"date", "period"}:
        kinds = ("period",) if "date" not in found else ()
    return {kind: found[kind] for kind in kinds if kind in found}


def _without_header(table: Table, order: DateOrder | None, column: str | None) -> Demands:
    """One column or one row of numbers, or times beside numbers."""
    rows = table.rows
    hint = "Put the heading 'demand_mw' above the demands, or name their column with --column"
    while rows and not any(is_numeric(cell) or ":" in str(cell)[:14] for cell in rows[0].cells):
        if re.search(r"(?i)[kg]w|n/?a\b", " ".join(map(str, rows[0].cells))):
            raise table.error(f"no heading is known. {hint}", rows[0])
        log.warning("%s: read as a title, above demands in MW.", table.place(rows[0]))
        rows = rows[1:]
    filled = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell != ""})
    if column or not rows:
        raise table.error(f"no column is {quoted(column)}" if column else "there are no demands")
    table = Table(table.grid, [], rows, table.decimal)
    if len(filled) == 1:
        pairs = (re.fullmatch("[0-9]+[, ][0-9]+", str(row.cell(filled[0]))) for row in rows)
        if table.decimal is None and all(pairs):
            raise table.error(f"this could be one column or two. {hint}", rows[0])
        return _timed(table, [table.number(row, filled[0]) for row in rows], {}, order)
    if len(rows) == 1 and is_numeric(rows[0].cell(filled[0])):
        return Demands(tuple(table.number(rows[0], index) for index in filled))
    if len(filled) != 2:
        raise table.error(f"no heading is known. {hint}", rows[0])
    kind = "period" if is_numeric(rows[0].cell(filled[0])) else "time"
    return _timed(table, [table.number(row, filled[1]) for row in rows], {kind: filled[0]}, order)


def _timed(
    table: Table, demands: list[float], timing: dict[str, int], order: DateOrder | None
) -> Demands:
    if "period" in timing:
        counts = [table.number(row, timing["period"]) for row in table.rows]
        for row, (before, count) in zip(table.rows[1:], pairwise(counts), strict=True):
            if count <= before or abs(count - before - (counts[1] - counts[0])) > 1e-6:
                cause = f"period {count:g} follows {before:g}, and they must rise evenly"
                raise table.error(cause, row, timing["period"])
    gaps = [(b.number - a.number, b) for a, b in pairwise(table.rows)]
    if not timing and (after := next((row for gap, row in gaps if gap > 1), None)):
        log.warning("%s: rows above it hold no demand, and count as no period.", table.place(after))
    if not timing or "period" in timing:
        return Demands(tuple(demands))
    readings, errors = [], []
    orders: tuple[DateOrder, ...] = (order,) if order else ("dmy", "mdy")
    for each in orders:
        moments: list[datetime] = []
        try:
            moments.extend(_moment(table, row, timing, each) for row in table.rows)
            readings.append(_evenly(table, demands, moments, min(timing.values())))
        except BadFileError as error:
            errors.append((len(moments), error))
    if not readings:
        raise max(errors, key=lambda failure: failure[0])[1]
    return _agreed(table, readings[0], readings[-1])


def _agreed(table: Table, day_first: Demands, month_first: Demands) -> Demands:
    """What holds whichever way round the dates are read."""
    if day_first == month_first:
        return day_first
    doubt = "the dates could have the day or the month first"
    mend = "Give --date-order dmy or --date-order mdy"
    if (day_first.interval, day_first.demands_mw) != (month_first.interval, month_first.demands_mw):
        raise table.error(f"{doubt}. {mend}", table.rows[0])
    log.warning("%s: %s, so only the times are used. %s.", table.place(table.rows[0]), doubt, mend)
    return Demands(day_first.demands_mw, day_first.interval)


def _moment(table: Table, row: Row, timing: dict[str, int], order: DateOrder) -> datetime:
    moment = NO_DATE
    for kind, index in timing.items():
        try:
            if kind in _CLOCK_COLUMNS:
                moment += table.number(row, index) * _CLOCK_COLUMNS[kind]
            elif (part := parse_moment(row.cell(index), order)).year > 1:
                moment = part
            else:
                since_midnight = part.replace(tzinfo=None) - NO_DATE.replace(tzinfo=None)
                moment = moment.replace(hour=0, minute=0, tzinfo=part.tzinfo) + since_midnight
        except BadFileError:
            raise
        except (ValueError, OverflowError) as error:
            raise table.error(str(error), row, index) from None
    return moment


def _evenly(table: Table, demands: list[float], moments: Sequence[datetime], index: int) -> Demands:
    """Demands at equal steps. Times with no date wrap at midnight, and dated ones may fall."""
    dated = moments[0].year > 1
    steps = [timedelta(seconds=round((b - a).total_seconds())) for a, b in pairwise(moments)]
    if not dated:
        steps = [step % _DAY if step < -_DAY / 2 else step for step in steps]
    for row, step in zip(table.rows[1:], steps, strict=True):
        if not step or (step < timedelta() and not dated):
            raise table.error("its time is not after that of the row before", row, index)
        if step != steps[0]:
            cause = (
                f"it is {step.total_seconds() / 60:g} min after the row before, but the first step "
                f"is {steps[0].total_seconds() / 60:g} min. Periods must be even: look for a "
                "missing row, and give times with their UTC offset across a change of the clocks"
            )
            raise table.error(cause, row, index)
    newest_first = bool(steps) and steps[0] < timedelta()
    start = (min(moments) + timedelta(seconds=0.5)).replace(microsecond=0) if dated else None
    ordered = demands[::-1] if newest_first else demands
    return Demands(tuple(ordered), abs(steps[0]) if steps else None, start)
