"""Runs the search in batches, and reads the clock between them.

Batches are measured in work and not in time, so the same problem has the same answer unless time
runs out.
"""

import math
from collections.abc import Sequence

import numpy as np

from basepoint_service.model.checker import check
from basepoint_service.model.constraint import Constraint
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact import workspace
from basepoint_service.solvers.exact.core import core_of
from basepoint_service.solvers.exact.incumbent import try_start
from basepoint_service.solvers.exact.layout import INCUMBENT, NONE, Search, Tree
from basepoint_service.solvers.exact.opening import Inputs, open_search
from basepoint_service.solvers.exact.rows import Rows, inputs_of, rows_of
from basepoint_service.solvers.exact.search import FINISHED, NEEDS_ROOM, PAUSED, run
from basepoint_service.solvers.exact.sisters import sisters_of
from basepoint_service.solvers.interface import ABSOLUTE_GAP, SMALLEST_GAP, Answer, Options
from basepoint_service.solvers.loss_bounds import loss_terms

_BATCH = 150_000
_SISTERS_EARLY, _SISTERS_LATE = 2, 10
"""In batches. Their search ignores caps and lines, so it starts late where one seems to bind."""
_ROUNDING_GAP = 1e-12
"""With an absolute gap: the share of the objective that the allowances for rounding take."""
_LARGEST_TREE_BYTES = 128 << 20
_FEWEST_UNITS_FOR_CORE, _FIRST_LOOK_FOR_CORE, _LOOK_AGAIN = 60, 16, 3
"""A core is sought after so many nodes, and again at each multiple, as the incumbent improves."""


def minimise(
    problem: Problem,
    options: Options,
    starts: Sequence[Sequence[float]] = (),
    absolute_gap: float | None = None,
    lessened: Constraint | None = None,
) -> Answer:
    """The best dispatch, or the one that breaks `lessened` least. One batch always runs.

    An `absolute_gap` takes the place of the options' relative one.
    """
    gaps = max(options.relative_gap, SMALLEST_GAP), ABSOLUTE_GAP
    if absolute_gap is not None:
        gaps = _ROUNDING_GAP, absolute_gap
    rows = rows_of(problem, lessened, options.is_strict)
    inputs = inputs_of(problem, rows, *gaps)
    search, first_tree = _opened(problem, inputs)
    for start in starts:
        try_start(search, np.array(start, np.float64))
    tree, batches = first_tree, 0
    next_look = _FIRST_LOOK_FOR_CORE if _may_have_core(problem, rows) else math.inf
    sisters = None
    while True:
        outcome, incumbent, bound, nodes = run(search, tree, _BATCH)
        batches += outcome == PAUSED
        is_early = batches == _SISTERS_EARLY and not _has_priced_limit(search)
        if outcome == PAUSED and not sisters and (is_early or batches == _SISTERS_LATE):
            sisters = sisters_of(problem, inputs, is_early)
        if sisters and outcome == PAUSED:
            incumbent = sisters.take_turn(search, bound, _BATCH)
        if sisters:
            bound, nodes = min(max(bound, sisters.bound), incumbent), nodes + sisters.nodes
            outcome = FINISHED if bound >= search.state[0]["cutoff"] else outcome
        if outcome == NEEDS_ROOM and sum(array.nbytes for array in tree) <= _LARGEST_TREE_BYTES:
            tree = workspace.grown(search, tree)
        elif outcome != PAUSED or batches >= options.most_batches or options.is_out_of_time():
            break
        elif nodes >= next_look and incumbent < math.inf:
            next_look = _LOOK_AGAIN * nodes
            so_far = Answer(_incumbent_mw(search), bound, True, nodes)
            if answer := _by_core(problem, inputs, options, so_far, incumbent):
                workspace.give_back(problem.plant, search, first_tree)
                return answer
    outputs_mw = _incumbent_mw(search) if incumbent < math.inf else None
    workspace.give_back(problem.plant, search, first_tree)
    return Answer(outputs_mw, bound if bound > -math.inf else None, outcome != FINISHED, nodes)


def _incumbent_mw(search: Search) -> list[float]:
    outputs_mw: list[float] = search.points["mw"][INCUMBENT].tolist()
    return outputs_mw


def _has_priced_limit(search: Search) -> bool:
    rows = search.fleet.rows[1:-1]
    return bool((rows["best_price"] > rows["least_price"]).any())


def _may_have_core(problem: Problem, rows: Rows) -> bool:
    is_large = len(problem.ranges) >= _FEWEST_UNITS_FOR_CORE
    return is_large and rows.are_fuel_and_balance and not problem.losses


def _by_core(
    problem: Problem, inputs: Inputs, options: Options, so_far: Answer, incumbent: float
) -> Answer | None:
    """Start again on the units that the incumbent leaves undecided, if they are few enough."""
    search, tree = _opened(problem, inputs)
    best_mw, state = np.array(so_far.outputs_mw), search.state[0]
    try_start(search, best_mw)
    while state["solved_nodes"] == 0 or state["node"] != NONE:
        run(search, tree, 1)
    core = core_of(problem, search.fleet, -inputs.rows[-1, 0])
    if core is None or so_far.lower_bound is None:
        return None
    # The gap is that of the whole objective, which is somewhere between these two.
    least_size = max(so_far.lower_bound, -incumbent, 0.0)
    gap = max(inputs.relative_gap * least_size, inputs.absolute_gap)
    inner = minimise(core.problem, options, [best_mw[core.members].tolist()], gap)
    outputs_mw, bound = so_far.outputs_mw, so_far.lower_bound
    if inner.lower_bound is not None:
        bound = max(bound, min(inner.lower_bound + core.constant, incumbent))
    found_mw = inner.outputs_mw
    if found_mw and check(core.problem, found_mw).objective + core.constant < incumbent:
        outputs_mw = core.whole(found_mw)
    return Answer(outputs_mw, bound, inner.timed_out, so_far.evaluations + inner.evaluations)


def _opened(problem: Problem, inputs: Inputs) -> tuple[Search, Tree]:
    b, room = loss_terms(problem.losses)[0], len(inputs.pieces.ends) + 2 * len(inputs.stretches)
    while True:
        search, tree = workspace.borrow(problem.plant, inputs.pieces, b, len(inputs.rows), room)
        if open_search(inputs, search, tree):
            return search, tree
        room = 2 * len(search.fleet.pieces)
