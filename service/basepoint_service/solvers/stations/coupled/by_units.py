"""Splits a region on one unit's output, and refines cells whose cost the relaxation understates."""

import numpy as np

from basepoint_service.solvers.curves import Floats, Records
from basepoint_service.solvers.stations.coupled.cells import (
    NARROWEST_MW,
    has_corner,
    ranges_of,
    split,
    starts_of,
    to_corners,
)
from basepoint_service.solvers.stations.coupled.mixtures import Moments

_MARGIN, _BAND = 0.05, 0.1
"""Of a width: how far a cut stays from the ends, and how far two cuts are from their mean."""


def refined(
    cells: Records, weights: Floats, coupling: Floats, least_error: float
) -> tuple[Records, float]:
    """The same outputs in more cells, and about how much that may add to the bound.

    A convex cell's middle control point is below its curve. Y holds a unit's whole mixture to the
    curve, but not each cell's part of it. So a cell is cut on both sides of that part's mean.
    """
    low, width, total = cells["low"], cells["high"] - cells["low"], weights.sum(axis=1) + 1e-300
    mean = (weights[:, 1] / 2 + weights[:, 2]) / total
    curvature = cells["most_curvature"] / 2 + coupling[cells["unit"]]
    errors = np.maximum(total * mean**2 - weights[:, 2], 0) * width**2 * curvature
    is_coarse = errors > least_error
    if is_coarse.any():
        lower, upper = (
            np.where(is_coarse, low + (mean + k * _BAND) * width, -np.inf) for k in (-1, 1)
        )
        copies = 1 + ((low < lower) & (lower <= cells["high"]))
        cells = split(
            split(cells, is_coarse, lower), is_coarse.repeat(copies), upper.repeat(copies)
        )
    return cells, float(errors[is_coarse].sum())


def worst_unit(
    cells: Records, weights: Floats, outputs: Moments, blame: Floats
) -> tuple[int, float] | None:
    """The unit whose cost may be understated most, and where to cut it. None if all are fixed."""
    starts = starts_of(cells)
    lows, highs = ranges_of(cells, starts)
    spans = highs - lows
    doubt = (cells["most_curvature"] - cells["least_curvature"]) * weights[:, 1]
    errors = np.add.reduceat(doubt * (cells["high"] - cells["low"]) ** 2 / 4, starts)
    errors += np.clip(outputs.variance, 1e-9 * spans**2, spans**2) * blame
    errors[spans <= NARROWEST_MW] = -1
    if errors[unit := int(errors.argmax())] < 0:
        return None
    margin = _MARGIN * spans[unit]
    return unit, float(min(max(outputs.mean_mw[unit], lows[unit] + margin), highs[unit] - margin))


def parted(cells: Records, unit: int, mw: float) -> list[Records]:
    return [side for part in _by_corners(cells, unit, mw) for side in _sides(part, unit, mw)]


def _by_corners(cells: Records, unit: int, mw: float) -> list[Records]:
    """A unit inside a cell that is not convex sends others to corners, so that is set apart."""
    is_own = cells["unit"] == unit
    holds = is_own & (cells["low"] < mw) & (mw < cells["high"])
    holds &= (cells["most_curvature"] <= 0) & has_corner(cells)
    if not holds.any():
        return [cells]
    inside = cells.compress(holds | ~is_own)
    for end in ("low_is_corner", "high_is_corner"):
        inside[end][inside["unit"] == unit] = False
    return [inside, to_corners(cells, holds)]


def _sides(cells: Records, unit: int, mw: float) -> list[Records]:
    cells = split(cells, cells["unit"] == unit, mw)
    is_other, is_above = cells["unit"] != unit, cells["low"] >= mw
    return [cells.compress(is_other | side) for side in (~is_above, is_above)]
