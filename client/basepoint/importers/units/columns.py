"""The known columns of a table of units, with their cells as they were typed."""

import re
import shlex
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median

from basepoint.importers.errors import BadFileError, log
from basepoint.importers.grids import Percent, Row, is_numeric
from basepoint.importers.measures import Heading, Measure, is_measure, words
from basepoint.importers.tables import IGNORE, Table, text_of
from basepoint.importers.units.headings import Key, Spelling

NOTHING = ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "none", "[]")
_WITH_UNIT = re.compile(r"([^A-Za-z%]*[0-9])\s*((?![eE][-+0-9])[A-Za-z%$\u20ac\u00a3/].*)")


@dataclass(frozen=True)
class Field:
    """A column with a meaning. If the user stated that meaning, its values raise no doubt."""

    index: int
    title: str
    key: Key
    heading: Heading[Spelling]
    is_stated: bool = False

    @property
    def spelling(self) -> Spelling:
        return self.heading.meaning

    @property
    def unit(self) -> tuple[str, ...]:
        return self.heading.unit

    @property
    def rank(self) -> int:
        return -1 if self.is_stated else self.spelling.rank

    @property
    def meaning(self) -> str:
        """A heading that says what it is read as, for an option in a message."""
        name, at = self.key.name.replace("_", " "), self.key.at.lstrip("#")
        curve = self.key.curve.replace("_", " ").partition(" per")[0].removesuffix(" gj")
        fuel = f"fuel {self.key.number}" * bool(self.key.number)
        return " ".join(f"{fuel} {curve.removesuffix(' kj')} {name} {at}".split())

    def measure(self) -> Measure | None:
        """None if it has no unit, or one that is not known."""
        return self.heading.measure() if is_measure(self.unit) else None

    def with_unit(self, label: str) -> "Field":
        return replace(self, heading=Heading(self.spelling, tuple(words(label)), label))


@dataclass
class Columns:
    table: Table
    fields: list[Field]
    read: set[int] = field(default_factory=set)  # The columns that have been used.

    def named(self, *names: str) -> list[Field]:
        return [one for one in self.fields if one.key.name in names and not one.key.curve]

    def get(self, name: str) -> Field | None:
        return next((one for one in self.fields if one.key == Key(name)), None)

    @cached_property
    def is_genx(self) -> bool:
        return ["existing", "cap", "mw"] in map(words, self.table.titles)

    @cached_property
    def is_pypsa(self) -> bool:
        return "p_nom" in self.table.titles

    @cached_property
    def is_rts_gmlc(self) -> bool:
        return {"GEN UID", "Start Heat Cold MBTU"} <= {*self.table.titles}

    def put(self, changed: Field) -> None:
        self.fields = [changed if one.index == changed.index else one for one in self.fields]

    def drop(self, *dropped: Field) -> None:
        indices = {one.index for one in dropped}
        self.fields = [one for one in self.fields if one.index not in indices]

    def typed(self, row: Row, column: Field) -> tuple[float, bool]:
        """The number in a cell, and whether it is a percentage, in which case 8% is 0.08."""
        cell = row.cell(column.index)
        if isinstance(cell, str) and (parts := _WITH_UNIT.fullmatch(cell)):
            unit = tuple(words(parts[2]))
            if unit in (("percent",), column.unit):
                value = self.table.number_in(parts[1], row, column.index)
                return (value / 100, True) if unit[0] == "percent" else (value, False)
        return self.table.number(row, column.index), isinstance(cell, Percent)

    def peek(self, row: Row, column: Field | None) -> float | None:
        """The number in a cell, or None for anything else."""
        try:
            return self.typed(row, column)[0] if column and text(row, column.index) else None
        except BadFileError:
            return None

    def values(self, column: Field | None) -> list[float]:
        """A column's numbers, apart from percentages."""
        rows = [row for row in self.table.rows if column and not is_percent(row, column.index)]
        return [value for row in rows if (value := self.peek(row, column)) is not None]

    def typical(self, column: Field) -> float:
        return median([abs(value) for value in self.values(column) if value] or [0.0])

    def texts(self, index: int) -> list[str]:
        return [text(row, index) for row in self.table.rows]

    def has_numbers(self, index: int) -> bool:
        return any(is_numeric(cell) or _WITH_UNIT.fullmatch(cell) for cell in self.texts(index))

    def unit_in_cells(self, index: int) -> str:
        """The unit that follows every number of a column, if one does."""
        cells = [_WITH_UNIT.fullmatch(cell) for cell in self.texts(index) if cell]
        units = {found[2] if found else "" for found in cells}
        return units.pop() if len(units) == 1 else ""

    def doubt(self, index: int, cause: str, *meanings: str, row: Row | None = None) -> BadFileError:
        """A refusal that names each option that would settle it."""
        title = self.table.titles[index]
        return self.table.error(f"{cause}. Give {options(title, *meanings)}", row, index)

    def say(self, index: int, reading: str) -> None:
        log.warning("%s: %s.", self.table.place(None, index), reading)


def options(title: str, *meanings: str) -> str:
    quoted = (shlex.quote(f"{title[:200]}={meaning}") for meaning in meanings or (IGNORE,))
    return " or ".join(f"--column {option}" for option in quoted)


def text(row: Row, index: int) -> str:
    typed = text_of(row.cell(index))
    return "" if typed.casefold() in NOTHING else typed


def is_percent(row: Row, index: int) -> bool:
    cell = row.cell(index)
    return isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell)
