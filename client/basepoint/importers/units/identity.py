"""Finds which rows are one machine, and a name for each."""

import re
from bisect import bisect_left
from itertools import groupby, pairwise

from basepoint.importers.errors import listed, log, quoted
from basepoint.importers.grids import Row, is_numeric
from basepoint.importers.tables import IGNORE, text_of
from basepoint.importers.units.columns import Columns, options, text

Groups = dict[str, list[Row]]

_LONGEST_NAME = 64
_LOOSE_RANK = 4  # In the spellings of an id.
_NOT_A_PLACE = re.compile(
    r"(?i)season|summer|winter|scenario|case|year|month|date|period|mode|config|type|tech|categ"
)


def machines(columns: Columns, sections: dict[int, str]) -> Groups:
    ids, name = _naming_columns(columns), columns.table.grid.name
    if not ids:
        log.warning("%s: no column names the units: they are U1, U2...", name)
        return {f"U{number}": [row] for number, row in enumerate(columns.table.rows, 1)}
    groups = _by_station(columns, ids, sections)
    repeated = [own for name, own in groups.items() if len(own) > 1 or not name]
    if not repeated:
        return groups
    places = [one.index for one in columns.named("place")]
    witnesses = [
        index
        for index in (*ids[1:], *places, *_unknown_text(columns))
        if "" in groups or any(len({text(r, index) for r in own} - {""}) > 1 for own in repeated)
    ]
    if "" in groups or not all(_is_one_machine(columns, own) for own in repeated):
        return _told_apart(columns, ids, places, witnesses, groups)
    doubts = [index for index in witnesses if index in places or not _is_serial(columns, index)]
    if doubts and not all(_continues(columns, own) for own in repeated):
        cause = "it differs between rows that otherwise seem to be one unit's fuels"
        meaning = "id" if _is_unique(columns, doubts[0]) else "station"
        raise columns.doubt(doubts[0], cause, meaning, IGNORE)
    merged = listed([quoted(name) for name, own in groups.items() if len(own) > 1])
    log.warning(
        "%s: each of these is one unit, with a row for each fuel or band: %s.", name, merged
    )
    return groups


def _naming_columns(columns: Columns) -> list[int]:
    """The best first. "Turbine" and "Plant" may be a model and a site, so they must be unique."""
    named = sorted(columns.named("id"), key=lambda one: one.rank)
    stations = [one.index for one in columns.named("station")]
    ids = [one.index for one in named]
    has_bands = any(not one.key.at for one in columns.named("from", "to", "band"))
    if named and (named[0].rank < _LOOSE_RANK or has_bands):
        return ids
    unique = [index for index in (*ids, *stations) if _is_unique(columns, index)]
    if unique or (ids and stations):
        return unique[:1] or ids
    others = [index for index in _unknown_text(columns) if _is_unique(columns, index)]
    return stations if has_bands and stations else others[:1]


def _by_station(columns: Columns, ids: list[int], sections: dict[int, str]) -> Groups:
    """By the first column of ids, and by station too where two stations share one."""
    rows, station = columns.table.rows, columns.get("station")
    stations = [sections.get(row.number, "") for row in rows]
    if station and station.index != ids[0]:
        stations = _filled_down(columns, station.index)
    columns.read.add(ids[0])
    groups, parted = (_grouped(columns, ids[0], each) for each in ([""] * len(rows), stations))
    if len(parted) == len(groups) and "" not in groups:
        return groups
    for index in ids[1:]:
        if _is_unique(columns, index) and not _is_serial(columns, index):
            return _by_unique(columns, index)
    if any(stations):
        columns.read |= {station.index} if station else set()
        log.warning("%s: each unit is named by its station as well.", columns.table.grid.name)
    return parted


def _filled_down(columns: Columns, index: int) -> list[str]:
    texts = columns.texts(index)
    for at in range(1, len(texts)):
        texts[at] = texts[at] or texts[at - 1]
    return texts


def _grouped(columns: Columns, index: int, stations: list[str]) -> Groups:
    """A blank id continues the unit above it, within a station."""
    groups: Groups = {}
    name = above = ""
    for row, station in zip(columns.table.rows, stations, strict=True):
        name, above = text_of(row.cell(index)) or (name if station == above else ""), station
        groups.setdefault(f"{station} {name}".strip(), []).append(row)
    return groups


def _unknown_text(columns: Columns) -> list[int]:
    known = columns.read | {one.index for one in columns.fields}
    return [
        index
        for index in columns.table.filled_columns()
        if index not in known and not any(map(is_numeric, columns.texts(index)))
    ]


def _is_unique(columns: Columns, index: int) -> bool:
    texts = columns.texts(index)
    return all(0 < len(one) <= _LONGEST_NAME for one in texts) and len(set(texts)) == len(texts)


