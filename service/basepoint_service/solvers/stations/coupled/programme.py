"""Writes a relaxation as rows for the interior-point method, and finds it a start.

The rows are, in this order: each unit's weights add up to 1, the counts, the spread of the total
output, balance, the agreement of the mixtures with Y's last column and its diagonal, and the cuts.
The first weights are the control points'. Then come what the counts, the spread and balance leave
of their limits, what they pass them by, and what the cuts leave. A breach has a penalty, which
keeps the duals finite where a region has no interior.
"""

from typing import NamedTuple

import numpy as np

from basepoint_service.solvers.curves import Floats, Ints
from basepoint_service.solvers.stations.coupled import interior_point as ip
from basepoint_service.solvers.stations.coupled.balance import Balance
from basepoint_service.solvers.stations.coupled.mccormick import entries_of
from basepoint_service.solvers.subproblem.minimum import ROUNDING

_PENALTY, _SPREAD_PENALTY = 1e3, 1e7
"""Of how far a unit's priced cost can vary."""


class Points(NamedTuple):
    """The control points of the units that are not fixed, by unit."""

    owner: Ints
    firsts: Ints
    costs: Floats
    u: Floats
    squares: Floats
    counted: Floats
    """What each adds to each count."""


class Wholes(NamedTuple):
    """The rows of the spread and of balance."""

    matrices: Floats
    limits: tuple[float, float]


def wholes_of(balance: Balance, free: Ints, centre_mw: Floats, radius_mw: Floats) -> Wholes:
    """Balance is total'u - u'bu = short_mw, and u'bu has a narrow range.

    So the total has too, and its squared distance from the middle of that range is limited.
    """
    b = balance.b[free][:, free] * (radius_mw * radius_mw[:, None])
    total, short_mw = balance.yields(centre_mw)[free] * radius_mw, balance.short_mw(centre_mw)
    most = float(np.abs(b).sum())
    least = max(float(np.minimum(balance.least_curvature[free], 0) @ radius_mw**2), -most)
    line = np.append(total, -short_mw - (least + most) / 2)
    half_range = (most - least) / 2 + ROUNDING * len(line) * balance.size_mw
    norm = 2 * (float(line @ line) + half_range**2)
    wholes = np.zeros((2, len(line), len(line)))
    wholes[0] = line * line[:, None] / norm
    wholes[1, :-1, :-1] = -b
    wholes[1, -1, :-1] = wholes[1, :-1, -1] = total / 2
    return Wholes(wholes, (half_range**2 / norm, short_mw))


def programme_of(
    points: Points, count_limits: Floats, wholes: Wholes, cuts: Ints, price: float, gap: float
) -> tuple[ip.Programme, float, int]:
    """The programme, roughly how far a unit's priced cost can vary, and the row of balance."""
    owner, firsts, of_balance = points.owner, points.firsts, wholes.matrices[1]
    size, count, eased = len(firsts), len(owner), len(count_limits) + 2
    at_means, each = size + eased, np.arange(count)
    at_balance, at_squares, at_cuts = at_means - 1, at_means + size, at_means + 2 * size + 1
    columns = np.zeros((count + 2 * eased + len(cuts), at_cuts + len(cuts)))
    columns[each, owner] = 1
    columns[:count, size : at_means - 2] = points.counted
    columns[each, at_means + owner] = -points.u
    columns[each, at_squares + owner] = -points.squares
    np.fill_diagonal(columns[count:, size:at_means], 1)
    np.fill_diagonal(columns[count + eased :, size:at_means], -1)
    np.fill_diagonal(columns[count + 2 * eased :, at_cuts:], 1)
    limits = np.ones(columns.shape[1])
    limits[size:at_means], limits[at_means : at_cuts - 1] = (*count_limits, *wholes.limits), 0
    entries = np.ones((2 * size + 1, 4), np.int64)
    entries[:, 0], entries[:size, 2:] = np.arange(at_means, at_cuts), size
    entries[:size, 2], entries[size:, 2:] = np.arange(size), np.arange(size + 1)[:, None]
    entries = np.concatenate((entries, entries_of(cuts, at_cuts, size)))

    # The first duals leave in Z a diagonal that outweighs the rest.
    duals = np.zeros(len(limits))
    duals[at_balance], duals[at_means:at_squares] = price, -2 * price * of_balance[-1, :-1]
    tilted = points.costs + points.u * duals[at_means + owner]
    swing = float((np.maximum.reduceat(tilted, firsts) - np.minimum.reduceat(tilted, firsts)).max())
    swing += 2 * abs(price) * float(np.abs(of_balance[:-1, :-1]).sum(axis=1).max()) + gap
    duals[size:at_balance] = duals[at_squares:at_cuts] = -swing
    duals[at_cuts:] = -swing / (10 + 4 * len(cuts))
    tilted += swing * (points.counted.sum(axis=1) - points.squares)
    duals[:size] = np.minimum.reduceat(tilted, firsts) - swing

    per_mw = _PENALTY * (swing / float(np.abs(of_balance[-1]).max() + 1e-9) + abs(price))
    breaches = [_PENALTY * swing] * (eased - 2) + [_SPREAD_PENALTY * swing, per_mw]
    others = np.array([0.0] * (eased - 1) + [per_mw, *breaches] + [0.0] * len(cuts))
    weights = np.concatenate((1 / np.bincount(owner)[owner], swing / (others + swing)))
    rows = ip.Rows(columns, wholes.matrices, entries, limits)
    return (
        ip.new_programme(np.append(points.costs, others), rows, weights, duals),
        swing,
        at_balance,
    )
