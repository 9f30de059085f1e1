"""The search over places. A node is a row of lows and one of highs, by place."""

import math

import numpy as np

from basepoint_service.model.problem import Problem
from basepoint_service.solvers.curves import Floats
from basepoint_service.solvers.stations.layout import BEST, Aim, new_stations
from basepoint_service.solvers.stations.node import NO_PLACE, solve_node
from basepoint_service.solvers.stations.tree import Goal, Node, Tree

_NODE_WORK = 3000
_FIRST_STEP = 0.05
"""Of the mean slope."""


class StationSearch(Tree[Floats]):
    """A B matrix must be positive semidefinite.

    Its losses are then no less than their tangent, which is taken where each station's sisters
    share equally. So the bound holds, but falls short of the optimum, and the dispatches that are
    found deliver a little too little.
    """

    def __init__(self, problem: Problem, stations: list[list[int]], goal: Goal) -> None:
        super().__init__(problem, stations, goal)
        units, anchor_mw, losses = self._units, self._outputs_mw, problem.losses
        for station in stations:
            anchor_mw[station] = anchor_mw[station].mean()
        delivered = 1 - losses.incremental(anchor_mw)[units] if losses else np.ones(len(units))
        self._demand_mw = goal.demand_mw - problem.net_output_mw(anchor_mw.tolist())
        self._demand_mw += math.fsum((delivered * anchor_mw[units]).tolist())
        self._least_price = -math.inf if losses is None or losses.b is None else 0.0
        first_unit = np.cumsum([0, *map(len, stations)])
        self._arrays = new_stations(
            self._priced, first_unit, delivered, self._segments, self._first_segment
        )
        self._step = _FIRST_STEP * abs(self._mean_slope) or 1.0
        self._ends = np.repeat(first_unit, [0, *map(len, stations)])
        self._firsts = np.repeat(first_unit, [*map(len, stations), 0])
        whole = np.tile([[-math.inf], [math.inf]], len(units))
        self._push(-math.inf, whole, self._mean_slope, whole.nbytes)

    def _expand(self, node: Node[Floats], gap: float) -> int:
        aim = Aim(self._demand_mw, self._incumbent, gap, self._step, self._least_price)
        bound, price, self._incumbent, place, mw, work = solve_node(
            self._arrays, node.part[0], node.part[1], node.price, aim
        )
        if self._incumbent < aim.incumbent:
            self._outputs_mw[self._units] = self._arrays.dispatches[BEST]
        bound = max(bound, node.bound)
        if place == NO_PLACE:
            self._closed = min(self._closed, bound)
            return work + _NODE_WORK
        lower, upper = node.part.copy(), node.part.copy()
        highs, lows = lower[1, self._firsts[place] : place + 1], upper[0, place : self._ends[place]]
        np.minimum(highs, mw, out=highs)
        np.maximum(lows, mw, out=lows)
        for ranges in (lower, upper):
            self._push(bound, ranges, price, ranges.nbytes)
        return work + _NODE_WORK
