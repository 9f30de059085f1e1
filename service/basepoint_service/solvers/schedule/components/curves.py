"""Each block's figures as a convex combination of its vertices, and zero while it is off."""

from typing import Any

import numpy as np
from scipy import sparse

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.schedule.components.figures import DRAIN, OUTPUT
from basepoint_service.solvers.schedule.components.mesh import Vertices
from basepoint_service.solvers.schedule.components.programme import Programme

_WHOLE = 1 - 1e-9


class Curves:
    """A piece's first vertex has the column that says whether the piece is taken.

    Each other has a column for its share. In a block that is surely on and whose figures are
    convex, those are instead the steps from one vertex to the next, which need no row.
    """

    def __init__(self, programme: Programme, vertices: Vertices, on: Ints, is_on: Flags) -> None:
        """`on` is each block's column, and `is_on` is whether that is fixed at 1."""
        self._vertices, self._on = vertices, on
        block, opens = vertices.block, vertices.opens
        firsts, piece = np.flatnonzero(opens), np.cumsum(opens) - 1
        is_split = np.bincount(block[firsts], minlength=len(on)) > 1
        at, depth = vertices.depths()
        is_plain = is_on & ~is_split
        is_plain[block[at[(depth < 0).any(axis=0) | (depth[DRAIN] != 0)]]] = False
        self._is_step = ~opens & is_plain[block]
        self._columns = columns = on[block]
        self._choices = np.flatnonzero(opens & is_split[block])
        columns[self._choices] = programme.add_columns(np.zeros(len(self._choices)), 1.0, 0.0, True)
        columns[~opens] = programme.add_columns(np.zeros((~opens).sum()), 1.0)
        self._base = np.where(self._is_step, np.arange(len(block)) - 1, firsts[piece])
        self._width = programme.width

        shares = np.flatnonzero(~opens & ~self._is_step)
        shared, rows = np.unique(piece[shares], return_inverse=True)
        sums = self._sums(rows, shares, len(shared))
        programme.add_rows([(1.0, sums), (-1.0, columns[firsts[shared]])], 0.0)
        split, rows = np.unique(block[self._choices], return_inverse=True)
        sums = self._sums(rows, self._choices, len(split))
        programme.add_rows([(1.0, sums), (-1.0, on[split])], 0.0, 0.0)

        self._rises = vertices.values - np.where(opens, 0.0, vertices.values[:, self._base])
        self.outputs = self._sums(block, slice(None), len(on), self._rises[OUTPUT])
        """A sparse row for each block."""

    def figures(self) -> Any:
        """A sparse row for each figure of each block."""
        figure, vertex = np.nonzero(self._rises)
        rows = figure * len(self._on) + self._vertices.block[vertex]
        height = len(self._rises) * len(self._on)
        return self._sums(rows, vertex, height, self._rises[figure, vertex])

    def choices_for(self, is_on: Flags, mw: Floats) -> tuple[Ints, Floats]:
        """The pieces' columns, with their values for a schedule."""
        vertices, at = self._vertices, self._choices
        block = vertices.block[at]
        is_reached = (vertices.mw[at] <= mw[block]) | (np.diff(block, prepend=-1) > 0)
        is_passed = np.append(is_reached[1:] & (np.diff(block) == 0), False)[: len(at)]
        return self._columns[at], (is_reached & ~is_passed & is_on[block]).astype(np.float64)

    def vertex_shares(self, values: Floats) -> Floats:
        """The share of each vertex."""
        own, is_share = values[self._columns], ~self._vertices.opens
        return own - np.bincount(self._base[is_share], own[is_share], len(own))

    def read_outputs(self, values: Floats) -> Floats:
        """An output that only rounding keeps from a vertex is put exactly on it."""
        mw: Floats = self.outputs @ values[: self._width]
        is_whole = np.abs(self.vertex_shares(values) - 1) < 1 - _WHOLE
        block, own_mw = self._vertices.block[is_whole], self._vertices.mw[is_whole]
        mw[block] = np.where(np.abs(mw[block] - own_mw) < 1e-7, own_mw, mw[block])
        return mw

    def _sums(self, rows: Ints, vertices: Ints | slice, height: int, weights: Any = None) -> Any:
        weights = np.ones(len(rows)) if weights is None else weights
        return sparse.csr_array((weights, (rows, self._columns[vertices])), (height, self._width))
