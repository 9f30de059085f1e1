"""Builds a mixed-integer linear programme in whole arrays, and solves it on HiGHS."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.highs import finds_optimum, new_highs
from basepoint_service.solvers.interface import Options

Term = tuple[Any, Any]
"""For each row a coefficient, and then a column (-1 for none) or a sparse row of them."""

_SETTINGS = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-12,
    "infinite_cost": 1e30,
    "mip_abs_gap": 1e-10,
    "mip_heuristic_run_feasibility_jump": False,
}
_ROUNDING, _EMPTY_ROW_ROUNDING = 1e-14, 1e-6
_MIP_ROUNDING = 1e-11
_STATUS = highspy.HighsModelStatus
_STOPPED = (
    _STATUS.kTimeLimit,
    _STATUS.kInterrupt,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
)


class Solved(NamedTuple):
    """`values` are None if nothing was found. `bound` is infinite if nothing can be."""

    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    """Of a programme with no integers."""


class Programme:
    def __init__(self) -> None:
        self.width = self.height = 0
        self.offset = 0.0
        self._columns: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._bounds: list[Floats] = []
        self._costs: list[tuple[Ints, Floats]] = []

    def add_columns(self, low: Any, high: Any, cost: Any = 0.0, is_integer: Any = False) -> Ints:
        """Returns their numbers, in the shape of the arguments."""
        table = np.array(np.broadcast_arrays(low, high, cost, is_integer), np.float64)
        self._columns.append(table.reshape(4, -1))
        first, self.width = self.width, self.width + table[0].size
        return np.arange(first, self.width).reshape(table[0].shape)

    def add_costs(self, columns: Ints, costs: Any) -> None:
        self._costs.append((columns, costs))

    def add_entries(self, rows: Ints, columns: Ints, coefficient: float) -> None:
        self._entries.append((rows, columns, np.full(len(rows), coefficient)))

    def add_rows(self, terms: Sequence[Term], upper: Any, lower: Any = -math.inf) -> Ints:
        count = terms[0][1].shape[0]
        numbers = np.arange(self.height, self.height + count)
        for coefficients, columns in terms:
            weights = np.broadcast_to(np.asarray(coefficients, np.float64), count)
            if sparse.issparse(columns):
                part = columns.tocoo()
                self._entries.append((numbers[part.row], part.col, weights[part.row] * part.data))
            else:
                kept = (columns >= 0) & (weights != 0)
                self._entries.append((numbers[kept], columns[kept], weights[kept]))
        self._bounds.append(np.array([np.broadcast_to(x, count) for x in (lower, upper)], float))
        self.height += count
        return numbers

    def reduced(self, keeping: Ints | None = None) -> "Reduced":
        """Without the fixed columns, and without the rows that they leave empty but `keeping`."""
        low, high, cost, is_integer = np.hstack(self._columns)
        for columns, costs in self._costs:
            cost[columns] += costs
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        is_free, fixed = low < high, np.where(low < high, 0.0, low)
        bounds = np.hstack(self._bounds) - np.bincount(rows, values * fixed[columns], self.height)
        is_entry = is_free[columns] & (values != 0)
        rows, columns, values = rows[is_entry], columns[is_entry], values[is_entry]
        has_entry = np.bincount(rows, minlength=self.height) > 0
        is_broken = (bounds[0] > _EMPTY_ROW_ROUNDING) | (bounds[1] < -_EMPTY_ROW_ROUNDING)
        is_kept = has_entry | is_broken
        is_kept[[] if keeping is None else keeping] = True
        places = (np.cumsum(is_kept) - 1)[rows], (np.cumsum(is_free) - 1)[columns]
        matrix = sparse.csc_array((values, places), (is_kept.sum(), is_free.sum()))
        return Reduced(
            matrix,
            bounds[:, is_kept],
            np.array([low, high, cost])[:, is_free],
            is_integer[is_free] > 0,
            self.offset + float(cost @ fixed),
            fixed,
            is_free,
            is_kept,
            bool((low > high).any()),
        )


class Reduced(NamedTuple):
    """`columns` has the lows, highs and costs. The last four lead back to the whole programme."""

    matrix: Any
    bounds: Floats
    columns: Floats
    is_integer: Flags
    offset: float
    fixed: Floats
    is_free: Flags
    is_kept: Flags
    is_contradictory: bool

    def on_highs(self, options: Options, is_relaxed: bool = False) -> Any:
        highs, matrix, (low, high, cost) = new_highs(), self.matrix, self.columns
        for name, value in _SETTINGS.items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz, 1, 1, self.offset),
            *(cost, low, high, self.bounds[0], self.bounds[1]),
            *(matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            (self.is_integer & (not is_relaxed)).astype(np.int32),
        )
        if options.deadline < math.inf:
            highs.setOptionValue("time_limit", max(options.deadline - time.monotonic(), 1e-3))
        return highs

    def solve(
        self,
        options: Options,
        start: tuple[Ints, Floats] | None = None,
        **settings: float,
    ) -> Solved:
        """`start` has values for some integer columns of the whole programme."""
        if self.is_contradictory:
            return Solved(bound=math.inf)
        if not self.is_free.any():
            if (self.bounds * [[1], [-1]] > _EMPTY_ROW_ROUNDING).any():
                return Solved(bound=math.inf)
            return Solved(self.fixed, self.offset, self.offset, np.zeros(len(self.is_kept)))
        highs, is_mixed = self.on_highs(options), bool(self.is_integer.any())
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        if is_mixed:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(options.is_cancelled()))
        if is_mixed and start:
            is_open = self.is_free[start[0]]
            places = (np.cumsum(self.is_free) - 1)[start[0][is_open]].astype(np.int32)
            highs.setSolution(len(places), places, start[1][is_open])
        is_optimal, status = finds_optimum(highs), highs.getModelStatus()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Solved(bound=math.inf)
        if not (is_optimal or (is_mixed and status in _STOPPED)):
            return Solved()
        return self._read(highs, is_mixed)

    def _read(self, highs: Any, is_mixed: bool) -> Solved:
        info, solution, duals = highs.getInfo(), highs.getSolution(), None
        if is_mixed:
            bound = info.mip_dual_bound - _MIP_ROUNDING * abs(info.mip_dual_bound)
        else:
            duals = np.zeros(len(self.is_kept))
            duals[self.is_kept] = own = self.signed(np.array(solution.row_dual))
            bound = self.dual_bound(own)
        bound = bound if math.isfinite(bound) else -math.inf
        if not solution.value_valid or not math.isfinite(info.objective_function_value):
            return Solved(bound=bound)
        return Solved(self.whole(solution.col_value), info.objective_function_value, bound, duals)

    def whole(self, free_values: Any) -> Floats:
        values = self.fixed.copy()
        values[self.is_free] = np.clip(free_values, *self.columns[:2])
        return values

    def signed(self, duals: Floats) -> Floats:
        """With none that prices a side that its row lacks."""
        return np.where(np.isfinite(np.where(duals > 0, *self.bounds)), duals, 0.0)

    def integer_columns(self) -> Ints:
        """As the whole programme numbers them."""
        return np.flatnonzero(self.is_free)[self.is_integer]

    def dual_bound(
        self, duals: Floats, reduced_costs: Floats | None = None, ends: Floats | None = None
    ) -> float:
        """It holds for any `signed` duals, so it does not rest on the solver's tolerances.

        `ends` are other lows and highs for the columns.
        """
        low, high = self.columns[:2] if ends is None else ends
        reduced = (
            self.columns[2] - self.matrix.T @ duals if reduced_costs is None else reduced_costs
        )
        sides = np.where(duals == 0, 0.0, np.where(duals > 0, *self.bounds))
        parts = np.concatenate([duals * sides, reduced * np.where(reduced < 0, high, low)])
        return self.offset + float(parts.sum() - _ROUNDING * np.abs(parts).sum())
