"""Leaves out the rows that are not machines to dispatch: totals, and units out of service."""

import re
from dataclasses import replace

from basepoint.importers.errors import listed, log, quoted
from basepoint.importers.grids import Row, is_numeric
from basepoint.importers.measures import words
from basepoint.importers.tables import text_of
from basepoint.importers.units.columns import Columns, Field, options, text
from basepoint.importers.units.totals import Totals

_OUT_OF_SERVICE = re.compile(
    "0|00|false|no?|off(?:line)?|out(?:ofservice|age)?|inactive|unavailable|retired|mothballed|"
    "decommissioned|planned|proposed|closed|maintenance|underconstruction|shutdown|os|oa|re|nein|"
    "stillgelegt|falsch|faux|falso|non|disabled|down|stopped|oos|not(?:inservice|available|active)|"
    "(?:forced|planned|on)outage|(?:under|in|on)maintenance"
)
_IN_SERVICE = re.compile(
    "|1|10|true|y(?:es)?|x|ok|on(?:line)?|in(?:service|operation|betrieb)?|active|available|"
    "enabled|existing|running|op(?:erating|erational)?|ja|oui|si|sim|wahr|vrai|verdadero|vero"
)


def keep_machines(columns: Columns, skip_rows: frozenset[int] | None) -> dict[int, str]:
    """Narrows the table's rows. Gives the title of the section that each row is in, if any."""
    table = columns.table
    if absent := sorted((skip_rows or set()) - {row.number for row in table.grid.rows}):
        raise table.error(f"--skip-rows names {absent[0]}, where there is nothing")
    rows = [row for row in table.rows if row.number not in (skip_rows or ())]
    sections, title = {}, ""
    if rows and _is_title(rows[0]) and len(table.titles) > 2:
        for row in rows:
            title = text_of(row.filled()[0]) if _is_title(row) else title
            sections[row.number] = title
        titles = [quoted(sections[row.number]) for row in rows if _is_title(row)]
        log.warning("%s: read as titles, and not as units: %s.", table.grid.name, listed(titles))
        rows = [row for row in rows if not _is_title(row)]
    if skip_rows is None and (top := columns.get("max")):
        rows = Totals(columns, top).without(rows)
    for status in columns.named("status"):
        rows = _in_service(columns, rows, status)
    if not rows:
        raise table.error("no row is left to read as a unit")
    columns.table = replace(table, rows=rows)
    return sections


def _is_title(row: Row) -> bool:
    return len(row.filled()) == 1 and not is_numeric(row.filled()[0])


def _in_service(columns: Columns, rows: list[Row], status: Field) -> list[Row]:
    states = [text(row, status.index) for row in rows]
    if any(is_numeric(state) and state not in ("0", "1", "0.0", "1.0") for state in states):
        return rows  # Hours on or off before a commitment.
    columns.read.add(status.index)
    ids = columns.named("id")[:1]
    kept: list[Row] = []
    out: list[Row] = []
    is_out = False
    for row, state in zip(rows, states, strict=True):
        if state or not ids or text(row, ids[0].index):  # Or else it continues the row above.
            is_out = bool(_OUT_OF_SERVICE.fullmatch("".join(words(state))))
        (out if is_out else kept).append(row)
    others = (text(row, status.index) for row in kept)
    if unknown := sorted(
        {quoted(x) for x in others if not _IN_SERVICE.fullmatch("".join(words(x)))}
    ):
        remedy = "To leave a unit out, write 0 or give --skip-rows"
        columns.say(status.index, f"read as in service: {listed(unknown)}. {remedy}")
    if out:
        numbers = f"{columns.table.grid.row_word} {listed([str(row.number) for row in out])}"
        keep = f"To keep all, give {options(status.title)}"
        columns.say(status.index, f"left out, as out of service: {numbers}. {keep}")
    return kept