def _is_serial(columns: Columns, index: int) -> bool:
    return all(is_numeric(one) for one in columns.texts(index) if one)


def _by_unique(columns: Columns, index: int) -> Groups:
    columns.read.add(index)
    columns.say(index, "it names the units, as no other column differs in every row")
    return {text(row, index): [row] for row in columns.table.rows}


def _cells(columns: Columns, row: Row, *names: str) -> tuple[str, ...]:
    return tuple(text(row, one.index) for one in columns.named(*names) if not one.key.at)


def _limits_abut(columns: Columns, rows: list[Row]) -> bool:
    low, high = columns.get("min"), columns.get("max")
    spans = [(columns.peek(row, low), columns.peek(row, high)) for row in rows]
    known = sorted((a, b) for a, b in spans if a is not None and b is not None and a < b)
    return len(known) == len(rows) and all(a[1] == b[0] for a, b in pairwise(known))


def _continues(columns: Columns, rows: list[Row]) -> bool:
    """Whether later rows only go on from the first: they have ranges, or no limits of their own."""
    ranged = all(any(_cells(columns, row, "from", "to", "size", "mw")) for row in rows)
    bare = not any(any(_cells(columns, row, "min", "max")) for row in rows[1:])
    return ranged or bare or _limits_abut(columns, rows)


def _is_one_machine(columns: Columns, rows: list[Row]) -> bool:
    if _limits_abut(columns, rows):
        return True
    first = bisect_left(columns.table.rows, rows[0].number, key=lambda row: row.number)
    adjacent = columns.table.rows[first : first + len(rows)] == rows
    spans = {span for row in rows if any(span := _cells(columns, row, "min", "max"))}
    if len(spans) > 1 and not adjacent:
        return False
    if len(spans) <= 1 and all(any(_cells(columns, row, "size", "mw")) for row in rows):
        loads = {_cells(columns, row, "band", "size", "mw") for row in rows}
        return adjacent or len(loads) == len(rows)
    marks = [_cells(columns, row, "fuel", "from", "to") for row in rows]
    return all(map(any, marks[1:])) and len(set(marks)) == len(rows)


def _told_apart(
    columns: Columns, ids: list[int], places: list[int], witnesses: list[int], groups: Groups
) -> Groups:
    """Rows that share an id and are not one machine need another column to name them."""
    table, repeated = columns.table, [own for own in groups.values() if len(own) > 1]
    name, own = next(
        (n, o)
        for n, o in groups.items()
        if not n or (len(o) > 1 and not _is_one_machine(columns, o))
    )
    row = own[min(1, len(own) - 1)] if name else own[0]
    bands = [one.index for one in columns.named("band")]
    bands += [
        one.index
        for one in columns.named("id")
        if one.spelling.name == "block"
        and one.index in witnesses
        and not _is_unique(columns, one.index)
    ]
    if bands and (top := columns.get("max")):
        cause = "the rows seem to be bands, and no column gives their MW"
        remedy = f"Name one, as with {options(top.title, 'band size', 'band to')}"
        raise table.error(f"{cause}. {remedy}", row, bands[0])
    sizes_differ = any(len({_cells(columns, one, "max") for one in each}) > 1 for each in repeated)
    for index in witnesses:
        is_name = index in ids and (sizes_differ or not _is_serial(columns, index))
        if _is_unique(columns, index) and (
            is_name or (index not in ids + places and _may_be_place(columns, index))
        ):
            return _by_unique(columns, index)
    for index in (one for one in witnesses if one not in ids):
        labels = _filled_down(columns, index)
        parted = _grouped(columns, ids[0], labels)
        if all(len(each) == 1 or _is_one_machine(columns, each) for each in parted.values()):
            in_runs = len(list(groupby(labels))) == len(set(labels))
            if index not in places and not (
                in_runs and index < ids[0] and _may_be_place(columns, index)
            ):
                cause = f"the id {quoted(name)} is repeated, and this column tells its rows apart"
                remedy = (
                    f"If they are different units, give {options(table.titles[index], 'station')}"
                )
                raise table.error(f"{cause}. {remedy}, or else --skip-rows", row, index)
            columns.read.add(index)
            columns.say(index, "ids repeat, so each unit is named by this as well")
            return parted
    cause = f"the id {quoted(name)} is repeated" if text(row, ids[0]) else "the id is missing"
    remedy = (
        "A unit may have more rows only for different fuels or bands. To read each row as a unit"
    )
    raise table.error(f"{cause}. {remedy}, give {options(table.titles[ids[0]])}", row, ids[0])


def _may_be_place(columns: Columns, index: int) -> bool:
    """Rows for each season or scenario would count every unit several times."""
    return not any(map(_NOT_A_PLACE.search, {columns.table.titles[index], *columns.texts(index)}))
