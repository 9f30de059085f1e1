"""Cost or heat for each hour, from bands, from points, or from figures at stated loads."""

import math
from bisect import bisect_left

from basepoint.importers.grids import Row
from basepoint.importers.units.cells import Cells, tidy
from basepoint.importers.units.columns import options
from basepoint.importers.units.edges import EDGES, Slot, Span, Step, ends_of
from basepoint.importers.units.headings import AT_MAX, AT_MIN, Key
from basepoint.importers.units.meanings import COST, FIGURES, SLOPES
from basepoint.v1.plant_pb2 import Curve, Point

Points = list[tuple[float, float]]


class Bands:
    """Reads one kind of curve, cost or heat input, for one fuel. `no_load` is its value at 0 MW."""

    def __init__(self, cells: Cells, kind: str, span: Span, no_load: float | None) -> None:
        self.cells, self.kind, self.span, self.no_load = cells, kind, span, no_load

    def from_slots(self, slots: list[Slot]) -> Curve | None:
        steps = [self._step(slot) for slot in slots]
        if all(one.figure is None for one in steps):
            return None
        if not any(one.figure for one in steps):
            return Curve(constant=self.no_load or 0.0)
        steps = [one for one in steps if one.edges or one.figure is not None]
        ends, row = ends_of(self.cells, steps, self.span), slots[0].row
        if any(one.slope is not None for _, one in ends):
            return self._through(self._integrated(ends, row))
        points = {(mw, value) for mw, one in ends if mw and (value := one.value(mw)) is not None}
        points |= {(0.0, one.per_hour) for mw, one in ends if not mw and one.per_hour is not None}
        if len(points) > len(dict(points)):
            raise self.cells.table.error("it has two different figures for one output", row)
        if len(points) > 1 and any(one.per_mwh for one in steps):
            self.cells.warn(row, "each figure is read as the average at its output")
        return self._between(sorted(points), row)

    def from_loads(self, row: Row) -> Curve | None:
        """From figures at the minimum, the maximum and shares of it. A plain one is at the most."""
        places = sorted({key.at for key in self.cells.fields if key.at and key.at[0] != "#"})
        steps = [one for at in places if (one := self._step(Slot(row, at))).figure]
        if not steps:
            return None
        plain = self._step(Slot(row))
        if plain.value(1) and [one.slot.at for one in steps] == [AT_MAX] and not steps[0].slope:
            return None  # One average for the whole range says as much.
        values, slopes = {}, {}
        for one in (plain, *steps):
            mw = self._load_mw(one.slot.at or AT_MAX)
            if (value := one.value(mw)) is not None:
                values[mw] = value
            if one.slope is not None:
                slopes[mw] = one.slope
        if not slopes or len(values) > 1:
            return self._between(sorted(values.items()), row)
        if len(slopes) > 2:
            cause = "give incremental figures at two loads, or in numbered bands"
            raise self.cells.table.error(cause, row)
        (low, first), (high, last) = min(slopes.items()), max(slopes.items())
        quadratic = (last - first) / (high - low) / 2 if high > low else 0.0
        linear = first - 2 * quadratic * low
        mw, value = self._level([*values.items()], row)
        constant = value - (linear + quadratic * mw) * mw
        return Curve(constant=tidy(constant), linear=tidy(linear), quadratic=tidy(quadratic))

    def _load_mw(self, at: str) -> float:
        limits = {AT_MIN: self.span.low_mw, AT_MAX: self.span.high_mw}
        return limits[at] if at in limits else float(at[:-1]) / 100 * self.span.capacity_mw

    def _step(self, slot: Slot) -> Step:
        def read(name: str) -> float | None:
            return self.cells.number(slot.row, Key(name, at=slot.at), self.span.capacity_mw)

        step, is_band = Step(slot, {}), slot.at[:1] in ("", "#")
        for name in FIGURES[self.kind]:
            key = Key(name, at=slot.at)
            if (name not in SLOPES and step.value(1) is not None) or (value := read(name)) is None:
                continue
            is_per_mwh = name != "heat_input" and (
                name != "cost" or self.cells.scale(key).measure.power
            )
            if not is_per_mwh:
                step.per_hour = value
            elif name in SLOPES or (
                name == "cost" and is_band and "average" not in self.cells.fields[key].spelling.name
            ):
                step.slope = value if self.kind == COST else value / 1000
            elif name == "efficiency" and value:
                step.per_mwh = 3.6 / value
            else:
                step.per_mwh = value if self.kind == COST else value / 1000
        if is_band:
            step.edges = {name: mw for name in EDGES if (mw := read(name)) is not None}
        if not slot.at and not step.edges:  # Each row's limits may be those of its band.
            limits = {"from": read("min"), "to": read("max")}
            step.edges = {name: mw for name, mw in limits.items() if mw is not None}
        return step

    def _integrated(self, ends: list[tuple[float, Step]], row: Row) -> Points:
        """Slopes give the shape, and the first of them holds down to 0 MW."""
        points = [(min(ends[0][0], self.span.low_mw, 0.0) - 1, 0.0)]
        first_slope = next(one.slope for _, one in ends if one.slope is not None)
        for index, (mw, one) in enumerate(ends):
            if mw > points[-1][0]:
                if one.slope is None and index:
                    cause = "a band has its MW, and no price or heat rate"
                    raise self.cells.table.error(cause, one.slot.row)
                slope = first_slope if one.slope is None else one.slope
                points.append((mw, points[-1][1] + slope * (mw - points[-1][0])))
        if points[-1][0] < self.span.high_mw - self.span.slack_mw:
            self._go_on_to_maximum(row)
        known = [(mw, one.value(mw)) for mw, one in ends]
        for at in (AT_MIN, AT_MAX):
            known.append((self._load_mw(at), self._step(Slot(row, at)).value(self._load_mw(at))))
        mw, value = self._level([(mw, value) for mw, value in known if value], row)
        shift = value - _height(points, mw)
        self.cells.warn(row, "each band's figure is read as incremental, for that band's MW only")
        return [(mw, height + shift) for mw, height in points]

    def _go_on_to_maximum(self, row: Row) -> None:
        """A heat rate holds beyond its last test. What is not offered may not be for sale."""
        is_stated = any(one.is_stated for one in self.cells.columns.named(*EDGES))
        if self.kind == COST and not is_stated and (top := self.cells.fields.get(Key("max"))):
            cause = "its bands end below its maximum. To end its range with them, give"
            raise self.cells.table.error(f"{cause} {options(top.title)}", row, top.index)
        self.cells.warn(row, "its last band is continued to its maximum")

    def _level(self, known: Points, row: Row) -> tuple[float, float]:
        """A point that sets the height of a curve whose slopes are given."""
        if not known and self.no_load is None and self.kind != COST:
            self.cells.warn(row, "no heat at no load or at the minimum is given, so it starts at 0")
        return known[0] if known else (0.0, self.no_load or 0.0)

    def _between(self, points: Points, row: Row) -> Curve:
        if not any(mw for mw, _ in points):
            if self.span.low_mw or self.span.high_mw:
                cause = "it has a figure only for 0 MW. Give one for its maximum"
                raise self.cells.table.error(cause, row)
            return Curve(constant=sum(value for _, value in points))
        low_mw, high_mw, slack_mw = self.span.low_mw, self.span.high_mw, self.span.slack_mw
        if len(points) == 1:
            points = sorted([(0.0, self.no_load or 0.0), *points])
        elif points[0][0] > low_mw + slack_mw or points[-1][0] < high_mw - slack_mw:
            self.cells.warn(row, "its curve is continued straight beyond its points, to its limits")
        return self._through(points)

    def _through(self, points: Points) -> Curve:
        """Straight lines between the points, from the unit's minimum to its maximum."""
        low, high, _ = self.span
        margin = 1e-6 * max(1.0, abs(high))
        if inner := [mw for mw, _ in points[1:-1] if low + margin < mw < high - margin]:
            mws = (low, *map(tidy, inner), high)
            return Curve(points=[Point(mw=mw, value=tidy(_height(points, mw))) for mw in mws])
        high = high if high > low else low + 1
        slope = (_height(points, high) - _height(points, low)) / (high - low)
        is_proportional = math.isclose(slope * high, _height(points, high), rel_tol=1e-12)
        constant = 0.0 if is_proportional else _height(points, low) - slope * low
        return Curve(constant=float(f"{constant:.13g}"), linear=float(f"{slope:.13g}"))


def _height(points: Points, mw: float) -> float:
    """On the broken line, whose outer segments run on."""
    k = bisect_left(points, mw, 1, len(points) - 1, key=lambda point: point[0])
    (x0, y0), (x1, y1) = points[k - 1 : k + 1]
    return y1 if mw == x1 else y0 + (y1 - y0) * (mw - x0) / (x1 - x0)
