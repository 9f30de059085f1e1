"""A unit's fuels, each with its range, its curve, its price and what it emits."""

from basepoint.importers.grids import Row
from basepoint.importers.units.bands import Bands
from basepoint.importers.units.cells import Cells, tidy
from basepoint.importers.units.choices import Choices
from basepoint.importers.units.columns import options
from basepoint.importers.units.edges import Slot, Span
from basepoint.importers.units.formulas import formula
from basepoint.importers.units.headings import Key
from basepoint.importers.units.meanings import (
    COST,
    FIGURES,
    FUEL_CURVES,
    HEAT_INPUT,
    HEAT_RATE,
    SLOPES,
    Kind,
)
from basepoint.importers.units.prices import one_curve, price_per_gj
from basepoint.v1.plant_pb2 import Curve, Fuel

_FORMULAS = {COST: (COST,), HEAT_INPUT: (HEAT_INPUT, HEAT_RATE)}


class FuelReader:
    def __init__(self, cells: Cells, choices: Choices) -> None:
        self.cells, self.choices = cells, choices
        figures = cells.columns.named(*FIGURES[COST], *FIGURES[HEAT_INPUT])
        self.terms = [key for key in cells.fields if key.curve in FUEL_CURVES]
        self.curve_keys = self.terms + [one.key for one in figures]
        self.numbers = sorted({key.number for key in self.curve_keys}) or [0]
        numbered = {key.at for key in cells.fields if key.at.startswith("#")}
        self.bands = sorted(numbered, key=lambda at: int(at[1:]))

    def fuels(self, rows: list[Row], span: Span) -> list[Fuel]:
        by_name: dict[str, list[Row]] = {}
        name = ""
        for row in rows:
            name = self.cells.text(row, Key("fuel")) or name
            by_name.setdefault(name, []).append(row)
        banded = {own[0].number: own for own in by_name.values() if self._are_bands(own)}
        later = {row.number for own in banded.values() for row in own[1:]}
        fuels = []
        for row in (row for row in rows if row.number not in later):
            own = banded.get(row.number, [row])
            is_ranged = len(own) == 1 or len(by_name) > 1
            found = [self._fuel(own, number, span, is_ranged) for number in self.numbers]
            fuels += [fuel for fuel in found if fuel] or [self._without_curve(row)]
        return fuels

    def _are_bands(self, rows: list[Row]) -> bool:
        """Rows of one fuel are bands or points, unless each has a formula of its own."""
        if len(rows) < 2:
            return False
        filled = {key for key in self.cells.fields for row in rows if self.cells.has(row, key)}
        terms = filled & {*self.terms}
        constants = {self.cells.text(row, key) for key in terms for row in rows} - {"", "0"}
        has_formulas = len(constants) > 1 or any(key.name != "constant" for key in terms)
        if not (has_formulas or self.bands or self.numbers != [0]):
            return bool(filled & {Key(name) for name in (*SLOPES, "cost", "mw", "size")})
        if sizes := filled & {Key("mw"), Key("size")}:
            cause = "rows with formulas of their own need ranges, in columns 'from' and 'to'"
            linear = [self.cells.fields[key].title for key in terms if key.name == "linear"]
            remedy = "".join(f". For bands, give {options(one, 'marginal cost')}" for one in linear)
            raise self.cells.table.error(
                cause + remedy, rows[1], self.cells.fields[min(sizes)].index
            )
        return False

    def _fuel(self, rows: list[Row], number: int, span: Span, is_ranged: bool) -> Fuel | None:
        cells, row = self.cells, rows[0]
        fuel = Fuel(name=cells.text(row, Key("fuel", number=number)))
        curves = self._curves(
            rows, number, self._ranged(fuel, rows, number, span) if is_ranged else span
        )
        if not curves:
            return None
        has_heat, price_key = {*curves} != {COST}, cells.of_fuel("price", number)
        price = (
            price_per_gj(cells, rows, number, self.choices.calorific_value) if has_heat else None
        )
        fuel.variable_cost_per_mwh = cells.shared(rows, cells.of_fuel("variable_om", number)) or 0.0
        given = [
            cells.fields[k] for k in self.curve_keys if k.number == number and cells.has(row, k)
        ]
        kind, curve = one_curve(cells, row, curves, given, price, fuel.variable_cost_per_mwh)
        getattr(fuel, kind).CopyFrom(curve)
        if kind == COST:
            if cells.text(row, price_key):
                cells.warn(row, "the price is ignored, as the curve is already a cost", price_key)
        elif price is not None:
            fuel.price_per_gj = price
        elif self._burns_nothing(row, curve):
            fuel.heat_input_gj_per_hour.CopyFrom(Curve())
            fuel.price_per_gj = 0.0
        elif price_key in cells.fields:
            cells.warn(row, "the fuel has no price, so a dispatch must be given one", price_key)
        for key, column in cells.fields.items():
            if key.kind is Kind.PER_HEAT and (factor := cells.shared(rows, key)):
                if kind == COST:
                    cause = "it is for each unit of heat, and the unit has only a cost curve"
                    raise cells.columns.doubt(column.index, cause, row=row)
                fuel.emissions_per_gj[key.curve] = factor
        return fuel

    def _ranged(self, fuel: Fuel, rows: list[Row], number: int, span: Span) -> Span:
        """Gives the fuel its range. Where a unit's rows have different limits, those are it."""
        ends = []
        for edge, limit, own_mw in (("from", "min", span.low_mw), ("to", "max", span.capacity_mw)):
            mws = []
            for row in rows:
                mw = self.cells.number(row, Key(edge, number=number), span.capacity_mw)
                typed_mw = self.cells.number(row, Key(limit), span.capacity_mw)
                mws.append(typed_mw if mw is None and typed_mw != own_mw else mw)
            known = [mw for mw in mws if mw is not None]
            if len(known) == len(rows):
                own_mw = min(known) if edge == "from" else max(known)
                setattr(fuel, f"{edge}_mw", own_mw)
            ends.append(min(max(own_mw, span.low_mw), span.high_mw))
        return Span(ends[0], max(ends), span.capacity_mw)

    def _curves(self, rows: list[Row], number: int, span: Span) -> dict[str, Curve]:
        """Of cost and of heat. Bands and points come before a formula that is only a constant."""
        cells, row = self.cells, rows[0]
        if len(rows) > 1:
            band = cells.fields.get(Key("band"))
            rows = sorted(rows, key=lambda one: cells.columns.peek(one, band) or 0)
            cells.text(row, Key("band"))
        slots = (
            [Slot(one) for one in rows] if len(rows) > 1 else [Slot(row, at) for at in self.bands]
        )
        curves: dict[str, Curve] = {}
        for kind, names in _FORMULAS.items():
            terms = (
                key for key in self.terms if key.curve in names and key != Key("constant", kind)
            )
            curve = None
            if not number and not any(cells.has(row, key) for key in terms):
                bands = Bands(cells, kind, span, cells.number(row, Key("constant", kind)))
                curve = bands.from_slots(slots)
                curve = bands.from_loads(row) if curve is None and len(rows) == 1 else curve
            found = (
                {kind: curve}
                if curve is not None
                else {n: formula(cells, row, n, number) for n in names}
            )
            curves |= {name: one for name, one in found.items() if one is not None}
        if {*curves} <= {COST} and (share := cells.shared(rows, Key("efficiency", number=number))):
            curves[HEAT_RATE] = Curve(constant=tidy(3600 / share))
        return curves

    def _burns_nothing(self, row: Row, heat: Curve) -> bool:
        """GenX gives wind a heat rate, and the fuel "None"."""
        fuel = self.cells.fields.get(Key("fuel"))
        return heat == Curve() or bool(fuel and str(row.cell(fuel.index)).casefold() == "none")

    def _without_curve(self, row: Row) -> Fuel:
        """A unit with O&M and no fuel to pay for, or one of PyPSA's, whose default cost is 0."""
        cells, name = self.cells, self.cells.text(row, Key("fuel"))
        extra = cells.number(row, Key("variable_om"))
        is_free = not cells.columns.peek(row, cells.fields.get(Key("price")))
        if (
            (self.curve_keys or cells.columns.is_genx)
            and is_free
            and (extra is not None or cells.columns.is_pypsa)
        ):
            cells.warn(row, "it has no curve, and is read as costing only its O&M, if it has any")
            return Fuel(name=name, cost_per_hour=Curve(linear=extra or 0.0))
        remedy = "Write 0 if it costs nothing, or leave it out with --skip-rows"
        if not self.curve_keys:
            option = options("HEADING", "marginal cost ($/MWh)")
            remedy = f"Name a column marginal cost, heat rate or cost_linear, or give {option}"
        raise cells.table.error(f"it has no cost or heat curve. {remedy}", row)
