"""One table of a network, with its cells by meaning."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from basepoint.importers.errors import BadFileError, log, mention, quoted
from basepoint.importers.grids import Dialect, Percent, Row, read_grid
from basepoint.importers.measures import Heading, words
from basepoint.importers.network.meanings import UNIT_WORDS
from basepoint.importers.tables import IGNORE, Column, Headings, name_ignored
from basepoint.importers.units.columns import text
from basepoint.importers.units.headings import Key, Spelling, spelt

OPTION = "--network-column"
MW = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}

_OFFERED = ("mw", "kw", "mva", "a", "ka", "kv", "km", "mi", "deg", "rad", "pu", "percent")
_SAME_UNITS = {
    **dict.fromkeys(("ohms", "\u03c9"), "ohm"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    "pct": "percent",
    "radians": "rad",
    "amps": "a",
    "in": "",
}
_FLAG = re.compile(
    r"(?P<yes>1(?:[.,]0+)?|true|y(?:es)?|on|in(?:service)?|closed|active|wahr)"
    r"|0(?:[.,]0+)?|false|no?|off|out(?:ofservice)?|open|inactive|falsch|"
)
_LOUD = re.compile(
    r"load|demand|lim|rating|\brate\b|\bcap|mva\b|mw\b|\btap|shift|status|state|circ"
)


class Source(NamedTuple):
    path: Path
    sheet: str | None = None


class Sheet:
    """Of the `renames`, it takes those whose heading it has."""

    def __init__(
        self,
        source: Source,
        meanings: Mapping[str, str],
        dialect: Dialect,
        renames: Mapping[str, str],
    ) -> None:
        names = dict(pair for name, each in meanings.items() for pair in spelt(Key(name), each))
        offered = [name.replace("_", " ") for name in meanings]
        headings = Headings(partial(_parse, names=names), offered, renames)
        dialect = replace(dialect, sheet=source.sheet, sheet_option="FILE.xlsx:SHEET")
        grid = read_grid(source.path, dialect, headings.score)
        if (at := headings.header_at(grid)) is None:
            remedy = f"Name the columns with {options('HEADING', 'MEANING')}"
            raise BadFileError(f"{grid.name}: no row has headings such as {offered[:3]}. {remedy}.")
        self.source, self.headings = source, headings.within(grid.rows[at])
        self.table, found = self.headings.table(grid, dialect.decimal)
        self.rows = self.table.rows
        self._titles = {"".join(words(title)): k for k, title in enumerate(self.table.titles)}
        self._read = {k for k, title in enumerate(self.table.titles) if self.is_stated(title)}
        self._columns: dict[str, list[Column[Spelling]]] = {}
        for column in sorted(found, key=self._rank):
            self._columns.setdefault(column.heading.meaning.key.name, []).append(column)
        self._check_widths()

    def is_stated(self, title: str) -> bool:
        return self.headings.renamed(title) is not None

    def is_headed(self, *titles: str) -> bool:
        """Whether it has any of these, which are without spaces and punctuation."""
        return any(title in self._titles for title in titles)

    def by_title(self, title: str) -> int | None:
        """A column that one program alone writes."""
        index = self._titles.get(title)
        if index is None or self.is_stated(self.table.titles[index]):
            return None
        self._read.add(index)
        return index

    def column(self, meaning: str) -> Column[Spelling] | None:
        """The likeliest for a meaning. Two that are as likely are refused."""
        if not (columns := self._columns.get(meaning)):
            return None
        first = columns[0]
        if len(columns) > 1 and self._rank(columns[1]) == self._rank(first):
            cause = f"it means the same as column {first.index + 1} ({quoted(first.title)})"
            remedy = f"Give {options(columns[1].title)} or {options(first.title)}"
            raise self.table.error(f"{cause}. {remedy}", None, columns[1].index)
        self._read.add(first.index)
        return first

    def required(self, meaning: str, hint: str = "") -> Column[Spelling]:
        if column := self.column(meaning):
            return column
        remedy = f"Name it with {options('HEADING', meaning)}{hint}"
        raise self.table.error(f"no column is known to be {quoted(meaning)}. {remedy}")

    def forget(self, *titles: str) -> None:
        """These columns do not mean what they would in another program's table."""
        indices = {self.by_title(title) for title in titles}
        for columns in self._columns.values():
            columns[:] = [column for column in columns if column.index not in indices]

    def number(self, row: Row, index: int | None, blank: float = 0.0) -> float:
        if index is None or text(row, index).casefold() in ("", "nan"):
            return blank
        return self.table.number(row, index)

    def share(self, row: Row, index: int, factor: float) -> float:
        """A cell that shows a per cent sign is a percentage, whatever its heading."""
        cell = row.cell(index)
        if isinstance(cell, str) and cell.endswith("%"):
            return self.table.number_in(cell[:-1], row, index) / 100
        return self.table.number(row, index) * (1 if isinstance(cell, Percent) else factor)

    def figures(self, meaning: str, units: Mapping[str, float]) -> list[float]:
        """Each row's, in the unit whose factor is 1. A blank, or a missing column, is 0."""
        if not (column := self.column(meaning)):
            return [0.0] * len(self.rows)
        factor = self.factor(column, units)
        return [self.number(row, column.index) * factor for row in self.rows]

    def powers_mw(self, meaning: str, may_be_blank: bool) -> list[float]:
        """A load that is "NaN" or "n/a" is not known, which is not the same as 0."""
        if column := self.column(meaning):
            for row in self.rows:
                if row.cell(column.index) not in ("", "-") or not may_be_blank:
                    self.table.number(row, column.index)
        return self.figures(meaning, MW)

    def factor(self, column: Column[Spelling], units: Mapping[str, float]) -> float:
        if (unit := unit_of(column)) in units:
            return units[unit]
        name = column.heading.meaning.key.name.replace("_", " ")
        meanings = [f"{name} ({each})" for each in _OFFERED if each in units] or [name]
        raise self.doubt(column, "its unit is not known", *meanings, IGNORE)

    def flags(self, meaning: str, blank: bool) -> list[bool]:
        if not (column := self.column(meaning)):
            return [blank] * len(self.rows)
        flags = []
        for row in self.rows:
            typed = text(row, column.index)
            if not (found := _FLAG.fullmatch(re.sub("[ _-](?=[a-z])", "", typed.casefold()))):
                cause = f"{quoted(typed)} is neither 1 nor 0, true nor false"
                raise self.table.error(cause, row, column.index)
            flags.append(bool(found["yes"]) if typed else blank)
        return flags

    def doubt(
        self, column: Column[Spelling], cause: str, *meanings: str, row: Row | None = None
    ) -> BadFileError:
        """A refusal that names each option that would settle it."""
        remedy = options(column.title, *meanings)
        return self.table.error(f"{cause}. Give {remedy}", row, column.index)

    def name_the_unread(self) -> None:
        table = self.table
        name_ignored(table, list(self._read), list(self.headings.names))
        unread = [index for index in table.filled_columns() if index not in self._read]
        titles = {index: " ".join(words(table.titles[index])) for index in unread}
        loud = [k for k, title in titles.items() if _LOUD.search(title) and "mvar" not in title]
        if loud:
            log.warning(
                "%s: NOT READ, though the flows may depend on it: %s. If they do, give %s.",
                table.grid.name,
                table.named(loud),
                options("HEADING", "MEANING"),
            )

    def _rank(self, column: Column[Spelling]) -> int:
        return -1 if self.is_stated(column.title) else column.heading.meaning.rank

    def _check_widths(self) -> None:
        table = self.table
        short = [row for row in self.rows if len(row.cells) < len(table.titles)]
        if short and table.grid.delimiter == " ":
            raise table.error("it has fewer cells than the header", short[0])
        if table.grid.delimiter:
            numbers = [f"row {row.number}" for row in short]
            mention(self.source.path, numbers, "there are fewer cells than in the header")


def options(title: str, *meanings: str) -> str:
    each = (shlex.quote(f"{title[:200]}={meaning}") for meaning in meanings or (IGNORE,))
    return " or ".join(f"{OPTION} {option}" for option in each)


def unit_of(column: Column[Spelling]) -> str:
    """In one spelling, such as "ohm per km". It is empty if the heading gives none."""
    unit = " ".join(_SAME_UNITS.get(word, word) for word in column.heading.unit)
    return unit.replace("per unit", "pu").strip() or column.heading.meaning.unit


def _parse(title: str, names: Mapping[str, Spelling]) -> Heading[Spelling] | None:
    """The longest known name that is followed only by a unit, or by what is in brackets."""
    found, outside = words(title), len(words(re.split(r"(?<=.)[(\[{]", title)[0]))
    for length in range(outside, 0, -1):
        name = "".join(found[:length])
        if name in names and UNIT_WORDS.issuperset(found[length:outside]):
            unit = tuple(dict.fromkeys(found[length:]))
            if found[length:outside] == ["a"] and names[name].unit != "unknown":
                unit = unit[1:] or ("unknown",)  # "Limit A" may be the first of A, B and C.
            return Heading(names[name], unit, "")
    return None
