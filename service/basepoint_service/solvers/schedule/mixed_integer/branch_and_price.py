"""Raises the decomposition's bound by branching on the large units that are only partly on.

With a few dozen units, one that is half started can account for most of the gap.
"""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np

from basepoint_service.model.arrays import Floats
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.components.coupling import Rows
from basepoint_service.solvers.schedule.mixed_integer.decomposition import (
    Decomposition,
    Primal,
)
from basepoint_service.solvers.schedule.mixed_integer.formulation import Formulation
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_WHOLE = 1e-4


def stakes(formulation: Formulation) -> Floats:
    """For each unit, its dearest start and its dearest period."""
    running = formulation.largest[OBJECTIVE].reshape(formulation.blocks.shape).max(axis=0)
    return np.asarray(formulation.rules.start_costs.max(axis=0) + running + 1)


class BranchAndPrice:
    def __init__(self, root: Decomposition, primal: Primal, weights: Floats, gap: float) -> None:
        self._weights, self._gap, self._order = weights, gap, count()
        self._open = [(root.bound, next(self._order), root, primal)]
        self._closed = math.inf

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0][0] if self._open else math.inf)

    @property
    def is_finished(self) -> bool:
        """Whether branching can raise the bound no further."""
        return not self._open or self._open[0][0] >= self._closed

    def step(self, rows_of: Callable[[], Rows], enough: float, options: Options) -> None:
        """Split the node of least bound. A child whose bound is `enough` is closed."""
        bound, _, parent, primal = heapq.heappop(self._open)
        split = np.minimum(primal.on_share, 1 - primal.on_share) * ~primal.is_direct
        split = np.where(split > _WHOLE, split, 0.0)
        if not split.any():
            self._closed = min(self._closed, bound)
            return
        unit = int(np.argmax(self._weights * split.max(axis=0) * np.sqrt((split > 0).sum(axis=0))))
        periods = np.flatnonzero(split[:, unit] >= 0.99 * split[:, unit].max())
        for is_on in (True, False):
            child = parent.holding(int(periods[len(periods) // 2]), unit, is_on)
            own = child.run(rows_of, self._gap, options, enough)
            own_bound = max(bound, child.bound)
            if own is None or own_bound >= enough:
                self._closed = min(self._closed, own_bound)
            else:
                heapq.heappush(self._open, (own_bound, next(self._order), child, own))
