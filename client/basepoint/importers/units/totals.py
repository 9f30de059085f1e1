"""Knows a row of totals by its sums, and tells it from a unit that happens to be such a sum."""

import math
import re
from statistics import fmean

from basepoint.importers.errors import log
from basepoint.importers.grids import Row
from basepoint.importers.measures import words
from basepoint.importers.units.columns import Columns, Field, text
from basepoint.importers.units.meanings import FUEL_CURVES, Kind

_TOTAL_WORDS = re.compile(
    r"\b(?:(?:sub|grand)?total\w{0,2}|sum(?:me|ma|a)?|somme|soma|\w*gesamt\w*|totaal|overall|all|"
    r"combined$|whole|fleet|razem|toplam|\u03c3|\u0438\u0442\u043e\u0433\u043e|\u5408\u8ba1)\b"
)
_COST_KINDS = (Kind.PER_MWH, Kind.MONEY, Kind.HEAT_RATE, Kind.HEAT, Kind.SHARE, Kind.TERM)
_ROUNDED, _EXACT = 1e-2, 1e-3
_MOST_SUSPECTS = 200  # A table with more is not one of units and their totals.


class Totals:
    def __init__(self, columns: Columns, top: Field) -> None:
        self.columns, self.top = columns, top
        self.names = [one.index for one in columns.named("id", "station")] or [0]
        of_fuel = (one for one in columns.fields if one.key.curve in ("", *FUEL_CURVES))
        self.costs = [one for one in of_fuel if one.key.kind in _COST_KINDS]

    def without(self, rows: list[Row]) -> list[Row]:
        """A total is first or last, or else its name shows it."""
        sized = [row for row in rows if self.columns.peek(row, self.top)]
        suspects = {row.number for row in sized if self._is_labelled(row) or self._is_nameless(row)}
        if len(suspects) > _MOST_SUSPECTS:
            suspects.clear()
        below = [row for row in sized[1:] if row.number not in suspects]
        suspects |= {row.number for row in sized[:1] + sized[-1:]}
        kept: list[Row] = []
        start = 0  # Of the rows since the last subtotal.
        for row in rows:
            if row.number in suspects and self._is_total(row, kept[start:], kept or below):
                remedy = "If it is one, give --skip-rows none"
                place = self.columns.table.place(row)
                log.warning("%s: it sums other rows, and is not read as a unit. %s.", place, remedy)
                start = len(kept)
            else:
                kept.append(row)
        return kept

    def _is_total(self, row: Row, recent: list[Row], others: list[Row]) -> bool:
        """Round numbers make a unit the sum of two others, so the sums alone do not settle it."""
        if self._is_named_alike(row, others):
            return False
        is_labelled = self._is_labelled(row)
        has_costs = not self.costs or any(text(row, one.index) for one in self.costs)
        is_marked = is_labelled or self._is_nameless(row) or not has_costs
        groups = (group for group in (recent, others) if len(group) > (not is_labelled))
        tolerance = _ROUNDED if is_marked else _EXACT
        if summed := next((group for group in groups if self._sums(row, group, tolerance)), None):
            standings = {self._standing(row, summed, one) for one in self.costs} - {""}
            if is_marked or standings == {"mean"}:
                return True
            if "outside" in standings:
                place = self.columns.table.place(row)
                log.warning("%s: it is read as a unit, though it is the sum of others.", place)
                return False
        elif not is_labelled or self._size(row) <= max(map(self._size, others), default=math.inf):
            return False
        remedy = f"Give --skip-rows {row.number} if it is, or else --skip-rows none"
        raise self.columns.table.error(f"it may be a total of other rows. {remedy}", row)

    def _size(self, row: Row) -> float:
        return self.columns.peek(row, self.top) or 0.0

    def _name(self, row: Row) -> tuple[str, ...]:
        return tuple(text(row, index) for index in self.names)

    def _is_labelled(self, row: Row) -> bool:
        labels = self._name(row) if any(self._name(row)) else map(str, row.filled()[:1])
        return any(_TOTAL_WORDS.search(" ".join(words(label))) for label in labels)

    def _is_nameless(self, row: Row) -> bool:
        parts = self.columns.named("fuel", "from", "to", "size", "mw", "band")
        return not any(self._name(row)) and not any(text(row, one.index) for one in parts)

    def _is_named_alike(self, row: Row, others: list[Row]) -> bool:
        """As G3 is to G1 and G2, and C is to A and B."""

        def pattern(one: Row) -> list[str]:
            return [re.sub(r"[0-9]+|\b[A-Z]\b", "#", name) for name in self._name(one)]

        own = pattern(row)
        if "#" not in "".join(own):
            return any(self._name(row)) and self._name(row) in map(self._name, others)
        return own in map(pattern, others)

    def _sums(self, row: Row, group: list[Row], tolerance: float) -> bool:
        """A unit with several rows counts once. A minimum that is a share is not summed."""
        low = self.columns.get("min")
        is_share = low and ((measure := low.measure()) and measure.share)
        for limit in (self.top,) if is_share else (self.top, low):
            if (whole := self.columns.peek(row, limit)) is not None:
                parts = [(self._name(one), self.columns.peek(one, limit) or 0.0) for one in group]
                totals = (sum(part for _, part in each) for each in (parts, set(parts)))
                if not any(math.isclose(whole, total, rel_tol=tolerance) for total in totals):
                    return False
        return True

    def _standing(self, row: Row, others: list[Row], cost: Field) -> str:
        """Whether a row's figure is a mean or the sum of the others', or inside their range."""
        own = self.columns.peek(row, cost)
        figures = ((self.columns.peek(one, cost), self._size(one)) for one in others)
        pairs = [(value, size) for value, size in figures if value is not None]
        if own is None or not pairs:
            return ""
        values, sizes = zip(*pairs, strict=True)
        if {*values} == {own}:
            return ""
        means = [sum(values), fmean(values), fmean(values, sizes) if sum(sizes) else 0.0]
        if any(math.isclose(own, mean, rel_tol=2 * _EXACT) for mean in means):
            return "mean"
        return "inside" if min(values) < own < max(values) else "outside"
