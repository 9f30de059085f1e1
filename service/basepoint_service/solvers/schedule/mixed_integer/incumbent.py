"""The best schedule so far: the closest to the limits in their order, and then the cheapest."""

import math

import numpy as np

from basepoint_service.model.arrays import Flags, Floats
from basepoint_service.solvers.schedule.components.coupling import Rows
from basepoint_service.solvers.schedule.components.figures import Schedule
from basepoint_service.solvers.schedule.mixed_integer.formulation import (
    LEAST_COST,
    Assessment,
    Formulation,
)

_SAME, _NOISE = 1e-9, 1e-13


class Incumbent:
    def __init__(self, formulation: Formulation, first: Assessment) -> None:
        self.formulation, self.found = formulation, first

    @property
    def schedule(self) -> Schedule:
        return self.found.schedule

    def offer(self, schedule: Schedule) -> Assessment | None:
        """Returns its true figures, whether or not it is kept."""
        if (found := self.formulation.assess(schedule)) is None:
            return None
        ranks = np.unique(self.formulation.coupling.limits["rank"], return_inverse=True)[1]
        weights = self.formulation.weights()
        new, old = (np.bincount(ranks, weights * self.violations(x)) for x in (found, self.found))
        differs = np.flatnonzero(np.abs(new - old) > _SAME * np.maximum(new, old))
        least = self.found.objective - _NOISE * abs(self.found.objective)
        if new[differs[-1]] < old[differs[-1]] if len(differs) else found.objective < least:
            self.found = found
        return found

    def violations(self, found: Assessment) -> Floats:
        """Each limit's excess, where that is beyond its tolerance."""
        excess = self.formulation.excess(found)
        return np.where(excess > self.formulation.coupling.limits["tolerance"], excess, 0.0)

    def value(self, goal: float, found: Assessment | None = None) -> float:
        """Infinite if it passes a limit that the goal keeps."""
        found = found or self.found
        violations, ranks = self.violations(found), self.formulation.coupling.limits["rank"]
        if violations[ranks > goal].any():
            return math.inf
        weighted = self.formulation.weights() * violations
        return found.objective if goal == LEAST_COST else float(weighted[ranks == goal].sum())

    def admitted(self, rows: Rows) -> Rows:
        """With each limit that it misses within tolerance widened to hold it.

        Otherwise a search could prove that nothing is feasible, and so that nothing beats it.
        """
        excess = self.formulation.excess(self.found)
        is_marginal = (excess > 0) & (excess <= self.formulation.coupling.limits["tolerance"])
        misses = np.append(np.where(is_marginal, excess, 0.0), 0.0)[rows.limits]
        return rows._replace(bounds=rows.bounds + misses * [[-1], [1]])

    def ease(self, is_eased: Flags) -> None:
        """Move these limits to what it reaches. A balance that is missed moves on both sides."""
        limits, balance = self.formulation.coupling.limits, self.formulation.balance
        excess = self.formulation.excess(self.found)
        is_moved = is_eased & (excess > limits["tolerance"] / 2)
        limits["tolerance"][is_moved] += _SAME * excess[is_moved]
        is_moved[balance] |= is_moved[balance[::-1]]
        limits["eased"][is_moved] += excess[is_moved]
