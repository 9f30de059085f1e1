"""A call's own pieces: the plant's, clipped to each unit's reach, and the scales of its rows."""

import math

from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel, kernel
from basepoint_service.solvers.curves import NO_CURVE, Floats, Record
from basepoint_service.solvers.exact.layout import NONE, ROUNDING, Fleet, Search, Tree
from basepoint_service.solvers.exact.losses import expand_losses
from basepoint_service.solvers.exact.pieces import Pieces
from basepoint_service.solvers.exact.shapes import fit
from basepoint_service.solvers.exact.tree import add_node

# The columns of `stretches`, which lists the units' reach in order. Along a stretch, the unit's
# part of the reserve row is intercept + rise * P.
UNIT, LOW, HIGH, INTERCEPT, RISE = range(5)


@kernel
def clip_pieces(plant: Pieces, stretches: Floats, pinned: Floats, fleet: Fleet) -> bool:
    """Fill in the fleet's pieces. False if they have too little room.

    A line of `pinned` is a unit's index, then its part of fuel and of each pollutant. Such a unit
    may be beyond its curves, so it gets one point on which these are constants.
    """
    count = start = next_pinned = 0
    for i in range(len(fleet.units)):
        end = start
        while end < len(stretches) and stretches[end, UNIT] == i:
            end += 1
        unit = fleet.units[i]
        unit.root_first = count
        if next_pinned < len(pinned) and pinned[next_pinned, 0] == i:
            if count == len(fleet.pieces):
                return False
            for r in range(plant.shapes.shape[1]):
                _set_line(fleet.root_shapes[count, r], pinned[next_pinned, r + 1], 0.0)
            mw = stretches[start, LOW]
            _finish_piece(fleet, count, mw, mw, stretches[start], plant.shapes.shape[1], True)
            count, next_pinned = count + 1, next_pinned + 1
        else:
            count = _clip_unit(plant, i, stretches[start:end], fleet, count)
            if count == NONE:
                return False
        unit.root_last, start = count - 1, end
        unit.first, unit.last = unit.root_first, unit.root_last
        unit.low, unit.high = fleet.pieces[unit.first].low, fleet.pieces[unit.last].high
        unit.seen_at = unit.twin_before = unit.twin_after = NONE
    return True


@inner_kernel
def _clip_unit(plant: Pieces, i: int, stretches: Floats, fleet: Fleet, count: int) -> int:
    columns = plant.shapes.shape[1]
    for k in range(plant.first[i], plant.first[i + 1]):
        fuel = plant.curves[plant.shapes[k, 0].curve]
        for stretch in stretches:
            low, high = max(plant.ends[k, 0], stretch[LOW]), min(plant.ends[k, 1], stretch[HIGH])
            # A piece that only touches a stretch adds nothing, unless its fuel ends there.
            repeats = stretch[LOW] < stretch[HIGH] and fuel.from_mw < low < fuel.to_mw
            if low > high or (low == high and repeats):
                continue
            if count == len(fleet.pieces):
                return NONE
            for r in range(columns):
                fleet.root_shapes[count, r] = plant.shapes[k, r]
            is_cut = low != plant.ends[k, 0] or high != plant.ends[k, 1]
            _finish_piece(fleet, count, low, high, stretch, columns, is_cut)
            count += 1
    return count


@inlined_kernel
def _set_line(shape: Record, intercept: float, rise: float) -> None:
    shape.curve, shape.sign, shape.intercept, shape.rise = NO_CURVE, 1.0, intercept, rise


@inner_kernel
def _finish_piece(
    fleet: Fleet, k: int, low: float, high: float, stretch: Floats, columns: int, is_cut: bool
) -> None:
    """Any column after the plant's own is reserve."""
    piece = fleet.pieces[k]
    piece.low = piece.root_low = low
    piece.high = piece.root_high = high
    for r in range(fleet.shapes.shape[1]):
        shape = fleet.root_shapes[k, r]
        if r >= columns:
            _set_line(shape, stretch[INTERCEPT], stretch[RISE])
        if r >= columns or is_cut:
            fit(fleet.curves[shape.curve], shape, low, high)
        fleet.shapes[k, r] = shape


@kernel
def begin_search(s: Search, tree: Tree) -> None:
    """Find the rows' scales and first prices, and open the root."""
    state, rows = s.state[0], s.fleet.rows
    _measure_rows(s)
    span, state.ceiling = 0.0, abs(state.offset) + 1
    for row in rows:
        weight = _finite_size(row.least_price), _finite_size(row.most_price)
        span += max(weight) * row.span
        state.ceiling += 2 * max(weight) * row.size
    for row in rows:
        row.usual_price = (span if span > 0 else 1.0) / row.span
        row.best_price = min(max(0.0, row.least_price), row.most_price)
    if math.isinf(rows[-1].most_price):
        rows[-1].best_price = rows[-1].usual_price
    state.incumbent = state.closed_bound = math.inf
    state.cutoff, state.bound, state.node = state.ceiling, -math.inf, NONE
    expand_losses(s)
    state.next_node = add_node(s, tree, NONE, 0)


@inlined_kernel
def _finite_size(price: float) -> float:
    return 0.0 if math.isinf(price) else abs(price)


@inner_kernel
def _measure_rows(s: Search) -> None:
    """Also anchors the losses at equal shares of the units' ranges."""
    fleet, balance = s.fleet, s.fleet.rows[-1]
    least_mw = 0.0
    for i in range(len(fleet.units)):
        unit = fleet.units[i]
        for r in range(len(fleet.rows) - 1):
            size, least, most = 0.0, math.inf, -math.inf
            for shape in fleet.shapes[unit.first : unit.last + 1, r]:
                size = max(size, shape.size)
                least = min(least, shape.low_value, shape.high_value)
                most = max(most, shape.low_value, shape.high_value)
            fleet.rows[r].size += size
            fleet.rows[r].span += most - least
        far_mw = 0.0
        for piece in fleet.pieces[unit.first : unit.last + 1]:
            far_mw = max(far_mw, abs(piece.low), abs(piece.high))
        balance.size += far_mw * (1 + abs(unit.b0))
        balance.size += far_mw**2 * (abs(unit.least_curl) + abs(unit.most_curl))
        balance.span += abs(unit.high - unit.low)
        least_mw += unit.low
    balance.size += abs(s.state[0].b00)
    share = min(max((-balance.limit - least_mw) / max(balance.span, 1e-9), 0.0), 1.0)
    for unit in fleet.units:
        unit.anchor = unit.low + share * (unit.high - unit.low)
    for row in fleet.rows:
        row.size += abs(row.limit)
        row.span = max(row.span, 1e-9 * row.size) if row.size > 0 else 1.0
        # The caller gives the most that may be allowed. Less will usually do.
        row.tolerance = min(row.tolerance, max(8 * ROUNDING * row.size, row.tolerance / 200))
