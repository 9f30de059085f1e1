"""A table of branches whose headings say what its figures are."""

import math
import re
from functools import cached_property
from statistics import median

from basepoint.importers.errors import log, mention
from basepoint.importers.grids import Row
from basepoint.importers.matpower_network import NO_LIMIT_MW
from basepoint.importers.network.buses import KV, Buses
from basepoint.importers.network.sheets import MW, Sheet, unit_of
from basepoint.importers.tables import IGNORE
from basepoint.importers.units.cells import tidy
from basepoint.importers.units.columns import is_percent, text
from basepoint.v1.network_pb2 import Branch

_RATINGS = MW | {"mva": 1.0, "kva": 1e-3}
_KILOAMPS = {"ka": 1.0, "a": 1e-3}
_KM = {"km": 1.0, "mi": 1.609344}
_DEGREES = {"": 1.0, "deg": 1.0, "rad": math.degrees(1)}
_SHARES = {"pu": 1.0, "percent": 0.01}
_SHARE_ON_BASE = re.compile(r"(pu|percent)(?: (?:on |at )?(?:([0-9]+) ?mva|(rating))(?: base)?)?")
_OHMS = re.compile(r"ohm(?: per (km|mi))?")
_NO_LIMIT = ("inf", "infinity", "unlimited")
_UNITS_OFFERED = ("x (pu)", "x (%)", "x (ohm)", "x (pu on rating)")
_LEAST_TAP, _MOST_TAP = 0.5, 2.0


