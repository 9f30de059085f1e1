"""Splits a region on a count: a place is below a narrow band, in it, or above it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags
from basepoint_service.solvers.curves import Floats, Ints, Records
from basepoint_service.solvers.stations.coupled.cells import (
    AT_LEAST,
    AT_MOST,
    Ladder,
    Region,
    ranges_of,
    split,
    starts_of,
)
from basepoint_service.solvers.stations.coupled.mixtures import Mixtures, Moments

_BAND = 0.15
"""Of a place's standard deviation: how far the band reaches on each side of its mean."""
_SAME_LOSSES = 0.02
"""Sisters are twins if swapping them changes no entry of B by this share of the largest."""
_MOST_COUNTS, _MOST_RUNGS = 40, 16
_CONCAVE_SPREAD, _CONVEX_SPREAD = 1e-7, 0.03
"""Of a range: the least deviation to split. On convex curves it must come from a break."""


class _Counted(NamedTuple):
    ladder: Ladder
    least_mw: float
    concavity: float
    least_variance: float


class CountBranching:
    """Each grouping gives the units' groups and concavities. The first is tried first."""

    def __init__(
        self, cells: Records, frequencies: Floats, groupings: Iterable[tuple[Ints, Floats]]
    ) -> None:
        starts = starts_of(cells)
        lows, highs = ranges_of(cells, starts)
        is_convex = np.minimum.reduceat(cells["least_curvature"], starts) > -1e-12
        self._tiers: list[list[_Counted]] = []
        for groups, concavities in groupings:
            by_arcs, plain = [], []
            for group in np.flatnonzero(np.bincount(groups) > 1).tolist():
                own = groups == group
                low, concavity = float(lows[own].min()), float(concavities[own].max())
                span_mw, arcs_per_mw = highs[own].max() - low, frequencies[own].mean() / math.pi
                spread = _CONVEX_SPREAD if is_convex[own].all() else _CONCAVE_SPREAD
                figures = low, concavity, (spread * span_mw) ** 2
                if 1 < (rungs := math.ceil(span_mw * arcs_per_mw)) <= _MOST_RUNGS:
                    offsets_mw = tuple((np.arange(rungs) / arcs_per_mw).tolist())
                    by_arcs.append(_Counted(Ladder(own.tobytes(), offsets_mw), *figures))
                if concavity > 0:
                    plain.append(_Counted(Ladder(own.tobytes(), (0.0,)), *figures))
            self._tiers += by_arcs, plain

    def children(self, region: Region, mixtures: Mixtures, worthwhile: float) -> list[Region]:
        """Empty unless a place's cost may be understated by more than `worthwhile`."""
        for tier in self._tiers if len(region.counts) < _MOST_COUNTS else ():
            largest, chosen = worthwhile, None
            for ladder, least_mw, concavity, least_variance in tier:
                places = mixtures.of_places(ladder)
                variance, count, cuts = _widest_place(region, ladder, places, least_mw)
                if cuts and variance > least_variance and variance * concavity > largest:
                    largest, chosen = variance * concavity, (ladder, count, cuts)
            if chosen:
                return _parted(region, *chosen)
        return []


def twins_of(stations: Ints, b: Floats) -> Ints:
    """For each unit, its first twin."""
    each = np.arange(len(b))
    apart = np.abs(b[:, None] - b)
    apart[each, :, each] = np.abs(b.diagonal()[:, None] - b.diagonal())
    apart[:, each, each] = 0
    are_twins: Flags = apart.max(axis=2) <= _SAME_LOSSES * np.abs(b).max()
    firsts: Ints = (are_twins & (stations[:, None] == stations)).argmax(axis=1)
    return firsts


def _widest_place(
    region: Region, ladder: Ladder, places: Moments, least_mw: float
) -> tuple[float, int, list[float]]:
    """Its variance, how many places there are from it on, and where to cut it."""
    means, total = places.mean_mw, len(places.mean_mw)
    lows, highs = np.full(total, -1e100), np.full(total, 1e100)
    for (other, sign, count), mw in region.counts.items():
        if other == ladder and sign == AT_LEAST:
            lows[total - count :] = np.maximum(lows[total - count :], mw)
        elif other == ladder:
            highs[: total - count] = np.minimum(highs[: total - count], mw)
    # What a place has beyond its range is only the inexactness of the solution.
    variance = np.minimum(places.variance, (means - lows) * (highs - means))
    if len(ladder.offsets_mw) > 1:
        variance[(means < least_mw) | (means > least_mw + ladder.offsets_mw[1])] = 0
    place = int(variance.argmax())
    reach = _BAND * math.sqrt(max(variance[place], 0))
    cuts = [float(means[place] - reach), float(means[place] + reach)]
    return variance[place], total - place, [mw for mw in cuts if lows[place] < mw < highs[place]]


def _parted(region: Region, ladder: Ladder, count: int, cuts: list[float]) -> list[Region]:
    children, cells, counts = [], region.cells, region.counts
    for mw in cuts:
        for offset_mw in ladder.offsets_mw:
            cells = split(cells, ladder.holds(cells["unit"]), mw + offset_mw)
        children.append(Region(cells, counts | {(ladder, AT_MOST, count - 1): mw}, region.cuts))
        counts = counts | {(ladder, AT_LEAST, count): mw}
    return [*children, Region(cells, counts, region.cuts)]
