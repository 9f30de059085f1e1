"""The `exact` solver: Lagrangian relaxation inside branch and bound, which proves its optimum.

The objective and every plant-wide constraint are rows: sums of one function for each unit. With a
price on each row, the units can be minimised one at a time, which gives a bound. The files are:

    layout, rows, clipping, opening      a call as arrays, from the pieces of `../subproblem/`
    bound, unit_minimum, losses          a node's bound at given prices
    cutting_planes                       the next prices to try
    primal_recovery, incumbent, newton   feasible dispatches
    ranges, branching, symmetry          reduced-cost tightening, and splitting a node
    search, tree, driver                 the best-first search, and its batches
    core, sisters                        short cuts for large plants, and for `../stations/`
"""

import math
from collections.abc import Sequence

import numpy as np

from basepoint_service.model.curve import Curve
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.plant import Plant, Unit
from basepoint_service.model.problem import Problem, Quantity, operating_range
from basepoint_service.solvers.exact.fuel_changes import onto_cheaper_fuels
from basepoint_service.solvers.exact.routing import minimise
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.stations.coupled.interior_point import load_interior_point
from basepoint_service.solvers.stations.search import StationSearch
from basepoint_service.solvers.stations.tree import Goal
from basepoint_service.solvers.subproblem.pieces import pieces_of


def solve(problem: Problem, options: Options, starts: Sequence[Sequence[float]] = ()) -> Answer:
    """The optimum, or the best dispatch found in time. `starts` are dispatches to try first."""
    answer = minimise(problem, options, starts)
    moved_mw = answer.outputs_mw and onto_cheaper_fuels(problem, answer.outputs_mw)
    if not moved_mw:
        return answer
    if problem.objective.quantity is Quantity.EMISSION:
        return answer._replace(outputs_mw=moved_mw)
    # These outputs lean on the tolerances, so the bound must cover the limits that they meet too.
    eased = minimise(problem.relaxed_to(moved_mw, 0.0), options, [moved_mw])
    bounds = [each.lower_bound for each in (answer, eased) if each.lower_bound is not None]
    return Answer(
        eased.outputs_mw or moved_mw,
        min(bounds) if len(bounds) == 2 else None,
        answer.timed_out or eased.timed_out,
        answer.evaluations + eased.evaluations,
    )


def warm_up() -> None:
    """Compile or load every kernel. Their types are the same for all problems."""
    unit = Unit("unit", 0.0, 2.0, (Fuel("", 0.0, 2.0, Curve((0.0, 1.0))),))
    problem = Problem(Plant("", (unit,) * 4), (operating_range(unit, 5.0),) * 4, 1.0)
    solve(problem, Options(), [[1.0, 0.0, 0.0, 0.0]])
    goal = Goal(pieces_of(problem.plant, False, ()), np.ones(1), 0.0, 1.0)
    StationSearch(problem, [[0, 1, 2, 3]], goal).advance(1, math.inf, 0.0)
    load_interior_point()
