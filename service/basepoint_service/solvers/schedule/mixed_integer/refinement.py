"""Cuts a mesh finer where a programme's solution has shown it to be too coarse."""

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.schedule.components.figures import DRAIN, OUTPUT, Figures, Schedule
from basepoint_service.solvers.schedule.components.mesh import Mesh
from basepoint_service.solvers.schedule.mixed_integer.formulation import Built, Formulation
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_MOST_FIRST_CELLS, _FIRST_CELLS_OF_A_ROW = 6, 4
_ROW_ERROR = 1e-9
_NEAR = 1 / 8


def first_mesh(formulation: Formulation, tolerance: float) -> Mesh:
    """`tolerance` is what one block's objective may be out by."""
    mesh = formulation.mesh
    curvatures = formulation.figures.curvatures(*mesh[:3])
    counts = np.ceil((mesh.high - mesh.low) * np.sqrt(curvatures[OBJECTIVE] / (8 * tolerance)))
    counts = np.maximum(counts, _FIRST_CELLS_OF_A_ROW * curvatures[1:].any(axis=0))
    most = np.maximum(_MOST_FIRST_CELLS // np.bincount(mesh.block)[mesh.block], 2)
    return mesh.divided(np.clip(counts, 1, most).astype(np.int64))


def errors_of(
    formulation: Formulation, built: Built, values: Floats, found: Schedule, tolerance: float
) -> Floats:
    """By figure and block, what the programme hid, where that matters.

    A figure of a row matters only where the row is truly further from its limit than it seemed.
    """
    figures, coupling = formulation.figures, formulation.coupling
    seeming, true = built.vector(values), formulation.vector_of(found)
    errors = (true - seeming)[: figures.size].reshape(figures.count, -1)
    errors[DRAIN], errors[OUTPUT] = np.abs(errors[DRAIN]), 0.0
    seemed = np.maximum(coupling.excess(built.rows, seeming), 0.0)
    is_worse = coupling.excess(formulation.rows(found.mw), true) > seemed + _ROW_ERROR
    is_broken = np.append(is_worse, False)[built.rows.limits].any(axis=0)
    counts = (abs(built.rows.matrix).T @ is_broken)[: figures.size].reshape(errors.shape) > 0
    counts[DRAIN] = is_worse.any()
    counts &= errors > _ROW_ERROR
    counts[OBJECTIVE] = errors[OBJECTIVE] > max(tolerance, errors[OBJECTIVE].max() / 50)
    return np.where(counts, errors, 0.0)


def refined(
    mesh: Mesh, figures: Figures, built: Built, values: Floats, found: Schedule, errors: Floats
) -> Mesh:
    """A block whose curve bends the wrong way gets new pieces, and any other only new cells.

    A cell whose tangents' crossing was used is halved, wherever the output lies.
    """
    vertices, shares = built.units.vertices, built.units.curves.vertex_shares(values)
    used = np.flatnonzero((shares != 0) & (errors.sum(axis=0) > 0)[vertices.block])
    block, hidden = vertices.block[used], figures.of(found)
    np.subtract.at(hidden.T, block, (shares[used] * figures.at(block, vertices.mw[used])).T)
    is_concave = ((errors > 0) & (hidden > errors / 4))[:OUTPUT].any(axis=0)
    mw = found.mw.ravel()
    mesh = _opened(mesh, np.flatnonzero(is_concave), mw).split_at(block, vertices.mw[used])
    units = figures.shape[1]
    is_parted = np.isin(mesh.block % units, np.flatnonzero(errors[DRAIN]) % units) & (mesh.low == 0)
    mesh = mesh._replace(opens=mesh.opens | is_parted)
    return _around(mesh, (errors[:OUTPUT].sum(axis=0) > 0) & ~is_concave, mw)


def with_tangents(mesh: Mesh, figures: Figures, is_convex: Flags, mw: Floats) -> Mesh:
    """Those at a schedule's outputs make the bound exact for its commitment."""
    cells, is_chosen = mesh.cells_at(mw), np.zeros(mw.size, bool)
    block = mesh.block[cells]
    room_mw = np.minimum(mw.ravel()[block] - mesh.low[cells], mesh.high[cells] - mw.ravel()[block])
    is_curved = figures.curvatures(*mesh.pick(cells)[:3]).any(axis=0)
    is_chosen[block] = is_curved & (room_mw > TOLERANCE_MW)
    return _around(mesh, is_chosen & is_convex, mw.ravel())


def _around(mesh: Mesh, is_chosen: Flags, mw: Floats) -> Mesh:
    """With cuts at the chosen blocks' outputs, and a little to either side."""
    cells = mesh.cells_at(mw)
    cells = cells[is_chosen[mesh.block[cells]]]
    block = mesh.block[cells]
    steps = np.array([[-_NEAR], [0.0], [_NEAR]]) * (mesh.high - mesh.low)[cells]
    return mesh.split_at(np.tile(block, 3), (mw[block] + steps).ravel())


def _opened(mesh: Mesh, blocks: Ints, mw: Floats) -> Mesh:
    """The cell of each block's output becomes two pieces, which meet there."""
    cells = mesh.cells_at(mw)
    cells = cells[np.isin(mesh.block[cells], blocks)]
    opens = np.append(mesh.opens, True)
    opens[cells] = opens[cells + 1] = True
    return mesh._replace(opens=opens[:-1]).split(cells, mw[mesh.block[cells]], opens=True)
