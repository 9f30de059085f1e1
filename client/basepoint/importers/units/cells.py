"""The cells of a table of units, by meaning and in the plant file's units."""

import re

from basepoint.importers.errors import listed, log, quoted
from basepoint.importers.grids import Row, is_numeric
from basepoint.importers.numbers import is_number
from basepoint.importers.units.columns import Columns, text
from basepoint.importers.units.headings import Key
from basepoint.importers.units.meanings import Kind
from basepoint.importers.units.scales import Scale, scale_of
from basepoint.importers.units.terms import term_scales

_NO_LIMIT = ("nan", "inf", "infinity", "unlimited")
_DOUBLE_DASH = re.compile(r"(?<![-0-9.,])([0-9.,]+) ?--")
_DASH = re.compile(r"(?i)(?<=[0-9.\])w]) ?[-\u2013]")
"""One that follows a number joins it to the next. Any other is a minus sign."""
_BETWEEN_NUMBERS = re.compile(r"(?i)(?:[\s;:|/\[\]()\u2014]|\.\.|to|and|mw|,(?=\W))+")


class Cells:
    """A column's unit is settled when it is first read, so one that is not needed is no fault."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self.table = columns, columns.table
        self.fields = {one.key: one for one in columns.fields}
        self._scales, self.labels = term_scales(columns)
        self._warnings: dict[tuple[str, Key | None], list[Row]] = {}

    def warn(self, row: Row, warning: str, key: Key | None = None) -> None:
        """Kept until `say_warnings`, so that many rows share one line."""
        self._warnings.setdefault((warning, key), []).append(row)

    def say_warnings(self) -> None:
        for (warning, key), rows in self._warnings.items():
            place = self.table.place(rows[0], self.fields[key].index if key else None)
            others = listed([str(row.number) for row in rows[1:]])
            also = f" The same applies to {self.table.grid.row_word} {others}." if others else ""
            log.warning("%s: %s.%s", place, warning, also)

    def scale(self, key: Key) -> Scale:
        if key not in self._scales:
            self._scales[key] = scale_of(self.columns, self.fields[key])
        return self._scales[key]

    def of_fuel(self, name: str, number: int) -> Key:
        """A numbered fuel's own column, or else the one for all fuels."""
        return key if (key := Key(name, number=number)) in self.fields else Key(name)

    def has(self, row: Row, key: Key) -> bool:
        return key in self.fields and bool(text(row, self.fields[key].index))

    def text(self, row: Row, key: Key) -> str:
        if key not in self.fields:
            return ""
        self.columns.read.add(self.fields[key].index)
        return text(row, self.fields[key].index)

    def number(self, row: Row, key: Key, capacity_mw: float = 0.0) -> float | None:
        typed = self.text(row, key)
        if not typed or (_is_a_limit(key) and typed.casefold() in _NO_LIMIT):
            return None
        column = self.fields[key]
        (value, is_percent), scale = self.columns.typed(row, column), self.scale(key)
        if is_percent and scale.percent:
            scale = scale.percent
        elif is_percent and (key.kind is not Kind.TERM or "%" in typed):
            raise self.table.error("a percentage does not fit this column", row, column.index)
        if not scale.of_capacity:
            return value if scale.factor == 1 else tidy(value * scale.factor)
        if value and not capacity_mw and Key("max") not in self.fields:
            raise self.table.error(
                "it is a share, and no column gives the capacity", row, column.index
            )
        return tidy(value * scale.factor * capacity_mw)

    def shared(self, rows: list[Row], key: Key, capacity_mw: float = 0.0) -> float | None:
        """A figure of the whole unit, on which its rows must not disagree."""
        numbers = ((row, self.number(row, key, capacity_mw)) for row in rows)
        given = [(row, value) for row, value in numbers if value is not None]
        for row, value in given:
            if value != given[0][1]:
                cause = f"it differs from row {given[0][0].number}, which is of the same unit"
                raise self.table.error(cause, row, self.fields[key].index)
        return given[0][1] if given else None

    def both(self, row: Row, first: Key, second: Key) -> tuple[float, float] | None:
        """Two figures that mean nothing apart. A zero beside a blank is none at all."""
        a, b = self.number(row, first), self.number(row, second)
        if (a is None or b is None) and (a or b):
            given, missing = (first, second) if a else (second, first)
            cause = f"it needs its {missing.name.replace('_', ' ')} as well"
            raise self.table.error(cause, row, self.fields[given].index)
        return (a, b) if a is not None and b is not None and (a or b) else None

    def pairs(self, row: Row, key: Key) -> list[tuple[float, float]]:
        """Pairs in one cell, such as "100-120; 150-160", "[100, 120][150, 160]" or "50:900"."""
        if not (typed := self.text(row, key)):
            return []
        index = self.fields[key].index
        if is_numeric(row.cell(index)) and typed == "0":
            return []
        parts = _BETWEEN_NUMBERS.split(_DASH.sub(";", _DOUBLE_DASH.sub(r"\1;", typed)))
        parts = [part.strip(",") for part in parts if part.strip(",")]
        if len(parts) % 2 or not all(map(is_number, parts)):
            parts = [piece for part in parts for piece in part.split(",")]
        if len(parts) % 2 or not isinstance(row.cell(index), str):
            cause = f"{quoted(typed)} is not pairs of numbers, such as '100-120; 150-160'"
            raise self.table.error(cause, row, index)
        numbers = [self.table.number_in(part, row, index) for part in parts]
        return list(zip(numbers[0::2], numbers[1::2], strict=True))


def _is_a_limit(key: Key) -> bool:
    return key.kind is Kind.RAMP or key.name in ("start_limit", "stop_limit")


def tidy(value: float) -> float:
    """A converted figure without the conversion's rounding error: 240 MW/h is 4, not 3.9999."""
    return float(f"{value:.15g}") + 0.0
