"""Two ways to write cuts into the master problem. They have the same solutions and prices.

Both have a column for each island's surplus, through which its loads take any imbalance. Other
columns and rows of their own follow those, and all of them are always basic and tight.
"""

import math
from itertools import compress

import numpy as np

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.solvers.flows.cuts import Cut
from basepoint_service.solvers.flows.programme import Programme, entries
from basepoint_service.solvers.flows.shift_factors import ShiftFactors, Sums

UnitColumns = tuple[Ints, Ints, Floats]
"""The programme's columns that move a unit, their units, and the MW for each step of them."""


class DenseForm:
    """By shift factors: a row has an entry for every unit. It suits up to some hundreds of rows."""

    def __init__(self, factors: ShiftFactors, programme: Programme) -> None:
        self._factors, self._programme, grid = factors, programme, factors.flows.grid
        self._at, self._cuts, self._sums = np.zeros(0, np.int64), list[Cut](), factors.sums([])
        zeros = np.zeros(len(grid.islands) if grid else 0)
        self.rows = programme.add_rows(0.0, zeros)
        found = entries(self.rows[:, None], np.ones((len(zeros), 1)))
        self.columns = self._surpluses = programme.add_columns(zeros, -math.inf, math.inf, found)

    def of_units(self, units: Ints) -> tuple[Ints, Floats]:
        """For each, the rows in which it has an entry, and their rise with its output."""
        indices = np.tile(self._at, (len(units), 1))
        values = self._factors.own_rows(self._cuts, self._sums, units).T
        if (grid := self._factors.flows.grid) is None:
            return indices, values
        islands, gains = self.rows[grid.unit_islands[units]], self._factors.gains[units]
        return np.column_stack([indices, islands]), np.column_stack([values, -gains])

    def add_rows(self, cuts: list[Cut], sums: Sums, room_mw: Floats, moves: UnitColumns) -> Ints:
        factors, (columns, units, steps) = self._factors, moves
        is_direct = [
            x.monitored >= factors.flows.first_limit or self._is_by_factors(x) for x in cuts
        ]
        at, direct = np.flatnonzero(is_direct), list(compress(cuts, is_direct))
        own = sums if all(is_direct) else factors.sums(direct)
        starts, indices, values = entries(columns, factors.own_rows(direct, own, units) * steps)
        rows = np.repeat(at, np.diff(starts, append=len(values)))
        parts = zip((rows, indices, values), *self._own_entries(sums), strict=True)
        rows, indices, values = map(np.concatenate, parts)
        order = np.argsort(rows, kind="stable")
        found = np.searchsorted(rows[order], np.arange(len(cuts))), indices[order], values[order]
        added = self._programme.add_rows(-math.inf, room_mw, found)
        self._at, self._cuts = np.append(self._at, added[at]), self._cuts + direct
        self._sums = self._sums.joined(own)
        return added

    def _is_by_factors(self, cut: Cut) -> bool:
        return self._factors.is_dense(cut)

    def _own_entries(self, sums: Sums) -> list[tuple[Ints, Ints, Floats]]:
        """The cuts, columns and values of entries in the form's own columns."""
        if self._factors.flows.grid is None:
            return []
        cuts, islands = np.nonzero(table := self._factors.of_surpluses(sums))
        return [(cuts, self._surpluses[islands], table[cuts, islands])]


class AngleForm(DenseForm):
    """With a column and a balance for each bus, so that a branch's row has a few entries."""

    def __init__(self, factors: ShiftFactors, programme: Programme) -> None:
        super().__init__(factors, programme)
        assert factors.flows.grid
        self._topology = factors.flows.grid.topology
        matrix = self._topology.matrix
        self._buses = programme.add_rows(0.0, np.zeros(matrix.shape[0]))
        self._scales = 1 / abs(matrix).max(axis=0).toarray().ravel()
        values = matrix.data * np.repeat(self._scales, np.diff(matrix.indptr))
        found = matrix.indptr[:-1], self._buses[matrix.indices], values
        self._angles = programme.add_columns(np.zeros(len(self._buses)), -math.inf, math.inf, found)
        self.rows = np.append(self.rows, self._buses)
        self.columns = np.append(self.columns, self._angles)

    def of_units(self, units: Ints) -> tuple[Ints, Floats]:
        (indices, values), buses = super().of_units(units), self._topology.network.unit_buses[units]
        rises = -self._factors.gains[units] * ~self._topology.is_reference[buses]
        return np.column_stack([indices, self._buses[buses]]), np.column_stack([values, rises])

    def _is_by_factors(self, cut: Cut) -> bool:
        return False

    def _own_entries(self, sums: Sums) -> list[tuple[Ints, Ints, Floats]]:
        from scipy import sparse

        flows = self._factors.flows
        shape = len(sums.limits_mw), len(flows.kind_of)
        weights = sparse.csr_array((sums.weights, (sums.rows, sums.monitored)), shape)
        table = (weights[:, : flows.first_island] @ self._topology.flow_matrix).tocoo()
        found = table.row, self._angles[table.col], table.data * self._scales[table.col]
        return [*super()._own_entries(sums), found]
