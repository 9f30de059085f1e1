"""Whether a much cheaper dispatch lies beyond this interval's ramps."""

import math
from dataclasses import replace

import numpy as np

from basepoint.v1.solution_pb2 import Solution
from basepoint_service.control.explaining.margin_columns import fuel_curves
from basepoint_service.control.solving.outcome import Outcome
from basepoint_service.model.arrays import Floats
from basepoint_service.model.checker import check
from basepoint_service.model.columns.figures import FigureColumns
from basepoint_service.model.columns.ranges import range_columns
from basepoint_service.model.curvature import curvature_between
from basepoint_service.model.curve import Curve
from basepoint_service.model.intervals import clipped
from basepoint_service.model.plant import Plant, per_plant
from basepoint_service.model.problem import Mode, Problem, Quantity
from basepoint_service.solvers.exact import solve
from basepoint_service.solvers.interface import Options

MUCH_CHEAPER = 0.01

_GAP, _MOST_BATCHES = 0.002, 4


_Smooth = tuple[float, Curve, float]
"""A unit's weight and curve, and the least curvature of their product."""


def ramp_free_saving(
    problem: Problem, outcome: Outcome, solution: Solution, options: Options
) -> float | None:
    """What a short search finds, with the ramps left out. None if that is not much.

    The solution's prices often spare the search.
    """
    objective = outcome.checked.objective
    least = MUCH_CHEAPER * abs(objective)
    if outcome.is_relaxed:
        return None
    if isinstance(units := outcome.checked.units, FigureColumns):
        most = _most_saving_in_columns(problem, units.mw, solution)
    else:
        most = _most_saving(problem, outcome.outputs_mw, solution.marginal_price)
    if most <= least:
        return None
    ranges = [
        each.allowed
        if each.mode is Mode.DISPATCHABLE
        and each.allowed
        and each.ramp_up_mw_per_min
        and each.ramp_down_mw_per_min
        else each.dispatch_range
        for each in problem.ranges
    ]
    if ranges == [each.dispatch_range for each in problem.ranges]:
        return None
    free = problem.within(ranges)
    options = replace(options, relative_gap=_GAP, most_batches=_MOST_BATCHES + len(ranges) / 50)
    answer = solve(free, options)
    found_mw = answer.outputs_mw
    if found_mw is None or objective - (answer.lower_bound or -math.inf) <= least:
        return None
    pairs = zip(problem.ranges, found_mw, strict=True)
    if all(clipped(each.dispatch_range, mw, mw) for each, mw in pairs):
        return None
    saving = objective - check(free, found_mw).objective
    return saving if saving > least else None


def _most_saving(problem: Problem, outputs_mw: list[float], price: float) -> float:
    """A Lagrangian bound, from the parabola that lies under each smooth curve. Else infinite."""
    goal, smooth = problem.objective, _smooth(problem.plant).get(problem.objective.quantity)
    if smooth is None or goal.emission_prices or problem.losses:
        return math.inf
    most = 0.0
    for (weight, curve, curvature), each, mw in zip(
        smooth, problem.ranges, outputs_mw, strict=True
    ):
        if each.mode is not Mode.DISPATCHABLE:
            continue
        down, up = each.min_mw - mw, each.max_mw - mw
        if not down <= 0 <= up:
            return math.inf
        tilt = weight * curve.derivatives(mw, 1)[0] - price
        step = up if tilt < 0 else down
        if curvature <= 0:
            step = up if tilt + curvature * (up + down) / 2 < 0 else down
        elif abs(tilt) < curvature * abs(step):
            step = -tilt / curvature
        most -= step * (tilt + curvature * step / 2)
    return most


def _most_saving_in_columns(problem: Problem, mw: Floats, solution: Solution) -> float:
    goal, ranges = problem.objective, range_columns(problem)
    free = ranges.is_dispatchable
    if not (
        free & ((ranges.low != ranges.allowed_low) | (ranges.high != ranges.allowed_high))
    ).any():
        return math.inf if ranges.is_split.any() and not np.isnan(ranges.start_mw).all() else 0.0
    curvature = _least_curvatures(problem.plant).get(goal.quantity)
    down, up = ranges.min_mw - mw, ranges.max_mw - mw
    if curvature is None or goal.emission_prices or problem.losses or (down * up > 0)[free].any():
        return math.inf
    price, network = np.array(solution.marginal_price), problem.plant.network
    if network and solution.bus_prices:
        price = np.nan_to_num([solution.bus_prices[k] for k in network.unit_buses.tolist()])
    weights, curves = fuel_curves(problem.plant, goal.quantity is Quantity.HEAT)
    with np.errstate(all="ignore"):
        tilt = weights * curves.derivatives(mw)[0] - price
        to_an_end = np.where(tilt + curvature * (up + down) / 2 < 0, up, down)
        step = np.where(curvature > 0, np.clip(-tilt / curvature, down, up), to_an_end)
        return -float((step * (tilt + curvature * step / 2))[free].sum())


@per_plant
def _least_curvatures(plant: Plant) -> dict[Quantity, Floats]:
    return {key: np.array([each[2] for each in own]) for key, own in _smooth(plant).items()}


@per_plant
def _smooth(plant: Plant) -> dict[Quantity, list[_Smooth]]:
    """Empty unless every unit has one fuel, whose curve has no kink."""
    found: dict[Quantity, list[_Smooth]] = {Quantity.COST: [], Quantity.HEAT: []}
    for unit in plant.units:
        for quantity, of_units in found.items():
            weight, curve = unit.fuels[0].weighted(by_heat=quantity is Quantity.HEAT)
            if len(unit.fuels) > 1 or curve.valve or curve.points_mw:
                return {}
            ends = curvature_between(curve, unit.min_mw, unit.max_mw)
            of_units.append((weight, curve, min(weight * each for each in ends)))
    return found
