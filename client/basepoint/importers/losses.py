"""A B matrix in a table: n rows of n numbers, then B0 and B00 if the plant has them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from basepoint.importers.errors import log, quoted
from basepoint.importers.grids import Dialect, Row, is_numeric, read_grid
from basepoint.importers.measures import words
from basepoint.importers.tables import Table, text_of
from basepoint.v1.plant_pb2 import Losses

_LABELS = {
    **dict.fromkeys(("b0", "bo", "b0i", "bi0", "boi"), "b0"),
    **dict.fromkeys(("b00", "boo", "b00mw"), "b00"),
    **dict.fromkeys(("base", "basemva", "mvabase", "sbase"), "base"),
}
_BASE = re.compile(r"(?i)([0-9]+(?:\.[0-9]+)?) ?mva")
_PER_UNIT = re.compile(r"(?i)\bp\.? ?u\b|per.unit")
_SCALED = re.compile(r"(?i)10 ?(\^|\*\*|[\u207b\u2212-])|\b1e-?[0-9]|[x*\u00d7] ?10")


@dataclass(frozen=True)
class _Line:
    row: Row
    label: str
    values: list[float]


def read_losses(
    path: Path, dialect: Dialect, unit_ids: Sequence[str], base_mva: float | None
) -> Losses:
    """Rows and columns are in the units' order, unless they are labelled with the units' ids.

    With a base the numbers are per unit, so B is divided by it and B00 is multiplied by it.
    """
    grid = read_grid(path, dialect, lambda _: 0)
    table = Table(grid, [], grid.rows, dialect.decimal)
    count = len(unit_ids)
    lines, titles, column_ids = _lines(table, unit_ids)
    extras = _extras(table, lines, count)
    matrix = [line for line in lines if line not in extras.values()]
    sizes = {"b0": count, "b00": 1, "base": 1}
    for line, size in [(one, count) for one in matrix] + [(v, sizes[k]) for k, v in extras.items()]:
        if len(line.values) != size:
            cause = f"expected {size} numbers for {count} units, and found {len(line.values)}"
            raise table.error(cause, line.row)
    if len(matrix) != count:
        raise table.error(f"expected {count} rows for {count} units, and found {len(matrix)}")
    base = _base(table, titles, extras.get("base"), base_mva)
    rows, columns = _orders(table, [line.label for line in matrix], column_ids, unit_ids)
    losses = Losses(b00_mw=extras["b00"].values[0] * base if "b00" in extras else 0.0)
    for row in rows:
        losses.b_per_mw.add(values=[matrix[row].values[column] / base for column in columns])
    losses.b0.extend(extras["b0"].values[column] for column in columns if "b0" in extras)
    return losses


def _lines(table: Table, unit_ids: Sequence[str]) -> tuple[list[_Line], list[Row], list[str]]:
    """The rows of numbers, the rows of text, and the labels above the columns."""
    lines: list[_Line] = []
    titles, column_ids = [], []
    count, pending = len(unit_ids), ""
    numbering = [str(number) for number in range(1, count + 1)]
    for row in table.rows:
        texts = [text_of(cell) for cell in row.filled()]
        is_header = sorted(texts[-count:]) == sorted(unit_ids) or texts[-count:] == numbering
        above = all(_kind(line.label) for line in lines)
        if above and (is_header or (len(texts) >= count and not any(map(is_numeric, texts)))):
            column_ids = texts[-count:]
        if (is_header and above) or not any(map(is_numeric, row.cells)):
            if is_header and not above and texts[-count:] != column_ids and count > 1:
                raise table.error("the columns' labels must be above the matrix", row)
            titles.append(row)
            pending = texts[0] if len(texts) == 1 and _kind(texts[0]) else ""
            continue
        first = _first_filled(row)
        numbered = len(texts) == count + 1 and texts[0] in (*unit_ids, *numbering)
        labelled = numbered or not is_numeric(row.cells[first])
        fills_a_cell = len(texts) == count > 2 and texts[0] not in unit_ids and not _kind(texts[0])
        if labelled and (fills_a_cell or re.match(r"[-+]?[0-9.,]*[.,][0-9]", texts[0])):
            table.number(row, first)  # A mistyped number, and not a label.
        end = max(index for index, cell in enumerate(row.cells) if cell != "") + 1
        values = [table.number(row, column) for column in range(first + labelled, end)]
        lines.append(_Line(row, texts[0] if labelled else pending, values))
        pending = ""
    return lines, titles, column_ids


def _first_filled(row: Row) -> int:
    return next(index for index, cell in enumerate(row.cells) if cell != "")


def _kind(label: str) -> str | None:
    return _LABELS.get("".join(words(re.sub(r"[(\[].*", "", label))))


def _extras(table: Table, lines: list[_Line], count: int) -> dict[str, _Line]:
    """B0, B00 and the base: by their labels, or B0 and B00 by their place below the matrix."""
    extras: dict[str, _Line] = {}
    others = [line for line in lines if not _kind(line.label)]
    below = [("b0" if len(line.values) == count else "b00", line) for line in others[count:]]
    if count == 1 and len(below) == 2:
        below[1] = ("b00", below[1][1])
    for kind, line in [(_kind(line.label), line) for line in lines] + below:
        if kind in extras or (line in others[count:] and line.label):
            raise table.error(f"there are too many rows for {count} units", line.row)
        if kind:
            extras[kind] = line
    for kind, line in below:
        log.warning("%s: read as %s.", table.place(line.row), kind.upper())
    return extras


def _base(table: Table, titles: list[Row], line: _Line | None, given: float | None) -> float:
    """The base in MVA, or 1 for a matrix that is per MW."""
    stated = line.values[0] if line else None
    per_unit = None
    for row in titles:
        text = " ".join(map(text_of, row.filled()))
        if _SCALED.search(text):
            raise table.error(f"{quoted(text)} scales the numbers. Write them in full", row)
        if base := _BASE.search(text):
            stated = stated or float(base[1])
        per_unit = row if _PER_UNIT.search(text) else per_unit
    if stated is not None and (stated <= 0 or given not in (None, stated)):
        raise table.error(f"the file gives a base of {stated:g} MVA. Correct it or --base-mva")
    if per_unit and not (given or stated):
        raise table.error("the matrix is per unit. Give its base with --base-mva", per_unit)
    if stated and not given:
        log.warning("%s: read as per unit, on a base of %g MVA.", table.grid.name, stated)
    return given or stated or 1.0


def _orders(
    table: Table, row_ids: list[str], column_ids: list[str], unit_ids: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Each unit's row and column. Labels on one side serve for both."""
    known = [ids for ids in (row_ids, column_ids) if sorted(ids) == sorted(unit_ids)]
    for ids in (row_ids, column_ids):
        if ids not in known and set(ids) & set(unit_ids):
            strange = next((name for name in ids if name not in unit_ids), None)
            cause = "a label is repeated" if strange is None else f"no unit is {quoted(strange)}"
            raise table.error(f"the labels must be the units' ids, but {cause}")
    if not known:
        if any(row_ids) or column_ids:
            log.warning(
                "%s: its labels are not ids, so it is in the table's order.", table.grid.name
            )
        known = [list(unit_ids)]
    rows, columns = ([ids.index(name) for name in unit_ids] for ids in (known[0], known[-1]))
    return rows, columns
