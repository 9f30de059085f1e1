"""The least of a unit's priced curves on one smooth piece, with a proven floor under it."""

from typing import NamedTuple, Protocol

import numpy as np

from basepoint_service.model.curvature import curvature_range
from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel
from basepoint_service.solvers.curves import Ints, Records
from basepoint_service.solvers.subproblem.shapes import derivatives

ROUNDING = 32 * float(np.finfo(np.float64).eps)
"""The share of a sum's size by which every bound is eased, to allow for rounding."""

STRETCH = np.dtype(
    [(name, "f8") for name in ("low", "high", "low_value", "high_value", "low_slope", "high_slope")]
)
DEEPEST_HALVING = 64

_MOST_FINE_HALVINGS, _COARSE_PARTS = 200, 1000
"""Where priced rows cancel, halving never ends. After so many, a weaker floor has to do."""


class PricedPieces(Protocol):
    """Column r of `shapes` has the price `rows[r].price`. `stretches` is working space."""

    @property
    def curves(self) -> Records: ...
    @property
    def shapes(self) -> Records: ...
    @property
    def rows(self) -> Records: ...
    @property
    def stretches(self) -> Records: ...
    @property
    def halvings(self) -> Ints:
        """One element, which counts them."""


class Tilt(NamedTuple):
    """What balance adds to the priced cost: slope * P + loss_curvature * (P - anchor)^2."""

    slope: float
    loss_curvature: float
    anchor: float


class Profile(NamedTuple):
    """The priced cost at the ends of a smooth stretch, and bounds on its curvature between them."""

    low: float
    high: float
    low_value: float
    high_value: float
    low_slope: float
    high_slope: float
    least_curvature: float
    most_curvature: float


@inlined_kernel
def quick_floor(p: Profile) -> float:
    """A floor from the ends alone. It is exact where the stretch is concave or monotone."""
    ends, width = min(p.low_value, p.high_value), p.high - p.low
    if p.most_curvature <= 0:
        return ends
    turn = max(-p.least_curvature, 0.0) * width
    if p.low_slope >= turn or p.high_slope <= -turn:
        return ends
    # The curve is above its chord less most_curvature * t * (width - t) / 2.
    sag = p.most_curvature * width * width / 2
    dip = max(sag - abs(p.high_value - p.low_value), 0.0)
    return ends - dip * dip / (4 * sag) if dip > 0 else ends


@inner_kernel
def priced_at(
    curves: Records, shapes: Records, rows: Records, tilt: Tilt, mw: float
) -> tuple[float, float, float]:
    """The priced cost at `mw` on one piece, with its first two derivatives."""
    pull = tilt.loss_curvature * (mw - tilt.anchor)
    value, slope = tilt.slope * mw + pull * (mw - tilt.anchor), tilt.slope + 2 * pull
    curvature = 2 * tilt.loss_curvature
    for r in range(len(shapes)):
        price = rows[r].price
        if price != 0:
            part = derivatives(curves[shapes[r].curve], shapes[r], mw)
            value, slope = value + price * part[0], slope + price * part[1]
            curvature += price * part[2]
    return value, slope, curvature


@inner_kernel
def search_piece(
    priced: PricedPieces, piece: int, tilt: Tilt, p: Profile, best: float
) -> tuple[float, float, float]:
    """The least value inside a piece if it is below `best`, its output, and a floor.

    The floor is under the whole piece, and at most `best`. A stretch whose curvature may have both
    signs is halved until each half is convex, or is shown not to matter.
    """
    shapes, waiting = priced.shapes[piece], priced.stretches
    noise = abs(tilt.slope * p.high)
    for r in range(len(shapes)):
        noise += abs(priced.rows[r].price) * shapes[r].size
    noise *= ROUNDING
    best_mw, floor, depth, halvings = p.low, best, 0, 0
    narrow = (p.high - p.low) / _COARSE_PARTS
    while True:
        quick, width = quick_floor(p), p.high - p.low
        gives_up = depth == DEEPEST_HALVING or (halvings > _MOST_FINE_HALVINGS and width < narrow)
        if quick >= best - noise or gives_up:
            floor = min(floor, quick)
        elif p.least_curvature * width * width >= -noise:
            value, mw, under = _convex_minimum(priced, shapes, tilt, p, noise)
            floor = min(floor, under)
            if value < best:
                best, best_mw = value, mw
        else:
            mw = (p.low + p.high) / 2
            value, slope, _ = priced_at(priced.curves, shapes, priced.rows, tilt, mw)
            if value < best:
                best, best_mw = value, mw
            half = waiting[depth]
            half.low, half.low_value, half.low_slope = mw, value, slope
            half.high, half.high_value, half.high_slope = p.high, p.high_value, p.high_slope
            depth, halvings = depth + 1, halvings + 1
            least, most = _priced_curvatures(priced, shapes, tilt, p.low, mw)
            p = Profile(p.low, mw, p.low_value, value, p.low_slope, slope, least, most)
            continue
        if depth == 0:
            priced.halvings[0] += halvings
            return best, best_mw, min(floor, best)
        depth -= 1
        s = waiting[depth]
        least, most = _priced_curvatures(priced, shapes, tilt, s.low, s.high)
        p = Profile(
            s.low, s.high, s.low_value, s.high_value, s.low_slope, s.high_slope, least, most
        )


@inner_kernel
def _priced_curvatures(
    priced: PricedPieces, shapes: Records, tilt: Tilt, low: float, high: float
) -> tuple[float, float]:
    least = most = 2 * tilt.loss_curvature
    for r in range(len(shapes)):
        price, shape = priced.rows[r].price, shapes[r]
        if price != 0:
            curvatures = curvature_range(
                priced.curves[shape.curve], shape.sign, shape.rise, low, high
            )
            least += min(price * curvatures[0], price * curvatures[1])
            most += max(price * curvatures[0], price * curvatures[1])
    return least, most


@inner_kernel
def _convex_minimum(
    priced: PricedPieces, shapes: Records, tilt: Tilt, p: Profile, noise: float
) -> tuple[float, float, float]:
    """Guarded Newton steps. The floor is the value lowered by its tangent, so it is proven."""
    low, high, width = p.low, p.high, p.high - p.low
    mw = low - p.low_slope * width / (p.high_slope - p.low_slope)
    value = drop = 0.0
    for steps_left in range(60, -1, -1):
        if not low <= mw <= high:
            mw = (low + high) / 2
        value, slope, curvature = priced_at(priced.curves, shapes, priced.rows, tilt, mw)
        drop = slope * (mw - p.low) if slope > 0 else slope * (mw - p.high)
        if p.least_curvature > 0:
            drop = min(drop, slope * slope / (2 * p.least_curvature))
        if drop <= noise or steps_left == 0:
            break
        if slope > 0:
            high = mw
        else:
            low = mw
        mw -= slope / curvature
    return value, mw, value - drop + min(p.least_curvature, 0.0) * width * width / 2
