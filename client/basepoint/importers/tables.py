"""A grid with a header: finds it below any titles, and reads numbers with the file's own mark."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Generic

from basepoint.importers.errors import BadFileError, listed, log, quoted, suggestion
from basepoint.importers.grids import HEAD_ROWS, Cell, Dialect, Grid, Row, is_numeric, read_grid
from basepoint.importers.measures import Heading, Meaning, is_measure, parse_heading, words
from basepoint.importers.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    marks_shown,
    parse_number,
)

IGNORE = "ignore"
_MOST_LINES = 3  # More ignored columns than this share one line.
_MOST_NAMED = 100
_UNIT_IN_CELL = re.compile(r"(?<=[0-9])\s*[A-DF-Za-df-z][A-Za-z/]*$")
_SUMMARIES = ("total", "totals", "sum", "summe", "gesamt", "average", "mean", "subtotal")


@dataclass(frozen=True)
class Column(Generic[Meaning]):
    index: int
    title: str
    heading: Heading[Meaning]


@dataclass(frozen=True)
class Table:
    """The rows of data, under their titles. A file with no known heading has no titles."""

    grid: Grid
    titles: list[str]
    rows: list[Row]
    decimal: DecimalMark | None
    header_number: int = 0

    def error(self, cause: str, row: Row | None = None, column: int | None = None) -> BadFileError:
        ending = "" if cause.endswith((".", "?")) else "."
        return BadFileError(f"{self.place(row, column)}: {cause}{ending}")

    def place(self, row: Row | None, column: int | None = None) -> str:
        parts, turned = [self.grid.name], self.grid.turned
        if row is not None or (column is not None and self.header_number and not turned):
            parts.append(f"{self.grid.row_word} {row.number if row else self.header_number}")
        if column is not None:
            title = self.titles[column] if column < len(self.titles) else ""
            where = f"row {turned[column]}" if turned else f"column {column + 1}"
            parts.append(where + (f" ({quoted(title)})" if title else ""))
        return ", ".join(parts)

    def filled_columns(self) -> list[int]:
        filled = {index for row in self.rows for index, cell in enumerate(row.cells) if cell != ""}
        return [index for index in range(len(self.titles)) if index in filled]

    def named(self, columns: Sequence[int]) -> str:
        names = [quoted(self.titles[i]) if self.titles[i] else f"column {i + 1}" for i in columns]
        return ", ".join(names[:_MOST_NAMED]) + ", and more" * (len(names) > _MOST_NAMED)

    def number(self, row: Row, column: int) -> float:
        cell = row.cell(column)
        if isinstance(cell, float):
            return cell
        if not isinstance(cell, str):
            raise self.error(f"expected a number, and found the date or time {cell}", row, column)
        if not cell:
            raise self.error("expected a number, and the cell is empty", row, column)
        if unit := _UNIT_IN_CELL.search(cell):
            title = words(self.titles[column]) if column < len(self.titles) else []
            typed = words(unit[0])
            in_mw = typed == ["mw"] and not {"kw", "gw", "per", "percent"} & set(title)
            if in_mw or (is_measure(tuple(typed)) and title[-len(typed) :] == typed):
                cell = cell[: unit.start()]  # It only repeats the column's own unit.
        return self.number_in(cell, row, column)

    def number_in(self, text: str, row: Row, column: int) -> float:
        """A number that is all or part of a cell's text."""
        mark = self.decimal or self._shown_mark
        if mark is None and "," not in text and self._points_are_decimal:
            mark = "."
        try:
            return parse_number(text, mark)
        except AmbiguousNumberError as error:
            hint = "Give the decimal mark with --decimal point or --decimal comma"
            raise self.error(f"{error}. {hint}", row, column) from None
        except ValueError as error:
            hint = ". Open the file in a spreadsheet and save it" if text.startswith("=") else ""
            raise self.error(f"{error}{hint}", row, column) from None

    @cached_property
    def _texts(self) -> set[str]:
        return {cell for row in self.rows for cell in row.cells if isinstance(cell, str)}

    @cached_property
    def _shown_mark(self) -> DecimalMark | None:
        shown = marks_shown(self._texts)
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def _points_are_decimal(self) -> bool:
        """Commas between cells say so. So does 850.000, which is too much to be 850,000 MW."""
        if self.grid.delimiter == ";" or "," in marks_shown(self._texts):
            return False
        large = any(re.fullmatch(r"[1-9][0-9]{2}\.[0-9]{3}", text) for text in self._texts)
        return large or self.grid.delimiter == ","


