"""What a node allows: *cells*, which are segments of the units' smooth curves, and counts.

Cells are in the order of their units. A cell's end is a *corner* if the curve has a kink there, or
the dispatch range ends. A region holds a corner only through a cell that marks it.
"""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags
from basepoint_service.solvers.curves import Floats, Ints, Records
from basepoint_service.solvers.stations.bound import shape_segments
from basepoint_service.solvers.subproblem.span import Subproblems

NARROWEST_MW = 1e-9


class Ladder(NamedTuple):
    """Counts the rungs that some sisters have reached. Rungs are an output plus each offset.

    With one rung, that is how many units have at least that output. With a rung in each valve arc,
    the count stays the same when one sister goes up a valve point and another comes down.
    """

    members: bytes
    """A truth value for each unit."""
    offsets_mw: tuple[float, ...]

    def holds(self, units: Ints) -> Flags:
        return np.frombuffer(self.members, bool)[units]

    def reached(self, cells: Records, mw: float) -> Ints:
        """For each cell, once it has been split at the rungs."""
        rungs = np.searchsorted(np.add(self.offsets_mw, mw), cells["low"], "right")
        return rungs * self.holds(cells["unit"])


AT_MOST, AT_LEAST = 1, -1


class Region(NamedTuple):
    cells: Records
    counts: dict[tuple[Ladder, int, int], float]
    """For a ladder, AT_MOST or AT_LEAST, and a count: the output of the lowest rung."""
    cuts: Ints
    """See `mccormick`."""


def root_cells(priced: Subproblems, segments: Records, units: Ints) -> Records:
    """Concave segments are halved, since a chord across a whole valve arc hides its cost."""
    cells = segments.copy()
    cells["unit"] = units
    shapes, is_wide = priced.shapes[cells["piece"]], cells["low"] < cells["high"]
    goes_on = (cells["high"][:-1] == cells["low"][1:]) & (np.diff(units) == 0)
    goes_on &= is_wide[:-1] & is_wide[1:]
    for name in ("curve", "sign", "line_mw", "rise"):
        goes_on &= (shapes[name][:-1] == shapes[name][1:]).all(axis=1)
    cells["low_is_corner"], cells["high_is_corner"] = np.r_[True, ~goes_on], np.r_[~goes_on, True]
    is_concave = cells["least_curvature"] + cells["most_curvature"] < 0
    cells = split(cells, is_concave, (cells["low"] + cells["high"]) / 2)
    shape_segments(priced, cells)
    return cells


def starts_of(cells: Records) -> Ints:
    """Each unit's first cell."""
    return np.searchsorted(cells["unit"], np.arange(cells["unit"][-1] + 1))


def ranges_of(cells: Records, starts: Ints) -> tuple[Floats, Floats]:
    """Each unit's least and most output."""
    return np.minimum.reduceat(cells["low"], starts), np.maximum.reduceat(cells["high"], starts)


def has_corner(cells: Records) -> Flags:
    found: Flags = cells["low_is_corner"] + cells["high_is_corner"] > 0
    return found


def split(cells: Records, chosen: Flags, mw: Floats | float) -> Records:
    """Each chosen cell that has outputs both below `mw` and from there on becomes two."""
    is_cut = chosen & (cells["low"] < mw) & (mw <= cells["high"])
    parts, cut = cells.repeat(1 + is_cut), np.flatnonzero(is_cut)
    lower = cut + np.arange(len(cut))
    parts["high"][lower] = parts["low"][lower + 1] = mw if isinstance(mw, float) else mw[cut]
    parts["high_is_corner"][lower] = parts["low_is_corner"][lower + 1] = False
    return parts


def to_corners(cells: Records, chosen: Flags) -> Records:
    """Of each chosen cell, only its corners are kept, as cells of no width."""
    copies = np.where(chosen, cells["low_is_corner"] + cells["high_is_corner"], 1)
    parts, ends = cells.repeat(copies), copies.cumsum()
    for at, end, other in ((ends - copies, "low", "high"), (ends - 1, "high", "low")):
        these = np.flatnonzero(chosen & (cells[f"{end}_is_corner"] == 1))
        parts["low"][at[these]] = parts["high"][at[these]] = cells[end][these]
        parts[f"{other}_is_corner"][at[these]] = False
    return parts


def costs_at(priced: Subproblems, cells: Records, outputs_mw: Floats) -> Floats:
    """Each unit's cost at its output, which is infinite outside its cells."""
    mw, costs = outputs_mw[cells["unit"]], np.full(len(outputs_mw), math.inf)
    points = cells.compress((cells["low"] <= mw) & (mw <= cells["high"]))
    points["low"] = points["high"] = outputs_mw[points["unit"]]
    shape_segments(priced, points)
    np.minimum.at(costs, points["unit"], points["low_value"])
    return costs
