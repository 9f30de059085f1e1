"""A linear programme on HiGHS that grows between runs, and keeps its basis."""

from typing import Any

import highspy
import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.highs import finds_optimum, new_highs
from basepoint_service.solvers.interface import Options

_SETTINGS = {
    "solver": "simplex",
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,
}
_WATCHED_SIZE = 200_000
"""Rows times columns. A smaller programme ends within milliseconds."""
_DUAL, _PRIMAL = 1, 4
_STATUS = highspy.HighsBasisStatus

Entries = tuple[Ints, Ints, Floats]
"""Where each new row or column starts, and the indices and values of their entries."""


def entries(indices: Ints, values: Floats) -> Entries:
    """From a line for each, in which a zero or an index of -1 is no entry."""
    is_entry = (values != 0) & (indices >= 0)
    counts = np.count_nonzero(is_entry, axis=1)
    return (
        np.cumsum(counts) - counts,
        np.broadcast_to(indices, values.shape)[is_entry],
        values[is_entry],
    )


class Programme:
    def __init__(self) -> None:
        self.highs: Any = new_highs()
        for name, value in _SETTINGS.items():
            self.highs.setOptionValue(name, value)
        self.rows = self.columns = 0
        self._is_feasible = self._is_same = False
        self.has_stalled = False
        """Whether only columns were added before the last run, and it used none of them."""

    @property
    def is_small(self) -> bool:
        return self.rows * self.columns < _WATCHED_SIZE

    def add_columns(self, costs: Floats, lower: Any, upper: Any, found: Entries) -> Ints:
        count = len(costs)
        self.highs.addCols(count, costs, *_filled(count, lower, upper), *_packed(found))
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add_rows(
        self, lower: Any, upper: Floats, found: Entries | None = None, is_met: bool = False
    ) -> Ints:
        """With `is_met`, the last solution keeps them."""
        count, none = len(upper), np.zeros(0, np.int64)
        found = found or (np.zeros(count, np.int64), none, np.zeros(0))
        self.highs.addRows(count, *_filled(count, lower, upper), *_packed(found))
        self.rows, self._is_feasible = self.rows + count, self._is_feasible and is_met
        return np.arange(self.rows - count, self.rows)

    def bound_columns(self, columns: Ints, upper: Floats) -> None:
        self._is_feasible = False
        self.highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), upper)

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self._is_feasible = False
        self.highs.changeRowBounds(int(row), lower, upper)

    def set_costs(self, columns: Ints, cost: float) -> None:
        self._is_same = False
        self.highs.changeColsCost(len(columns), columns, np.full(len(columns), cost))

    def start_from(self, basic_columns: Ints, tight_rows: Ints) -> None:
        """HiGHS repairs a basis that is singular, or of the wrong size."""
        columns, rows = [_STATUS.kLower] * self.columns, [_STATUS.kBasic] * self.rows
        for column in basic_columns.tolist():
            columns[column] = _STATUS.kBasic
        for row in tight_rows.tolist():
            rows[row] = _STATUS.kUpper
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.alien, basis.valid = columns, rows, True, True
        self.highs.setBasis(basis)

    def close(self) -> None:
        """HiGHS's object is in a cycle, so its memory would wait for the garbage collector."""
        self.highs.clear()

    def basis(self) -> tuple[Flags, Flags]:
        """Which columns are basic, and which rows are tight."""
        status, basic = self.highs.getBasicVariables()
        basic = (
            np.asarray(basic) if status == highspy.HighsStatus.kOk else -1 - np.arange(self.rows)
        )
        columns, rows = np.zeros(self.columns, bool), np.ones(self.rows, bool)
        columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = True, False
        return columns, rows

    def run(self, options: Options) -> tuple[Floats, Floats] | None:
        """The columns' values and the rows' duals. They need not be exact, as both get checked."""
        highs = self.highs
        highs.setOptionValue("simplex_iteration_limit", 50 * (self.rows + 100) + self.columns)
        highs.setOptionValue("simplex_strategy", _PRIMAL if self._is_feasible else _DUAL)
        if not self.is_small:
            highs.cbSimplexInterrupt.subscribe(lambda x: x.interrupt(options.is_out_of_time()))
        try:
            if not (self._has_run() or options.is_out_of_time()):
                highs.clearSolver()
                highs.setOptionValue("simplex_strategy", _DUAL)
                self._has_run()
        finally:
            highs.cbSimplexInterrupt.clear()
        if not self._is_solved:
            return None
        self.has_stalled = self._is_feasible and self._is_same and not self.pivots
        self._is_feasible = self._is_same = True
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def response(self, changes: Floats) -> Floats:
        """The change in the columns, at the last basis, that so changes the rows that are tight."""
        basic, found = np.asarray(self.highs.getBasicVariables()[1]), np.zeros(self.columns)
        if size := np.abs(changes := changes * self.basis()[1]).max():
            moves = np.asarray(self.highs.getBasisSolve(changes / size)[1])
            found[basic[basic >= 0]] = size * moves[basic >= 0]
        return found

    @property
    def pivots(self) -> int:
        """In the last run."""
        return int(self.highs.getInfoValue("simplex_iteration_count")[1])

    def _has_run(self) -> bool:
        self._is_solved = finds_optimum(self.highs) or (
            self.highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
            and self.highs.getInfo().max_primal_infeasibility < 1e-6
        )
        return bool(self._is_solved)


def _filled(count: int, *bounds: Any) -> list[Floats]:
    return [np.zeros(count) + each for each in bounds]


def _packed(found: Entries) -> tuple[int, Any, Any, Floats]:
    return len(found[2]), found[0].astype(np.int32), found[1].astype(np.int32), found[2]