def text_of(cell: Cell) -> str:
    """A cell as a name. A workbook holds the id 1 as the number 1.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())


def read_table(
    path: Path,
    names: Mapping[str, Meaning],
    dialect: Dialect,
    renames: Mapping[str, str],
) -> tuple[Table, list[Column[Meaning]]]:
    """The table and its known columns. `renames` gives titles to read in place of the file's."""
    headings = Headings(partial(parse_heading, names=names), names, renames)
    return headings.table(read_grid(path, dialect, headings.score), dialect.decimal)


@dataclass(frozen=True)
class Headings(Generic[Meaning]):
    """How one kind of table is headed. `names` are offered in place of a misspelt one."""

    parse: Callable[[str], Heading[Meaning] | None]
    names: Iterable[str]
    renames: Mapping[str, str]

    def renamed(self, title: str) -> str | None:
        return self._renamed.get(_key(title))

    def of(self, title: str) -> Heading[Meaning] | None:
        return self.parse(self.renamed(title) or title)

    def within(self, header: Row) -> "Headings[Meaning]":
        """With only the renames that concern this header, where several tables share them."""
        keys = {_key(text_of(cell)) for cell in header.cells}
        return replace(self, renames={a: b for a, b in self.renames.items() if _key(a) in keys})

    def score(self, cells: Sequence[Cell]) -> int:
        found = (self.of(cell) for cell in cells[:500] if isinstance(cell, str) and cell)
        known = sum(one is not None for one in found)
        return known if known > sum(map(is_numeric, cells[:500])) else 0

    def header_at(self, grid: Grid) -> int | None:
        """The index of the row with the most known headings."""
        scores = [self.score(row.cells) for row in grid.rows[:HEAD_ROWS]]
        if not any(scores):
            return None
        at = scores.index(max(scores))
        while scores[at + 1 : at + 2] == [scores[at]]:  # The first was a title such as "Demand".
            at += 1
        return at

    def table(self, grid: Grid, decimal: DecimalMark | None) -> tuple[Table, list[Column[Meaning]]]:
        if (at := self.header_at(grid)) is None:
            return Table(grid, [], [row for row in grid.rows if not is_comment(row)], decimal), []
        table = under_header(grid, at, decimal)
        for old, new in self.renames.items():
            if _key(old) not in map(_key, table.titles):
                raise table.error(f"no column is {quoted(old)}. {suggestion(old, table.titles)}")
            if new.casefold() != IGNORE and self.parse(new) is None:
                hint = suggestion(new, self.names)
                raise table.error(f"{quoted(new)} is not a known heading. {hint}")
        found = [(index, title, self.of(title)) for index, title in enumerate(table.titles)]
        return table, [Column(index, title, one) for index, title, one in found if one]

    @cached_property
    def _renamed(self) -> dict[str, str]:
        return {_key(old): new for old, new in self.renames.items()}


def name_ignored(table: Table, used: Sequence[int], known: Sequence[str] = ()) -> None:
    """Say which columns that hold anything are not read, and what each may have been meant as."""
    ignored = [index for index in table.filled_columns() if index not in used]
    if len(ignored) > _MOST_LINES:
        log.warning(
            "%s: %d columns are ignored: %s.", table.grid.name, len(ignored), table.named(ignored)
        )
        return
    for index in ignored:
        hint = suggestion(table.titles[index], known) if table.titles[index] and known else ""
        is_spelt_right = _key(table.titles[index]) in map(_key, known)
        hint = f" {hint}" if hint.endswith("?") and not is_spelt_right else ""
        log.warning("%s: the column is ignored.%s", table.place(None, index), hint)


@contextmanager
def about(table: Table, column: Column[Meaning]) -> Iterator[None]:
    """Give a ValueError about a heading its place."""
    try:
        yield
    except BadFileError:
        raise
    except ValueError as error:
        raise table.error(str(error), None, column.index) from None


def by_meaning(table: Table, columns: Sequence[Column[Meaning]]) -> dict[Meaning, Column[Meaning]]:
    found: dict[Meaning, Column[Meaning]] = {}
    for column in columns:
        first = found.setdefault(column.heading.meaning, column)
        if first is not column:
            cause = f"it means the same as column {first.index + 1} ({quoted(first.title)})"
            remedy = f"Remove one, or give --column {quoted(f'{column.title}={IGNORE}')}"
            raise table.error(f"{cause}. {remedy}", None, column.index)
    return found


