"""The functions of one unit's output in one period.

A *block* is one unit in one period. Each period has an objective and some rows, and each of those
is a sum over the period's blocks of one *term*. A row holds when its sum is at most its limit.
"""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel, kernel
from basepoint_service.solvers.curves import (
    Floats,
    Ints,
    Record,
    Records,
    curve_value,
    emitting_fuel,
    line_value,
)

OBJECTIVE, SHORT, SURPLUS, FIRST_LIMIT = range(4)
"""Balance is two rows. Each other constraint is one: those of lines, then those of emissions."""

BLOCK = np.dtype(
    [
        # The block's output lies in this box, on one of parts[first_part:end_part].
        ("low", "f8"),
        ("high", "f8"),
        ("first_part", "i8"),
        ("end_part", "i8"),
        # The ramp from the period before. Always finite. The first period's is not used.
        ("fall", "f8"),
        ("rise", "f8"),
        # The row of TermTable.kinds, or -1 for an offline unit.
        ("kind", "i8"),
        ("period", "i8"),
        ("unit", "i8"),
        # Around `centre`, the block adds gain * P to the plant's net output, less a loss that
        # lies between `under` and `over` times (P - centre)^2.
        ("centre", "f8"),
        ("gain", "f8"),
        ("under", "f8"),
        ("over", "f8"),
    ],
    align=True,
)
KIND = np.dtype([("first_fuel", "i8"), ("end_fuel", "i8"), ("min_mw", "f8"), ("max_mw", "f8")])


class TermTable(NamedTuple):
    """The curves of a horizon. A *kind* is a unit at one set of fuel prices.

    `parts` has rows of low and high MW, between which no term has a kink. `curvatures[kind, term]`
    is the most that a term's second derivative is there. Term FIRST_LIMIT + k is the line
    `lines[period, unit, k]` or, after those, the emission of a pollutant in `capped`. Either is
    multiplied by `scales[period, k]`.
    """

    kinds: Records
    curves: Records
    points: Floats
    emission: Ints
    parts: Floats
    curvatures: Floats
    fuel_weight: float
    emission_prices: Floats
    capped: Ints
    lines: Floats
    scales: Floats


@inlined_kernel
def objective(table: TermTable, block: Record, mw: float) -> float:
    """Beyond its limits a unit burns the fuel that applies at the nearer limit."""
    if block.kind < 0:
        return 0.0
    kind = table.kinds[block.kind]
    best = kind.first_fuel
    if kind.end_fuel > best + 1:
        at_mw, cheapest = min(max(mw, kind.min_mw), kind.max_mw), math.inf
        for k in range(kind.first_fuel, kind.end_fuel):
            fuel = table.curves[k]
            if fuel.from_mw <= at_mw <= fuel.to_mw:
                burn = curve_value(fuel, table.points, at_mw)
                if burn < cheapest:
                    best, cheapest = k, burn
    total = table.fuel_weight * curve_value(table.curves[best], table.points, mw)
    for k in range(len(table.emission_prices)):
        if table.emission_prices[k] != 0:
            curve = table.curves[table.emission[best, k]]
            total += table.emission_prices[k] * curve_value(curve, table.points, mw)
    return float(total)


@inner_kernel
def term_value(table: TermTable, block: Record, term: int, mw: float) -> float:
    """The two balance terms are under-estimates, which are exact at the block's centre."""
    if term == OBJECTIVE:
        return objective(table, block, mw)
    if term == SHORT:
        return float(block.under * (mw - block.centre) ** 2 - block.gain * mw)
    if term == SURPLUS:
        return float(block.gain * mw - block.over * (mw - block.centre) ** 2)
    k, lines = term - FIRST_LIMIT, table.lines.shape[2]
    scale = table.scales[block.period, k]
    if k < lines:
        return float(scale * line_value(table.lines[block.period, block.unit, k], mw))
    if block.kind < 0:
        return 0.0
    kind = table.kinds[block.kind]
    fuel = emitting_fuel(table.curves, kind.first_fuel, kind.end_fuel, mw)
    curve = table.curves[table.emission[fuel, table.capped[k - lines]]]
    return float(scale * curve_value(curve, table.points, mw))


@kernel
def term_values(table: TermTable, blocks: Records, outputs: Floats, values: Floats) -> None:
    """Fill `values[term, period, unit]`."""
    for term in range(values.shape[0]):
        for t in range(blocks.shape[0]):
            for i in range(blocks.shape[1]):
                values[term, t, i] = term_value(table, blocks[t, i], term, outputs[t, i])


@inner_kernel
def term_curvature(table: TermTable, block: Record, term: int) -> float:
    """An upper bound, never below zero, on a term's second derivative within a part."""
    if term == SHORT:
        return float(max(0.0, 2 * block.under))
    if term == SURPLUS:
        return float(max(0.0, -2 * block.over))
    scale = abs(table.scales[block.period, term - FIRST_LIMIT]) if term >= FIRST_LIMIT else 1.0
    return 0.0 if block.kind < 0 else float(scale * table.curvatures[block.kind, term])


@inner_kernel
def mix(table: TermTable, block: Record, weights: Floats, tilt: float, mw: float) -> float:
    """tilt * P, plus each term times its weight. No weight is negative."""
    total = tilt * mw
    for term in range(len(weights)):
        if weights[term] != 0:
            total += weights[term] * term_value(table, block, term, mw)
    return total


@inner_kernel
def mix_curvature(table: TermTable, block: Record, weights: Floats) -> float:
    curvature = 0.0
    for term in range(len(weights)):
        curvature += weights[term] * term_curvature(table, block, term)
    return curvature
