"""Runs the search in batches, and reads the clock between them.

Batches are measured in work and not in time, and a search does the same whatever they are. So
the same problem has the same answer unless time runs out.
"""

import math
from collections.abc import Sequence

import numpy as np

from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact.formulation import Rows, lay_out, new_tree
from basepoint_service.solvers.exact.incumbent import try_start
from basepoint_service.solvers.exact.layout import INCUMBENT, Search, Tree
from basepoint_service.solvers.exact.search import FINISHED, NEEDS_ROOM, run
from basepoint_service.solvers.interface import ABSOLUTE_GAP, SMALLEST_GAP, Answer, Options

_BATCH = 150_000
_LARGEST_TREE_BYTES = 256 << 20


def minimise(
    problem: Problem,
    rows: Rows,
    options: Options,
    starts: Sequence[Sequence[float]] = (),
    absolute_gap: float = ABSOLUTE_GAP,
) -> Answer:
    """The best dispatch under `rows`, within the problem's offers. One batch always runs."""
    gap = max(options.relative_gap, SMALLEST_GAP)
    search, tree = lay_out(problem, rows, gap, absolute_gap)
    for start in starts:
        try_start(search, np.array(start, np.float64))
    while True:
        outcome, incumbent, bound = run(search, tree, _BATCH)
        if outcome == FINISHED or options.is_out_of_time():
            break
        if outcome == NEEDS_ROOM:
            if sum(array.nbytes for array in tree) > _LARGEST_TREE_BYTES:
                break
            tree = _grown(search, tree)
    return Answer(
        search.points[INCUMBENT]["mw"].tolist() if incumbent < math.inf else None,
        bound if bound > -math.inf else None,
        outcome != FINISHED,
        int(search.state[0]["solved_nodes"]),
    )


def _grown(search: Search, tree: Tree) -> Tree:
    state = search.state[0]
    nodes = max(len(tree.nodes), 3 * int(state["node_count"]))
    changes = max(len(tree.changes), 3 * (int(state["change_count"]) + len(search.free)))
    larger = new_tree(nodes, changes, len(search.fleet.rows))
    for old, new in zip(tree, larger, strict=True):
        new.view(np.uint8)[: old.view(np.uint8).shape[0]] = old.view(np.uint8)
    return larger
