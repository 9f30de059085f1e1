"""Turning a relaxed solution into a feasible dispatch, and keeping the best one."""

import math

from basepoint_service.solvers.compiled import inner_kernel, kernel
from basepoint_service.solvers.curves import Floats
from basepoint_service.solvers.exact.bound import allowed_gap, part_of_row
from basepoint_service.solvers.exact.dispatches import (
    copy,
    measure,
    objective,
    place,
    priced_objective,
)
from basepoint_service.solvers.exact.layout import (
    INCUMBENT,
    NEWTON,
    NONE,
    POLISHED,
    TRIAL,
    Search,
)
from basepoint_service.solvers.exact.newton import polish, restore
from basepoint_service.solvers.exact.reference import by_reference


@inner_kernel
def try_dispatch(s: Search, held: int) -> bool:
    """Make the dispatch in TRIAL feasible, and keep it if it is the best so far.

    Where a unit is `held`, another one first takes up the imbalance.
    """
    state = s.state[0]
    measure(s, TRIAL)
    if objective(s, TRIAL) >= state.incumbent and priced_objective(s, TRIAL) >= state.incumbent:
        return False
    is_restored = held == NONE and restore(s, TRIAL)
    if not (is_restored or (_absorb(s, held) and restore(s, TRIAL))):
        return False
    if objective(s, TRIAL) >= state.incumbent:
        return False
    return keep_if_best(s, POLISHED, polish(s, TRIAL))


@inner_kernel
def keep_if_best(s: Search, slot: int, value: float) -> bool:
    state = s.state[0]
    if not value < state.incumbent:
        return False
    copy(s, slot, INCUMBENT)
    state.incumbent = value
    # A little inside the gap, so that the checker's own rounding cannot undo the proof.
    state.cutoff = value - 0.98 * allowed_gap(state, value)
    return True


@kernel
def try_start(search: Search, outputs_mw: Floats) -> None:
    """Offer a dispatch from outside, as it is."""
    s = by_reference(search)
    for i in range(len(outputs_mw)):
        unit = s.fleet.units[i]
        place(s.fleet, s.points[TRIAL, i], unit.root_first, unit.root_last, outputs_mw[i])
    measure(s, TRIAL)
    keep_if_best(s, TRIAL, objective(s, TRIAL))


@inner_kernel
def _absorb(s: Search, held: int) -> bool:
    """Close the imbalance of TRIAL with the one unit that does it most cheaply, on any piece."""
    fleet, short_mw = s.fleet, s.residuals[TRIAL, -1]
    cheapest, least = NONE, math.inf
    for i in range(len(fleet.units)):
        unit, old, new = fleet.units[i], s.points[TRIAL, i], s.points[NEWTON, i]
        yields, loss_curvature = 1 - unit.loss, s.b[i, i] if len(s.b) else 0.0
        mw = old.mw + 2 * short_mw / (yields + math.sqrt(yields**2 - 4 * loss_curvature * short_mw))
        place(fleet, new, unit.root_first, unit.root_last, mw)
        if new.mw == mw and i != held:
            added = 0.0
            for r in range(len(fleet.rows) - 1):
                change = part_of_row(fleet, new, r) - part_of_row(fleet, old, r)
                added += fleet.rows[r].best_price * change
            if added < least:
                cheapest, least = i, added
    if cheapest == NONE:
        return False
    s.points[TRIAL, cheapest].mw = s.points[NEWTON, cheapest].mw
    s.points[TRIAL, cheapest].piece = s.points[NEWTON, cheapest].piece
    measure(s, TRIAL)
    return True