def _key(title: str) -> str:
    return "".join(words(title)) or title


def under_header(grid: Grid, at: int, decimal: DecimalMark | None) -> Table:
    header, below = grid.rows[at], grid.rows[at + 1 :]
    titles = [text_of(cell) for cell in header.cells]
    if titles[0].startswith("#") and len(titles[0]) > 1:
        titles[0] = titles[0].lstrip("# ")
    repeats = [header.cells]
    if below and _is_row_of_units(below[0]):
        units = [text_of(below[0].cell(index)).strip("-()[] ") for index in range(len(titles))]
        titles = [_with_unit(title, unit) for title, unit in zip(titles, units, strict=True)]
        repeats.append(below[0].cells)
    below = [row for row in below if row.cells not in repeats and not is_comment(row)]
    if not grid.delimiter:  # A workbook's rows end at their last filled cell.
        titles += [""] * (max((len(row.cells) for row in below), default=0) - len(titles))
    table = Table(grid, titles, _without_footer(below, grid), decimal, header.number)
    for row in table.rows:
        if any(cell != "" for cell in row.cells[len(titles) :]):
            hint = " Is there a comma in a number or a name?" if grid.delimiter == "," else ""
            raise table.error(f"it has more cells than the header's {len(titles)}.{hint}", row)
    if not table.rows:
        raise table.error("there are no rows below the header")
    longer = [f"row {row.number}" for row in table.rows if len(row.cells) > len(titles)]
    if grid.delimiter == "," and 0 < len(longer) < len(table.rows):
        cause = "more commas than the header has. Is there one in a number or a name?"
        log.warning("%s, %s: %s", grid.name, listed(longer), cause)
    if hidden := [str(row.number) for row in table.rows if row.number in grid.hidden]:
        rows = (
            f"row {hidden[0]} is"
            if len(hidden) == 1
            else f"rows {', '.join(hidden[:_MOST_NAMED])} are"
        )
        log.warning("%s: %s hidden in the workbook, and read all the same.", grid.name, rows)
    return table


def _with_unit(title: str, unit: str) -> str:
    """A row of units may repeat the one in a heading's brackets."""
    is_repeat = title.endswith((f"({unit})", f"[{unit}]"))
    return f"{title} ({unit})" if unit and not is_repeat else title


def _is_row_of_units(row: Row) -> bool:
    cells = row.filled()
    texts = [tuple(words(cell)) for cell in cells if isinstance(cell, str)]
    if len(cells) > 1 and texts == [()] * len(cells):  # A dash for each column.
        return True
    return not any(map(is_numeric, cells)) and any(
        text and not text[0].isdigit() and is_measure(text) for text in texts
    )


def is_comment(row: Row) -> bool:
    """A remark after #, or a ruled line. The unit "#1" and the value "#N/A" are neither."""
    cells = row.filled()
    first = cells[0] if isinstance(cells[0], str) else ""
    if re.match(r"(#|//)(\s|$|[A-Za-z]?[a-z#])", first):
        return sum(map(is_numeric, cells)) < 2
    return first[:1] in "-=:_" and all(re.fullmatch(r"[-=:_+ ]{3,}", str(cell)) for cell in cells)


def _without_footer(rows: list[Row], grid: Grid) -> list[Row]:
    """Leave out totals, and remarks of several words at the end. Each is named."""
    end = len(rows)
    while end and _is_remark(rows[end - 1]):
        end -= 1
    kept = []
    for index, row in enumerate(rows):
        first = text_of(row.filled()[0])
        if index >= end or first.casefold().rstrip(":") in _SUMMARIES:
            place = f"{grid.name}, {grid.row_word} {row.number}"
            log.warning("%s: %s is not read as data.", place, quoted(first))
        else:
            kept.append(row)
    return kept


def _is_remark(row: Row) -> bool:
    cells = row.filled()
    if any(not isinstance(cell, str) or is_numeric(cell) for cell in cells[:2]) or len(cells) > 2:
        return False
    return (
        not str(cells[0])[0].isdigit()
        and len(words(" ".join(map(str, cells)))) > 1
        and (bool(re.search(r"[^\W\d]{4}", str(cells[0]))) and not str(cells[0]).startswith("#"))
    )
