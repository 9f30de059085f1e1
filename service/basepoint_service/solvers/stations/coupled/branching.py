"""Chooses what to do with an open region, by what the relaxation seems to gain from."""

import math

import numpy as np

from basepoint_service.model.arrays import Flags
from basepoint_service.solvers.curves import Floats, Ints, Records
from basepoint_service.solvers.stations.coupled.by_counts import CountBranching, twins_of
from basepoint_service.solvers.stations.coupled.by_units import parted, refined, worst_unit
from basepoint_service.solvers.stations.coupled.cells import Region, ranges_of, starts_of
from basepoint_service.solvers.stations.coupled.mixtures import Mixtures
from basepoint_service.solvers.stations.coupled.relaxation import Relaxed

_MOST_CELLS = 3000
_MUCH = 0.3
"""Of the way from a node's bound to the cutoff. Without a good incumbent, a usual way stands in."""
_SISTERS_SHARE = 1e-3
"""Of its concavity, which is all that a sister is blamed for. The counts answer for the rest."""


class Branching:
    """A unit's *concavity* and *coupling* are roughly what its curve and its losses are understated
    by, for each MW squared of variance in its output.
    """

    def __init__(
        self,
        cells: Records,
        stations: Ints,
        b: Floats,
        frequencies: Floats,
        is_ordered: Flags,
        slope: float,
    ) -> None:
        lows, highs = ranges_of(cells, starts_of(cells))
        self._usual_room = abs(slope) * float((highs - lows).sum()) / 100 or math.inf
        concavity = _concavity(cells, abs(slope) / np.maximum(highs - lows, 1e-3))
        self._loss_scale = np.abs(b).max(axis=1)
        self._is_alone = np.bincount(stations)[stations] == 1
        self._concavity = concavity * np.where(self._is_alone, 1, _SISTERS_SHARE)
        of_twins = np.where(is_ordered, 0, concavity + 4 * abs(slope) * self._loss_scale)
        groupings = (stations, concavity), (twins_of(stations, b), of_twins)
        self._by_counts = CountBranching(cells, frequencies, groupings)

    def children(
        self, region: Region, relaxed: Relaxed, mixtures: Mixtures, room: float, gap: float
    ) -> list[Region]:
        """The region in finer cells, or split on a count, or on a unit. Empty if all is fixed."""
        much, outputs = _MUCH * min(room, self._usual_room), mixtures.of_units
        coupling = relaxed.price * self._loss_scale
        blame = self._concavity + np.abs(coupling) + 1e-12
        cut = worst_unit(region.cells, relaxed.weights, outputs, blame)
        if len(region.cells) < _MOST_CELLS:
            least_error = max(much, gap) / (2 * len(coupling))
            cells, gain = refined(region.cells, relaxed.weights, coupling, least_error)
            is_finer, region = len(cells) > len(region.cells), region._replace(cells=cells)
            if is_finer and gain > much:
                return [region]
        by_coupling = min(much, (np.abs(coupling) * outputs.variance).max())
        by_others = (self._is_alone * self._concavity * outputs.variance).max()
        worthwhile = max(by_coupling, by_others, much / 100, gap / 10)
        if children := self._by_counts.children(region, mixtures, worthwhile):
            return children
        parts = parted(region.cells, *cut) if cut else []
        return [Region(each, region.counts, relaxed.cuts) for each in parts]


def _concavity(cells: Records, across_break: Floats) -> Floats:
    """A break is a zone, a step in the cost or a kink that bends it down."""
    starts, below, above = starts_of(cells), cells[:-1], cells[1:]
    is_broken = (below["high"] != above["low"]) | (below["high_slope"] > above["low_slope"] + 1e-6)
    is_broken |= np.abs(below["high_value"] - above["low_value"]) > 1e-6
    is_broken = np.append(is_broken & (below["unit"] == above["unit"]), False)
    on_cells = np.maximum.reduceat(-cells["least_curvature"], starts) / 2
    return np.maximum(on_cells, np.logical_or.reduceat(is_broken, starts) * across_break)
