"""What PyPSA and pandapower mean by the figures in their tables of lines and transformers."""

import math
from functools import cached_property

from basepoint.importers.errors import log
from basepoint.importers.grids import Row
from basepoint.importers.network.branches import Branches
from basepoint.importers.network.sheets import Sheet, options
from basepoint.importers.units.columns import text
from basepoint.v1.network_pb2 import Branch


def reader_for(sheet: Sheet) -> type[Branches]:
    if sheet.is_headed("bus0"):
        return _PyPsa
    if sheet.is_headed("vkpercent"):
        return _PandapowerTransformers
    return _Pandapower if sheet.is_headed("maxika") else Branches


class _PyPsa(Branches):
    """A line's x is in ohms at bus0, and a transformer's is per unit of its own rating."""

    def read(self) -> list[Branch]:
        sheet, is_calculated = self.sheet, self.sheet.is_headed("xpueff")
        if sheet.is_headed("x"):
            sheet.forget("xpu")  # It is on a base of 1 MVA.
        kind, reactance = sheet.by_title("type"), sheet.by_title("x")
        for row in self.rows:
            is_typed = kind is not None and text(row, kind) and not is_calculated
            if is_typed or (reactance is not None and not sheet.number(row, reactance)):
                remedy = "If a standard type gives it, call calculate_dependent_values() and export"
                raise sheet.table.error(f"its reactance is not in the table. {remedy}", row)
        if (column := sheet.column("limit")) and not sheet.is_stated(column.title):
            remedy = f"Give {options(column.title, 'rating')} to read that as no limit"
            self.require(
                self.ratings("limit"), f"in PyPSA it carries nothing. {remedy}", column.index
            )
        return super().read()

    def usual_unit(self) -> str:
        sheet = self.sheet
        name = sheet.table.grid.name.removeprefix(str(sheet.source.path.parent)).casefold()
        if "transformer" in name or sheet.is_headed("tapratio", "phaseshift"):
            return "pu on rating"
        if "line" in name:
            return "ohm"
        cause = "PyPSA has ohms for a line, and per unit of its rating for a transformer"
        raise sheet.doubt(sheet.required("reactance"), cause, "x (ohm)", "x (pu on rating)")

    @cached_property
    def kv(self) -> list[float]:
        """An export leaves out v_nom if it is 1 at every bus."""
        return [self.buses.kv[bus] or 1.0 for bus in self.starts]


class _Pandapower(Branches):
    """A row stands for `parallel` circuits, whose rating is derated by `df`."""

    def read(self) -> list[Branch]:
        log.warning("%s: pandapower's switches are not read.", self.sheet.table.grid.name)
        self.sheet.by_title("")
        return super().read()

    def reactances_pu(self) -> list[float]:
        return [
            x / n for x, n in zip(self.circuit_reactances(), self._all("parallel"), strict=True)
        ]

    def circuit_reactances(self) -> list[float]:
        return super().reactances_pu()

    def loadings(self) -> list[float]:
        factors = super().loadings(), self._all("parallel"), self._all("df")
        return [math.prod(each) for each in zip(*factors, strict=True)]

    def figure(self, row: Row, title: str, blank: float = 0.0) -> float:
        return self.sheet.number(row, self.sheet.by_title(title), blank)

    def word(self, row: Row, title: str) -> str | None:
        index = self.sheet.by_title(title)
        return None if index is None else text(row, index).casefold()

    def _all(self, title: str) -> list[float]:
        values = [self.figure(row, title, 1.0) for row in self.rows]
        return self.require(values, "it must be above 0", self.sheet.by_title(title))


class _PandapowerTransformers(_Pandapower):
    """Its impedance is on the low-voltage side, at that winding's tapped voltage."""

    def circuit_reactances(self) -> list[float]:
        sheet, reactances = self.sheet, []
        ratings = self.require(self.ratings("limit"), "it needs its sn_mva")
        for row, mva, (_, low) in zip(self.rows, ratings, self._windings_pu, strict=True):
            whole = sheet.table.number(row, sheet.required("reactance").index)
            if abs(resistive := self.figure(row, "vkrpercent")) > abs(whole):
                raise sheet.table.error("vkr_percent is above vk_percent", row)
            percent = math.copysign(math.sqrt(whole**2 - resistive**2), whole)
            reactances.append(percent / 100 * self.base_mva / mva * low**2)
        return reactances

    def taps(self) -> list[float]:
        return [high / low for high, low in self._windings_pu]

    @cached_property
    def _windings_pu(self) -> list[tuple[float, float]]:
        """The voltage of each winding at its tap, over that of its bus."""
        sides = []
        for side, buses in (("hv", self.starts), ("lv", self.ends)):
            at_bus = self.require([self.buses.kv[bus] for bus in buses], "its buses need a vn_kv")
            rated = [self.figure(row, f"vn{side}kv") * self._step(row, side) for row in self.rows]
            self.require(rated, f"it needs its vn_{side}_kv")
            sides.append([kv / bus_kv for kv, bus_kv in zip(rated, at_bus, strict=True)])
        return list(zip(*sides, strict=True))

    def _step(self, row: Row, side: str) -> float:
        neutral, kind = self.figure(row, "tapneutral"), self.word(row, "tapchangertype")
        steps, percent = (
            self.figure(row, "tappos", neutral) - neutral,
            self.figure(row, "tapsteppercent"),
        )
        turns = self.figure(row, "tapstepdegree") or self.word(row, "tapphaseshifter") == "true"
        is_tabled = self.word(row, "tapdependencytable") == "true" or self.figure(row, "tap2pos")
        if is_tabled or (steps and kind != "" and (turns or kind not in (None, "ratio"))):
            remedy = "Put its effect into the rated voltages and shift_degree, with a neutral tap"
            raise self.sheet.table.error(f"only a plain ratio tap changer is read. {remedy}", row)
        is_here = self.word(row, "tapside") == side and kind != ""
        return 1 + steps * percent / 100 if is_here else 1.0
