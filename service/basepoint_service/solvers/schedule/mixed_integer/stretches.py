"""The least cost of one stretch of running, on convex piecewise-linear curves, within the ramps."""

import math
from typing import NamedTuple

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel

_ROUNDING_MW = 1e-7
"""An output that is missed by no more than this counts as reached, which only lowers a bound."""


class Hulls(NamedTuple):
    """One unit's. Period t has the `points` (MW and value) from `first[t]` until `first[t + 1]`.

    `moves` has, for each period, the most that it may fall and rise into it, the most from which it
    may stop after it, and the output at which the stretch so far is cheapest.
    """

    first: Ints
    vertices: Ints
    points: Floats
    lines: Floats
    """Working space for two broken lines."""
    moves: Floats


@inner_kernel
def take_hull(hulls: Hulls, t: int, curves: tuple[Ints, Floats, Floats], block: int) -> None:
    """The lower hull of a block's vertices, as period t."""
    (firsts, outputs, priced), mw, values = curves, hulls.points[0], hulls.points[1]
    first = end = hulls.first[t]
    for vertex in range(firsts[block], firsts[block + 1]):
        x, y = outputs[vertex], priced[vertex]
        while end > first + 1:
            run, rise = mw[end - 1] - mw[end - 2], values[end - 1] - values[end - 2]
            if rise * (x - mw[end - 1]) < run * (y - values[end - 1]):
                break
            end -= 1
        mw[end], values[end], hulls.vertices[end] = x, y, vertex
        end += 1
    hulls.first[t + 1] = end


@inlined_kernel
def _height(mw: Floats, values: Floats, at: int, end: int, x: float) -> float:
    """On the segment from point `at`, and level beyond its ends."""
    if at + 1 == end or x <= mw[at]:
        return float(values[at])
    if x >= mw[at + 1]:
        return float(values[at + 1])
    return float(values[at] + (values[at + 1] - values[at]) * (x - mw[at]) / (mw[at + 1] - mw[at]))


@inner_kernel
def least_up_to(
    mw: Floats, values: Floats, first: int, end: int, most_mw: float
) -> tuple[float, int]:
    """The least of a line at outputs up to `most_mw`, and its lowest point at any output."""
    if first == end:
        return math.inf, first
    lowest = first + 0
    for at in range(first + 1, end):
        if values[at] < values[lowest]:
            lowest = at
    if mw[first] > most_mw + _ROUNDING_MW:
        return math.inf, lowest
    at = lowest
    while at > first and mw[at] > most_mw:
        at -= 1
    if at == lowest or mw[at + 1] <= most_mw + _ROUNDING_MW:
        return float(values[min(at + 1, lowest)]), lowest
    return _height(mw, values, at, end, most_mw), lowest


@inner_kernel
def follow_ramps(hulls: Hulls, start: int, end: int, most_mw: float, to_stop: Floats) -> None:
    """`to_stop[t]` becomes the least cost of running from `start` to a stop after t."""
    reach, line, moves = hulls.lines[0], hulls.lines[1], hulls.moves
    count = 2 if most_mw > -math.inf else 0
    reach[0, 0], reach[0, 1], reach[1, 0], reach[1, 1] = -1e300, min(most_mw, 1e300), 0.0, 0.0
    for t in range(start, end):
        count = _add(reach, count, hulls, t, line)
        to_stop[t], lowest = least_up_to(line[0], line[1], 0, count, moves[2, t])
        moves[3, t] = line[0, lowest]
        if count == 0 or t + 1 == end:
            continue
        for at in range(count + 1):
            old, shift = (at, -moves[0, t + 1]) if at <= lowest else (at - 1, moves[1, t + 1])
            reach[0, at], reach[1, at] = line[0, old] + shift, line[1, old]
        count += 1


@inner_kernel
def _add(reach: Floats, count: int, hulls: Hulls, t: int, into: Floats) -> int:
    """The sum of a line and period t's hull, where both exist. Returns its number of points."""
    mw, values, own, end = hulls.points[0], hulls.points[1], hulls.first[t], hulls.first[t + 1]
    if count == 0 or own == end:
        return 0
    x, high = max(reach[0, 0], mw[own]), min(reach[0, count - 1], mw[end - 1])
    if x > high + _ROUNDING_MW:
        return 0
    at, size = 0, 0
    while True:
        while at + 1 < count and reach[0, at + 1] <= x:
            at += 1
        while own + 1 < end and mw[own + 1] <= x:
            own += 1
        into[0, size] = x
        into[1, size] = _height(reach[0], reach[1], at, count, x) + _height(mw, values, own, end, x)
        size += 1
        if x >= high:
            return size
        x = min(reach[0, at + 1], mw[own + 1])
