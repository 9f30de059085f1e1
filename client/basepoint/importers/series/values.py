"""Chooses the columns of demand, and reads their figures in MW."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from basepoint.importers.errors import BadFileError, log, quoted
from basepoint.importers.grids import Percent, Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.columns import Column, Holds, find, is_missing, listed, titled
from basepoint.importers.series.headings import Role, Unit, heading_words, names_a_unit, unit_in
from basepoint.importers.series.moments import HOUR
from basepoint.importers.tables import Table, text_of

_BAD = re.compile(r"(?i)bad|uncertain|invalid|questionable|suspect|fail|no data|timeout")
_UNIT_WORDS = {"unit", "units", "uom", "engunits", "einheit"}
_GIVE_UNIT = "Give --demand-unit, as kW or MWh"


@dataclass(frozen=True)
class Measured:
    """A column of power or energy."""

    column: Column
    unit: Unit
    hinted: tuple[tuple[Unit, str], ...] = ()
    """Units that the file mentions elsewhere, and the text that does."""

    def mw(self, row: Row, length_s: float) -> float:
        column = self.column
        for unit, text in self.hinted:
            if _to_mw(unit, length_s or HOUR) != 1:
                raise column.error(
                    f"it gives no unit, and the file says {quoted(text)}. {_GIVE_UNIT}"
                )
        if self.unit.is_energy and not length_s:
            raise column.error("it is in energy, and not a unit of power. Give --interval")
        return column.table.number(row, column.index) * _to_mw(self.unit, length_s)


def _to_mw(unit: Unit, length_s: float) -> float:
    return unit.factor * HOUR / length_s if unit.is_energy else unit.factor


def named_demands(columns: list[Column], choices: Choices) -> list[Column]:
    """Those that the options name."""
    if choices.column and choices.sum_columns:
        raise columns[0].table.error("give --column or --sum, not both")
    if choices.column:
        return [find(columns, choices.column, "--column")]
    titles = [
        title
        for text in choices.sum_columns
        for title in ([text] if titled(columns, text) else text.split(","))
    ]
    found = [find(columns, title.strip(), "--sum") for title in titles]
    if len(set(found)) < len(found):
        raise columns[0].table.error("--sum names a column twice")
    return found


def evident_demand(table: Table, columns: Sequence[Column]) -> Column:
    """The one that is headed as a demand, or else the only one whose figures could be."""
    if not columns:
        raise table.error(
            "it has times, and no demands. If one of its columns has them, give --column"
        )
    numbers = [each for each in columns if each.holds is Holds.NUMBERS]
    numbers = [each for each in numbers if each.meaning.role is not Role.PLACE]
    named = [each for each in columns if each.meaning[:2] == (Role.DEMAND, True)]
    found = [each for each in named if each in numbers] or named
    if not found:
        found = [each for each in numbers if each.meaning.role is not Role.OTHER]
        if len(numbers) > 1 and all(each.meaning.role is not Role.DEMAND for each in found):
            found = []
    if len(found) != 1:
        options = "--column" if len(numbers) < 2 else "--column, or add several with --sum"
        raise table.error(
            f"say which of {listed(numbers or columns)} holds the demands, with {options}"
        )
    if found[0].title and found[0].meaning.role is None:
        log.warning("%s: read as the demands.", table.place(None, found[0].index))
    pairs = (re.fullmatch("[0-9]+[, ][0-9]+", str(cell)) for cell in found[0].cells)
    is_alone = len(table.rows[0].filled()) == 1 and not named
    if is_alone and table.decimal is None and all(pairs):
        hint = "Put the heading 'demand_mw' above the demands, or give --decimal"
        raise table.error(f"this could be one column or two. {hint}", table.rows[0])
    return found[0]


def measured(
    column: Column, others: Sequence[Column], above: Sequence[Row], choices: Choices
) -> Measured:
    """Its unit is the option's, or else its heading's, or else that of a column of units."""
    try:
        if choices.demand_unit:
            if unit := unit_in(choices.demand_unit):
                return Measured(column, unit)
            raise ValueError(f"{quoted(choices.demand_unit)} is not a unit of power or energy")
        if isinstance(column.sample[0] if column.sample else None, Percent):
            raise ValueError("expected a unit of power, and found percentages")
        if column.title.casefold() == "w":
            raise ValueError("this could be watts or the west")
        if unit := unit_in(column.title) or _unit_in_a_column(others):
            return Measured(column, unit)
    except ValueError as error:
        if choices.scale is not None and not choices.demand_unit:
            return Measured(column, Unit())
        raise column.error(
            f"{error}. {_GIVE_UNIT}, or --scale with the MW that 1 stands for"
        ) from None
    return Measured(column, Unit(), () if choices.scale else tuple(_mentions(others, above)))


def beside(figure: Measured, demands: Sequence[Measured], choices: Choices) -> Measured:
    """A column with no unit is not taken for MW where the demand is in another unit."""
    if choices.demand_unit or figure.unit != Unit() or names_a_unit(figure.column.title):
        return figure
    hints = ((each.unit, each.column.title) for each in demands if each.unit != Unit())
    return replace(figure, hinted=(*figure.hinted, *hints))


def _unit_in_a_column(others: Sequence[Column]) -> Unit | None:
    for column in others:
        if column.holds is Holds.TEXT and _UNIT_WORDS & set(heading_words(column.title)):
            units = {unit_in(text_of(cell)) for cell in column.cells}
            if len(units) > 1:
                raise ValueError(f"{column.name} gives several units, so choose rows with --where")
            if unit := units.pop():
                return unit
    return None


def _mentions(others: Sequence[Column], above: Sequence[Row]) -> Iterator[tuple[Unit, str]]:
    """In a title or in a label. One after a number, as in "a 2 GW plant", is not the column's."""
    labels = [each for each in others if each.holds is Holds.TEXT and len(each.cells) == 1]
    cells = [cell for row in above for cell in row.filled()]
    for text in map(text_of, [*cells, *(each.sample[0] for each in labels)]):
        with suppress(ValueError):
            if len(text) > 1 and (unit := unit_in(re.sub(r"(?i)[0-9] ?[kmg]wh?", "", text))):
                yield unit, text


def why_unusable(
    row: Row, columns: Sequence[Column], qualities: Sequence[Column]
) -> BadFileError | None:
    """A historian's export has rows with no figure, and rows whose figure is marked as bad."""
    for column in qualities:
        if _BAD.search(text := text_of(row.cell(column.index))):
            return column.error(f"its quality is {quoted(text)}", row)
    for column in columns:
        cell = row.cell(column.index)
        if cell == "":
            return column.error("expected a number, and the cell is empty", row)
        if is_missing(cell) or (isinstance(cell, str) and _BAD.search(cell)):
            return column.error(f"{quoted(text_of(cell))} is not a number of MW", row)
    return None
