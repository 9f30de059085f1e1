"""Marginal prices and participation factors, from the first-order conditions at the setpoints.

With w the MW delivered for each MW of output, and one row g(P) <= limit for each binding cap and
for binding reserve, a unit that is free to move has

    slope = price * w - sum of (row's price * slope of g)

and one that can move only one way has the matching inequality.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basepoint_service.control.margins import Margin, Slope
from basepoint_service.control.multipliers import STATIONARY, multiplier_ranges
from basepoint_service.model.checker import TOLERANCE_MW, Checked
from basepoint_service.model.problem import Offer, Problem

Array = NDArray[np.float64]

_BINDING = 1e-7
_FLAT = 1e-10
"""The curvature that stands in for none, so that straight lines share a change equally."""


class Prices(NamedTuple):
    """None or empty where a figure has no meaning."""

    marginal: float | None = None
    caps: dict[str, float] = {}  # noqa: RUF012
    reserve: float | None = None
    participation: dict[int, float] = {}  # noqa: RUF012
    """By unit index, for the units that take a share. The shares sum to one."""


def binding_caps(problem: Problem, checked: Checked) -> list[str]:
    return [
        name
        for name, cap in problem.caps.items()
        if cap - checked.emissions[name] <= _BINDING * abs(cap) + 1e-12
    ]


def reserve_binds(problem: Problem, checked: Checked) -> bool:
    return problem.reserve_mw > 0 and checked.reserve_mw - problem.reserve_mw <= 10 * TOLERANCE_MW


def at_reserve_knee(offer: Offer, mw: float) -> bool:
    """Whether any rise from here costs reserve, while a fall gains none."""
    return _costs_reserve(offer, mw, 1) and not _costs_reserve(offer, mw, -1)


def plain_prices(
    problem: Problem, margins: list[Margin], delivered: Sequence[float], is_proven: bool
) -> Prices:
    """Where only balance binds. `delivered` is each unit's w.

    A dispatch that is proven to within a gap need not be stationary, and still gets its prices.
    """
    rises, free, dearest_fall = {}, [], -math.inf
    for index, entry in enumerate(margins):
        if entry.above:
            rises[index] = entry.above.rate / delivered[index]
        if entry.below:
            dearest_fall = max(dearest_fall, entry.below.rate / delivered[index])
        if not entry.holds:
            free.append(index)
    if not rises:
        return Prices()
    price = min(rises.values())
    if dearest_fall - price > STATIONARY * abs(price) + 1e-9:
        cheapest = min(free or rises, key=rises.__getitem__)
        return Prices(price, participation={cheapest: 1.0}) if is_proven else Prices()

    moving = free or _first_to_rise(margins, rises, price)
    if problem.losses and problem.losses.b is not None:
        bends = np.array([_above(margins[i]).bend for i in moving])
        shares = _shares(problem, moving, bends, np.array([[delivered[i] for i in moving]]), price)
    else:
        weights = [delivered[i] / (_above(margins[i]).bend or _FLAT) for i in moving]
        total = sum(weights)
        shares = {i: w / total for i, w in zip(moving, weights, strict=True)} if total else {}
    return Prices(price, participation=shares)


def _above(margin: Margin) -> Slope:
    assert margin.above
    return margin.above


def _first_to_rise(margins: list[Margin], rises: dict[int, float], price: float) -> list[int]:
    """Where every unit is held: those that tie for the next MW. A concave one takes it all."""
    tied = [i for i, rate in rises.items() if rate - price <= 1e-9 * abs(price)]
    most_concave = min(tied, key=lambda i: _above(margins[i]).bend)
    return [most_concave] if _above(margins[most_concave]).bend < 0 else tied


def _costs_reserve(offer: Offer, mw: float, side: int) -> bool:
    headroom_mw = offer.ceiling_mw - (mw + side * TOLERANCE_MW)
    return headroom_mw < offer.most_reserve_mw


def prices_under_rows(
    problem: Problem,
    margins: list[Margin],
    delivered: Sequence[float],
    capped: list[str],
    reserve: bool,
) -> Prices:
    """Where the `capped` pollutants' caps bind, or reserve does.

    Each condition is `gradient . prices <= slope` for a rise, and its reverse for a fall.
    """
    slopes: list[float] = []
    gradients, row_bends, free = [], [], {}
    for index, entry in enumerate(margins):
        curves = {e.pollutant: e.curve for e in problem.plant.units[index].emissions}
        for side, slope in ((1, entry.above), (-1, entry.below)):
            if slope is None:
                continue
            rows = [
                curves[n].derivatives(entry.mw, side) if n in curves else (0, 0) for n in capped
            ]
            if reserve:
                rows.append((_costs_reserve(problem.offers[index], entry.mw, side), 0))
            if side > 0 and not entry.holds:
                free[index] = len(slopes)
                row_bends.append([bend for _, bend in rows])
            gradients.append([side * delivered[index], *(-side * rate for rate, _ in rows)])
            slopes.append(side * slope.rate)
    matrix, equalities = np.array(gradients, dtype=np.float64), list(free.values())
    ranges = multiplier_ranges(matrix, np.array(slopes), equalities) if slopes else None
    if ranges is None:
        return Prices()

    # More demand and more reserve tighten the problem, and more of a cap loosens it.
    marginal = ranges.highest(0)
    caps = {name: price for row, name in enumerate(capped, 1) if (price := ranges.lowest(row))}
    reserve_price = (ranges.highest(len(capped) + 1) or None) if reserve else None
    shares = {}
    if ranges.is_unique:
        point = ranges.point
        bends = np.array([_above(margins[i]).bend for i in free]) + np.array(row_bends) @ point[1:]
        held_rows = [0, *(1 + np.flatnonzero(point[1:] > 0))]
        shares = _shares(problem, list(free), bends, matrix[equalities].T[held_rows], point[0])
    return Prices(marginal, caps, reserve_price, shares)


def _shares(
    problem: Problem, moving: list[int], bends: Array, gradients: Array, price: float
) -> dict[int, float]:
    """The move that delivers more, keeps the other rows as they are, and stays stationary.

    With H the Hessian of the Lagrangian and A the rows' gradients, balance first, it is
    H^-1 A' (A H^-1 A')^-1 e1. H is diagonal without a B matrix.
    """
    bends = np.where(np.abs(bends) < _FLAT, _FLAT, bends)
    gradients = gradients / np.abs(gradients).max(axis=1, keepdims=True)
    wanted = np.eye(len(gradients))[0]
    try:
        if problem.losses and problem.losses.b is not None:
            hessian = np.diag(bends) + 2 * price * problem.losses.b[np.ix_(moving, moving)]
            responses = np.linalg.solve(hessian, gradients.T)
        else:
            responses = gradients.T / bends[:, None]
        move = responses @ np.linalg.solve(gradients @ responses, wanted)
    except np.linalg.LinAlgError:
        return {}
    if not (np.abs(gradients @ move - wanted).max() < 1e-4 and move.sum() > 1e-6):
        return {}
    return dict(zip(moving, (move / move.sum()).tolist(), strict=True))
