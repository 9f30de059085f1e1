"""The schedules near the master's solution: a programme that is small enough to solve at once."""

import numpy as np

from basepoint_service.model.arrays import Flags, Floats
from basepoint_service.solvers.schedule.components.commitment import Rules
from basepoint_service.solvers.schedule.components.figures import Schedule
from basepoint_service.solvers.schedule.components.mesh import Mesh, Vertices
from basepoint_service.solvers.schedule.mixed_integer.decomposition import Priced, Primal

_WHOLE = 1e-6
_MOVES_FOR_A_CHOICE = 30


def neighbourhood(
    rules: Rules,
    mesh: Mesh,
    vertices: Vertices,
    found: tuple[Priced, Primal],
    best: Schedule | None,
    count: int,
) -> tuple[Rules, Mesh]:
    """That solution and the `best` schedule are both in it.

    Besides the blocks on which those disagree, `count` more may go either way: those whose change
    would raise the bound least. A unit that has no such block keeps to its cheapest moves.
    """
    priced, primal = found
    is_on, has_choice = primal.on_share > 0.5, rules.must_be_on != rules.may_be_on
    is_open = (np.abs(primal.on_share - is_on) > _WHOLE) | primal.is_direct
    low, high = ends_mw = _cheapest_moves(vertices, priced, primal, _MOVES_FOR_A_CHOICE * count)
    if best:
        is_open |= best.is_on != is_on
        low[best.is_on] = np.minimum(low, best.mw)[best.is_on]
        high[best.is_on] = np.maximum(high, best.mw)[best.is_on]
    is_open &= has_choice
    is_open |= _least(np.where(has_choice & ~is_open, priced.regrets, np.inf), count)
    ends_mw[:, :, is_open.any(axis=0)] = [[[-np.inf]], [[np.inf]]]
    narrowed = rules._replace(
        must_be_on=rules.must_be_on | (is_on & ~is_open),
        may_be_on=rules.may_be_on & (is_on | is_open),
    )
    return narrowed, mesh.pick(narrowed.may_be_on.ravel()[mesh.block]).within(low, high)


def _least(figures: Floats, count: int) -> Flags:
    is_least = np.zeros(figures.size, bool)
    is_least[np.argsort(figures, axis=None, kind="stable")[:count]] = True
    return is_least.reshape(figures.shape) & np.isfinite(figures)


def _cheapest_moves(vertices: Vertices, priced: Priced, primal: Primal, count: int) -> Floats:
    """Each block's lowest and highest output, with the moves whose priced slope is nearest level.

    Each period has as many of those as any other, upward and downward.
    """
    block, (periods, units) = vertices.block, primal.mw.shape
    way_mw = vertices.mw - primal.mw.ravel()[block]
    left = np.flatnonzero((way_mw[:-1] <= 0) & (way_mw[1:] >= 0) & (np.diff(block) == 0))
    share = -way_mw[left] / np.maximum(way_mw[left + 1] - way_mw[left], 1e-12)
    here = np.full(primal.mw.size, np.nan)
    here[block[left]] = priced.vertices[left] * (1 - share) + priced.vertices[left + 1] * share
    is_move = (way_mw != 0) & (primal.on_share.ravel()[block] > 0.5) & ~np.isnan(here[block])
    at = np.flatnonzero(is_move)
    slopes = np.abs((priced.vertices[at] - here[block[at]]) / way_mw[at])
    groups = 2 * (block[at] // units) + (way_mw[at] > 0)
    order = np.lexsort((slopes, groups))
    places = np.arange(len(at)) - np.searchsorted(groups[order], groups[order])
    at, ends_mw = at[order[places <= count / (2 * periods)]], primal.ends_mw.reshape(2, -1).copy()
    np.minimum.at(ends_mw[0], block[at], vertices.mw[at])
    np.maximum.at(ends_mw[1], block[at], vertices.mw[at])
    return ends_mw.reshape(primal.ends_mw.shape)
