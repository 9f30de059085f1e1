"""Symmetry and dominance: units whose outputs the search need not try both ways round.

*Identical* units agree in everything, so some optimum runs them in falling order. *Similar* units
have the same dispatch range and valve points, and differ only in the sizes of a quadratic's and a
valve's terms. Where swapping two of them is sure to cost less, that order dominates the other.
"""

import math

import numpy as np

from basepoint_service.model.plant import Plant, Unit, per_plant
from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel
from basepoint_service.solvers.curves import NO_CURVE, Ints, Record
from basepoint_service.solvers.exact.layout import NONE, Fleet, Search
from basepoint_service.solvers.exact.ranges import Range

_CANDIDATES = 8
"""How many earlier units are tried. That keeps linking linear, and a miss only costs time."""


@per_plant
def candidates_of(plant: Plant) -> Ints:
    """For each unit, the nearest earlier one with identical curves, and with similar. Or NONE."""
    latest: dict[object, int] = {}
    found = np.full((len(plant.units), 2), NONE, np.int64)
    for i, unit in enumerate(plant.units):
        for column, key in enumerate((_identical_key(unit), _similar_key(unit))):
            if key is not None:
                found[i, column], latest[column, key] = latest.get((column, key), NONE), i
    return found


def _identical_key(unit: Unit) -> object:
    return unit.fuels[0].from_mw, unit.fuels[0].to_mw, curves_key(unit)


def curves_key(unit: Unit) -> object:
    """With one fuel, a constant in its curve does not depend on who runs where."""
    emissions = frozenset((each.pollutant, each.curve) for each in unit.emissions)
    fuel, curve = unit.fuels[0], unit.fuels[0].curve
    if len(unit.fuels) > 1 or curve.is_heat_rate or curve.points_mw:
        return unit.fuels, emissions
    terms = curve.coefficients[1:], curve.valve, curve.exponential
    by_fuel = fuel.emissions_per_gj, fuel.true_heat
    return fuel.cost_factor, fuel.variable_cost_per_mwh, terms, by_fuel, emissions


def _similar_key(unit: Unit) -> object:
    curve = unit.fuels[0].weighted(by_heat=False)[1]
    is_plain = not (curve.is_heat_rate or curve.points_mw or curve.exponential)
    if len(unit.fuels) > 1 or not is_plain or len(curve.coefficients) > 3 or curve.valve is None:
        return None
    return unit.min_mw, unit.max_mw, curve.valve.frequency, curve.valve.origin_mw


@inner_kernel
def link_symmetric(s: Search, candidates: Ints) -> None:
    """Chain the candidates that this call leaves alike. Dominance needs fuel and balance alone."""
    units = s.fleet.units
    has_dominance = len(s.fleet.rows) == 2 and s.fleet.rows[0].least_price > 0
    for i in range(len(units)):
        j = _nearest_match(s, candidates, i, 0)
        if j != NONE:
            units[i].identical_before, units[j].identical_after = j, i
        j = _nearest_match(s, candidates, i, 1) if has_dominance else NONE
        if j != NONE:
            units[i].similar_before, units[j].similar_after = j, i


@inner_kernel
def _nearest_match(s: Search, candidates: Ints, i: int, column: int) -> int:
    fleet, j = s.fleet, i
    for _ in range(_CANDIDATES):
        j = candidates[j, column]
        if j == NONE:
            break
        one, other = fleet.units[i], fleet.units[j]
        matches = (
            _are_identical(fleet, one, other) if column == 0 else _are_similar(fleet, one, other)
        )
        if matches and one.b0 == other.b0:
            for k in range(len(s.b)):
                matches &= s.b[i, k] == s.b[j, j if k == i else i if k == j else k]
            if matches:
                return int(j)
    return NONE


@inlined_kernel
def _is_pinned(fleet: Fleet, unit: Record) -> bool:
    return bool(fleet.shapes[unit.first, 0].curve == NO_CURVE)


@inlined_kernel
def _are_identical(fleet: Fleet, one: Record, other: Record) -> bool:
    """The curves are known to match. So must the pieces, and on them every line."""
    if one.last - one.first != other.last - other.first:
        return False
    same = not (_is_pinned(fleet, one) or _is_pinned(fleet, other))
    for k in range(one.first, one.last + 1):
        j = k - one.first + other.first
        same &= fleet.pieces[k].low == fleet.pieces[j].low
        same &= fleet.pieces[k].high == fleet.pieces[j].high
        for r in range(fleet.shapes.shape[1]):
            same &= fleet.shapes[k, r].intercept == fleet.shapes[j, r].intercept
            same &= fleet.shapes[k, r].rise == fleet.shapes[j, r].rise
    return same


@inlined_kernel
def _are_similar(fleet: Fleet, one: Record, other: Record) -> bool:
    """Each must reach every output between the same two ends."""
    same = one.low == other.low and one.high == other.high and one.low < one.high
    for unit in (one, other):
        for k in range(unit.first, unit.last):
            same &= fleet.pieces[k].high == fleet.pieces[k + 1].low
    return bool(same)


@inner_kernel
def swap_pays(fleet: Fleet, one: Range, other: Range) -> bool:
    """Whether two similar units, anywhere in these ranges, would cost less if they swapped.

    With g the first's cost less the second's, a swap changes the total by g(other) - g(one).
    """
    shapes = fleet.shapes[one.first, 0], fleet.shapes[other.first, 0]
    curves = fleet.curves[shapes[0].curve], fleet.curves[shapes[1].curve]
    before = _difference_range(curves[0], curves[1], one.low, one.high)[0]
    after = _difference_range(curves[0], curves[1], other.low, other.high)[1]
    return bool(after < before - 1e-12 * (shapes[0].size + shapes[1].size))


@inner_kernel
def _difference_range(one: Record, other: Record, low: float, high: float) -> tuple[float, float]:
    """Bounds on one curve less the other, without their constants."""
    linear = one.factor * one.coefficients[1] - other.factor * other.coefficients[1]
    quadratic = one.factor * one.coefficients[2] - other.factor * other.coefficients[2]
    amplitude = one.factor * one.amplitude - other.factor * other.amplitude
    ends = (linear + quadratic * low) * low, (linear + quadratic * high) * high
    sag = quadratic * (high - low) ** 2 / 4
    # In arcs from the origin, valve points are at whole numbers and crests at halves.
    start = one.frequency * (low - one.origin_mw) / math.pi
    end = one.frequency * (high - one.origin_mw) / math.pi
    waves = abs(math.sin(math.pi * start)), abs(math.sin(math.pi * end))
    trough = amplitude * (0.0 if np.ceil(start) <= end else min(waves))
    crest = amplitude * (1.0 if np.ceil(start - 0.5) <= end - 0.5 else max(waves))
    return (
        min(ends) - max(sag, 0.0) + min(trough, crest),
        max(ends) - min(sag, 0.0) + max(trough, crest),
    )