class Branches:
    """`is_alone` says that the network has no other table of branches."""

    def __init__(self, sheet: Sheet, buses: Buses, base_mva: float, is_alone: bool) -> None:
        self.sheet, self.buses, self.base_mva, self._is_alone = sheet, buses, base_mva, is_alone
        self.rows = sheet.rows
        self.starts, self.ends = buses.in_column(sheet, "from"), buses.in_column(sheet, "to")

    def read(self) -> list[Branch]:
        """One for each row. The id is empty where the table gives none."""
        sheet, named = self.sheet, self.sheet.column("id")
        branches = [
            Branch(id=text(row, named.index) if named else "", from_bus=start, to_bus=end)
            for row, start, end in zip(self.rows, self.starts, self.ends, strict=True)
        ]
        shares = self.loadings()
        limits_mw = [mw * share for mw, share in zip(self.ratings("limit"), shares, strict=True)]
        unrated = [f"row {r.number}" for r, mw in zip(self.rows, limits_mw, strict=True) if not mw]
        mention(sheet.source.path, unrated, "no rating is given, so the flow has no limit")
        for field, values in (
            ("reactance_pu", self.reactances_pu()),
            ("tap_ratio", [0 if tap == 1 else tap for tap in self.taps()]),
            ("shift_degrees", sheet.figures("shift", _DEGREES)),
            ("limit_mw", limits_mw),
            ("emergency_limit_mw", self.ratings("emergency_limit")),
        ):
            for branch, value in zip(branches, values, strict=True):
                if value or field == "reactance_pu":
                    setattr(branch, field, tidy(value))
        states = sheet.flags("status", True), sheet.flags("out_of_service", False)
        for branch, is_on, is_out in zip(branches, *states, strict=True):
            branch.out_of_service = is_out or not is_on
        return branches

    def reactances_pu(self) -> list[float]:
        """On the network's base."""
        sheet, column = self.sheet, self.sheet.required("reactance")
        unit = unit_of(column) or self.usual_unit()
        if ohms := _OHMS.fullmatch(unit):
            lengths = [km / _KM[ohms[1]] for km in self._km()] if ohms[1] else [1] * len(self.rows)
            return [
                sheet.table.number(row, column.index) * length * self.base_mva / kv**2
                for row, length, kv in zip(self.rows, lengths, self.kv, strict=True)
            ]
        if not (share := _SHARE_ON_BASE.fullmatch(unit)):
            raise sheet.doubt(column, "its unit is not known", *_UNITS_OFFERED)
        bases = (
            self.ratings("limit")
            if share[3]
            else [float(share[2] or self.base_mva)] * len(self.rows)
        )
        self.require(bases, "the reactance is on a base of 0 MVA", column.index)
        return [
            sheet.share(row, column.index, _SHARES[share[1]]) * self.base_mva / base
            for row, base in zip(self.rows, bases, strict=True)
        ]

    def usual_unit(self) -> str:
        """Of a reactance whose heading gives none. Flows depend only on the ratios of reactances,
        unless there is a phase shifter, so at one voltage any unit gives the same."""
        sheet, column = self.sheet, self.sheet.required("reactance")
        is_known = sheet.is_headed("fbus", "ratea", "contrating")  # MATPOWER and RTS-GMLC.
        if is_known or all(is_percent(row, column.index) for row in self.rows):
            return "pu"
        voltages = {*self.buses.kv.values(), *sheet.figures("kv", KV)} - {0}
        typical = median(abs(sheet.share(row, column.index, 1)) for row in self.rows)
        is_level = len(voltages) == 1 or (not voltages and typical < 1)
        if not (is_level and self._is_alone) or any(sheet.figures("shift", _DEGREES)):
            raise sheet.doubt(column, "it could be per unit, per cent or ohms", *_UNITS_OFFERED)
        place = sheet.table.place(None, column.index)
        log.warning("%s: it has no unit, and is read as per unit.", place)
        return "pu"

    def taps(self) -> list[float]:
        sheet, column = self.sheet, self.sheet.column("tap")
        taps = sheet.figures("tap", {"": 1.0, "pu": 1.0})
        for row, tap in zip(self.rows, taps, strict=True):
            is_odd = tap and not _LEAST_TAP <= tap <= _MOST_TAP
            if column and is_odd and not sheet.is_stated(column.title):
                cause = f"{tap:g} is an unlikely ratio, and may be a tap position"
                raise sheet.doubt(column, cause, "tap ratio", IGNORE, row=row)
        return taps

    def ratings(self, meaning: str) -> list[float]:
        """In MW, at unity power factor. 0 is no limit."""
        if not (column := self.sheet.column(meaning)):
            return [0.0] * len(self.rows)
        factors = [self.sheet.factor(column, _RATINGS | _KILOAMPS)] * len(self.rows)
        if unit_of(column) in _KILOAMPS:
            factors = [math.sqrt(3) * kv * factors[0] for kv in self.kv]
        return [
            f * self._rating(row, column.index) for row, f in zip(self.rows, factors, strict=True)
        ]

    def loadings(self) -> list[float]:
        """The share of its rating that each may carry."""
        sheet, column = self.sheet, self.sheet.column("loading")
        if not column:
            return [1.0] * len(self.rows)
        factor, index = sheet.factor(column, _SHARES), column.index
        shares = [sheet.share(row, index, factor) if text(row, index) else 1.0 for row in self.rows]
        return self.require(shares, "the share must be above 0", index)

    @cached_property
    def kv(self) -> list[float]:
        """The voltage to which each row's ohms and amperes refer."""
        voltages, at_bus = self.sheet.figures("kv", KV), self.buses.kv
        for at, (row, start, end) in enumerate(zip(self.rows, self.starts, self.ends, strict=True)):
            if not voltages[at] and at_bus[start] != at_bus[end]:
                cause = f"its buses are at {at_bus[start]:g} and {at_bus[end]:g} kV"
                remedy = "Add a column kV, for the side to which its ohms or amperes refer"
                raise self.sheet.table.error(f"{cause}. {remedy}", row)
            voltages[at] = voltages[at] or at_bus[start]
        return self.require(voltages, "ohms and amperes need a column kV, here or for the buses")

    def require(self, values: list[float], cause: str, index: int | None = None) -> list[float]:
        """They must all be above zero."""
        for row, value in zip(self.rows, values, strict=True):
            if value <= 0:
                raise self.sheet.table.error(cause, row, index)
        return values

    def _km(self) -> list[float]:
        index = self.sheet.required("length").index
        return self.require(self.sheet.figures("length", _KM), "give a length above 0", index)

    def _rating(self, row: Row, index: int) -> float:
        rating = 0 if text(row, index).casefold() in _NO_LIMIT else self.sheet.number(row, index)
        if rating < 0:
            raise self.sheet.table.error("a rating cannot be negative", row, index)
        return rating if rating < NO_LIMIT_MW else 0.0
