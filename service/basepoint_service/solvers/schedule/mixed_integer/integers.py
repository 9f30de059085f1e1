"""Solves one mixed-integer programme: a small one by our own tree, and what is left on HiGHS."""

import math
from enum import Enum
from typing import NamedTuple

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.components.programme import Solved
from basepoint_service.solvers.schedule.mixed_integer.formulation import Built
from basepoint_service.solvers.schedule.mixed_integer.tree import Tree

_MOST_TREE_ROWS = 3_000
_MOST_ENTRIES = 1_000_000
"""A larger matrix is not attempted. HiGHS's search can take 1.5 kB for each entry."""


class Effort(Enum):
    """The most linear programmes in our own tree, and then the most nodes on HiGHS."""

    GLANCE = 60, 0
    BRIEF = 200, 50
    FULL = 1_500, 2**31 - 1


class Aim(NamedTuple):
    """Only what beats `ceiling` is wanted, and anything as cheap as `target` will do."""

    ceiling: float
    gap: float
    target: float = -math.inf
    effort: Effort = Effort.FULL


def solve_integers(
    built: Built, start: tuple[Ints, Floats] | None, aim: Aim, options: Options
) -> Solved:
    """`start` has the integer columns of a solution that is no dearer than the ceiling."""
    whole, first = built.programme.reduced(), Solved()
    if not whole.is_integer.any() or whole.is_contradictory:
        return whole.solve(options)
    if whole.matrix.nnz > _MOST_ENTRIES:
        return first
    programmes, nodes = aim.effort.value
    if whole.matrix.shape[0] <= _MOST_TREE_ROWS:
        built.units.switches.add_counts()
        tree = Tree(built.programme.reduced(), aim.ceiling, aim.gap, options)
        first = tree.search(programmes, aim.target)
        if tree.is_finished or first.objective <= aim.target or options.is_out_of_time():
            return first
        if first.values is not None:
            columns = whole.integer_columns()
            start = columns, first.values[columns].round()
    if not nodes:
        return first
    second = whole.solve(
        options, start, mip_rel_gap=aim.gap, objective_target=aim.target, mip_max_nodes=nodes
    )
    if start and second.bound == math.inf:
        return first
    best = min(first, second, key=lambda each: each.objective)
    return best._replace(bound=max(first.bound, second.bound))
