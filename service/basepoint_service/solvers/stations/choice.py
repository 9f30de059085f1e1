"""Which second search suits a problem, if either does."""

from typing import Any

import numpy as np

from basepoint_service.model.problem import Problem
from basepoint_service.solvers.loss_bounds import loss_terms
from basepoint_service.solvers.stations.coupled.search import CoupledSearch
from basepoint_service.solvers.stations.search import StationSearch
from basepoint_service.solvers.stations.sisters import stations_of
from basepoint_service.solvers.stations.tree import Goal, Tree

_FEWEST_SISTERS, _MOST_UNITS, _MOST_CELLS = 4, 200, 500_000
_MOST_COUPLED_UNITS, _MOST_COUPLED_SEGMENTS = 64, 2000
"""The clock is not read within a node of the semidefinite search, whose work grows as the cube."""
_FEWEST_COUPLED_EARLY = 10


def search_for(problem: Problem, goal: Goal, is_early: bool) -> Tree[Any] | None:
    """The semidefinite search helps with any B matrix, but early only where it is surely needed."""
    free = [i for i, operating in enumerate(problem.ranges) if not operating.is_pinned]
    if not _FEWEST_SISTERS <= len(free) <= _MOST_UNITS:
        return None
    stations, (b, terms) = stations_of(problem, free), loss_terms(problem.losses)
    has_sisters = max(map(len, stations)) >= _FEWEST_SISTERS
    counts = np.diff(goal.pieces.first) + [len(each.dispatch_range) for each in problem.ranges]
    if len(b) and len(free) <= _MOST_COUPLED_UNITS and counts[free].sum() <= _MOST_COUPLED_SEGMENTS:
        is_due = not is_early or (has_sisters and len(free) >= _FEWEST_COUPLED_EARLY)
        return CoupledSearch(problem, stations, goal) if is_due else None
    cells = sum(len(each) * counts[each].sum() for each in stations)
    is_indefinite = (terms[:, 1:2] < 0).any()
    if is_indefinite or not has_sisters or cells > _MOST_CELLS:
        return None
    return StationSearch(problem, stations, goal)
