"""The cheapest path through a trellis in which each state follows a run of the states before."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basepoint_service.solvers.compiled import inner_kernel
from basepoint_service.solvers.curves import Floats

Indices = NDArray[np.int32]


class Trellis(NamedTuple):
    """Stage t has the states from `starts[t]` up to `starts[t + 1]`.

    State s may follow the states from `first[s]` up to `end[s]`. Within a stage neither falls.
    """

    starts: Indices
    first: Indices
    end: Indices
    cost: Floats
    queue: Indices
    path: Indices


def new_trellis(stages: int, states: int) -> Trellis:
    first, end, queue = np.zeros((3, states), dtype=np.int32)
    starts, path = np.zeros(stages + 1, dtype=np.int32), np.zeros(stages, dtype=np.int32)
    return Trellis(starts, first, end, np.zeros(states), queue, path)


@inner_kernel
def cheapest_path(trellis: Trellis, stages: int) -> float:
    """Fill `path`, and return its cost. Infinite if there is none. `cost` becomes cumulative.

    The queue holds the states of the present run whose costs rise from its head, so each state
    enters and leaves it once.
    """
    starts, cost, queue = trellis.starts, trellis.cost, trellis.queue
    for t in range(1, stages):
        head = tail = 0
        entering = starts[t - 1]
        for state in range(starts[t], starts[t + 1]):
            while entering < trellis.end[state]:
                while tail > head and cost[queue[tail - 1]] >= cost[entering]:
                    tail -= 1
                queue[tail] = entering
                tail += 1
                entering += 1
            while head < tail and queue[head] < trellis.first[state]:
                head += 1
            cost[state] += cost[queue[head]] if head < tail else math.inf
    first, end = starts[stages - 1], starts[stages]
    for t in range(stages - 1, -1, -1):
        best, least = first, math.inf
        for state in range(first, end):
            if cost[state] < least:
                best, least = state, cost[state]
        if least == math.inf:
            return math.inf
        trellis.path[t] = best
        first, end = trellis.first[best], trellis.end[best]
    return float(cost[trellis.path[stages - 1]])
