"""A MATPOWER case as a plant: its generators, and its network if that is asked for."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from basepoint.importers.errors import BadFileError, log, mention
from basepoint.importers.matlab import MatrixRow, Script
from basepoint.importers.matpower_network import (
    BUS_LOAD,
    BUS_NUMBER,
    BUS_SHUNT,
    BUS_TYPE,
    ISOLATED,
    bus_id,
    read_network,
)
from basepoint.importers.polynomials import polynomial_curve
from basepoint.importers.text import read_text
from basepoint.v1.plant_pb2 import Curve, Fuel, Plant, Point, Unit

_GEN_BUS, _GEN_STATUS, _GEN_MAX, _GEN_MIN = 0, 7, 8, 9
_RAMP_MINUTES = {16: 1, 17: 10, 18: 30}  # RAMP_AGC, RAMP_10 and RAMP_30, by column.
_COST_MODEL, _COST_COUNT, _COST_FIRST = 0, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_MOST_TERMS = 1_000
_NEAREST_POINTS_MW = 1e-6


@dataclass(frozen=True)
class Case:
    plant: Plant
    demand_mw: float | None  # What the case asks of the plant. None if code computes its loads.
    path: Path
    lines: dict[str, list[int]]  # Of the units, buses and branches.

    def place(self, field: str) -> str:
        """The file and line behind a path such as `plant.units[2].max_mw`."""
        row = re.match(r"plant\.(?:network\.)?(units|buses|branches)\[([0-9]+)\]", field)
        return f"{self.path}, line {self.lines[row[1]][int(row[2])]}" if row else str(self.path)


def is_case(path: Path) -> bool:
    return path.suffix.lower() in (".m", ".mat")


def read_case(
    path: Path, encoding: str | None = None, shift: bool = True, network: bool = False
) -> Case:
    """With `shift` and no `network`, a unit that can draw power is moved up to a minimum of 0."""
    if path.suffix.lower() == ".mat":
        raise BadFileError(f"{path}: write the case out as a .m file, with MATPOWER's savecase.")
    script = Script(read_text(path, encoding), path)
    generators, costs = _generators(script)
    buses = script.matrix("bus") or []
    isolated = {bus.number(BUS_NUMBER) for bus in buses if bus.number(BUS_TYPE) == ISOLATED}
    live = [bus for bus in buses if bus.number(BUS_TYPE) != ISOLATED]
    load_mw = sum(bus.number(BUS_LOAD) + bus.number(BUS_SHUNT) for bus in live)
    ids, fuels = script.names("gen_name"), script.names("genfuel")
    if network or len(set(ids) - {""}) != len(generators):
        ids = [f"G{number}" for number in range(1, len(generators) + 1)]
    fuels = fuels if len(fuels) == len(generators) else [""] * len(generators)
    plant, raised_mw = Plant(), {}
    lines = {"units": [], **(read_network(script, buses, plant.network) if network else {})}
    bus_ids = {bus.id for bus in plant.network.buses}
    stopped, unbounded = [], []
    for name, fuel, generator, cost in zip(ids, fuels, generators, costs, strict=False):
        if generator.number(_GEN_STATUS) <= 0 or generator.number(_GEN_BUS) in isolated:
            stopped.append(name)
            continue
        low, high = generator.number(_GEN_MIN), generator.number(_GEN_MAX)
        if math.isinf(low) or math.isinf(high):
            unbounded.append(name)
            low, high = 0.0 if math.isinf(low) else low, load_mw if math.isinf(high) else high
        if low < 0 and shift and not network:
            raised_mw[name] = -low
        plant.units.append(
            _unit(name, fuel, generator, cost, (low, high), raised_mw.get(name, 0.0))
        )
        lines["units"].append(generator.line)
        if network:
            plant.units[-1].bus = bus = bus_id(generator, _GEN_BUS)
            if bus not in bus_ids:
                raise generator.error(f"there is no bus {bus} in mpc.bus", _GEN_BUS)
    if not network:
        log.warning(
            "%s: the network is left out. There are no line limits, flows, losses or reactive "
            "power, and no start-up costs. To bring in the grid, import it with --network.",
            path,
        )
    mention(path, stopped, "left out, as out of service")
    mention(path, unbounded, "given limits of 0 and the case's load in place of infinite ones")
    mention(
        path,
        list(raised_mw),
        "raised to a minimum of 0 from a negative one. The id G1+50 reads 50 MW above G1's true "
        f"output. Add {sum(raised_mw.values()):.10g} MW to every demand, or import it with "
        "--negative-outputs",
    )
    known = buses and script.line_that_changes("bus") is None
    demand_mw = load_mw + sum(raised_mw.values()) if known else None
    plant.description = "The generators of a MATPOWER case, without its network."
    if network:
        plant.description = "A MATPOWER case, with a DC model of its network."
    if demand_mw is not None:
        plant.description += f" The case's demand is {demand_mw:.12g} MW."
    return Case(plant, demand_mw, path, lines)


def _generators(script: Script) -> tuple[list[MatrixRow], list[MatrixRow]]:
    """A second half of gencost prices reactive power."""
    script.refuse_code("gen", "gencost")
    generators, costs = script.matrix("gen"), script.matrix("gencost")
    if not generators:
        raise BadFileError(f"{script.path}: there is no table mpc.gen. Is it a MATPOWER case?")
    if not costs:
        raise BadFileError(f"{script.path}: the case has no costs to dispatch by. Add mpc.gencost.")
    if len(costs) not in (len(generators), 2 * len(generators)):
        cause = f"gencost has {len(costs)} rows for {len(generators)} generators"
        raise costs[-1].error(cause, 0)
    return generators, costs


def _unit(
    name: str,
    fuel: str,
    generator: MatrixRow,
    cost: MatrixRow,
    limits: tuple[float, float],
    shift_mw: float,
) -> Unit:
    low, high = limits
    unit = Unit(
        id=f"{name}+{shift_mw:.10g}" if shift_mw else name,
        min_mw=low + shift_mw,
        max_mw=high + shift_mw,
        fuels=[Fuel(name=fuel, cost_per_hour=_curve(cost, low, high, shift_mw))],
    )
    for column, minutes in _RAMP_MINUTES.items():
        rate = generator.number(column) / minutes if column < len(generator.cells) else 0.0
        if 0 < rate < math.inf:  # Zero means that none is given.
            unit.ramp_up_mw_per_min = unit.ramp_down_mw_per_min = rate
            break
    return unit


def _curve(cost: MatrixRow, low: float, high: float, shift_mw: float) -> Curve:
    model, count = cost.number(_COST_MODEL), cost.number(_COST_COUNT)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise cost.error("the cost model must be 1 (piecewise linear) or 2 (polynomial)", 0)
    if not count.is_integer() or not int(model == _PIECEWISE) <= count <= _MOST_TERMS:
        raise cost.error(f"{count:g} is not a number of terms or points", _COST_COUNT)
    width = int(count) * (2 if model == _PIECEWISE else 1)
    values = [cost.number(_COST_FIRST + index) for index in range(width)]
    if not all(map(math.isfinite, values)):
        raise cost.error("a cost is infinite", _COST_FIRST)
    for column in range(_COST_FIRST + width, len(cost.cells)):
        if cost.number(column) and model == _POLYNOMIAL:
            log.warning(
                "%s, line %d: numbers past its %d terms are ignored.", cost.path, cost.line, count
            )
            break
    if model == _POLYNOMIAL:
        for last in range(len(values) - 1 if shift_mw else 0, 0, -1):  # Horner's shift of origin.
            for at in range(1, last + 1):
                values[at] -= shift_mw * values[at - 1]
        return polynomial_curve(values[::-1])
    points = [Point(mw=mw, value=v) for mw, v in zip(values[0::2], values[1::2], strict=True)]
    points[1:] = [b for a, b in pairwise(points) if not _is_repeat(a, b)]
    if len(points) == 1:
        if low < high:
            raise cost.error("one point gives no cost for a range of outputs", _COST_FIRST)
        return Curve(constant=points[0].value)
    if any(b.mw <= a.mw for a, b in pairwise(points)):
        raise cost.error("the points must be in rising order of MW", _COST_FIRST)
    _extend(points[0], points[1], min(low, points[0].mw))
    _extend(points[-1], points[-2], max(high, points[-1].mw))
    return Curve(points=[Point(mw=point.mw + shift_mw, value=point.value) for point in points])


def _is_repeat(first: Point, second: Point) -> bool:
    """Programs repeat a point to fill a row, or for a unit with a single output."""
    is_level = math.isclose(first.value, second.value, rel_tol=1e-6, abs_tol=1e-6)
    return is_level and abs(second.mw - first.mw) < _NEAREST_POINTS_MW


def _extend(end: Point, inner: Point, mw: float) -> None:
    """MATPOWER continues the outer segments to the limits."""
    end.value += (mw - end.mw) * (inner.value - end.value) / (inner.mw - end.mw)
    end.mw = mw
