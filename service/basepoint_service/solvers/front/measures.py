"""Figures that describe a front, in the units of its cost and its emissions.

Each takes points from the cheapest to the cleanest, none of which dominates another.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_REFERENCE_MARGIN = 0.1


class Figures(NamedTuple):
    cost: float
    emission: float


def spacing(front: Sequence[Figures]) -> float:
    """Schott's: the deviation of each point's city-block distance to its nearest neighbour."""
    steps = [b.cost - a.cost + a.emission - b.emission for a, b in pairwise(front)]
    nearest = [min(pair) for pair in pairwise([math.inf, *steps, math.inf])]
    mean = math.fsum(nearest) / len(nearest)
    return math.sqrt(math.fsum((each - mean) ** 2 for each in nearest) / len(nearest))


def maximum_spread(front: Sequence[Figures]) -> float:
    """Zitzler's: the diagonal of the box that holds the front."""
    return math.dist(front[0], front[-1])


def reference_point(front: Sequence[Figures]) -> Figures:
    """A tenth of the front's span beyond its worst figures, so that both ends count."""
    cheap, clean = front[0], front[-1]
    return Figures(
        clean.cost + _REFERENCE_MARGIN * (clean.cost - cheap.cost),
        cheap.emission + _REFERENCE_MARGIN * (cheap.emission - clean.emission),
    )


def hypervolume(front: Sequence[Figures], reference: Figures) -> float:
    """The area that the front dominates, as far as the reference point."""
    area, ceiling = 0.0, reference.emission
    for cost, emission in front:
        if cost < reference.cost and emission < ceiling:
            area += (reference.cost - cost) * (ceiling - emission)
            ceiling = emission
    return area


def abatement_costs(front: Sequence[Figures]) -> list[float]:
    """From each point to the next, the cost of each unit of emissions avoided."""
    return [(b.cost - a.cost) / (a.emission - b.emission) for a, b in pairwise(front)]


def best_compromise(front: Sequence[Figures]) -> int:
    """The index with the greatest sum of fuzzy memberships, and the cheapest on a tie.

    A membership falls in a straight line from 1 at the front's best figure to 0 at its worst.
    """
    if len(front) == 1:
        return 0
    cheap, clean = front[0], front[-1]
    sums = [
        (clean.cost - cost) / (clean.cost - cheap.cost)
        + (cheap.emission - emission) / (cheap.emission - clean.emission)
        for cost, emission in front
    ]
    return sums.index(max(sums))
