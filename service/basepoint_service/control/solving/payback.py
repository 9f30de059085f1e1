"""Whether a change of operating region repays the way there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from basepoint_service.control.formulation.period import Formulation
from basepoint_service.control.solving.move_penalty import MoveCost, move_costs, objective_at
from basepoint_service.model.checker import check
from basepoint_service.model.intervals import clipped
from basepoint_service.model.problem import Mode, Move, OperatingRange, Problem
from basepoint_service.model.regions import ramp_mw, region_of
from basepoint_service.solvers.destination import Ways, without_ramps
from basepoint_service.solvers.exact import solve
from basepoint_service.solvers.interface import Options

_GAP = 1e-4
_SAMPLES = 24
_PULL = 4
_SETTLED = 0.015
"""Of the MW that the units make and draw. Demand that is further from its mean has not settled."""
_LEAST_JOURNEY = 0.05
"""Of a unit's range. A shorter move that passes no zone is left to single steps."""
_OF_OWN_PENALTY = 0.08
"""How much of a penalty that was chosen against noise counts at the mean demand, which has none."""


def with_moves(problem: Problem, moves: Sequence[Move]) -> Problem:
    return replace(problem, objective=replace(problem.objective, moves=tuple(moves)))


def drawn_to(targets_mw: Mapping[int, float], problem: Problem, moves: Sequence[Move]) -> Problem:
    """With a penalty on the distance from each target that outweighs every other slope."""
    every = move_costs(problem.plant, problem.objective)
    pull = _PULL * max(e.steepest + m.penalty_per_mw for e, m in zip(every, moves, strict=True))
    return with_moves(
        problem, [Move(targets_mw[i], pull) if i in targets_mw else m for i, m in enumerate(moves)]
    )


def way_price(unit: MoveCost, operating: OperatingRange, payback_s: float) -> float:
    """For each MW moved, the saving that repays in time what crossing valve arcs wastes."""
    if operating.mode is not Mode.DISPATCHABLE or operating.start_mw is None:
        return 0.0
    rate = max(operating.ramp_up_mw_per_min, operating.ramp_down_mw_per_min)
    return unit.ripple / max(rate * payback_s / 60, 1.0)


def journey_that_pays(
    formulation: Formulation,
    ways: Ways,
    moves: Sequence[Move],
    held_mw: list[float],
    options: Options,
) -> dict[int, float]:
    """The targets, by unit index, of the units that should travel. Empty if none should.

    `held_mw` is what the plant would do otherwise, which is the least under these `moves`.
    """
    assert formulation.steady
    payback_s, options = formulation.steady.payback_s, _rough(options)
    if not (ways and payback_s and _is_settled(formulation, held_mw)):
        return {}
    problem, stay_mw = _staying(formulation, moves, held_mw, options.share(0.5))

    spans, prices, wear = {}, [Move()] * len(held_mw), [0.0] * len(held_mw)
    every = move_costs(problem.plant, problem.objective)
    for i, (down, up) in ways.items():
        operating, is_stated = (
            problem.ranges[i],
            problem.plant.units[i].move_penalty_per_mw is not None,
        )
        start_mw, own = operating.start_mw or 0.0, every[i].penalty_per_mw
        fall, rise = (ramp_mw(operating, payback_s / 60, sign) for sign in (-1, 1))
        low, high = max(down.end_mw, start_mw - fall), min(up.end_mw, start_mw + rise)
        spans[i], wear[i] = (min(low, stay_mw[i]), max(high, stay_mw[i])), own * is_stated
        on_the_way = way_price(every[i], operating, payback_s)
        price = own + on_the_way if is_stated else max(_OF_OWN_PENALTY * own, on_the_way)
        prices[i] = Move(stay_mw[i], price)
    free = with_moves(without_ramps(problem, spans), prices)
    target_mw = solve(free, options, [stay_mw]).outputs_mw or stay_mw
    far = {i: target_mw[i] for i in ways if _is_far(problem.ranges[i], stay_mw[i], target_mw[i])}
    return far if far and _repays(problem, stay_mw, target_mw, wear, payback_s / 60) else {}


def still_saves(
    formulation: Formulation,
    ways: Ways,
    moves: Sequence[Move],
    held_mw: list[float],
    targets_mw: Mapping[int, float],
    options: Options,
) -> bool:
    """Whether the journey's end meets the constraints, and is cheaper than giving up here.

    Demand, prices and the units' conditions may all have changed since it began.
    """
    options = _rough(options)
    problem, stay_mw = _staying(formulation, moves, held_mw, options.share(0.5))
    spans = {i: (down.region_end_mw, up.region_end_mw) for i, (down, up) in ways.items()}
    spans |= {i: region_of(problem.ranges[i], mw) for i, mw in targets_mw.items()}
    free = without_ramps(problem, spans)
    if not (end_mw := solve(drawn_to(targets_mw, free, moves), options).outputs_mw):
        return False
    return check(free, end_mw).objective < check(problem, stay_mw).objective


def _rough(options: Options) -> Options:
    return replace(options, relative_gap=max(options.relative_gap, _GAP))


def _is_settled(formulation: Formulation, held_mw: list[float]) -> bool:
    assert formulation.steady
    mean_mw = formulation.steady.mean_demand_mw
    return abs(mean_mw - formulation.problem.demand_mw) <= _SETTLED * sum(map(abs, held_mw))


def _staying(
    formulation: Formulation, moves: Sequence[Move], held_mw: list[float], options: Options
) -> tuple[Problem, list[float]]:
    """The problem and its held dispatch at the mean demand, if that is settled and in range."""
    assert formulation.steady
    problem, mean_mw = formulation.problem, formulation.steady.mean_demand_mw
    if mean_mw != problem.demand_mw and _is_settled(formulation, held_mw):
        at_mean = replace(problem, demand_mw=mean_mw)
        moves = [move._replace(from_mw=mw) for move, mw in zip(moves, held_mw, strict=True)]
        if stay_mw := solve(with_moves(at_mean, moves), options).outputs_mw:
            return at_mean, stay_mw
    return problem, held_mw


def _is_far(operating: OperatingRange, from_mw: float, to_mw: float) -> bool:
    is_long = abs(to_mw - from_mw) > _LEAST_JOURNEY * (operating.max_mw - operating.min_mw)
    return is_long or not clipped((region_of(operating, to_mw),), from_mw, from_mw)


def _repays(
    problem: Problem,
    stay_mw: list[float],
    target_mw: list[float],
    wear: list[float],
    minutes: float,
) -> bool:
    """Whether the saving, over so many minutes, is more than what is wasted on the way.

    A moving unit wastes what its curve lies above the straight line between its two outputs.
    """
    net = 0.0
    for i, (unit, operating) in enumerate(zip(problem.plant.units, problem.ranges, strict=True)):
        if way_mw := target_mw[i] - stay_mw[i]:
            at = partial(objective_at, problem.objective, unit)
            here, there = at(stay_mw[i]), at(target_mw[i])
            mean = (
                sum(at(stay_mw[i] + way_mw * (k + 0.5) / _SAMPLES) for k in range(_SAMPLES))
                / _SAMPLES
            )
            takes = abs(way_mw) / (ramp_mw(operating, 1.0, 1 if way_mw > 0 else -1) or math.inf)
            net += minutes * (here - there - wear[i] * abs(way_mw))
            net -= takes * max(mean - (here + there) / 2, 0.0)
    return net > 0
