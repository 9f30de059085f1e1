"""Branch and bound on a small programme's linear relaxation.

HiGHS's own search spends seconds on cuts and heuristics before it branches, and the trees of these
programmes are small. Here each node is one warm linear programme, whose duals prove its bound.
"""

import heapq
import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.solvers.highs import finds_optimum
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.components.programme import Reduced, Solved

_WHOLE, _LEAST_GAP = 1e-8, 5e-10
_LOOKAHEAD = 8
"""Of the most promising columns, those never yet branched on are tried both ways."""
_DEVEX = 1
_STATUS = highspy.HighsModelStatus


class _Node(NamedTuple):
    """`ends` has the integer columns' lows and highs. It came of moving `column` by `step`."""

    bound: float
    order: int
    ends: Floats
    basis: Any = None
    column: int = 0
    step: float = 0.0


class _Relaxed(NamedTuple):
    """`values` are None unless it has an optimum. The rest are of the integer columns."""

    bound: float
    values: Floats | None = None
    reduced_costs: Floats = np.zeros(0)


class Tree:
    """It looks only for what is cheaper than `ceiling` by more than the gap."""

    def __init__(self, programme: Reduced, ceiling: float, gap: float, options: Options) -> None:
        self._programme, self._ceiling, self._gap, self._options = programme, ceiling, gap, options
        self._highs = programme.on_highs(options, is_relaxed=True)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._integers = np.flatnonzero(programme.is_integer).astype(np.int32)
        self._ends, self._transposed = programme.columns[:2].copy(), programme.matrix.T
        self._gains, self._trials = np.zeros((2, 2, len(self._integers)))
        """Pseudocosts: the sum of the bound's rises for a step of 1, downward and upward."""
        self._open = [_Node(-math.inf, 0, self._ends[:, self._integers])]
        self._closed, self._found = math.inf, Solved()
        self._programmes = self._order = 0

    @property
    def is_finished(self) -> bool:
        return not self._open

    def search(self, most_programmes: int, target: float = -math.inf) -> Solved:
        """It stops early at a solution that is as cheap as `target`."""
        while self._open and self._programmes < most_programmes and self._ceiling > target:
            if self._options.is_out_of_time():
                break
            node: _Node | None = heapq.heappop(self._open)
            if node and node.basis and node.bound < self._cutoff:
                self._highs.setBasis(node.basis)
            while node:
                node = self._visit(node)
        bound = min(self._closed, self._open[0].bound if self._open else math.inf)
        return self._found._replace(bound=bound)

    @property
    def _cutoff(self) -> float:
        if self._ceiling == math.inf:
            return math.inf
        return self._ceiling - max(self._gap * abs(self._ceiling), _LEAST_GAP)

    def _visit(self, node: _Node) -> _Node | None:
        """Returns the child to dive into."""
        relaxed = self._relax(node.ends) if node.bound < self._cutoff else _Relaxed(node.bound)
        bound = max(relaxed.bound, node.bound)
        if node.step and node.bound < self._cutoff:
            self._learn(node.column, node.step, node.bound, bound)
        if relaxed.values is None or bound >= self._cutoff:
            self._closed = min(self._closed, bound)
            return None
        values = relaxed.values[self._integers]
        values = np.clip(values, *node.ends)
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > _WHOLE)
        if not len(fractional):
            self._keep(relaxed.values)
            self._closed = min(self._closed, bound)
            return None
        basis, ends = self._highs.getBasis(), self._tightened(node.ends, relaxed, fractional)
        column, is_up = self._choose(ends, values, fractional, bound)
        children = []
        for side in (is_up, not is_up):
            self._order -= 1
            own, step = _moved(ends, column, values[column], side)
            children.append(_Node(bound, self._order, own, basis, column, step))
        heapq.heappush(self._open, children[1])
        return children[0]

    def _relax(self, ends: Floats) -> _Relaxed:
        highs, programme = self._highs, self._programme
        self._programmes += 1
        highs.changeColsBounds(len(self._integers), self._integers, *ends)
        is_optimal = finds_optimum(highs)
        if highs.getModelStatus() == _STATUS.kInfeasible:
            return _Relaxed(math.inf)
        if not (solution := highs.getSolution()).dual_valid:
            return _Relaxed(-math.inf)
        self._ends[:, self._integers] = ends
        duals = programme.signed(np.array(solution.row_dual))
        reduced_costs = programme.columns[2] - self._transposed @ duals
        bound = programme.dual_bound(duals, reduced_costs, self._ends)
        values = np.array(solution.col_value) if is_optimal else None
        return _Relaxed(bound, values, reduced_costs[self._integers])

    def _keep(self, values: Floats) -> None:
        objective = self._programme.offset + float(self._programme.columns[2] @ values)
        if objective < self._ceiling:
            self._ceiling, self._found = objective, Solved(self._programme.whole(values), objective)

    def _tightened(self, ends: Floats, relaxed: _Relaxed, fractional: Ints) -> Floats:
        """Without the steps that would lift the bound to the cutoff."""
        (low, high), costs = ends, relaxed.reduced_costs
        is_settled = (relaxed.bound + np.abs(costs) >= self._cutoff) & (low < high)
        is_settled[fractional] = False
        if is_settled.any():
            self._closed = min(self._closed, relaxed.bound + np.abs(costs[is_settled]).min())
        return np.where(is_settled, np.where(costs > 0, low, high), ends)

    def _choose(
        self, ends: Floats, values: Floats, fractional: Ints, bound: float
    ) -> tuple[int, bool]:
        """The column that promises most on both sides, and whether upward is the cheaper side."""
        mean = self._gains.sum() / max(self._trials.sum(), 1) or 1.0
        known = np.where(self._trials > 0, self._gains / np.maximum(self._trials, 1), mean)
        part = values[fractional] % 1
        rises, least = known[:, fractional] * [part, 1 - part], 1e-6 * mean
        for k in np.argsort(-(rises + least).prod(axis=0), kind="stable")[:_LOOKAHEAD]:
            column = fractional[k]
            for side in np.flatnonzero(self._trials[:, column] == 0):
                own, step = _moved(ends, column, values[column], bool(side))
                rises[side, k] = self._learn(column, step, bound, self._relax(own).bound)
        k = np.argmax((rises + least).prod(axis=0))
        return int(fractional[k]), bool(rises[1, k] < rises[0, k])

    def _learn(self, column: int, step: float, before: float, after: float) -> float:
        """Returns the rise. One that is infinite counts as a large one."""
        most = (
            min(self._ceiling - before, 2e-3 * abs(before) + 1) if after == math.inf else math.inf
        )
        rise, side = min(max(after - before, 0.0), most), int(step > 0)
        self._gains[side, column] += rise / max(abs(step), 1e-2)
        self._trials[side, column] += 1
        return rise


def _moved(ends: Floats, column: int, value: float, is_up: bool) -> tuple[Floats, float]:
    moved, to = ends.copy(), math.ceil(value) if is_up else math.floor(value)
    moved[0 if is_up else 1, column] = to
    return moved, to - value
