"""Files that hold several series, one below another: chooses one, or parts them to be summed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from basepoint.importers.errors import quoted, suggestion
from basepoint.importers.grids import Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.columns import Column, Holds, columns_of, find
from basepoint.importers.series.headings import Role
from basepoint.importers.series.timing import Timing
from basepoint.importers.tables import Table, text_of

_WEEKDAY = re.compile(r"(?i)(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\.?|day ?[0-9]+")


def chosen_rows(table: Table, choices: Choices) -> Table:
    """Those that have, in each column of `where`, one of its values."""
    columns, rows = columns_of(table), table.rows
    for title, wanted in choices.where.items():
        column = find(columns, title, "--where")
        present = dict.fromkeys(_label(row, column) for row in rows)
        values = [wanted] if isinstance(wanted, str) else wanted
        for value in values:
            if value.casefold() not in map(str.casefold, present):
                raise column.error(f"no row has {quoted(value)}. {suggestion(value, present)}")
        folded = {value.casefold() for value in values}
        rows = [row for row in rows if _label(row, column).casefold() in folded]
    return replace(table, rows=rows)


def grouped(rows: Sequence[Row], column: Column | None) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[_label(row, column) if column else ""].append(row)
    return groups


def tell_apart(columns: Sequence[Column], first: Row, second: Row) -> str:
    """The options that choose between two rows of one time, or nothing if no label parts them."""
    labels = [each for each in columns if _is_label(each)]
    labels = [each for each in labels if _label(first, each) != _label(second, each)]
    if not labels:
        return ""
    column = min(labels, key=lambda each: (each.holds is not Holds.TEXT, -len(each.cells)))
    choice = quoted(f"{column.title or column.name}={_label(first, column)}")
    return f"Choose rows, as with --where {choice}, or add them with --sum-over {column.name}"


def refuse_series_in_a_row(timing: Timing, others: Sequence[Column], rows: Sequence[Row]) -> None:
    """Undated times that come round again are a new day's, unless a label changes with them."""
    if not timing.parts:
        places = [each for each in others if each.meaning.role is Role.PLACE]
        for row in rows if places else ():
            if remedy := tell_apart(places, rows[0], row):
                raise places[0].error(
                    f"the rows are for several places, and have no times. {remedy}", row
                )
        return
    seen: set[tuple[str, ...]] = set()
    for at, row in enumerate(rows):
        time = tuple(_label(row, each) for each in timing.parts.values())
        if time in seen:
            steady = [c for c in others if len({_label(each, c) for each in rows[:at]}) == 1]
            steady = [each for each in steady if not _WEEKDAY.fullmatch(_label(row, each))]
            if remedy := tell_apart(steady, rows[0], row):
                raise timing.finest.error(f"its time has come before. {remedy}", row)
            return
        seen.add(time)


def _is_label(column: Column) -> bool:
    """Text or whole numbers that many rows share."""
    if column.meaning.role in (Role.DEMAND, Role.ZONE) or "dst" in column.title.casefold():
        return False
    is_shared = column.meaning.role is Role.PLACE or 2 * len(column.cells) <= len(column.table.rows)
    if column.holds is Holds.NUMBERS:
        return is_shared and all(text_of(cell).isdigit() for cell in column.cells)
    return is_shared or column.holds is Holds.TEXT


def _label(row: Row, column: Column) -> str:
    return text_of(row.cell(column.index))
