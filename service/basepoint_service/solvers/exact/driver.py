"""Runs the search in batches, and reads the clock between them.

Batches are measured in work and not in time, and a search does the same whatever they are. So
the same problem has the same answer unless time runs out.
"""

import math
from collections.abc import Sequence

import numpy as np

from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact import workspace
from basepoint_service.solvers.exact.formulation import Rows, inputs_of
from basepoint_service.solvers.exact.incumbent import try_start
from basepoint_service.solvers.exact.layout import INCUMBENT, Search, Tree
from basepoint_service.solvers.exact.losses import terms_of
from basepoint_service.solvers.exact.opening import Inputs, open_search
from basepoint_service.solvers.exact.search import FINISHED, NEEDS_ROOM, PAUSED, run
from basepoint_service.solvers.interface import ABSOLUTE_GAP, SMALLEST_GAP, Answer, Options

_BATCH = 150_000
_LARGEST_TREE_BYTES = 128 << 20


def minimise(
    problem: Problem,
    rows: Rows,
    options: Options,
    starts: Sequence[Sequence[float]] = (),
    absolute_gap: float = ABSOLUTE_GAP,
) -> Answer:
    """The best dispatch under `rows`, within the problem's offers. One batch always runs."""
    inputs = inputs_of(problem, rows, max(options.relative_gap, SMALLEST_GAP), absolute_gap)
    search, first_tree = _opened(problem, inputs)
    for start in starts:
        try_start(search, np.array(start, np.float64))
    tree = first_tree
    while True:
        outcome, incumbent, bound, nodes = run(search, tree, _BATCH)
        if outcome == NEEDS_ROOM and sum(array.nbytes for array in tree) <= _LARGEST_TREE_BYTES:
            tree = workspace.grown(search, tree)
        elif outcome != PAUSED or options.is_out_of_time():
            break
    outputs_mw = search.points["mw"][INCUMBENT].tolist() if incumbent < math.inf else None
    workspace.give_back(problem.plant, search, first_tree)
    return Answer(outputs_mw, bound if bound > -math.inf else None, outcome != FINISHED, nodes)


def _opened(problem: Problem, inputs: Inputs) -> tuple[Search, Tree]:
    b, room = terms_of(problem.losses)[0], len(inputs.pieces.ends) + 2 * len(inputs.stretches)
    while True:
        search, tree = workspace.borrow(problem.plant, inputs.pieces, b, len(inputs.rows), room)
        if open_search(inputs, search, tree):
            return search, tree
        room = 2 * len(search.fleet.pieces)
