"""The master programme of column generation: the best convex combination of the plans so far."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.highs import finds_optimum
from basepoint_service.solvers.schedule.components.coupling import Rows

_PRIMAL_SIMPLEX, _IN_USE, _NOISE = 4, 1e-6, 1e-9


class Pool(NamedTuple):
    """Plans. `figures` has a sparse row for each, on the vector of the coupling rows."""

    units: Ints
    costs: Floats
    is_on: Flags
    mw: Floats
    figures: Any

    @staticmethod
    def joined(pools: Sequence["Pool"]) -> "Pool":
        *arrays, figures = zip(*pools, strict=True)
        return Pool._make([*map(np.hstack, arrays), sparse.vstack(figures, "csr")])

    def pick(self, plans: Ints) -> "Pool":
        return Pool._make([*(each[..., plans] for each in self[:-1]), self.figures[plans]])


class Master:
    """The direct units' programme, with a row for each planned unit and two columns for a box.

    A plan's column holds only how it differs from its unit's first plan. Most differ in a few
    periods, which keeps the basis sparse.
    """

    def __init__(self, highs: Any, places: Ints, rows: Rows, bounds: Floats, first: Pool) -> None:
        """`places` are the numbers that the coupling rows have there, and `bounds` their bounds."""
        self._highs, self._places, self._rows, self._first = highs, places, rows, first
        self._first_sums = first.figures @ rows.matrix.T
        self._height, self._first_box = highs.getNumRow(), highs.getNumCol()
        self.values: Floats | None = None
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        for place, ends in zip(places, (bounds - self._first_sums.sum(axis=0)).T, strict=True):
            highs.changeRowBounds(place, *ends)
        ones, count, none = np.ones(len(first.units)), 2 * len(places), np.zeros(0, np.int32)
        highs.addRows(len(ones), ones, ones, 0, none, none, np.zeros(0))
        self._boxes = np.arange(self._first_box, self._first_box + count, dtype=np.int32)
        zeros, signs = np.zeros(count), np.repeat([1.0, -1.0], len(places))
        starts, indices = np.arange(count, dtype=np.int32), np.tile(places, 2).astype(np.int32)
        highs.addCols(count, zeros, zeros, zeros, count, starts, indices, signs)

    def add(self, pool: Pool) -> None:
        if not (count := len(pool.units)):
            return
        owners = np.searchsorted(self._first.units, pool.units)
        sums = (pool.figures @ self._rows.matrix.T - self._first_sums[owners]).tocoo()
        kept = np.abs(sums.data) > _NOISE
        plans = np.append(sums.row[kept], np.arange(count))
        rows = np.append(self._places[sums.col[kept]], self._height + owners)
        shape = count, self._height + len(self._first.units)
        own = sparse.csr_array((np.append(sums.data[kept], np.ones(count)), (plans, rows)), shape)
        starts, indices = own.indptr[:-1].astype(np.int32), own.indices.astype(np.int32)
        costs, ends = pool.costs - self._first.costs[owners], np.full((2, count), [[0], [math.inf]])
        self._highs.addCols(count, costs, *ends, own.nnz, starts, indices, own.data)

    def box(self, centre: Floats, radius: Floats) -> None:
        """Keep each row's price within `radius` of `centre`, unless that is NaN."""
        costs, count = np.append(centre + radius, radius - centre), len(self._boxes)
        if self.values is None:
            upper = np.where(np.isnan(costs), 0.0, math.inf)
            self._highs.changeColsBounds(count, self._boxes, np.zeros(count), upper)
        self._highs.changeColsCost(count, self._boxes, np.nan_to_num(costs))

    def solve(self) -> bool:
        return finds_optimum(self._highs)

    def read(self) -> tuple[Floats, Floats, float, Flags]:
        """The duals of the rows and of the units, the value, and which prices are at their box."""
        solution = self._highs.getSolution()
        duals, self.values = np.array(solution.row_dual), np.array(solution.col_value)
        is_boxed_in = self.values[self._boxes].reshape(2, -1).max(axis=0) > _IN_USE
        of_firsts = self._first.costs - self._first_sums @ duals[self._places]
        value = self._highs.getObjectiveValue() + float(self._first.costs.sum())
        return duals[: self._height], duals[self._height :] + of_firsts, value, is_boxed_in

    def shares(self) -> Floats:
        assert self.values is not None
        return self.values[self._first_box + len(self._boxes) :]
