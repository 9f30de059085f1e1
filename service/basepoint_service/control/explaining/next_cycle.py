"""Where each unit should be one cycle from now, on the way to its setpoint."""

from bisect import bisect_left
from dataclasses import replace

from basepoint_service.model.constraint import Emissions, Lines
from basepoint_service.model.filling import filled
from basepoint_service.model.intervals import Interval, clipped
from basepoint_service.model.problem import (
    Mode,
    Move,
    Objective,
    Problem,
    Quantity,
    with_stored_energy,
)
from basepoint_service.model.regions import ramp_mw, region_of
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.constraint_relaxation import solve_or_relax
from basepoint_service.solvers.interface import Options


def next_outputs_mw(
    problem: Problem, setpoints_mw: list[float], cycle_min: float, is_met: bool, options: Options
) -> list[float]:
    """Within one cycle's ramps, and delivering what the setpoints do wherever those allow.

    Each is its setpoint plus one common shift, held within the narrowest of three ranges that
    will do. So units that swap load keep pace with each other, whatever their ramp rates.
    Unless demand and the caps are met by the setpoints, no unit moves away from its own.
    """
    level = replace(problem, demand_mw=problem.net_output_mw(setpoints_mw))
    own = (_boxes(problem, i, mw, cycle_min) for i, mw in enumerate(setpoints_mw))
    every = list(zip(*own, strict=True))
    for boxes in every:
        outputs_mw = _shifted(level, setpoints_mw, boxes)
        if not is_met or abs(level.net_output_mw(outputs_mw) - level.demand_mw) <= TOLERANCE_MW:
            break
    if problem.flows:
        boxes = every[-1 if is_met else 0]
        return _within_flows(problem.relaxed_to(setpoints_mw), outputs_mw, boxes, options)
    return outputs_mw


def _within_flows(
    problem: Problem, outputs_mw: list[float], boxes: tuple[Interval, ...], options: Options
) -> list[float]:
    """The nearest outputs that overload no more than the setpoints do, or else least.

    Units that ramp at different rates can break a limit between two dispatches that keep it.
    """
    others = (each for each in problem.constraints if isinstance(each.terms, Lines | Emissions))
    problem = problem.with_limits({each.key: None for each in others})
    pairs = zip(problem.constraints, problem.excesses(outputs_mw), strict=True)
    if not any(excess for each, excess in pairs if not each.is_equality):
        return outputs_mw
    # A unit that is on its way back within its limits keeps to that way.
    ranges = [
        (box if unit.min_mw <= box[0] and box[1] <= unit.max_mw else (mw, mw),)
        for unit, box, mw in zip(problem.plant.units, boxes, outputs_mw, strict=True)
    ]
    distance = Objective(Quantity.EMISSION, {}, tuple(Move(mw, 1.0) for mw in outputs_mw))
    near = replace(problem.within(ranges), objective=distance)
    return solve_or_relax(near, options).outputs_mw or outputs_mw


def _boxes(problem: Problem, index: int, mw: float, cycle_min: float) -> tuple[Interval, ...]:
    """Toward the setpoint. Then anywhere in its region. Then more slowly through a zone, too."""
    unit, operating = problem.plant.units[index], problem.ranges[index]
    start_mw = operating.start_mw
    if start_mw is None or operating.mode is not Mode.DISPATCHABLE:
        return ((mw, mw),) * 3
    low, high = (start_mw + sign * ramp_mw(operating, cycle_min, sign) for sign in (-1, 1))
    ahead_mw = min(max(mw, low), high)
    bottom, top = region_of(operating, ahead_mw) if operating.allowed else (mw, mw)
    if not (bottom <= ahead_mw <= top and bottom <= mw <= top):
        bottom = top = ahead_mw
    first, last = sorted((start_mw, ahead_mw))
    within = max(low, bottom), min(high, top)
    slowly = min(within[0], first), max(within[1], last)
    permitted = clipped(unit.compliant, operating.min_mw, operating.max_mw)
    if (stored_mwh := problem.stored_mwh.get(index)) is not None:
        unzoned = operating._replace(allowed=permitted)
        permitted = with_stored_energy(unit, unzoned, cycle_min, stored_mwh).allowed
    slowly = next((p for p in clipped(permitted, *slowly) if p[0] <= ahead_mw <= p[1]), within)
    return (max(first, bottom), min(last, top)), within, slowly


def _shifted(
    problem: Problem, setpoints_mw: list[float], boxes: tuple[Interval, ...]
) -> list[float]:
    """Between two shifts at which a unit meets an end of its box, all move in proportion."""

    def at(shift_mw: float) -> list[float]:
        pairs = zip(setpoints_mw, boxes, strict=True)
        return [min(max(mw + shift_mw, low), high) for mw, (low, high) in pairs]

    ends = {end - mw for mw, box in zip(setpoints_mw, boxes, strict=True) for end in box}
    shifts = sorted({0.0, *ends})
    k = bisect_left(shifts, problem.demand_mw, key=lambda mw: problem.net_output_mw(at(mw)))
    return filled(problem, at(shifts[max(k - 1, 0)]), at(shifts[min(k, len(shifts) - 1)]))
