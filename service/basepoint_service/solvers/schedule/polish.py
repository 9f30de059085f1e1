"""Local search by linear programmes in shrinking boxes, with the losses taken as their tangent."""

import numpy as np

from basepoint_service.solvers.curves import Floats
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.boxes import surround
from basepoint_service.solvers.schedule.linear_relaxation import Programme, Relaxed, relax
from basepoint_service.solvers.schedule.model import HARD, ROW_TOLERANCE, Incumbent, Model
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_MOST_STEPS, _MOST_TRUSTED_STEPS = 14, 60
_NO_GAIN = 1e-9
_FINEST_MW = 1e-4
_PENALTY = 1000.0


def penalty_for(model: Model, outputs: Floats) -> float:
    """A price for exceeding a hard row that is far above any ordinary multiplier."""
    soft = model.prices[model.prices != HARD].max()
    if not model.prices[:, OBJECTIVE].any():
        return _PENALTY * float(soft)
    size = np.abs(model.assess(outputs).terms[OBJECTIVE]).sum()
    return _PENALTY * float(size / max(np.abs(outputs).sum(), 1.0) or 1.0)


def polish(best: Incumbent, outputs: Floats, radius_mw: float, options: Options) -> int:
    """Offer `best` what lies near `outputs`. Returns how many programmes that took.

    The boxes are `radius_mw` wide at first, and always wide enough to repair what is broken. With a
    radius of zero it stops at the first feasible schedule. No unit crosses a zone.
    """
    model, stretch = best.model, 4.0
    prices = np.where(model.prices == HARD, penalty_for(model, outputs), model.prices)
    for step in range(_MOST_STEPS):
        if (path := model.onto_path(outputs)) is None:
            return step
        found = model.assess(path)
        improved = best.take(path, found)
        is_feasible = found.violation <= ROW_TOLERANCE
        if is_feasible and radius_mw < (_FINEST_MW if step else ROW_TOLERANCE):
            return step
        if is_feasible and step > 0 and not improved:
            radius_mw /= 4
        box_mw = max(radius_mw, stretch * found.violation)
        relaxed = _tangent_step(model, prices, path, box_mw, options)
        if relaxed is None:
            return step + 1
        if relaxed.excess[model.prices == HARD].max(initial=0.0) > ROW_TOLERANCE:
            if stretch > 1e4 or box_mw > (model.blocks["high"] - model.blocks["low"]).max():
                return step + 1
            stretch *= 16
        outputs, radius_mw = relaxed.outputs, radius_mw / 4
    best.offer(outputs)
    return _MOST_STEPS


def lessen_excess(best: Incumbent, outputs: Floats, options: Options) -> None:
    """Offer `best` a local minimum of its rows' excess, in a model that has no objective.

    This is sequential linear programming with a trust region, which shrinks only when the tangents
    have misled. So it can go far, and still close in on a schedule that has no room to spare.
    """
    model = best.model
    prices = np.where(model.prices == HARD, penalty_for(model, outputs), model.prices)
    radius_mw = float((model.blocks["high"] - model.blocks["low"]).max())

    def merit(path: Floats) -> float:
        best.take(path, found := model.assess(path))
        return float((prices * np.maximum(found.excess, 0.0)).sum())

    if (here := model.onto_path(outputs)) is None:
        return
    value = merit(here)
    for _ in range(_MOST_TRUSTED_STEPS):
        if value <= _NO_GAIN or radius_mw < ROW_TOLERANCE:
            return
        relaxed = _tangent_step(model, prices, here, radius_mw, options)
        if relaxed is None or (promised := value - relaxed.value) <= _NO_GAIN * (1 + value):
            return
        there = model.onto_path(relaxed.outputs)
        gained = 0.0 if there is None else value - merit(there)
        if there is not None and gained > 0:
            here, value = there, value - gained
        if gained < 0.9 * promised:
            radius_mw /= 4


def _tangent_step(
    model: Model, prices: Floats, path: Floats, radius_mw: float, options: Options
) -> Relaxed | None:
    blocks = model.blocks.copy()
    limits = model.centred(blocks, path)
    blocks["under"] = blocks["over"] = 0.0
    surround(model.table.parts, blocks, radius_mw)
    tolerances = np.zeros(prices.shape[1])
    return relax(Programme(model.table, blocks, limits, prices, True, tolerances), options)
