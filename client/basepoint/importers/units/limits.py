"""Each unit's range of output, and how many such units a row stands for."""

from dataclasses import replace
from itertools import pairwise

from basepoint.importers.grids import Row
from basepoint.importers.measures import words
from basepoint.importers.tables import IGNORE
from basepoint.importers.units.cells import Cells, tidy
from basepoint.importers.units.columns import Columns, options
from basepoint.importers.units.edges import Slot, Span, edge_doubt
from basepoint.importers.units.headings import Key

_MOST_UNITS = 20_000
_SIZES = ("mw", "size", "quantity", "volume", "offermw", "offerquantity", "bidquantity")
_WHOLE_STATION = ("existingcap", "existingcapacity", "installedcapacity", "totalcapacity")


def settle_limits(columns: Columns, has_bands_in_rows: bool) -> None:
    table = columns.table
    plain = [one for one in columns.named("mw", "size") if not one.key.at]
    if not has_bands_in_rows:
        if not columns.get("max") and len(plain) == 1 and plain[0].spelling.name in _SIZES:
            columns.say(plain[0].index, "it is read as each unit's maximum")
            columns.put(replace(plain[0], key=Key("max")))
        else:
            columns.drop(*plain)
    top = columns.get("max")
    if not top and not columns.named("to", "size", "mw"):
        remedy = f"Name it max_mw, or give {options('HEADING', 'max_mw')}"
        raise table.error(f"no column gives the units' maximum output. {remedy}")
    draws = min(columns.values(columns.get("min")), default=0) < 0
    if top and {*columns.values(top)} == {0.0} and not draws:
        others = [
            title
            for title in table.titles
            if words(title) in (["cap", "size"], ["p", "nom", "opt"])
        ]
        remedy = options(others[0] if others else "HEADING", "max_mw")
        raise table.error(
            f"no unit has any capacity. If another column gives it, give {remedy}", None, top.index
        )
    if (sign := columns.get("sign")) and {*columns.values(sign)} - {1.0}:
        cause = "it scales some units' outputs, which is not read. Leave them out with --skip-rows"
        raise table.error(cause, None, sign.index)
    is_whole = top and top.spelling.name in _WHOLE_STATION
    if (count := columns.get("count")) and {*columns.values(count)} - {1.0} and not is_whole:
        cause = "the limits may be those of each unit in the row, or of all of them together"
        raise columns.doubt(count.index, cause, "copies", IGNORE)


def span_of(cells: Cells, rows: list[Row]) -> Span:
    highs = _limits(cells, rows, Key("max"), 0.0)
    capacity_mw = max(highs) if highs else _end_of_bands(cells, rows)
    lows = _limits(cells, rows, Key("min"), capacity_mw)
    starts = [key for key in cells.fields if key.name == "from" and not lows]
    first = [
        cells.number(row, key, capacity_mw)
        for row in rows
        for key in starts
        if row is rows[0] or cells.has(row, key)
    ]
    lows = lows or [mw or 0.0 for mw in first if mw is not None or len(starts) == 1] or [0.0]
    share = cells.shared(rows, Key("max_share"))
    return Span(min(lows), capacity_mw if share is None else tidy(capacity_mw * share), capacity_mw)


def _limits(cells: Cells, rows: list[Row], key: Key, capacity_mw: float) -> list[float]:
    """The first row must have it, unless it is a share that its program takes to be 0."""
    column = cells.fields.get(key)
    if column and not cells.has(rows[0], key) and column.spelling.unit != "pu":
        cause = "expected a number, and the cell is empty. Fill it in, or give --skip-rows"
        raise cells.table.error(f"{cause} {rows[0].number}", rows[0], column.index)
    return [mw for row in rows if (mw := cells.number(row, key, capacity_mw)) is not None]


def _end_of_bands(cells: Cells, rows: list[Row]) -> float:
    """The maximum of a unit that has only its bands to show it."""
    for name in ("to", "size", "mw"):
        cells_with = [
            (row, key)
            for row in rows
            for key in cells.fields
            if key.name == name and cells.has(row, key)
        ]
        mws = [cells.number(row, key) or 0.0 for row, key in cells_with]
        if not mws:
            continue
        has_slopes = cells.columns.named("marginal_cost", "incremental_heat_rate") or any(
            one.measure() is None or cells.scale(one.key).measure.power
            for one in cells.columns.named("cost")
        )
        if name == "to" or (name == "mw" and not has_slopes):
            return max(mws)
        filled = [mw for mw in mws if mw]
        if name == "mw" and len(filled) > 1 and all(a < b for a, b in pairwise(filled)):
            raise edge_doubt(cells, Slot(cells_with[0][0], cells_with[0][1].at))
        return tidy(sum(mws))
    raise cells.table.error("nothing gives its maximum output", rows[0])


def copies(cells: Cells, name: str, rows: list[Row], so_far: int) -> list[str]:
    """The ids of the units that the rows stand for."""
    count = cells.shared(rows, Key("copies"))
    if count is None or count == 1:
        return [name]
    if not count.is_integer() or not 0 <= count <= _MOST_UNITS - so_far:
        cause = f"expected a whole number of units, up to {_MOST_UNITS:,} in all"
        raise cells.table.error(cause, rows[0], cells.fields[Key("copies")].index)
    cells.warn(rows[0], "the row is read as this many identical units", Key("copies"))
    return [f"{name}-{number}" for number in range(1, int(count) + 1)]
