"""Rules out cells by the conditions that every optimum meets.

If two units are both away from corners, load can move between them either way with balance held.
So their incremental costs, over what each delivers, are the same price, and the cost is not concave
along that move. Once some unit is known to be away from corners, every cell of another unit that
fails either condition keeps only its corners.
"""

from collections.abc import Iterator

import numpy as np

from basepoint_service.model.arrays import Flags
from basepoint_service.solvers.curves import Floats, Records
from basepoint_service.solvers.stations.coupled.balance import Balance
from basepoint_service.solvers.stations.coupled.cells import (
    AT_LEAST,
    AT_MOST,
    Region,
    has_corner,
    ranges_of,
    starts_of,
    to_corners,
)

_MARGIN = 1e-9
"""A condition must fail by this share of its terms, which is far more than their rounding."""


class Conditions:
    def __init__(self, balance: Balance, cells: Records) -> None:
        b, (low, high) = balance.b, ranges_of(cells, starts_of(cells))
        yields, swing = balance.yields((low + high) / 2), np.abs(b) @ (high - low) + _MARGIN
        self._yields = np.array([(yields - swing).min(), (yields + swing).max()])
        self._apply = bool(self._yields[0] > 0)
        self._ratio = ratio = self._yields[1] / self._yields[0] if self._apply else 1.0
        # Along the move, losses curve by b_ii t + b_jj / t - 2 b_ij, for a ratio t of the yields.
        own = b.diagonal()
        least, most = -self._at_most(-own), self._at_most(own)
        by_means = 2 * np.sqrt(np.maximum(own, 0) * np.maximum(own, 0)[:, None])
        is_convex = (own >= 0) & (own >= 0)[:, None]
        least = np.where(is_convex, by_means, least + least[:, None])
        margin = _MARGIN * ratio * np.abs(b).max()
        self._loss_curvatures = np.stack((least - margin, most + most[:, None] + margin)) - 2 * b
        self._loss_curvatures[:, np.arange(len(b)), np.arange(len(b))] = [[np.inf], [-np.inf]]

    def _at_most(self, curvature: Floats) -> Floats:
        return np.maximum(curvature * self._ratio, curvature / self._ratio)

    def reduced(self, region: Region) -> Records:
        cells = region.cells
        is_wide = cells["low"] < cells["high"]
        if not self._apply or not is_wide.any():
            return cells
        width, slope = cells["high"] - cells["low"], cells["low_slope"]
        margin = _MARGIN * (np.abs(slope).max() + 1)
        least = slope + np.minimum(cells["least_curvature"], 0) * width - margin
        most = slope + np.maximum(cells["most_curvature"], 0) * width + margin
        least = np.minimum(least / self._yields[0], least / self._yields[1])
        most = np.maximum(most / self._yields[0], most / self._yields[1])
        curvature = self._at_most(cells["most_curvature"])
        curvature += _MARGIN * np.abs(curvature)
        fails = np.zeros(len(cells), bool)
        for inside in _away_from_corners(region):
            prices = least[inside].min(), most[inside].max()
            of_losses = self._loss_curvatures[:, cells["unit"][inside]]
            ends = of_losses[0].min(axis=0), of_losses[1].max(axis=0)
            with np.errstate(invalid="ignore"):
                added = 2 * np.max([price * end for price in prices for end in ends], axis=0)
            is_concave = curvature + curvature[inside].max() + added[cells["unit"]] < 0
            fails |= (is_concave | (most < prices[0]) | (least > prices[1])) & ~inside
        return to_corners(cells, fails & is_wide) if (fails & is_wide).any() else cells


def _away_from_corners(region: Region) -> Iterator[Flags]:
    """Sets of cells with no corner, each of which holds the output of some unit."""
    cells, may_be_corner = region.cells, has_corner(region.cells)
    for unit in np.flatnonzero(~np.logical_or.reduceat(may_be_corner, starts_of(cells)))[:2]:
        yield cells["unit"] == unit
    for (ladder, sign, count), low in region.counts.items():
        if (
            sign == AT_LEAST
            and (high := region.counts.get((ladder, AT_MOST, count - 1))) is not None
        ):
            band = ladder.reached(cells, low) > ladder.reached(cells, high)
            if band.any() and not may_be_corner[band].any():
                yield band
