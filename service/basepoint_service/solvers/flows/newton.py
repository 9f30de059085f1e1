"""Finishes a mixture by Newton's method, so that units on curves meet their prices exactly."""

import numpy as np

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.solvers.flows.lagrangian import Lagrangian, Prices
from basepoint_service.solvers.flows.master import Mixture

_STEPS = 15
_FLAT = 1e-11
"""A curvature, in usual prices for each MW."""
_SETTLED_MW, _INSIDE_MW = 1e-9, 1e-6
_WILD = 100
"""A step of so many times the widest stretch means that the wrong rows are held."""
_PRICED = 1e-9
_DAMPING = 1e-12
"""Keeps the matrix regular where rows repeat or units tie."""


def polished(
    rows: Lagrangian, mixture: Mixture, best_mw: Floats, spans: Floats
) -> tuple[Floats, Prices] | None:
    """An active-set method, with each unit kept to one smooth stretch. None if none is curved.

    A unit at an end of its stretch stays there while it pulls outward, a row whose price turns
    negative is let go, and one that gets broken is held. `best_mw` are the priced minima.
    """
    mw, (balance, of_terms, of_cuts), usual = mixture.mw.copy(), mixture.prices, rows.usual_price
    if not rows.units.has_curves or (stretches := _stretches(rows, mw, best_mw, spans)) is None:
        return None
    (units, low, high), gains = stretches, rows.factors.gains
    held_terms, held_cuts = of_terms * rows.slopes > _PRICED * usual, of_cuts > _PRICED * usual
    for _ in range(_STEPS):
        inside = np.clip(at := mw[units], low + _INSIDE_MW, high - _INSIDE_MW)
        *_, slopes, curvatures = rows.units.smooth(units, inside, low, high)
        slopes += curvatures * (at - inside)[:, None]
        over = (rows.units.terms(rows.every, mw).sum(axis=0) - rows.limits) / rows.slopes
        over_mw = rows.sums.excess_mw(rows.factors.monitored_mw(mw))
        held_terms |= (rows.most_prices > 0) & (over > _SETTLED_MW)
        held_cuts |= over_mw > 10 * _SETTLED_MW
        of_terms, of_cuts = of_terms * held_terms, of_cuts * held_cuts
        cuts = [rows.cuts[k] for k in np.flatnonzero(held_cuts)]
        of_flows = rows.factors.rows(cuts, rows.factors.sums(cuts), units)
        weights = rows.weights + of_terms
        tilts = (slopes @ weights - balance * gains[units] + of_cuts[held_cuts] @ of_flows) / usual
        curvatures = curvatures @ weights / usual
        pulls_in = (curvatures > _FLAT) & np.where(at <= low, tilts < -_PRICED, tilts > _PRICED)
        free = np.flatnonzero(((low < at) & (at < high)) | pulls_in)
        gradients = np.vstack([-gains[units], (slopes / rows.slopes).T[held_terms], of_flows])
        excess = np.concatenate(
            [[rows.demand_mw - gains @ mw], over[held_terms], over_mw[held_cuts]]
        )
        try:
            move_mw, change = _step(gradients[:, free], excess, tilts[free], curvatures[free])
        except np.linalg.LinAlgError:
            return None
        if np.abs(move_mw).max(initial=0.0) > _WILD * (high - low).max():
            break
        mw[units[free]] = np.clip(at[free] + move_mw, low[free], high[free])
        of_held, of_flows = np.split(usual * change[1:], [held_terms.sum()])
        balance += usual * change[0]
        of_terms[held_terms] += of_held / rows.slopes[held_terms]
        of_cuts[held_cuts] += of_flows
        is_signed = (of_terms >= 0).all() and (of_cuts >= 0).all()
        if is_signed and np.abs(move_mw).max(initial=0.0) < 100 * _SETTLED_MW:
            return mw, Prices(balance, of_terms, of_cuts)
        if not np.abs(change).max() < 1 / _PRICED:
            break
        held_terms, held_cuts = held_terms & (of_terms >= 0), held_cuts & (of_cuts >= 0)
    return None


def _stretches(
    rows: Lagrangian, mw: Floats, best_mw: Floats, spans: Floats
) -> tuple[Ints, Floats, Floats] | None:
    """The units that are inside a smooth stretch, or at an end of one that they would enter."""
    found = np.full((3, len(mw)), np.nan)
    for probe_mw in (mw + np.sign(best_mw - mw) * 10 * _INSIDE_MW, mw):
        units = spans[:, 0].astype(np.int64)
        is_inside = (spans[:, 1] < probe_mw[units]) & (probe_mw[units] < spans[:, 2])
        units = units[is_inside]
        low, high, _, curvatures = rows.units.smooth(
            units, probe_mw[units], *spans[is_inside, 1:].T
        )
        is_curved = curvatures.any(axis=1)
        is_kept = (high - low > 4 * _INSIDE_MW) & (is_curved | (probe_mw is mw))
        found[:, units[is_kept]] = np.array([low, high, is_curved])[:, is_kept]
    units = np.flatnonzero((found[0] <= mw) & (mw <= found[1]))
    return (units, found[0, units], found[1, units]) if found[2, units].any() else None


def _step(
    gradients: Floats, excess: Floats, tilts: Floats, curvatures: Floats
) -> tuple[Floats, Floats]:
    """The moves, and the changes of price. Curved units go into a Schur complement."""
    is_curved, count = np.abs(curvatures) > _FLAT, len(excess)
    responses, straight = gradients[:, is_curved] / curvatures[is_curved], gradients[:, ~is_curved]
    schur = responses @ gradients[:, is_curved].T
    size = float(np.abs(schur).max()) or 1.0
    ties = -_DAMPING * np.eye(straight.shape[1])
    matrix = np.block([[schur / size + _DAMPING * np.eye(count), straight], [straight.T, ties]])
    wanted = np.append(
        excess - responses @ tilts[is_curved], -size * _beyond_noise(tilts[~is_curved])
    )
    found = np.linalg.solve(matrix, wanted)
    change, move_mw = found[:count] / size, np.zeros(len(curvatures))
    move_mw[is_curved] = -tilts[is_curved] / curvatures[is_curved] - change @ responses
    move_mw[~is_curved] = -found[count:]
    return move_mw, change


def _beyond_noise(tilts: Floats) -> Floats:
    """Rounding alone would send units that tie to opposite ends."""
    return np.where(np.abs(tilts) < 1e-13, 0.0, tilts)
